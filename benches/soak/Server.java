import jakarta.servlet.http.*;
import java.io.IOException;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.HexFormat;
import java.util.logging.LogManager;
import org.apache.catalina.startup.Tomcat;

/** Embedded Tomcat on the loopback address. Prints its port, and serves until its standard input ends. */
public class Server extends HttpServlet {
    @Override
    protected void doGet(HttpServletRequest request, HttpServletResponse response) throws IOException {
        String word = request.getParameter("word");
        switch (request.getPathInfo()) {
            case "/repeat" -> response.getWriter().print(word.repeat(Integer.parseInt(request.getParameter("times"))));
            case "/remember" -> {
                HttpSession session = request.getSession();
                response.getWriter().print(session.getAttribute("word"));
                session.setAttribute("word", word);
            }
            case "/forget" -> request.getSession().invalidate();
            default -> throw new IllegalStateException(word);
        }
    }

    @Override
    protected void doPost(HttpServletRequest request, HttpServletResponse response) throws IOException {
        try {
            byte[] digest = MessageDigest.getInstance("SHA-256").digest(request.getInputStream().readAllBytes());
            response.getWriter().print(HexFormat.of().formatHex(digest));
        } catch (NoSuchAlgorithmException e) {
            throw new AssertionError(e);
        }
    }

    public static void main(String[] args) throws Exception {
        LogManager.getLogManager().reset();
        Tomcat server = new Tomcat();
        server.setBaseDir(".");
        server.setPort(0);
        server.getConnector().setProperty("address", "127.0.0.1");
        var context = server.addContext("", null);
        Tomcat.addServlet(context, "soak", new Server());
        context.addServletMappingDecoded("/*", "soak");
        server.start();
        System.out.println(server.getConnector().getLocalPort());
        System.in.readAllBytes();
        server.stop();
        server.destroy();
    }
}
