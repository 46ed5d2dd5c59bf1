package compiler;

import java.io.Serializable;
import java.lang.reflect.*;
import java.util.*;
import support.*;

/** Reflection in hot code. The methods {@code hot...} are the subjects. */
public class HotReflection {
    private static final int WARM = 20_000;
    private static final Class<?>[] CLASSES = {
        Object.class, String.class, CharSequence.class, Serializable.class, Number.class, Integer.class, List.class, ArrayList.class,
        int.class, long.class, void.class, int[].class, Object[].class, String[].class, CharSequence[].class, int[][].class,
    };
    private static final Object[] OBJECTS = {null, new Object(), "text", 1, new ArrayList<>(), new int[0], new String[0], new int[0][]};

    static int hotQueries(Class<?> type, Class<?> other, Object object) {
        int answers = type.isInstance(object) ? 1 : 0;
        answers = 2 * answers + (type.isAssignableFrom(other) ? 1 : 0);
        answers = 2 * answers + (type.isArray() ? 1 : 0);
        answers = 2 * answers + (type.isInterface() ? 1 : 0);
        answers = 2 * answers + (type.isPrimitive() ? 1 : 0);
        answers = 2 * answers + (object != null && object.getClass() == type ? 1 : 0);
        answers = 2 * answers + (object != null && object.getClass() == String.class ? 1 : 0);
        answers = 2 * answers + (CharSequence.class.isAssignableFrom(other) ? 1 : 0);
        return 2 * answers + (void.class.isInstance(object) ? 1 : 0);
    }

    static boolean ask(String query, Class<?> type, Class<?> parameter, Object argument) throws Exception {
        if (parameter == null) return (boolean) Class.class.getMethod(query).invoke(type);
        return (boolean) Class.class.getMethod(query, parameter).invoke(type, argument);
    }

    static int expectedAnswers(Class<?> type, Class<?> other, Object object) throws Exception {
        boolean[] answers = {
            ask("isInstance", type, Object.class, object),
            ask("isAssignableFrom", type, Class.class, other),
            type.getName().startsWith("["),
            Modifier.isInterface(type.getModifiers()),
            List.of("int", "long", "void").contains(type.getName()),
            object != null && object.getClass().getName().equals(type.getName()),
            object instanceof String,
            other == String.class || other == CharSequence.class,
            false,
        };
        int bits = 0;
        for (boolean answer : answers) bits = 2 * bits + (answer ? 1 : 0);
        return bits;
    }

    public static void classesAnswerAsTheyDidInTheInterpreter() throws Exception {
        List<Integer> expected = new ArrayList<>();
        for (Class<?> type : CLASSES) {
            for (Class<?> other : CLASSES) {
                for (Object object : OBJECTS) expected.add(expectedAnswers(type, other, object));
            }
        }
        for (int round = 0; round < 10; round++) {
            Iterator<Integer> answers = expected.iterator();
            for (Class<?> type : CLASSES) {
                for (Class<?> other : CLASSES) {
                    for (Object object : OBJECTS) Check.equal((long) answers.next(), hotQueries(type, other, object));
                }
            }
        }
        Check.raises(NullPointerException.class, () -> hotQueries(String.class, null, null));
    }

    public static class Cell {
        public int value;

        public Cell(int value) {
            this.value = value;
        }

        public int share(int parts) {
            return value / parts;
        }
    }

    static final Constructor<?> CONSTRUCTOR = Cell.class.getConstructors()[0];
    static final Field VALUE = Cell.class.getFields()[0];
    static final Method SHARE = Cell.class.getDeclaredMethods()[0];

    static int hotMembers(int value, Object parts) throws Exception {
        Object cell = CONSTRUCTOR.newInstance(value);
        VALUE.setInt(cell, 2 * VALUE.getInt(cell));
        return (int) SHARE.invoke(cell, parts);
    }

    public static void membersKeepTheirChecks() throws Exception {
        for (int i = 0; i < WARM; i++) Check.equal(i, hotMembers(i, 2));
        Check.equal(2, hotMembers(3, (byte) 3));
        Check.raises(IllegalArgumentException.class, () -> hotMembers(1, 2L));
        Check.that(Check.raises(InvocationTargetException.class, () -> hotMembers(1, 0)).getCause() instanceof ArithmeticException);
    }

    static boolean isShortText(Object object) {
        return object instanceof String && ((String) object).length() < 3;
    }

    static int hotLength(Object object) {
        if (isShortText(object)) return ((String) object).length();
        return -1;
    }

    public static void outcomeOfAnInlinedTestChoosesThePath() {
        for (int i = 0; i < WARM; i++) Check.equal(0, hotLength("ab") + hotLength("long") + hotLength(i));
    }
}
