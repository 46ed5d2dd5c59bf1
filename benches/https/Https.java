import com.sun.management.OperatingSystemMXBean;
import com.sun.net.httpserver.HttpsConfigurator;
import com.sun.net.httpserver.HttpsServer;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.lang.management.ManagementFactory;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.Proxy;
import java.net.URI;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.util.Locale;
import java.util.Random;
import java.util.zip.CRC32;
import javax.net.ssl.HttpsURLConnection;
import javax.net.ssl.KeyManagerFactory;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;

/**
 * Downloads so many megabytes over HTTPS from a server in the same process, on the loopback address, and prints the
 * seconds of processor time that the whole process has used.
 *
 * <p>Usage: {@code Https KEY_STORE PASSWORD MEGABYTES}
 */
public class Https {
    private static final int CHUNK_BYTES = 1 << 16;

    public static void main(String[] arguments) throws IOException, GeneralSecurityException {
        SSLContext context = context(Path.of(arguments[0]), arguments[1].toCharArray());
        long chunks = (Long.parseLong(arguments[2]) << 20) / CHUNK_BYTES;
        byte[] chunk = new byte[CHUNK_BYTES];
        new Random(1).nextBytes(chunk);
        CRC32 expected = new CRC32();
        for (long count = 0; count < chunks; count++) expected.update(chunk);

        HttpsServer server = serve(context, chunk, chunks);
        try {
            if (download(context, server.getAddress()) != expected.getValue()) {
                throw new IOException("the client has not received what the server sent");
            }
        } finally {
            server.stop(0);
        }
        long nanos = ManagementFactory.getPlatformMXBean(OperatingSystemMXBean.class).getProcessCpuTime();
        System.out.printf(Locale.ROOT, "%.3f%n", nanos / 1e9);
    }

    /** Both sides use the store's one key pair: the server presents it, and the client trusts nothing else. */
    private static SSLContext context(Path file, char[] password) throws IOException, GeneralSecurityException {
        KeyStore store = KeyStore.getInstance(file.toFile(), password);
        KeyManagerFactory keys = KeyManagerFactory.getInstance(KeyManagerFactory.getDefaultAlgorithm());
        keys.init(store, password);
        TrustManagerFactory trust = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
        trust.init(store);
        SSLContext context = SSLContext.getInstance("TLS");
        context.init(keys.getKeyManagers(), trust.getTrustManagers(), null);
        return context;
    }

    private static HttpsServer serve(SSLContext context, byte[] chunk, long chunks) throws IOException {
        HttpsServer server = HttpsServer.create(new InetSocketAddress(InetAddress.getByName("127.0.0.1"), 0), 0);
        server.setHttpsConfigurator(new HttpsConfigurator(context));
        server.createContext("/", exchange -> {
            exchange.sendResponseHeaders(200, chunks * chunk.length);
            try (OutputStream body = exchange.getResponseBody()) {
                for (long count = 0; count < chunks; count++) body.write(chunk);
            }
        });
        server.start();
        return server;
    }

    /** Returns the checksum of the response. */
    private static long download(SSLContext context, InetSocketAddress address) throws IOException {
        URI location = URI.create("https://127.0.0.1:" + address.getPort() + "/");
        HttpsURLConnection connection = (HttpsURLConnection) location.toURL().openConnection(Proxy.NO_PROXY);
        connection.setSSLSocketFactory(context.getSocketFactory());
        CRC32 checksum = new CRC32();
        byte[] buffer = new byte[CHUNK_BYTES];
        try (InputStream body = connection.getInputStream()) {
            for (int length; (length = body.read(buffer)) >= 0; ) checksum.update(buffer, 0, length);
        }
        return checksum.getValue();
    }
}
