import java.util.*;
import java.util.stream.Collectors;

/** Allocation and collections. */
final class ObjectKernels {
    record Point(double x, double y) {
        Point plus(Point other) {
            return new Point(x + other.x, y + other.y);
        }
    }

    record Key(int number, String name) {}

    static final class Node {
        Node left, right;
    }

    private static Node grow(int depth) {
        Node node = new Node();
        if (depth > 0) {
            node.left = grow(depth - 1);
            node.right = grow(depth - 1);
        }
        return node;
    }

    private static int size(Node node) {
        return node == null ? 0 : 1 + size(node.left) + size(node.right);
    }

    static Kernel tree() {
        return () -> size(grow(15));
    }

    static Kernel temporaries() {
        return () -> {
            Point point = new Point(0, 0);
            for (int i = 0; i < 200_000; i++) point = point.plus(new Point(i, 1));
            return (long) point.x;
        };
    }

    static Kernel smallArrays() {
        int[][] kept = new int[64][];
        int[] original = Inputs.ints(24);
        return () -> {
            for (int i = 0; i < 100_000; i++) kept[i & 63] = Arrays.copyOf(original, 4 + (i & 15));
            return kept[3][2];
        };
    }

    static Kernel smallMatrices() {
        double[][][] kept = new double[64][][];
        return () -> {
            for (int i = 0; i < 50_000; i++) kept[i & 63] = new double[3][3];
            return kept[3][2].length;
        };
    }

    static Kernel hashMap() {
        return () -> {
            Map<Integer, Integer> counts = new HashMap<>();
            for (int i = 0; i < 60_000; i++) counts.merge(i * 7919 % 9973, 1, Integer::sum);
            return counts.size();
        };
    }

    static Kernel recordKeys() {
        return () -> {
            Set<Key> keys = new HashSet<>();
            for (int i = 0; i < 40_000; i++) keys.add(new Key(i % 3000, "k"));
            return keys.size();
        };
    }

    static Kernel treeMap() {
        int[] keys = Inputs.ints(8000);
        return () -> {
            TreeMap<Integer, Integer> map = new TreeMap<>();
            for (int key : keys) map.put(key, key);
            return map.firstKey();
        };
    }

    static Kernel iterate() {
        List<Integer> numbers = new ArrayList<>();
        for (int i = 0; i < 4000; i++) numbers.add(i);
        return Kernel.times(100, () -> {
            long sum = 0;
            for (int number : numbers) sum += number;
            return sum;
        });
    }

    static Kernel stream() {
        List<String> words = List.of(Inputs.text(10_000).split(" "));
        return () -> words.stream()
            .filter(word -> word.length() > 3)
            .map(word -> word.substring(0, 2))
            .collect(Collectors.groupingBy(prefix -> prefix, Collectors.counting()))
            .size();
    }
}
