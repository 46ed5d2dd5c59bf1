/** Builds a list of ten million nodes, drops it, and allocates until it is freed: first a plain one, then a doubly linked one. */
public class DroppedList {
    static class Node {
        Node next, back;
    }

    static Object garbage;

    static Node build(boolean cyclic) {
        Node head = new Node();
        for (int i = 1; i < 10_000_000; i++) {
            Node node = new Node();
            node.next = head;
            if (cyclic) head.back = node;
            head = node;
        }
        return head;
    }

    static long megabytesInUse() {
        return (Runtime.getRuntime().totalMemory() - Runtime.getRuntime().freeMemory()) >> 20;
    }

    public static void main(String[] args) {
        for (boolean cyclic : new boolean[] {false, true}) {
            garbage = build(cyclic);
            long before = megabytesInUse(), start = System.nanoTime();
            garbage = null;
            // Survivors that die a little later make the heap grow, as a program's would.
            Object[] recent = new Object[50_000];
            while (megabytesInUse() > before / 4) {
                for (int i = 0; i < 1_000_000; i++) {
                    Node node = new Node();
                    node.next = cyclic ? node : null;
                    recent[i % recent.length] = node;
                }
            }
            System.out.printf("%s: %d MB in use, and %d MB after %.1f s%n", cyclic ? "cycles" : "list", before, megabytesInUse(), (System.nanoTime() - start) / 1e9);
        }
    }
}
