/** Builds short-lived binary trees beside one that stays: work for the scavenger. Takes the depth of that one. */
public class Trees {
    record Node(Node left, Node right) {
        int size() {
            return left == null ? 1 : 1 + left.size() + right.size();
        }
    }

    static Node build(int depth) {
        return depth == 0 ? new Node(null, null) : new Node(build(depth - 1), build(depth - 1));
    }

    public static void main(String[] args) {
        int maxDepth = args.length > 0 ? Integer.parseInt(args[0]) : 16;
        Node kept = build(maxDepth);
        for (int depth = 4; depth <= maxDepth; depth += 4) {
            int trees = 16 << (maxDepth - depth);
            long nodes = 0;
            for (int i = 0; i < trees; i++) nodes += build(depth).size();
            System.out.println(trees + " trees of depth " + depth + ": " + nodes + " nodes");
        }
        System.out.println("the long-lived tree of depth " + maxDepth + ": " + kept.size() + " nodes");
    }
}
