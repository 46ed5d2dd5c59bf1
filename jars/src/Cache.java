import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Random;

/**
 * A least-recently-used cache of arrays of many sizes: entries grow old and then die, which is work for the write
 * barrier and the old generation. Takes the number of requests.
 */
public class Cache extends LinkedHashMap<Integer, byte[]> {
    private static final long serialVersionUID = 1;
    private static final int CAPACITY = 10_000;

    Cache() {
        super(CAPACITY, 0.75f, true);
    }

    @Override
    protected boolean removeEldestEntry(Map.Entry<Integer, byte[]> eldest) {
        return size() > CAPACITY;
    }

    public static void main(String[] args) {
        int requests = args.length > 0 ? Integer.parseInt(args[0]) : 500_000;
        Cache cache = new Cache();
        Random random = new Random(1);
        int hits = 0;
        for (int i = 0; i < requests; i++) {
            int key = random.nextInt(3 * CAPACITY);
            if (cache.get(key) != null) hits++;
            else cache.put(key, new byte[16 << key % 9]);
        }
        System.out.println(hits + " hits in " + requests + " requests");
    }
}
