//! For the build script of a launcher. The JDK's native libraries are linked against a `libjvm.so`, and the launcher's
//! executable stands in for it.

#![deny(missing_docs)]

/// What the JDK's libraries and a program's own must find in the VM.
const EXPORTED: [&str; 4] = ["JVM_*", "JNI_*", "jio_*", "exit"];

/// Gives the package's binary target `executable` the soname `libjvm.so`, and makes it export the VM's C functions.
///
/// ```
/// cortado_link::as_libjvm(env!("CARGO_PKG_NAME"));
/// ```
pub fn as_libjvm(executable: &str) {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-link-arg-bin={executable}=-Wl,-soname,libjvm.so");
    for pattern in EXPORTED {
        println!("cargo::rustc-link-arg-bin={executable}=-Wl,--export-dynamic-symbol={pattern}");
    }
}
