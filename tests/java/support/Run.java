package support;

import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import java.util.Map;
import java.util.TreeMap;

/** Runs the cases of a class, or the one named after it. A case is a public static method without parameters. */
public class Run {
    public static void main(String[] args) throws Exception {
        Map<String, Method> cases = new TreeMap<>();
        for (Method method : Class.forName(args[0]).getDeclaredMethods()) {
            boolean isCase = method.getModifiers() == (Modifier.PUBLIC | Modifier.STATIC) && method.getParameterCount() == 0;
            if (isCase && (args.length == 1 || method.getName().equals(args[1]))) cases.put(method.getName(), method);
        }
        boolean passed = !cases.isEmpty();
        for (Method method : cases.values()) {
            System.out.println(method.getName());
            try {
                method.invoke(null);
            } catch (InvocationTargetException e) {
                passed = false;
                System.out.print("FAILED ");
                e.getCause().printStackTrace(System.out);
            }
        }
        if (!passed) System.exit(1);
        System.out.println("all passed");
    }
}
