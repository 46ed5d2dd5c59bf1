/*
 * @test
 * @summary Runs in a VM that tests share, with a class from a library.
 * @library lib
 * @build Sum
 * @run main InAgent
 */
public class InAgent {
    public static void main(String[] args) {
        if (Sum.upTo(100) != 5050) throw new AssertionError();
    }
}
