import java.nio.ByteBuffer;
import java.util.Arrays;

/** Loops over arrays. */
final class LoopKernels {
    static Kernel sum() {
        int[] values = Inputs.ints(4096);
        return Kernel.times(200, () -> {
            int sum = 0;
            for (int value : values) sum += value * 3;
            return sum;
        });
    }

    static Kernel axpy() {
        double[] x = Inputs.doubles(2048);
        double[] y = Inputs.doubles(2048);
        double[] z = new double[2048];
        return Kernel.times(200, () -> {
            for (int i = 0; i < z.length; i++) z[i] = 1.5 * x[i] + y[i];
            return (long) (z[9] * 1e6);
        });
    }

    static Kernel xorBytes() {
        byte[] text = Inputs.bytes(8192);
        byte[] key = Inputs.bytes(8192);
        byte[] cipher = new byte[8192];
        return Kernel.times(100, () -> {
            for (int i = 0; i < cipher.length; i++) cipher[i] = (byte) (text[i] ^ key[i]);
            return cipher[5];
        });
    }

    static Kernel matrix() {
        int size = 96;
        double[][] a = new double[size][];
        double[][] b = new double[size][];
        for (int i = 0; i < size; i++) {
            a[i] = Inputs.doubles(size);
            b[i] = Inputs.doubles(size);
        }
        return () -> {
            double[][] product = new double[size][size];
            for (int i = 0; i < size; i++) {
                for (int k = 0; k < size; k++) {
                    for (int j = 0; j < size; j++) product[i][j] += a[i][k] * b[k][j];
                }
            }
            return (long) (product[3][4] * 1e6);
        };
    }

    static Kernel stencil() {
        double[] before = Inputs.doubles(1500);
        double[] after = new double[before.length];
        return Kernel.times(200, () -> {
            for (int i = 1; i < before.length - 1; i++) after[i] = (before[i - 1] + 2 * before[i] + before[i + 1]) / 4;
            return (long) (after[9] * 1e6);
        });
    }

    static Kernel brighten() {
        byte[] pixels = Inputs.bytes(8192);
        byte[] brighter = new byte[pixels.length];
        return Kernel.times(100, () -> {
            for (int i = 0; i < pixels.length; i++) brighter[i] = (byte) Math.min(255, (pixels[i] & 0xFF) * 5 / 4);
            return brighter[5];
        });
    }

    /** Too few iterations for vectors to pay. */
    static Kernel shortRows() {
        int[] values = Inputs.ints(4096);
        int[] lengths = Inputs.RANDOM.ints(256, 4, 24).toArray();
        return Kernel.times(100, () -> {
            long total = 0;
            for (int row = 0; row < lengths.length; row++) {
                int sum = 0;
                for (int i = 0; i < lengths[row]; i++) sum += values[8 * row + i];
                total += sum;
            }
            return total;
        });
    }

    static Kernel fusedDotProduct() {
        double[] x = Inputs.doubles(1000);
        double[] y = Inputs.doubles(1000);
        return Kernel.times(200, () -> {
            double sum = 0;
            for (int i = 0; i < x.length; i++) sum = Math.fma(x[i], y[i], sum);
            return (long) (sum * 1e6);
        });
    }

    static Kernel editDistance() {
        char[] from = Inputs.text(120).toCharArray();
        char[] to = Inputs.text(120).toCharArray();
        return () -> {
            int[] row = new int[to.length + 1];
            int[] next = new int[to.length + 1];
            for (char letter : from) {
                next[0] = row[0] + 1;
                for (int j = 1; j <= to.length; j++) {
                    next[j] = Math.min(Math.min(row[j], next[j - 1]) + 1, row[j - 1] + (letter == to[j - 1] ? 0 : 1));
                }
                int[] spare = row;
                row = next;
                next = spare;
            }
            return row[to.length];
        };
    }

    static Kernel unpredictable() {
        int[] values = Inputs.ints(200_000);
        return () -> {
            long sum = 0;
            for (int value : values) sum += value > 0 ? value >> 3 : 7;
            return sum;
        };
    }

    static Kernel divide() {
        int[] values = Inputs.ints(4096);
        return Kernel.times(50, () -> {
            long sum = 0;
            for (int value : values) sum += value / 10 + value % 7 + (value * 31L) % 1_000_000_007L;
            return sum;
        });
    }

    static Kernel sort() {
        int[] values = Inputs.ints(20_000);
        return () -> {
            int[] sorted = values.clone();
            Arrays.sort(sorted);
            return sorted[77];
        };
    }

    static Kernel buffer() {
        ByteBuffer buffer = ByteBuffer.allocateDirect(1 << 16);
        return Kernel.times(20, () -> {
            buffer.clear();
            for (int i = 0; buffer.remaining() >= 12; i++) buffer.putInt(i).putLong(i * 7L);
            buffer.flip();
            long sum = 0;
            while (buffer.hasRemaining()) sum += buffer.getInt() + buffer.getLong();
            return sum;
        });
    }

    static Kernel interpreter() {
        byte[] program = new byte[64];
        for (int i = 0; i < program.length; i++) program[i] = (byte) Inputs.RANDOM.nextInt(8);
        return () -> {
            long a = 1;
            long b = 2;
            for (int step = 0; step < 400_000; step++) {
                switch (program[step & 63]) {
                    case 0 -> a += b;
                    case 1 -> b ^= a;
                    case 2 -> a <<= 1;
                    case 3 -> b -= step;
                    case 4 -> a *= 3;
                    case 5 -> b >>>= 2;
                    case 6 -> a |= 5;
                    default -> b += 9;
                }
            }
            return a + b;
        };
    }

    static Kernel math() {
        double[] values = Inputs.doubles(20_000);
        return () -> {
            double sum = 0;
            for (double x : values) sum += Math.exp(x) + Math.log(x + 1) + Math.sin(x) + Math.pow(x, 1.5);
            return (long) sum;
        };
    }
}
