package process;

import java.util.ArrayList;
import java.util.List;

/** Starts the `java` of its own `java.home` with its arguments, as build tools do. */
public class Parent {
    public static void main(String[] args) throws Exception {
        List<String> command = new ArrayList<>(List.of(System.getProperty("java.home") + "/bin/java"));
        command.addAll(List.of(args));
        System.exit(new ProcessBuilder(command).inheritIO().start().waitFor());
    }
}
