//! System properties, and the options that the VM was started with.

use crate::jni::{Env, Local, Ref};
use crate::library::library;
use crate::strings;

/// The properties that a VM defines, and then those of the command line.
fn properties() -> Vec<(String, String)> {
    let options = &library().options;
    let search_path = std::env::var("LD_LIBRARY_PATH").map_or_else(|_| String::new(), |path| path + ":");
    let mode = options
        .compiler
        .as_ref()
        .map_or("interpreted mode", |jit| if jit.is_eager { "compiled mode" } else { "mixed mode" });
    let compiler = options.compiler.as_ref().map(|_| ("sun.management.compiler", "Cortado JIT".to_owned()));
    let fixed = [
        ("java.vm.specification.name", "Java Virtual Machine Specification".to_owned()),
        ("java.vm.specification.vendor", "Oracle Corporation".to_owned()),
        ("java.vm.specification.version", options.jdk.release.to_string()),
        ("java.vm.name", "Cortado 64-Bit VM".to_owned()),
        ("java.vm.vendor", "The Cortado project".to_owned()),
        ("java.vm.version", env!("CARGO_PKG_VERSION").to_owned()),
        ("java.vm.info", mode.to_owned()),
        ("jdk.debug", "release".to_owned()),
    ];
    let defaults = [
        ("java.home", options.java_home.display().to_string()),
        ("sun.boot.library.path", options.jdk.home.join("lib").display().to_string()),
        ("java.library.path", search_path + SYSTEM_LIBRARY_PATH),
    ];
    let owned = |(name, value): (&str, String)| (name.to_owned(), value);
    // The JDK keeps the last value of a name, and the command line cannot change what the VM is.
    defaults
        .into_iter()
        .chain(compiler)
        .map(owned)
        .chain(options.properties.iter().cloned())
        .chain(fixed.map(owned))
        .collect()
}

/// Where Linux distributions keep JNI libraries.
const SYSTEM_LIBRARY_PATH: &str = "/usr/java/packages/lib:/usr/lib/x86_64-linux-gnu/jni:/lib/x86_64-linux-gnu:\
                                   /usr/lib/x86_64-linux-gnu:/usr/lib/jni:/usr/lib64:/lib64:/lib:/usr/lib";

#[unsafe(no_mangle)]
extern "C" fn JVM_GetProperties(env: Env) -> Local {
    let texts: Vec<String> = properties().into_iter().flat_map(|(name, value)| [name, value]).collect();
    env.object(|cx| strings::array(cx, texts))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetVmArguments(env: Env) -> Local {
    env.object(|cx| strings::array(cx, &library().options.vm_arguments))
}

/// There are no agents, so there is nothing to add.
#[unsafe(no_mangle)]
extern "C" fn JVM_InitAgentProperties(env: Env, properties: Ref) -> Local {
    env.call(|cx| Ok(properties.get(cx)))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetTemporaryDirectory(env: Env) -> Local {
    env.object(|cx| strings::from_str(cx, "/tmp"))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_IsPreviewEnabled() -> bool {
    library().options.enable_preview
}
