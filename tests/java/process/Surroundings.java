package process;

import com.sun.management.HotSpotDiagnosticMXBean;
import java.lang.management.ManagementFactory;
import java.nio.file.*;
import java.util.concurrent.CountDownLatch;
import sun.misc.Signal;

/** Prints what its argument names of the process and the VM. */
public class Surroundings {
    public static void main(String[] args) throws Exception {
        switch (args[0]) {
            case "files" -> {
                for (String line : Files.readAllLines(Path.of("/proc/self/limits"))) {
                    if (line.startsWith("Max open files")) System.out.println(line.split(" +")[3]);
                }
            }
            case "processors" -> {
                String first = Files.readString(Path.of("/proc/self/status")).split("Cpus_allowed_list:\\s+")[1].split("\\D")[0];
                Runtime.getRuntime().availableProcessors();
                new ProcessBuilder("taskset", "-apc", first, "" + ProcessHandle.current().pid()).start().waitFor();
                System.out.println(Runtime.getRuntime().availableProcessors());
            }
            case "signal" -> {
                CountDownLatch handled = new CountDownLatch(1);
                Signal.handle(new Signal("USR1"), signal -> handled.countDown());
                System.out.println("ready");
                handled.await();
            }
            case "layout" -> {
                var bean = ManagementFactory.getPlatformMXBean(HotSpotDiagnosticMXBean.class);
                for (String name : "UseCompressedOops UseCompressedClassPointers ObjectAlignmentInBytes".split(" ")) {
                    System.out.println(bean.getVMOption(name).getValue());
                }
            }
            default -> throw new IllegalArgumentException(args[0]);
        }
    }
}
