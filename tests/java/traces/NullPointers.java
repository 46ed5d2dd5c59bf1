package traces;

import static support.Check.*;

import support.Loader;

/** Helpful messages of `NullPointerException`. */
public class NullPointers {
    static NullPointers shared;
    NullPointers next;
    long count;

    static int[] none(String text, long[] more) { return null; }
    static void use(Object value) {}
    static void says(String message, Action action) { raises(NullPointerException.class, message, action); }

    public static void eachInstructionNamesItsAction() {
        NullPointers node = null;
        double[] doubles = null;
        Object[] objects = null;
        Runnable task = null;
        Error error = null;
        says("Cannot read field \"count\" because \"node\" is null", () -> use(node.count));
        says("Cannot assign field \"count\" because \"node\" is null", () -> node.count = 1);
        says("Cannot load from double array because \"doubles\" is null", () -> use(doubles[0]));
        says("Cannot store to object array because \"objects\" is null", () -> objects[0] = "");
        says("Cannot read the array length because \"doubles\" is null", () -> use(doubles.length));
        says("Cannot invoke \"java.lang.Runnable.run()\" because \"task\" is null", () -> task.run());
        says("Cannot invoke \"Object.getClass()\" because \"node\" is null", () -> node.getClass());
        says("Cannot throw exception because \"error\" is null", () -> { throw error; });
        says("Cannot enter synchronized block because \"node\" is null", () -> { synchronized (node) { use(1); } });
    }

    void chase() { use(next.next); }

    public static void sourceOfTheNullIsTraced() {
        NullPointers[][] grid = {{new NullPointers()}};
        says("Cannot read field \"next\" because \"traces.NullPointers.shared\" is null", () -> use(shared.next));
        says("Cannot read field \"next\" because \"this.next\" is null", grid[0][0]::chase);
        says("Cannot read field \"count\" because \"grid[0][k].next\" is null", () -> { int k = 0; use(grid[0][k].next.count); });
        says("Cannot load from int array because the return value of \"traces.NullPointers.none(String, long[])\" is null", () -> use(none("", null)[0]));
        says("Cannot read field \"next\"", () -> use((grid.length > 0 ? shared : grid[0][0]).next));
    }

    public static void slotsStandInForMissingNames() {
        says("Cannot read the array length because \"<local2>\" is null", () -> Loader.run("()I", "aconst_null | astore 2 | aload 2 | arraylength | ireturn"));
        says("Cannot read the array length because \"null\" is null", () -> Loader.run("()I", "aconst_null | arraylength | ireturn"));
    }

    public static void explicitExceptionsGetNoMessage() {
        says(null, () -> { throw new NullPointerException(); });
        says(null, () -> { throw NullPointerException.class.getConstructor().newInstance(); });
    }
}
