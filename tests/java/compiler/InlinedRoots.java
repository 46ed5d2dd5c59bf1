package compiler;

import java.util.ArrayList;
import java.util.List;

/**
 * Collects, and with an argument runs out of memory, under three activations that are inlined into one frame. The methods
 * whose names start with "opaque" must be kept from being inlined.
 */
public class InlinedRoots {
    static class Held { int value; }
    static class InOuter extends Held {}
    static class InMiddle extends Held {}
    static class OnOperandStack extends Held {}
    static class InWrapper extends Held {}
    static class InInner extends Held {}

    record Wrapper(Held held) {}

    static Object garbage;

    static Held opaque(Held held) {
        return held;
    }

    static int opaqueWork(int bytes) {
        List<byte[]> kept = new ArrayList<>();
        for (int made = 0; made < bytes; made += 100_000) kept.add(new byte[100_000]);
        garbage = kept;
        return 0;
    }

    static int add(Held held, int amount) {
        return held.value + amount;
    }

    static int inner(int bytes) {
        Held held = opaque(new InInner());
        return opaqueWork(bytes) + held.value;
    }

    static int middle(int bytes, long wide) {
        Held held = opaque(new InMiddle());
        Wrapper wrapper = new Wrapper(opaque(new InWrapper()));
        return add(opaque(new OnOperandStack()), inner(bytes)) + held.value + wrapper.held.value;
    }

    static int opaqueOuter(int unused, int bytes) {
        Held held = opaque(new InOuter());
        return middle(bytes, 0) + held.value;
    }

    public static void main(String[] args) {
        for (int call = 0; call < 3000; call++) opaqueOuter(0, 0);
        for (int call = 0; call < 1000; call++) opaqueOuter(0, args.length > 0 ? Integer.MAX_VALUE : 300_000);
    }
}
