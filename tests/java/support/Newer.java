package support;

import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import java.util.ArrayList;
import java.util.List;

/** Calls the API of releases after 17, which the javac that compiles these tests does not know. */
public final class Newer {
    public static final int RELEASE = Runtime.version().feature();

    /** Calls the public method that takes these arguments. A class as the target stands for its static methods. */
    public static <T> T call(Object target, String name, Object... arguments) {
        return invoke(target instanceof Class<?> type ? type : target.getClass(), target, name, arguments);
    }

    @SuppressWarnings("unchecked")
    public static <T> T invoke(Class<?> type, Object target, String name, Object... arguments) {
        for (Method method : exportedMethods(type)) {
            if (!method.getName().equals(name) || method.getParameterCount() != arguments.length) continue;
            try {
                return (T) method.invoke(target, arguments);
            } catch (IllegalArgumentException anotherOverload) {
                continue;
            } catch (InvocationTargetException e) {
                throw Newer.<RuntimeException>unchecked(e.getCause());
            } catch (IllegalAccessException e) {
                throw new AssertionError(e);
            }
        }
        throw new AssertionError("no method " + name + " in " + type);
    }

    public static Class<?> type(String name) {
        try {
            return Class.forName(name);
        } catch (ClassNotFoundException e) {
            throw new AssertionError(e);
        }
    }

    private static List<Method> exportedMethods(Class<?> type) {
        if (Modifier.isPublic(type.getModifiers()) && type.getModule().isExported(type.getPackageName())) return List.of(type.getMethods());
        List<Method> methods = new ArrayList<>();
        for (Class<?> implemented : type.getInterfaces()) methods.addAll(exportedMethods(implemented));
        if (type.getSuperclass() != null) methods.addAll(exportedMethods(type.getSuperclass()));
        return methods;
    }

    @SuppressWarnings("unchecked")
    private static <T extends Throwable> T unchecked(Throwable thrown) throws T {
        throw (T) thrown;
    }
}
