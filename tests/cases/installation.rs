//! Man pages, completions, and the check of the platform.

use cortado::flags::{Flag, FlagTable};

use crate::harness::{Run, Scratch, repository};

fn shared() -> Scratch {
    let scratch = Scratch::create();
    scratch.lab("share .").run().succeeds();
    scratch
}

#[test]
fn man_page_and_completions_have_every_flag_and_command() {
    let scratch = shared();
    let text = |name: &str| String::from_utf8(scratch.read(name)).unwrap();
    for [launcher, lab] in [
        ["man/man1/cortado.1", "man/man1/cortado-lab.1"],
        ["bash-completion/completions/cortado", "bash-completion/completions/cortado-lab"],
        ["zsh/site-functions/_cortado", "zsh/site-functions/_cortado-lab"],
        ["fish/vendor_completions.d/cortado.fish", "fish/vendor_completions.d/cortado-lab.fish"],
    ] {
        let page = text(launcher);
        let table = FlagTable::default();
        for name in table.all().map(Flag::name).chain(table.choices(Flag::GC)).chain(["Xmx", "classpath"]) {
            assert!(page.contains(name), "{launcher} lacks {name}");
        }
        assert!(text(lab).contains("minheap"), "{lab}");
    }
    assert!(text("man/man1/cortado-lab-pauses.1").contains("Perfetto"));
}

#[test]
fn bash_completes_the_part_after_the_last_separator() {
    let scratch = shared();
    let script = r#". bash-completion/completions/cortado; COMP_LINE="cortado -ea $1" COMP_POINT=99
        _cortado cortado "${1##*[:=]}"; echo "${COMPREPLY[*]}""#;
    for (typed, offered) in [
        ("-XX:+VerifyB", "+VerifyBeforeGC"),
        ("-XX:GC=sem", "semispace"),
        ("-XX:MaxHeapS", "MaxHeapSize="),
        ("-Xm", "-Xms -Xmx -Xmn -Xmixed"),
        ("-Xlo", "-Xlog:"),
        ("--jd", "--jdk="),
        ("app", ""),
    ] {
        scratch.command("bash", "-c").args([script, "bash", typed]).run().succeeds().prints(&format!("{offered}\n"));
    }
}

#[test]
fn build_stops_on_other_platforms() {
    let scratch = Scratch::create();
    let mut rustc = scratch.command("rustc", "--edition 2024 -o check");
    rustc.arg(repository("vm/log/build.rs")).run().succeeds();
    for (os, processor, library, stops) in [
        ("linux", "x86_64", "gnu", false),
        ("linux", "aarch64", "gnu", true),
        ("linux", "x86_64", "musl", true),
        ("windows", "x86_64", "gnu", true),
    ] {
        let target = [("OS", os), ("ARCH", processor), ("ENV", library), ("POINTER_WIDTH", "64")];
        let variables = target.map(|(part, value)| (format!("CARGO_CFG_TARGET_{part}"), value));
        let run = scratch.command(scratch.path("check"), "").envs(variables).run().succeeds();
        assert_eq!(run.stdout.contains("cargo::error=Cortado runs only on Linux on x86-64"), stops, "{target:?}");
    }
}
