//! Links the launcher so that the JDK's native libraries take it for their `libjvm.so`.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-link-arg-bin=cortado=-Wl,-soname,libjvm.so");
    for exported in ["JVM_*", "JNI_*", "jio_*", "exit"] {
        println!("cargo::rustc-link-arg-bin=cortado=-Wl,--export-dynamic-symbol={exported}");
    }
}
