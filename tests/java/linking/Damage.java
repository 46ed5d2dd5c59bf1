package linking;

import static support.Check.*;

import java.io.InputStream;
import java.lang.reflect.Executable;
import java.util.*;
import java.util.function.Supplier;
import support.Loader;

/** Class files with a few bytes changed at random. Whatever is asked of them, the VM answers or throws. */
public class Damage {
    @Deprecated
    record Victim<T>(@Deprecated T value, long count) implements Comparable<T> {
        static final String NAME = "victim";

        class Inner {}

        public int compareTo(T other) {
            Supplier<String> text = () -> NAME + other + count;
            try {
                synchronized (this) { return text.get().length(); }
            } catch (IllegalStateException e) {
                return new int[] {1, 2}[(int) count];
            }
        }
    }

    static void examine(Class<?> type) {
        for (Action question : List.<Action>of(type::getDeclaredMethods, type::getDeclaredFields, type::getDeclaredConstructors,
                type::getDeclaredClasses, type::getEnclosingMethod, type::getCanonicalName, type::getNestMembers,
                type::getRecordComponents, type::getAnnotations, type::toGenericString,
                () -> Arrays.stream(type.getDeclaredConstructors()).forEach(Executable::getParameters))) {
            try {
                question.run();
            } catch (Throwable refused) {
                that(!(refused instanceof VirtualMachineError));
            }
        }
    }

    public static void damagedClassesAreRefusedOrDescribed() throws Exception {
        byte[] intact;
        try (InputStream file = Damage.class.getResourceAsStream("Damage$Victim.class")) {
            intact = file.readAllBytes();
        }
        Random random = new Random(1);
        int rounds = Integer.getInteger("rounds", 3000), refused = 0;
        for (int round = 0; round < rounds; round++) {
            byte[] bytes = intact.clone();
            for (int k = random.nextInt(3); k >= 0; k--) bytes[random.nextInt(bytes.length)] = (byte) random.nextInt(k == 0 ? 64 : 256);
            try {
                examine(new Loader().define(null, bytes));
            } catch (LinkageError | SecurityException e) {
                refused++;
            }
        }
        that(refused > rounds / 10 && refused < rounds * 9 / 10);
    }
}
