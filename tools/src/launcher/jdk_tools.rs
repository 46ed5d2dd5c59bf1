//! The JDK's tools, which are Java programs with a launcher of their own in `bin`.

use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};

use super::{Environment, LaunchError, class_path};

/// A command of an image, other than `java`.
pub struct JdkTool {
    pub name: &'static str,
    /// `MODULE/CLASS`.
    main: &'static str,
    /// Whether it runs plug-ins or scripts, which expect all the modules that a class-path program has.
    hosts_user_code: bool,
}

const fn tool(name: &'static str, main: &'static str, hosts_user_code: bool) -> JdkTool {
    JdkTool { name, main, hosts_user_code }
}

/// All but the tools that watch or package HotSpot.
pub const JDK_TOOLS: &[JdkTool] = &[
    tool("jar", "jdk.jartool/sun.tools.jar.Main", false),
    tool("jarsigner", "jdk.jartool/sun.security.tools.jarsigner.Main", false),
    tool("javac", "jdk.compiler/com.sun.tools.javac.Main", true),
    tool("javadoc", "jdk.javadoc/jdk.javadoc.internal.tool.Main", true),
    tool("javap", "jdk.jdeps/com.sun.tools.javap.Main", false),
    tool("jdeprscan", "jdk.jdeps/com.sun.tools.jdeprscan.Main", false),
    tool("jdeps", "jdk.jdeps/com.sun.tools.jdeps.Main", false),
    tool("jimage", "jdk.jlink/jdk.tools.jimage.Main", false),
    tool("jmod", "jdk.jlink/jdk.tools.jmod.Main", false),
    tool("jnativescan", "jdk.jdeps/com.sun.tools.jnativescan.Main", false),
    tool("jrunscript", "java.scripting/com.sun.tools.script.shell.Main", true),
    tool("jshell", "jdk.jshell/jdk.internal.jshell.tool.JShellToolProvider", false),
    tool("jwebserver", "jdk.httpserver/sun.net.httpserver.simpleserver.JWebServer", false),
    tool("keytool", "java.base/sun.security.tools.keytool.Main", false),
    tool("rmiregistry", "java.rmi/sun.rmi.registry.RegistryImpl", false),
    tool("serialver", "jdk.compiler/sun.tools.serialver.SerialVer", false),
];

impl JdkTool {
    /// The arguments with which `java` runs this tool: `-J` options go to the VM, and the rest to the tool.
    pub(super) fn java_arguments(
        &self,
        arguments: Vec<OsString>,
        environment: &Environment,
    ) -> Result<Vec<OsString>, LaunchError> {
        let mut for_vm = Vec::new();
        if let Some(class_path) = (environment.variable)("CLASSPATH") {
            let class_path = class_path::expand_wildcards(&class_path.to_string_lossy());
            for_vm.push(format!("-Denv.class.path={class_path}").into());
        }
        if let Some(image) = &environment.image {
            for_vm.push(format!("-Dapplication.home={}", image.display()).into());
        }
        if self.hosts_user_code {
            for_vm.push("--add-modules=ALL-DEFAULT".into());
        }
        let mut for_tool: Vec<OsString> = Vec::new();
        for argument in arguments {
            match argument.as_bytes().strip_prefix(b"-J") {
                Some([]) => return Err(LaunchError::new("-J requires a VM option.", "Write it as in -J-Xmx1g.")),
                Some(option) => for_vm.push(OsString::from_vec(option.to_vec())),
                None => {
                    let expanded = with_class_path_expanded(for_tool.last(), &argument);
                    for_tool.push(expanded.unwrap_or(argument));
                }
            }
        }
        // jshell's other engines drive a second VM through the debugger's agent, which Cortado lacks.
        let names_engine =
            |argument: &OsString| argument.to_string_lossy().trim_start_matches('-').starts_with("execution");
        if self.name == "jshell" && !for_tool.iter().any(names_engine) {
            for_tool.insert(0, "--execution=local".into());
        }
        Ok(for_vm.into_iter().chain(["-m".into(), self.main.into()]).chain(for_tool).collect())
    }
}

fn with_class_path_expanded(previous: Option<&OsString>, argument: &OsString) -> Option<OsString> {
    let text = argument.to_str()?;
    if let Some(path) = text.strip_prefix("--class-path=") {
        return Some(format!("--class-path={}", class_path::expand_wildcards(path)).into());
    }
    matches!(previous?.to_str()?, "-cp" | "-classpath" | "--class-path")
        .then(|| class_path::expand_wildcards(text).into())
}
