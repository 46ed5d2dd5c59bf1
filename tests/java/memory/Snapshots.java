package memory;

import static support.Check.*;

import java.lang.ref.WeakReference;
import java.util.concurrent.atomic.AtomicReferenceArray;
import java.util.function.*;
import support.*;

/**
 * Each case takes old objects out of one kind of place and keeps them only in new ones, which a concurrent marker never
 * scans. Without that place's barrier, the verifier finds a marked object that refers to an unmarked one.
 */
public class Snapshots {
    static final int COUNT = 64, ROUNDS = 150;
    static Object garbage;

    static class Link {
        Object next;

        Link(Object next) {
            this.next = next;
        }
    }

    /** Keeps the marker busy for a while before it comes to what is behind it. */
    static Link behindLongList(Object end) {
        Link head = new Link(end);
        for (int i = 0; i < 20_000; i++) head = new Link(head);
        return head;
    }

    static Object end(Link head) {
        while (head.next instanceof Link next) head = next;
        return head.next;
    }

    static Object value(int index) {
        return new int[][] {{index}};
    }

    static void juggle(IntFunction<Object> take, ObjIntConsumer<Object> put) {
        for (int index = 0; index < COUNT; index++) put.accept(value(index), index);
        for (int round = 0; round < ROUNDS; round++) {
            Object[] held = new Object[COUNT];
            for (int index = 0; index < COUNT; index++) {
                held[index] = take.apply(index);
                garbage = new byte[1000];
            }
            for (int index = 0; index < COUNT; index++) {
                if (held[index] != null) equal(index, ((int[][]) held[index])[0][0]);
                put.accept(held[index] == null ? value(index) : held[index], index);
            }
        }
    }

    public static void fieldsElementsAndCopies() {
        Link head = behindLongList(new Object[COUNT]);
        Object[] nothing = new Object[1];
        juggle(index -> {
            Object[] array = (Object[]) end(head);
            Link link = (Link) array[index];
            Object value = link.next;
            switch (index % 3) {
                case 0 -> link.next = null;
                case 1 -> array[index] = null;
                default -> System.arraycopy(nothing, 0, array, index, 1);
            }
            return value;
        }, (value, index) -> ((Object[]) end(head))[index] = new Link(value));
    }

    @SuppressWarnings("unchecked")
    public static void atomicUpdates() {
        Link head = behindLongList(new AtomicReferenceArray<>(COUNT));
        juggle(index -> {
            var array = (AtomicReferenceArray<Object>) end(head);
            return index % 2 == 0 ? array.getAndSet(index, null) : array.compareAndExchange(index, array.get(index), null);
        }, (value, index) -> ((AtomicReferenceArray<Object>) end(head)).set(index, value));
    }

    public static void referents() {
        WeakReference<?>[] references = new WeakReference<?>[COUNT];
        Link busy = behindLongList(null);
        juggle(index -> references[index].get(), (value, index) -> references[index] = new WeakReference<>(value));
        same(null, end(busy));
    }

    public static void internedStrings() {
        Link busy = behindLongList(null);
        for (int round = 0; round < ROUNDS; round++) {
            String[] held = new String[COUNT];
            for (int index = 0; index < COUNT; index++) {
                held[index] = ("text " + (round % 8 * COUNT + index)).intern();
                garbage = new byte[1000];
            }
            equal("text " + round % 8 * COUNT, held[0]);
        }
        same(null, end(busy));
    }

    /** The static fields of a class that can be unloaded are not among the roots that a marking starts from. */
    @SuppressWarnings("unchecked")
    public static void staticFieldsOfAnUnloadableClass() throws Exception {
        var exchange = (UnaryOperator<Object>) new Loader("""
            class public Shelf | implements java/util/function/UnaryOperator | constructor | field static item Ljava/lang/Object;
            method public apply (Ljava/lang/Object;)Ljava/lang/Object; | getstatic Shelf.item Ljava/lang/Object; | aload 1 \
            | putstatic Shelf.item Ljava/lang/Object; | areturn""").loadClass("Shelf").getConstructor().newInstance();
        Link busy = behindLongList(null);
        juggle(index -> {
            Link top = (Link) exchange.apply(null);
            Object[] pair = (Object[]) top.next;
            exchange.apply(pair[1]);
            return value(index);
        }, (value, index) -> exchange.apply(new Link(new Object[] {value, exchange.apply(null)})));
        same(null, end(busy));
    }
}
