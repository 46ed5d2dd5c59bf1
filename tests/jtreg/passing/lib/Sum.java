public class Sum {
    public static int upTo(int n) {
        return java.util.stream.IntStream.rangeClosed(1, n).sum();
    }
}
