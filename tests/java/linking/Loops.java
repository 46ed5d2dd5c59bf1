package linking;

import support.Loader;

/** Runs a method with as many loops inside each other as its argument says. */
public class Loops {
    public static void main(String[] args) throws Throwable {
        int count = Integer.parseInt(args[0]);
        StringBuilder code = new StringBuilder("iconst_0 | istore 0");
        for (int k = 0; k < count; k++) code.append(" | loop" + k + ": | iinc 0 1");
        for (int k = count - 1; k >= 0; k--) code.append(" | iload 0 | ifeq loop" + k);
        System.out.println(Loader.run("()I", code + " | iload 0 | ireturn"));
    }
}
