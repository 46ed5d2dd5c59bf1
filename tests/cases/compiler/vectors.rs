//! The compiler: vectorised loops compute what the interpreter does, at each width.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use super::{PROMPT, passes};
use crate::harness::{INTERNALS, Run, Scratch};

const NARROWER: [&str; 4] =
    ["-XX:MaxVectorSize=32", "-XX:MaxVectorSize=16", "-XX:UseAVX=2", "-XX:UseAVX=2 -XX:MaxVectorSize=16"];
const PRINTED: &str = "-XX:+PrintIR -XX:CompileCommand=compileonly,compiler.VectorLoops::*";

fn output(flags: &str, program: &str) -> String {
    Scratch::create().program(&format!("{flags} {INTERNALS} {program}")).run().succeeds().stdout
}

/// The lines `loop NAME CHECKSUM`.
fn checksums(output: &str) -> Vec<&str> {
    output.lines().filter(|line| line.starts_with("loop ")).collect()
}

static INTERPRETED: LazyLock<String> = LazyLock::new(|| output("-Xint", "compiler.VectorLoops"));

/// Runs the loops, checks their results, and returns the IR.
fn compiled(flags: &str) -> String {
    let output = output(&format!("{PROMPT} {PRINTED} {flags}"), "compiler.VectorLoops");
    assert_eq!(checksums(&output), checksums(&INTERPRETED), "with `{flags}`");
    output
}

fn loop_names() -> impl Iterator<Item = &'static str> {
    checksums(&INTERPRETED).into_iter().map(|line| line.split(' ').nth(1).unwrap())
}

fn vectorised(ir: &str) -> BTreeSet<&str> {
    let methods = ir.split("IR of compiler.VectorLoops::").skip(1).filter(|method| method.contains("VectorLoop(0)"));
    let names = methods.map(|method| method.split(' ').next().unwrap());
    names.filter(|&name| loop_names().any(|known| known == name)).collect()
}

/// The loops that this processor can vectorise, if it may use its instructions up to `-XX:UseAVX=level`.
fn expected(level: u32) -> BTreeSet<&'static str> {
    let has_avx2 = is_x86_feature_detected!("avx2");
    let has_avx512 = level >= 3 && is_x86_feature_detected!("avx512vl");
    loop_names()
        .filter(|name| has_avx2 && !name.ends_with("Scalar") && (has_avx512 || !name.ends_with("Avx512")))
        .collect()
}

#[test]
fn each_operation_is_vectorised_with_the_newest_instructions() {
    assert_eq!(vectorised(&compiled("")), expected(3));
}

#[test]
fn each_operation_is_vectorised_with_avx2() {
    assert_eq!(vectorised(&compiled("-XX:UseAVX=2")), expected(2));
}

#[test]
fn vectors_are_no_wider_than_the_flags_allow() {
    for (flags, bytes) in NARROWER.into_iter().zip([32, 16, 32, 16]) {
        let ir = compiled(flags);
        let lanes =
            ir.lines().filter_map(|line| line.strip_prefix("# VectorLoop(0) = ")?.split(' ').next()?.parse().ok());
        assert_eq!(lanes.max(), is_x86_feature_detected!("avx2").then_some(bytes), "with `{flags}`");
    }
}

#[test]
fn flags_keep_loops_scalar() {
    for flags in ["-XX:-UseSuperWord", "-XX:UseAVX=1", "-XX:MaxVectorSize=8"] {
        assert_eq!(vectorised(&compiled(flags)), BTreeSet::new(), "with `{flags}`");
    }
}

#[test]
fn loops_that_keep_their_checks_are_vectorised() {
    let ir = compiled(super::UNSPECULATIVE);
    assert_eq!(vectorised(&ir).contains("copyUp"), is_x86_feature_detected!("avx2"));
}

#[test]
fn random_loops_compute_the_same_at_each_width() {
    let program = "compiler.RandomLoops 100000 500";
    let interpreted = output("-Xint", program);
    for flags in NARROWER {
        assert_eq!(output(&format!("{PROMPT} {flags}"), program), interpreted, "with `{flags}`");
    }
}

#[test]
fn long_loops_reach_safepoints() {
    for flags in ["-Xbatch -XX:GC=semispace", "-Xbatch -XX:GC=poisoned -XX:UseAVX=2"] {
        passes("compiler.Strips", flags);
    }
}
