//! Stops the build on a platform that Cortado does not run on. This crate is the lowest, so that comes early.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let target = ["OS", "ARCH", "ENV", "POINTER_WIDTH"].map(|part| env::var(format!("CARGO_CFG_TARGET_{part}")));
    if target.map(Result::unwrap_or_default) != ["linux", "x86_64", "gnu", "64"] {
        println!(
            "cargo::error=Cortado runs only on Linux on x86-64 with glibc (x86_64-unknown-linux-gnu), \
             and this build is for {}.",
            env::var("TARGET").unwrap_or_default()
        );
    }
}
