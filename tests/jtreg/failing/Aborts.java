/*
 * @test
 * @run main/othervm Aborts
 */
public class Aborts {
    public static void main(String[] args) throws Exception {
        new ProcessBuilder("sh", "-c", "kill -ABRT " + ProcessHandle.current().pid()).start().waitFor();
        Thread.sleep(Long.MAX_VALUE);
    }
}
