/*
 * @test
 * @summary Runs under TestNG, with access to a package that java.base does not export.
 * @modules java.base/jdk.internal.misc
 * @run testng WithTestNg
 */
import org.testng.Assert;
import org.testng.annotations.Test;

public class WithTestNg {
    @Test
    public void vmHasBooted() {
        Assert.assertTrue(jdk.internal.misc.VM.isBooted());
    }
}
