package bytecode;

import static support.Check.*;

import java.util.List;

/** Fields and calls. */
public class Members {
    static class Base {
        byte b; long l; boolean z; Object o; short s;
        int hidden = 1;
    }

    static class Derived extends Base implements Cloneable {
        char c; double d; byte b2; float f; volatile long v; volatile Object w;
        int hidden = 2;

        Derived copy() throws CloneNotSupportedException { return (Derived) clone(); }
    }

    static byte sb; static char sc; static short ss; static long sl; static float sf; static double sd; static boolean sz;
    static volatile long sv;

    public static void packedFieldsDoNotOverlap() throws Exception {
        Derived x = new Derived();
        that(x.b == 0 && x.l == 0 && !x.z && x.o == null && x.d == 0 && x.w == null);
        x.l = -4; x.d = -5; x.v = Long.MIN_VALUE; x.f = -6; x.s = -3; x.c = 0xFFFE; x.b = -1; x.b2 = -2; x.z = true;
        x.o = "o"; x.w = "w";
        for (Derived y : List.of(x, x.copy())) {
            equal("-1 -2 -3 -4 -5.0 -6.0 65534 true o w", y.b + " " + y.b2 + " " + y.s + " " + y.l + " " + y.d + " " + y.f + " " + (int) y.c + " " + y.z + " " + y.o + " " + y.w);
            equal(Long.MIN_VALUE, y.v);
            equal(21, y.hidden * 10 + ((Base) y).hidden);
        }
    }

    public static void staticFieldsKeepTheirTypes() {
        sd = sf = sv = sl = ss = sb = -1;
        sc = 0xFFFF;
        sz = true;
        equal(65535 - 6.0, sc + sb + ss + sl + sv + sf + sd);
        that(sz);
    }

    public static void compoundAssignmentsYieldTheirValue() {
        Derived x = new Derived();
        long[] longs = {5};
        int[] ints = {6};
        equal(0 + 1 + 5 + 7 + 6 + 8, x.l++ + x.l + longs[0]++ + ++longs[0] + ints[0]++ + (x.hidden = 8));
        x.b = 127;
        equal(-128, ++x.b);
    }

    interface Named { default String name() { return "interface " + secret(); } private String secret() { return "secret"; } static int version() { return 3; } }
    interface Left extends Named {}
    interface Right extends Named { default String name() { return "right"; } }
    static class Plain implements Left {}
    static class Diamond implements Left, Right {}
    static class Overriding extends Diamond { public String name() { return "over " + super.name(); } }
    static class Qualified implements Left { public String name() { return "via " + Left.super.name(); } }

    public static void oneCallSiteServesManyReceivers() {
        Named[] receivers = {new Plain(), new Diamond(), new Overriding(), new Qualified(), new Named() {}};
        String[] names = {"interface secret", "right", "over right", "via interface secret", "interface secret"};
        for (int k = 0; k < 1000; k++) equal(names[k * k % 7 % 5], receivers[k * k % 7 % 5].name());
        equal(3, Named.version());
    }

    static class Early { final String seen = describe(); String describe() { return "early"; } }
    static class Late extends Early { String value = "set"; String describe() { return "late " + value; } }

    public static void constructorDispatchesToTheUnfinishedSubclass() {
        equal("early", new Early().seen);
        equal("late null", new Late().seen);
    }

    static String mixed(byte a, long b, float c, Object d, double e, char f, long g, short h, boolean i, double j, int k) {
        return "" + a + b + c + d + e + f + g + h + i + j + k;
    }

    public static void argumentsOfMixedWidthsArriveInOrder() {
        equal("123.0four5.0678true9.010", mixed((byte) 1, 2, 3, "four", 5, '6', 7, (short) 8, true, 9, 10));
    }

    static int clobber(int a, long b) { a = 0; b = 0; return a; }

    public static void calleeCannotChangeTheCallersLocals() {
        int a = Integers.i(1);
        long b = Integers.l(2);
        equal(3, clobber(a, b) + a + b);
    }

    static class L1 {} static class L2 extends L1 {} static class L3 extends L2 {} static class L4 extends L3 {}
    static class L5 extends L4 {} static class L6 extends L5 {} static class L7 extends L6 {} static class L8 extends L7 {}
    static class L9 extends L8 {} static class L10 extends L9 implements Right {} static class L11 extends L10 {}
    static class Cousin extends L9 {}

    public static void typeChecksWorkInDeepHierarchies() {
        Object[] objects = {new L11(), new Cousin(), new L1()};
        for (int k = 0; k < 30; k++) {
            Object o = objects[k % 3];
            that(o instanceof L1 && o instanceof L9 == (k % 3 < 2) && o instanceof L10 == (k % 3 == 0));
            that(o instanceof Named == (k % 3 == 0) && !(o instanceof Left));
        }
    }

    public static void equalLiteralsAreOneObject() {
        same("nul\0 \uD83D\uDE00 \uD800", new String("nul\0 \uD83D\uDE00 \uD800").intern());
        equal(9, "nul\0 \uD83D\uDE00 \uD800".length());
        same("true", String.valueOf(true));
    }
}
