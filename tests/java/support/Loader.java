package support;

import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.util.HashMap;
import java.util.Map;

/** Defines assembled classes when they are first asked for, in preference to its parent's. */
public class Loader extends ClassLoader {
    private final Map<String, byte[]> classes = new HashMap<>();

    public Loader(String... sources) {
        this(Loader.class.getClassLoader(), sources);
    }

    public Loader(ClassLoader parent, String... sources) {
        super(parent);
        for (String source : sources) add(new Assembler(source));
    }

    public final Loader add(Assembler assembled) {
        classes.put(assembled.name(), assembled.bytes());
        return this;
    }

    public Class<?> define(String name, byte[] bytes) {
        return defineClass(name, bytes, 0, bytes.length);
    }

    @Override
    protected synchronized Class<?> loadClass(String name, boolean resolve) throws ClassNotFoundException {
        if (!classes.containsKey(name)) return super.loadClass(name, resolve);
        Class<?> loaded = findLoadedClass(name);
        return loaded != null ? loaded : define(name, classes.get(name));
    }

    public Class<?> initialize(String name) throws ClassNotFoundException {
        return Class.forName(name, true, this);
    }

    /** Calls the static method `CLASS.NAME`, and throws what it throws. */
    public Object call(String member, Object... arguments) throws Throwable {
        int dot = member.lastIndexOf('.');
        for (Method method : loadClass(member.substring(0, dot)).getDeclaredMethods()) {
            if (!method.getName().equals(member.substring(dot + 1))) continue;
            method.setAccessible(true);
            try {
                return method.invoke(null, arguments);
            } catch (InvocationTargetException e) {
                throw e.getCause();
            }
        }
        throw new NoSuchMethodException(member);
    }

    /** Runs `code` as the body of a static method `Main.run` beside the `others`. */
    public static Object run(String descriptor, String code, String... others) throws Throwable {
        Assembler main = new Assembler("class Main | method static run " + descriptor + "\n" + code);
        return new Loader(others).add(main).call("Main.run");
    }
}
