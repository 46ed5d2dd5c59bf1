import java.util.*;

/**
 * `Latency ENTRIES RATE SECONDS`: one thread serves requests that arrive at a fixed rate, over a cache of about 600 bytes
 * for each entry. A request's latency runs from when it was due, so a stall counts against every request that it delays.
 * After five seconds of warm-up, it prints the percentiles in microseconds.
 */
public class Latency {
    private static final int WARM_UP_SECONDS = 5;

    record Item(long id, String name, int[] scores) {}

    private final Map<Integer, List<Item>> cache = new HashMap<>();
    private final SplittableRandom random = new SplittableRandom(1);
    private long checksum;

    private Latency(int entries) {
        for (int key = 0; key < entries; key++) cache.put(key, items(key, 4));
    }

    private static List<Item> items(long firstId, int count) {
        List<Item> items = new ArrayList<>();
        for (long id = firstId; id < firstId + count; id++) items.add(new Item(id, "item-" + id, new int[12]));
        return items;
    }

    private void serve(int request) {
        List<Item> reply = items(request, 24);
        for (int i = 0; i < 4; i++) reply.addAll(cache.get(random.nextInt(cache.size())));
        for (Item item : reply) checksum += item.name().length();
        cache.put(random.nextInt(cache.size()), items(request, 4));
    }

    /** The latency of each request, in microseconds. */
    private int[] serveAll(int rate, int seconds) {
        int[] latencies = new int[rate * seconds];
        long start = System.nanoTime();
        for (int request = 0; request < latencies.length; request++) {
            long due = start + request * 1_000_000_000L / rate;
            while (System.nanoTime() < due) Thread.onSpinWait();
            serve(request);
            latencies[request] = (int) ((System.nanoTime() - due) / 1000);
        }
        return latencies;
    }

    private static int percentile(int[] sorted, double percent) {
        return sorted[(int) ((sorted.length - 1) * percent / 100)];
    }

    public static void main(String[] args) {
        Latency server = new Latency(Integer.parseInt(args[0]));
        int rate = Integer.parseInt(args[1]);
        server.serveAll(rate, WARM_UP_SECONDS);
        int[] latencies = server.serveAll(rate, Integer.parseInt(args[2]));
        Arrays.sort(latencies);
        System.out.printf("p50 %d p90 %d p99 %d p99.9 %d max %d sum %d%n", percentile(latencies, 50), percentile(latencies, 90),
            percentile(latencies, 99), percentile(latencies, 99.9), percentile(latencies, 100), server.checksum);
    }
}
