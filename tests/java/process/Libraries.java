package process;

import static support.Check.*;

import java.io.*;
import java.nio.channels.FileChannel;
import java.nio.file.*;
import java.security.MessageDigest;
import java.util.*;
import java.util.concurrent.Semaphore;
import java.util.zip.*;
import sun.misc.Signal;

/** The JDK's own native libraries work on this VM. */
public class Libraries {
    public static void filesAreWrittenAndMapped() throws Exception {
        Path file = Files.write(Path.of("mapped"), new byte[] {1, 2, 3, 4});
        try (FileChannel channel = FileChannel.open(file, StandardOpenOption.READ, StandardOpenOption.WRITE)) {
            channel.map(FileChannel.MapMode.READ_WRITE, 0, 4).putShort(1, (short) 0x0708);
        }
        try (InputStream in = new FileInputStream(file.toFile())) {
            equal(new byte[] {1, 7, 8, 4}, in.readAllBytes());
        }
        raises(FileNotFoundException.class, "absent (No such file or directory)", () -> new FileInputStream("absent"));
        raises(NoSuchFileException.class, () -> Files.size(Path.of("absent")));
    }

    public static void compressionAndDigestsAreRight() throws Exception {
        byte[] text = "abc".repeat(10_000).getBytes();
        ByteArrayOutputStream packed = new ByteArrayOutputStream();
        try (OutputStream out = new GZIPOutputStream(packed)) { out.write(text); }
        equal(text, new GZIPInputStream(new ByteArrayInputStream(packed.toByteArray())).readAllBytes());
        CRC32 crc = new CRC32();
        crc.update("123456789".getBytes());
        equal(0xCBF43926L, crc.getValue());
        equal("ba7816bf8f01cfea", HexFormat.of().formatHex(MessageDigest.getInstance("SHA-256").digest("abc".getBytes()), 0, 8));
    }

    public static void childProcessesRun() throws Exception {
        Process child = new ProcessBuilder("sh", "-c", "echo out; exit 3").start();
        equal("out\n", new String(child.getInputStream().readAllBytes()));
        equal(3, child.waitFor());
    }

    public static void signalsReachTheirHandler() throws Exception {
        Semaphore handled = new Semaphore(0);
        Signal.handle(new Signal("USR1"), signal -> handled.release());
        Signal.raise(new Signal("USR1"));
        handled.acquire();
        raises(IllegalArgumentException.class, () -> Signal.handle(new Signal("QUIT"), signal -> {}));
    }

    public static void clocksAgree() {
        that(Math.abs(java.time.Instant.now().toEpochMilli() - System.currentTimeMillis()) < 60_000);
    }

    /** The error may come a little after the access. */
    static void faults(Action access) {
        raises(InternalError.class, () -> {
            access.run();
            Thread.sleep(1);
        });
    }

    public static void mappingOfAShrunkenFileThrowsAndRecovers() throws Exception {
        Path path = Files.createTempFile("map", null);
        try (RandomAccessFile file = new RandomAccessFile(path.toFile(), "rw")) {
            Files.delete(path);
            java.nio.ByteBuffer map = file.getChannel().map(FileChannel.MapMode.READ_WRITE, 0, 1 << 16);
            file.setLength(0);
            faults(() -> map.getLong(8190));
            faults(() -> map.put(8190, (byte) 1));
            faults(() -> map.get(0, new byte[1 << 16]));
            file.setLength(1 << 16);
            file.seek(8190);
            file.write(7);
            equal(7, map.get(8190));
        }
    }
}
