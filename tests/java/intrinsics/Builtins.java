package intrinsics;

import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.lang.ref.Reference;
import java.lang.ref.WeakReference;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Objects;
import java.util.Random;
import support.Check;

/** The methods that the compiler expands. Prints a fingerprint of the results of `Math`, which have no one right value. */
public class Builtins {
    private static final Random RANDOM = new Random(3);
    private static final VarHandle INTS = MethodHandles.byteArrayViewVarHandle(int[].class, ByteOrder.LITTLE_ENDIAN);
    private static final VarHandle COUNT;
    private static final VarHandle NEXT;
    private static final VarHandle TOTAL;

    private static long total;
    private int count;
    private Builtins next;

    static {
        try {
            COUNT = MethodHandles.lookup().findVarHandle(Builtins.class, "count", int.class);
            NEXT = MethodHandles.lookup().findVarHandle(Builtins.class, "next", Builtins.class);
            TOTAL = MethodHandles.lookup().findStaticVarHandle(Builtins.class, "total", long.class);
        } catch (ReflectiveOperationException missing) {
            throw new AssertionError(missing);
        }
    }

    public static void main(String[] arguments) throws InterruptedException {
        long fingerprint = 0;
        Builtins shared = new Builtins();
        ByteBuffer direct = ByteBuffer.allocateDirect(16);
        for (int round = 0; round < 6000; round++) {
            // What fails comes late, when the code has been compiled without it.
            boolean mayFail = round > 5000;
            double x = Math.scalb(RANDOM.nextDouble() - 0.3, RANDOM.nextInt(RANDOM.nextBoolean() ? 8 : 80));
            fingerprint = 31 * fingerprint + elementary(x, RANDOM.nextDouble() * 6 - 3);
            int shift = mayFail ? RANDOM.nextInt(64) : 33;
            product(RANDOM.nextLong() >> shift, RANDOM.nextLong() >> 64 - Math.min(shift, 31));
            index(RANDOM.nextInt(8) - (mayFail ? 2 : 0), mayFail ? RANDOM.nextInt(12) - 4 : 8);
            fields(shared, round % 2 == 0 ? shared : new Builtins(), round);
            fields(new Builtins(), shared, round);
            bytes(new byte[8], direct, direct.duplicate(), round);
            strings(RANDOM.nextInt(20), round % 3 == 0 ? '\u0100' : 'a');
        }
        referents();
        System.out.println(fingerprint);
    }

    private static long near(double strict, double approximate) {
        Check.that(Double.compare(strict, approximate) == 0 || Math.abs(strict - approximate) <= Math.ulp(strict));
        return Double.doubleToLongBits(approximate) + 7 * Double.doubleToLongBits(strict);
    }

    private static long elementary(double x, double y) {
        Check.equal(x * x, Math.pow(x, 2));
        Check.that(Math.abs(StrictMath.atan2(Math.sin(y), Math.cos(y)) - y) < 1e-12);
        return near(StrictMath.sin(x), Math.sin(x)) + near(StrictMath.cos(x), Math.cos(x))
                + near(StrictMath.tan(x), Math.tan(x)) + near(StrictMath.exp(x), Math.exp(x))
                + near(StrictMath.log(x), Math.log(x)) + near(StrictMath.pow(x, y), Math.pow(x, y));
    }

    private static void product(long a, long b) {
        BigInteger expected = BigInteger.valueOf(a).multiply(BigInteger.valueOf(b));
        try {
            Check.equal(expected, BigInteger.valueOf(Math.multiplyExact(a, b)));
        } catch (ArithmeticException overflow) {
            Check.that(expected.bitLength() > 63);
        }
    }

    private static void index(int index, int length) {
        boolean isInside = index >= 0 && index < length;
        try {
            Check.equal(index, Objects.checkIndex(index, length));
            Check.that(isInside);
        } catch (IndexOutOfBoundsException outside) {
            Check.that(!isInside);
        }
        try {
            Check.equal((long) index << 32, Objects.checkIndex((long) index << 32, (long) length << 32));
            Check.that(isInside);
        } catch (IndexOutOfBoundsException outside) {
            Check.that(!isInside);
        }
    }

    /** Accesses through handles and ordinary ones must see each other's stores, also where the two objects are one. */
    private static void fields(Builtins a, Builtins b, int value) {
        a.count = value;
        COUNT.set(b, value + 1);
        Check.equal(a == b ? value + 1 : value, a.count);
        b.count = -value;
        Check.equal(a == b ? -value : value, (int) COUNT.get(a));
        COUNT.setRelease(a, 5);
        COUNT.getAndAdd(a, 2);
        Check.equal(7, (int) COUNT.getVolatile(a));
        Check.equal(7, (int) COUNT.get(a));
        a.next = null;
        NEXT.set(b, a);
        Check.same(a == b ? a : null, a.next);
        long before = total;
        TOTAL.set(before + value);
        Check.equal(before + value, total);
        total++;
        Check.equal(before + value + 1, (long) TOTAL.get());
    }

    private static void bytes(byte[] array, ByteBuffer buffer, ByteBuffer alias, int value) {
        array[2] = 1;
        for (int step = 0; step < 3; step++) {
            INTS.set(array, 1, value + step << 8);
            Check.equal((byte) (value + step), array[2]);
            buffer.putInt(4, value + step);
            Check.equal((byte) (value + step), alias.get(7));
        }
        array[1] = 9;
        Check.equal((value + 2 << 8) + 9, (int) INTS.get(array, 1));
    }

    /** Strings that differ in one character, or only in their length. */
    private static void strings(int length, char letter) {
        char[] letters = new char[length + 1];
        for (int index = 0; index < length; index++) letters[index] = (char) (letter + RANDOM.nextInt(2));
        String string = new String(letters, 0, length);
        Check.that(string.equals(new String(letters, 0, length)) && !string.equals(new String(letters)));
        int changed = RANDOM.nextInt(length + 1);
        letters[changed] ^= 1 << RANDOM.nextInt(8);
        Check.that(string.equals(new String(letters, 0, length)) == (changed == length));
    }

    /** A loop that does nothing else must see that the collector has cleared a referent. */
    private static void referents() throws InterruptedException {
        Object[] holder = {new Object()};
        Reference<Object> reference = new WeakReference<>(holder[0]);
        for (int round = 0; round < 5000; round++) {
            Check.that(reference.get() == holder[0] && reference.refersTo(holder[0]) && !reference.refersTo(null));
        }
        Thread waiter = new Thread(() -> {
            while (!reference.refersTo(null)) continue;
        });
        waiter.start();
        Thread.sleep(100);
        holder[0] = null;
        Check.afterCollections(() -> reference.refersTo(null));
        waiter.join();
        Check.same(null, reference.get());
    }
}
