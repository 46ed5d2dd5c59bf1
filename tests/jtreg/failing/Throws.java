/* @test */
public class Throws {
    public static void main(String[] args) {
        throw new AssertionError("on <purpose>");
    }
}
