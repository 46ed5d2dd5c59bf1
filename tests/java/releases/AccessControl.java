package releases;

import static support.Check.*;

import java.io.FilePermission;
import java.security.*;

/** Up to JDK 21. */
public class AccessControl {
    public static void privilegedFrameEndsTheAccessControlContext() {
        Permission exit = new RuntimePermission("exitVM.0"), write = new FilePermission("/", "write");
        AccessController.checkPermission(exit);
        raises(AccessControlException.class, () -> AccessController.checkPermission(write));
        AccessControlContext powerless = new AccessControlContext(new ProtectionDomain[] {new ProtectionDomain(null, new Permissions())});
        AccessController.doPrivileged((PrivilegedAction<Void>) () -> {
            raises(AccessControlException.class, () -> AccessController.checkPermission(exit));
            return AccessController.doPrivileged((PrivilegedAction<Void>) () -> {
                AccessController.checkPermission(exit);
                return null;
            });
        }, powerless);
    }
}
