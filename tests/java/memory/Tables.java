package memory;

import static memory.Unloading.residentMegabytes;

/** Makes millions of interned strings or of inflated monitors, drops them, and checks that the process stays small. */
public class Tables {
    public static void main(String[] args) throws Exception {
        boolean strings = args[0].equals("strings");
        long before = residentMegabytes();
        for (int k = 0; k < 3_000_000; k++) {
            if (strings) {
                Integer.toString(k).intern();
            } else {
                Object lock = new Object();
                // A wait inflates the lock, even one that an interrupt ends at once.
                Thread.currentThread().interrupt();
                synchronized (lock) {
                    try {
                        lock.wait();
                    } catch (InterruptedException expected) {
                        lock.hashCode();
                    }
                }
            }
        }
        long growth = residentMegabytes() - before;
        if (growth > 120) throw new AssertionError("the process grew by " + growth + " MB");
        System.out.println("flat");
    }
}
