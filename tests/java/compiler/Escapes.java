package compiler;

import java.lang.management.ManagementFactory;
import java.lang.management.MonitorInfo;
import java.lang.management.ThreadInfo;
import java.util.Arrays;
import support.Check;

/**
 * Objects, boxes and locks that the compiler has removed must be there when the interpreter takes over. In each case the
 * last call takes a branch that no other has.
 */
public class Escapes {
    private static final int HOT = 20_000;
    static Object escaped;
    /** Counting is a side effect, after which the interpreter cannot simply make the objects again. */
    static int calls;

    static final class Node {
        int value;
        Node next;

        Node(int value) {
            this.value = value;
        }

        synchronized void add(int amount) {
            value += amount;
        }

        synchronized void addUnderTwoLocks(int amount, Runnable rare) {
            synchronized (next) {
                value += amount;
                if (rare != null) rare.run();
            }
        }
    }

    static int ring(int step) {
        Node first = new Node(step), second = new Node(1);
        first.next = second;
        second.next = first;
        Node either = (step & 1) == 0 ? new Node(2) : new Node(3);
        either.next = first;
        calls++;
        if (step == HOT) escaped = either;
        first.value++;
        return either.next.next.next.value;
    }

    public static void cycleBehindAMergeKeepsItsShape() {
        for (int step = 0; step <= HOT; step++) Check.equal(step + 1, ring(step));
        Node either = (Node) escaped;
        Check.equal(2, either.value);
        Check.equal(HOT + 1, either.next.value);
        Check.same(either.next, either.next.next.next);
    }

    static int publishSometimes(int step) {
        Node node = new Node(step);
        if (step % 16 == 0) {
            escaped = node;
            node.value = -1;
            return ((Node) escaped).value;
        }
        return node.value;
    }

    public static void objectThatEscapesOnOnePathIsOneObjectThere() {
        for (int step = 0; step < HOT; step++) Check.equal(step % 16 == 0 ? -1 : step, publishSometimes(step));
    }

    static boolean endsWhereItBegan(int steps, int replaceAt) {
        Node first = new Node(0), current = first;
        for (int step = 0; step < steps; step++) {
            if (step == replaceAt) current = new Node(current.value);
            current.value++;
        }
        Check.equal(Math.min(steps, replaceAt), first.value);
        return first == current;
    }

    public static void objectThatALoopMayReplaceKeepsItsIdentity() {
        for (int step = 0; step < HOT; step++) Check.that(endsWhereItBegan(3, step % 6) == step % 6 >= 3);
    }

    static long boxes(int value, boolean publishes) {
        Integer integer = value;
        Integer again = value;
        Long wide = (long) value;
        Long far = value + (1L << 32);
        Short narrow = (short) value;
        Character character = (char) value;
        calls++;
        if (publishes) escaped = new Object[] {integer, integer, again, wide, far, narrow, character};
        return integer + again + wide + far + narrow + character;
    }

    public static void boxesAreTheCachedOnesAfterDeoptimisation() {
        for (int step = 0; step < HOT; step++) Check.equal(6L * step + (1L << 32), boxes(step, false));
        for (int value : new int[] {-129, -128, -1, 0, 127, 128}) {
            boxes(value, true);
            Object[] found = (Object[]) escaped;
            boolean isCached = value == (byte) value;
            Check.equal(new Object[] {value, value, value, (long) value, value + (1L << 32), (short) value, (char) value}, found);
            Check.same(found[0], found[1]);
            Check.equal(isCached, found[0] == found[2]);
            Check.equal(isCached, found[0] == Integer.valueOf(value));
            Check.equal(isCached, found[3] == Long.valueOf(value));
            Check.equal(isCached, found[5] == Short.valueOf((short) value));
            Check.equal(isCached && value >= 0, found[6] == Character.valueOf((char) value));
        }
    }

    static boolean areSameBox(int a, int b) {
        return Integer.valueOf(a) == Integer.valueOf(b);
    }

    public static void compiledCodeFindsTheCachedBoxes() {
        for (int step = 0; step < HOT; step++) {
            int value = step % 300 - 150;
            Check.equal(value == (byte) value, areSameBox(value, value));
        }
    }

    /** Each lock of this thread, the newest first, as the name of the method that took it. */
    static String[] heldLocks() {
        long[] self = {Thread.currentThread().getId()};
        ThreadInfo info = ManagementFactory.getThreadMXBean().getThreadInfo(self, true, false)[0];
        MonitorInfo[] monitors = info.getLockedMonitors();
        return Arrays.stream(monitors).map(held -> held.getLockedStackFrame().getMethodName()).toArray(String[]::new);
    }

    static int lockLocalAndShared(Node shared, Runnable rare) {
        Node local = new Node(1);
        local.next = shared;
        synchronized (shared) {
            local.addUnderTwoLocks(2, rare);
            if (rare != null) Check.that(Thread.holdsLock(shared) && !Thread.holdsLock(local));
        }
        return local.value;
    }

    public static void elidedLocksAreTakenInTheirOrder() {
        Node shared = new Node(0);
        for (int step = 0; step < HOT; step++) Check.equal(3, lockLocalAndShared(shared, null));
        Check.equal(3, lockLocalAndShared(shared, () -> escaped = heldLocks()));
        Check.equal(new String[] {"addUnderTwoLocks", "addUnderTwoLocks", "lockLocalAndShared"}, escaped);
        Check.that(!Thread.holdsLock(shared));
    }

    static int divideUnderLocalLock(int divisor) {
        Node local = new Node(12);
        try {
            synchronized (local) {
                return local.value / divisor;
            }
        } catch (ArithmeticException expected) {
            return Thread.holdsLock(local) ? -1 : 0;
        }
    }

    public static void exceptionReleasesAnElidedLock() {
        for (int step = 0; step < HOT; step++) Check.equal(4, divideUnderLocalLock(3));
        for (int step = 0; step < HOT; step++) Check.equal(0, divideUnderLocalLock(0));
    }

    static boolean addTwice(Node shared, int step) {
        shared.add(1);
        if (step == HOT) return Thread.holdsLock(shared);
        shared.add(1);
        return false;
    }

    public static void coarsenedLockIsReleasedBetweenItsSections() {
        Node shared = new Node(0);
        for (int step = 0; step <= HOT; step++) Check.that(!addTwice(shared, step));
        Check.equal(2 * HOT + 1, shared.value);
        Check.that(!Thread.holdsLock(shared));
    }
}
