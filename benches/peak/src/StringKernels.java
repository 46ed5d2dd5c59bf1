import static java.nio.charset.StandardCharsets.UTF_8;

import java.util.Locale;
import java.util.regex.Pattern;

/** Building, searching and encoding text. */
final class StringKernels {
    static Kernel concat() {
        return () -> {
            long length = 0;
            for (int i = 0; i < 30_000; i++) length += ("id=" + i + ", n=" + (i * 31L) + ';').length();
            return length;
        };
    }

    static Kernel builder() {
        return () -> {
            StringBuilder text = new StringBuilder();
            for (int i = 0; i < 40_000; i++) text.append("ab").append(i).append(' ');
            return text.toString().hashCode();
        };
    }

    static Kernel scan() {
        String text = Inputs.text(4000);
        return Kernel.times(20, () -> {
            int spaces = 0;
            for (int i = 0; i < text.length(); i++) {
                if (text.charAt(i) == ' ') spaces++;
            }
            return spaces;
        });
    }

    static Kernel search() {
        String text = Inputs.text(4000);
        return Kernel.times(100, () -> text.indexOf("needle") + text.indexOf('#'));
    }

    private static int roundTrip(String text) {
        return new String(text.getBytes(UTF_8), UTF_8).length();
    }

    static Kernel utf8() {
        String ascii = Inputs.text(4000);
        String wide = ascii + "\u20ac";
        return Kernel.times(10, () -> roundTrip(ascii) + roundTrip(wide));
    }

    static Kernel regex() {
        String text = Inputs.text(4000);
        Pattern pattern = Pattern.compile("\\b[a-m]\\w*\\d\\b");
        return () -> pattern.matcher(text).results().count();
    }

    static Kernel format() {
        return Kernel.times(1000, () -> String.format(Locale.ROOT, "%5d %s %.3f", 42, "x", 2.5).length());
    }
}
