/*
 * @test
 * @run main/othervm/timeout=2 Hangs
 */
public class Hangs {
    public static void main(String[] args) throws Exception {
        Thread.sleep(Long.MAX_VALUE);
    }
}
