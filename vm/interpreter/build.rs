//! Handlers jump to each other only where the optimiser turns a last call into a jump.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(tail_calls)");
    let is_optimised = matches!(std::env::var("OPT_LEVEL").as_deref(), Ok("2" | "3"));
    if is_optimised && std::env::var_os("CARGO_CFG_DEBUG_ASSERTIONS").is_none() {
        println!("cargo::rustc-cfg=tail_calls");
    }
}
