/*
 * @test id=small
 * @summary Runs in a VM of its own, which obeys the test's flags.
 * @run main/othervm -Xmx16m OwnVm 16
 */

/*
 * @test id=large
 * @run main/othervm -Xmx128m OwnVm 128
 */
public class OwnVm {
    public static void main(String[] args) {
        long asked = Long.parseLong(args[0]) << 20, limit = Runtime.getRuntime().maxMemory();
        if (limit > asked || limit < asked / 2) throw new AssertionError(limit);
    }
}
