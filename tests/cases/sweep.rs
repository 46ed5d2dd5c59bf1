//! `cortado-lab sweep` and `minheap`.

use std::collections::HashMap;

use crate::harness::{CLASSES, JDK, Run, Scratch};

fn rows(scratch: &Scratch, file: &str) -> Vec<HashMap<String, String>> {
    let text = String::from_utf8(scratch.read(file)).unwrap();
    let mut lines = text.lines().map(|line| line.split(',').map(str::to_owned));
    let heading = lines.next().unwrap();
    lines.map(|line| heading.clone().zip(line).collect()).collect()
}

#[test]
fn sweep_compares_vms_records_exhaustion_and_goes_on_from_earlier_results() {
    let scratch = Scratch::with_cache_jar();
    let sweep = |repeats: u32| {
        let mut lab =
            scratch.lab(&format!("sweep --gc semispace --heap 6m,2x --min-heap 16m --repeats {repeats} --jvm"));
        lab.arg(format!("HotSpot='{}' -XX:+UseSerialGC", JDK.home.join("bin/java").display()));
        lab.args(["--", "-jar", "cache.jar", "100000"]).run().succeeds()
    };
    sweep(1).mentions("out-of-memory 1/1").complains("[4/4]");
    let (first, journal) = (rows(&scratch, "sweep/runs.csv"), scratch.read("sweep/journal.jsonl"));
    scratch.write("sweep/journal.jsonl", [&journal[..], b"{\"trial\":\"cut o"].concat());
    let second = sweep(2).mentions("Took 4 runs").mentions("32m (2.00x)").mentions(" ± ");
    assert_eq!(second.stderr.lines().count(), 4, "{}", second.stderr);

    let (runs, summary) = (rows(&scratch, "sweep/runs.csv"), rows(&scratch, "sweep/summary.csv"));
    assert!(runs.len() == 8 && first.iter().all(|run| runs.contains(run)));
    let cells: Vec<_> = summary.iter().map(|it| [&it["configuration"], &it["heap_mb"], &it["outcome"]]).collect();
    let [small, large] = [["6", "out-of-memory"], ["32", "ok"]];
    let expected = ["Cortado semispace", "HotSpot"].map(|vm| [small, large].map(|[heap, outcome]| [vm, heap, outcome]));
    assert_eq!(cells, expected.as_flattened());

    let number = |row: &HashMap<String, String>, name: &str| row[name].parse::<f64>().unwrap();
    for (cell, runs) in summary.iter().zip(runs.chunks(2)).filter(|(cell, _)| cell["outcome"] == "ok") {
        let mean = |name| (number(&runs[0], name) + number(&runs[1], name)) / 2.0;
        let overhead = mean("wall_ms") / (mean("wall_ms") - mean("world_stopped_ms"));
        assert!((number(cell, "wall_ms") - mean("wall_ms")).abs() < 0.002 && mean("pauses") > 0.0);
        assert!((number(cell, "lbo_wall") - overhead).abs() < 0.002 && overhead > 1.0);
    }

    scratch.write("cache.jar", scratch.read("cache.jar"));
    assert!(!sweep(1).stdout.contains("Took"), "results from before the jar changed were used");
}

#[test]
fn flags_combine_and_a_failing_program_is_told_from_a_slow_one() {
    let scratch = Scratch::with_cache_jar();
    let flags = "--flag MarkStackSize=8,64 --flag VerifyAfterGC=true,false --heap 32m --repeats 1";
    let run = scratch.lab(&format!("sweep {flags} -- java -cp . Absent")).run().exits(1);
    run.complains("Could not find or load main class Absent").mentions("Cortado MarkStackSize=64 VerifyAfterGC=false");
    assert_eq!(rows(&scratch, "sweep/runs.csv").iter().filter(|run| run["outcome"] == "failed").count(), 4);
    let endless = "sweep --heap 64m --repeats 1 --timeout 1 -- -jar cache.jar 2000000000";
    scratch.lab(endless).run().succeeds().mentions("timeout 1/1");
}

#[test]
fn program_finishes_in_the_minimum_heap_and_not_in_less() {
    let scratch = Scratch::create();
    let mut lab = scratch.lab("minheap --precision 0 -- dumps.Hoard churn");
    let found = lab.env("CLASSPATH", &*CLASSES).run().succeeds();
    let megabytes: u32 = found.stdout.strip_suffix("m\n").unwrap().parse().unwrap();
    let finishes =
        |size: u32| scratch.program(&format!("-Xms{size}m -Xmx{size}m dumps.Hoard churn")).run().status == Some(0);
    assert!(finishes(megabytes) && !finishes(megabytes - 1), "{megabytes}");
}

#[test]
fn minimum_heap_of_hotspot_is_the_one_that_it_really_had() {
    let scratch = Scratch::create();
    let mut lab = scratch.lab("minheap --precision 0 --without-cortado --jvm");
    lab.arg(format!("{} -XX:+UseSerialGC", JDK.home.join("bin/java").display()));
    let found = lab.args(["--", "dumps.Hoard", "churn"]).env("CLASSPATH", &*CLASSES).run().succeeds();
    let megabytes: u32 = found.stdout.strip_suffix("m\n").unwrap().parse().unwrap();
    assert_eq!(megabytes % 2, 0, "{}", found.stderr);
}

#[test]
fn mistakes_show_before_the_first_measurement() {
    let scratch = Scratch::with_cache_jar();
    for (arguments, message) in [
        ("sweep --gc semispce -- -jar cache.jar", "Cortado semispce does not start"),
        ("sweep --flag MarkStackSize -- -jar cache.jar", "--flag takes NAME=VALUE"),
        ("sweep --jvm no-such-java -- -jar cache.jar", "cannot find the JVM no-such-java"),
        ("sweep --heap 64 -- -jar cache.jar", "such as 64m or 2g, or a multiple such as 1.5x"),
        ("sweep -- -cp . -Xmx1g Cache", "leave -Xmx1g out"),
        ("minheap -- -jar absent.jar", "fails, and not for lack of memory"),
        ("minheap --max-heap 6m -- -jar cache.jar", "does not finish in 6m"),
    ] {
        scratch.lab(arguments).run().exits(2).complains(message);
    }
}
