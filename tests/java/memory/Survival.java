package memory;

import static support.Check.*;

import java.util.*;
import java.util.concurrent.atomic.AtomicReferenceArray;
import support.*;

/** Whatever is reachable survives young and full collections unchanged, from every kind of root and store. */
public class Survival {
    static class Node implements Cloneable {
        Node left, right;
        long value;

        Node(long value) { this.value = value; }
        Node copy() throws CloneNotSupportedException { return (Node) clone(); }
    }

    static Node global;

    static long collect() {
        Garbage.make(2500);
        System.gc();
        return 0;
    }

    static long sum(Node a, long gap, Node b, long zero) { return a.value + gap + b.value + zero; }

    public static void localsOperandsAndStaticsAreRoots() {
        global = new Node(1);
        Node local = new Node(20);
        equal(4321, sum(new Node(300), 4000, local, collect()) + global.value);
    }

    public static void thrownAndLockedObjectsAreRoots() {
        raises(IllegalStateException.class, "in flight", () -> {
            synchronized (new Node(0)) {
                try {
                    throw new IllegalStateException("in flight");
                } finally {
                    collect();
                }
            }
        });
    }

    static long recurse(int depth) {
        Node mine = new Node(depth);
        return (depth == 0 ? collect() : recurse(depth - 1)) + mine.value;
    }

    public static void everyFrameOfEveryThreadIsScanned() throws Exception {
        Worker.inParallel(3, index -> () -> equal(500 * 501 / 2, recurse(500)));
    }

    public static void everyKindOfStoreIntoAnOldObjectIsRemembered() throws Exception {
        Node field = new Node(0), reflected = new Node(0);
        Node[] stored = new Node[300_000], copied = new Node[600];
        AtomicReferenceArray<Node> swapped = new AtomicReferenceArray<>(2);
        collect();
        field.left = new Node(1);
        Node.class.getDeclaredField("right").set(reflected, new Node(2));
        stored[299_999] = new Node(3);
        java.lang.reflect.Array.set(stored, 0, new Node(4));
        Node[] young = new Node[500];
        Arrays.setAll(young, Node::new);
        System.arraycopy(young, 0, copied, 100, 500);
        young = null;
        swapped.compareAndSet(0, null, new Node(5));
        swapped.getAndSet(1, new Node(6));
        Node[] largeClone = stored.clone();
        stored[299_999] = null;
        Node smallClone = field.copy();
        Garbage.make(5000);
        Node[] survivors = {field.left, reflected.right, largeClone[299_999], stored[0], swapped.get(0), swapped.get(1)};
        for (int k = 0; k < survivors.length; k++) equal(k + 1, survivors[k].value);
        for (int k = 0; k < 500; k++) equal(k, copied[100 + k].value);
        same(field.left, smallClone.left);
    }

    public static void longListNeedsNoDeepStack() {
        Node head = null;
        for (int k = 0; k < 100_000; k++) {
            Node node = new Node(k);
            node.left = head;
            head = node;
        }
        collect();
        for (int k = 99_999; k >= 0; k--, head = head.left) equal(k, head.value);
    }

    public static void randomGraphAgreesWithItsModel() {
        Random random = new Random(1);
        Node[] nodes = new Node[500];
        long[] leftValues = new long[nodes.length];
        Arrays.setAll(nodes, k -> new Node(0));
        for (int step = 1; step <= 100_000; step++) {
            int from = random.nextInt(nodes.length), to = random.nextInt(nodes.length);
            if (nodes[from].left != null) equal(leftValues[from], nodes[from].left.value);
            if (step % 2 == 0) nodes[from] = new Node(step);
            nodes[from].left = nodes[to];
            leftValues[from] = nodes[to].value;
        }
    }

    public static void arraysOfEverySizeAreZeroedAndKeepTheirContents() {
        Random random = new Random(2);
        byte[][] kept = new byte[24][];
        for (int step = 0; step < 150; step++) {
            int slot = random.nextInt(kept.length);
            if (kept[slot] != null) {
                for (int k = 0; k < kept[slot].length; k += 1 + k / 64) equal(slot + 1, kept[slot][k]);
            }
            byte[] fresh = kept[slot] = new byte[random.nextInt(1 << random.nextInt(22))];
            for (int k = 0; k < fresh.length; k += 1 + k / 64) {
                equal(0, fresh[k]);
                fresh[k] = (byte) (slot + 1);
            }
            if (step % 50 == 0) System.gc();
        }
    }

    public static void identityHashesAreStableAndSpread() {
        Map<Object, Integer> hashes = new IdentityHashMap<>();
        for (int k = 0; k < 5000; k++) {
            Object object = k % 2 == 0 ? new Node(k) : new byte[k % 17];
            hashes.put(object, object.hashCode());
        }
        collect();
        collect();
        for (Object object : hashes.keySet()) equal(hashes.get(object).intValue(), System.identityHashCode(object));
        that(new HashSet<>(hashes.values()).size() > 4900);
        equal(0, System.identityHashCode(null));
    }

    public static void cloneHasItsOwnHashAndLock() throws Exception {
        Node original = new Node(1);
        int hash = original.hashCode();
        synchronized (original) {
            that(!Thread.holdsLock(original.copy()));
            that(original.copy().hashCode() != hash || original.copy().hashCode() != hash);
        }
    }

    public static void internedStringsKeepTheirIdentity() {
        String interned = String.valueOf(987_654_321L).intern();
        collect();
        same(interned, String.valueOf(987_654_321L).intern());
    }
}
