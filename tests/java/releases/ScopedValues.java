package releases;

import static support.Check.*;
import static support.Newer.*;

import java.util.NoSuchElementException;

/** From JDK 21 on. */
public class ScopedValues {
    static final Class<?> TYPE = type("java.lang.ScopedValue");
    static final Object VALUE = call(TYPE, "newInstance");

    static void with(Object value, Runnable body) {
        call(call(TYPE, "where", VALUE, value), "run", body);
    }

    static Object get() {
        return call(VALUE, "get");
    }

    public static void innermostBindingCountsUntilItEnds() {
        with("outer", () -> {
            with(new int[] {7}, () -> {
                equal(new int[] {7}, get());
                System.gc();
                equal(new int[] {7}, get());
            });
            equal("outer", get());
        });
        raises(NoSuchElementException.class, ScopedValues::get);
    }

    public static void otherThreadsDoNotSeeABinding() {
        with("mine", () -> {
            equal("mine", get());
            that(!java.util.concurrent.CompletableFuture.<Boolean>supplyAsync(() -> call(VALUE, "isBound"), task -> new Thread(task).start()).join());
        });
    }

    static void recurse() {
        recurse();
    }

    public static void bindingsAreFoundOnTheStackAfterAnOverflow() {
        with("outer", () -> {
            with("inner", () -> {
                raises(StackOverflowError.class, ScopedValues::recurse);
                equal("inner", get());
            });
            raises(StackOverflowError.class, ScopedValues::recurse);
            equal("outer", get());
        });
        raises(StackOverflowError.class, ScopedValues::recurse);
        raises(NoSuchElementException.class, ScopedValues::get);
    }
}
