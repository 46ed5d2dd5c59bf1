package process;

/** Prints a line for each argument: a property for `-NAME`, whether assertions are on for `?`, else the argument. */
public class Echo {
    public static void main(String[] args) {
        boolean asserts = false;
        assert asserts = true;
        for (String argument : args) {
            if (argument.equals("?")) System.out.println(asserts);
            else System.out.println(argument.startsWith("-") ? System.getProperty(argument.substring(1)) : argument);
        }
    }
}
