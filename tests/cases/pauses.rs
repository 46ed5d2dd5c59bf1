//! `cortado-lab pauses`, on records that real VMs write.

use regex_lite::Regex;
use serde_json::{Value, json};

use crate::harness::{Run, Scratch, reclaiming_collectors};

pub const HOSTILE: &str = "=1+1,\"</svg><script>document.title='x'</script>&";

/// An event file with a pause of 4 ms, a stall of 2 ms that overlaps it by half, and a pause of 10 ms.
pub fn events(name: &str) -> String {
    let lines = [
        json!({"format": "cortado-gc-events", "version": 1, "collector": name, "flags": [name]}),
        json!({"event": "pause", "id": 0, "kind": "Young", "cause": name, "start_ms": 10.0, "pause_ms": 4.0,
            "slowest_thread": name, "phases": [{"name": name, "ms": 3.0}, {"name": "idle", "ms": 0.0}], "verify_ms": 7.0,
            "used_before": 9 << 20, "used_after": 1 << 20, "committed": 16 << 20}),
        json!({"event": "stall", "cause": "Pacing", "thread": name, "start_ms": 9.0, "pause_ms": 2.0}),
        json!({"event": "concurrent", "id": 1, "kind": "Mark", "start_ms": 30.0, "ms": 40.0}),
        json!({"event": "pause", "id": 1, "kind": "Full", "cause": "System.gc()", "start_ms": 80.0, "pause_ms": 10.0}),
        json!({"event": "exit", "start_ms": 200.0}),
    ];
    lines.map(|line| format!("{line}\n")).concat()
}

fn figures(scratch: &Scratch, arguments: &str) -> Value {
    serde_json::from_str(&scratch.lab(&format!("pauses --json {arguments}")).run().succeeds().stdout).unwrap()
}

/// Checks `figures` against the numbers that `pattern` finds in a file.
fn assert_sums(figures: &Value, text: &[u8], pattern: &str) {
    let (text, pattern) = (String::from_utf8_lossy(text), Regex::new(pattern).unwrap());
    let mut times: Vec<f64> = pattern.captures_iter(&text).map(|found| found[1].parse().unwrap()).collect();
    times.sort_by(f64::total_cmp);
    assert!(times.len() > 1, "{text}");
    let rank = |percent: usize| times[(times.len() * percent).div_ceil(100) - 1];
    let totals = [("count", times.len() as f64), ("total_ms", times.iter().sum())];
    for (name, expected) in
        totals.into_iter().chain([("p50_ms", rank(50)), ("p99_ms", rank(99)), ("max_ms", rank(100))])
    {
        assert!((figures[name].as_f64().unwrap() - expected).abs() < 1e-4, "{name} is not {expected}: {figures:#}");
    }
}

const PAUSE_LINE: &str = r"(?m)GC\(\d+\) Pause .* ([\d.]+)ms$";

#[test]
fn figures_equal_a_plain_sum_for_all_five_of_hotspots_collectors() {
    let scratch = Scratch::with_cache_jar();
    for collector in ["Serial", "Parallel", "G1", "Shenandoah", "Z"] {
        let logs = "-Xlog:gc*,safepoint:file=usual.log -Xlog:gc*=debug:file=bare.log:none -Xlog:gc*::time,pid,tags";
        let run = scratch.stock("java", &format!("-XX:+Use{collector}GC -Xmx64m {logs} -jar cache.jar 300000"));
        scratch.write("console.log", run.stdout);
        let figures = figures(&scratch, "usual.log bare.log console.log");
        for file in figures.as_array().unwrap() {
            assert_sums(file, &scratch.read("usual.log"), PAUSE_LINE);
            assert!(file["collector"].as_str().unwrap().starts_with(collector));
        }
        let safepoints = String::from_utf8(scratch.read("usual.log")).unwrap().matches("] Safepoint \"").count();
        assert_eq!(figures[0]["stops"]["count"], safepoints, "each pause of {collector} lies in a safepoint");
    }
}

#[test]
fn cortados_log_and_event_file_give_the_same_figures_under_every_collector() {
    for collector in reclaiming_collectors() {
        let scratch = Scratch::with_cache_jar();
        let records = "-Xlog:gc*,safepoint:file=gc.log -Xlog:gc:file=plain.log -XX:GCEventFile=gc.jsonl";
        scratch.vm(&format!("-XX:GC={collector} -Xmx24m {records} -jar cache.jar 100000")).run().succeeds();
        let figures = figures(&scratch, "gc.log plain.log gc.jsonl");
        let [log, plain_log, event_file] = [0, 1, 2].map(|index| &figures[index]);
        assert_sums(event_file, &scratch.read("gc.jsonl"), r#""pause_ms": ?([\d.e-]+)"#);
        for name in ["count", "total_ms", "max_ms", "stalls", "notes"] {
            assert_eq!([&log[name], &plain_log[name]], [&event_file[name]; 2], "{name} under {collector}");
        }
        assert_eq!([&log["stops"], &log["notes"]], [&event_file["stops"], &json!([])], "{collector}");
        assert_eq!(log["phases"][0]["name"], event_file["phases"][0]["name"]);
        let cpu_ratio = log["gc_cpu_ms"].as_f64().unwrap() / event_file["gc_cpu_ms"].as_f64().unwrap();
        assert!((cpu_ratio - 1.0).abs() < 0.02, "{figures:#}");
    }
}

#[test]
fn whole_stops_count_in_the_share_and_the_utilisation_but_not_as_pauses() {
    let scratch = Scratch::create();
    let log = [
        "[0.001s][info][gc] Using G1",
        "[1.000s][info][gc] GC(0) Pause Young (Normal) (G1 Evacuation Pause) 9M->1M(9M) 10.000ms",
        r#"[1.000s][info][safepoint] Safepoint "G1Collect", Reaching safepoint: 390000000 ns, Total: 400000000 ns"#,
        r#"[4.000s][info][safepoint] Safepoint "HeapDumper", Reaching safepoint: 0 ns, Total: 600000000 ns"#,
        "[10.000s][info][gc,heap,exit] Heap",
    ];
    let events = [
        json!({"format": "cortado-gc-events", "version": 1}),
        json!({"event": "pause", "id": 0, "kind": "Young", "start_ms": 990, "pause_ms": 10, "safepoint_ms": 390}),
        json!({"event": "safepoint", "operation": "Collect", "start_ms": 600, "reaching_ms": 390, "total_ms": 400}),
        json!({"event": "safepoint", "operation": "HeapDumper", "start_ms": 3400, "reaching_ms": 0, "total_ms": 600}),
        json!({"event": "exit", "start_ms": 10_000}),
    ];
    scratch.write("gc.log", log.join("\n"));
    scratch.write("gc.jsonl", events.map(|event| event.to_string()).join("\n"));
    for record in figures(&scratch, "gc.log gc.jsonl --trace trace.json").as_array().unwrap() {
        assert_eq!(["count", "max_ms", "max_stop_ms"].map(|name| record[name].as_f64().unwrap()), [1.0, 10.0, 600.0]);
        assert_eq!(record["stops"], json!({"count": 2, "total_ms": 1000.0, "max_ms": 600.0}));
        assert_eq!(record["safepoints"], json!({"count": 1, "total_ms": 390.0, "max_ms": 390.0}));
        assert_eq!(record["longest_stop"]["operation"], "HeapDumper");
        assert!((record["share_of_run"].as_f64().unwrap() - 0.1).abs() < 1e-12);
        assert_eq!(record["mmu"][3], json!({"window_ms": 1000.0, "utilisation": 0.4}));
    }
    assert!(String::from_utf8(scratch.read("trace.json")).unwrap().contains("HeapDumper"));
    scratch.lab("pauses gc.log").run().succeeds().mentions("longest stop ms").mentions("600.000");
}

#[test]
fn rotated_parts_in_a_folder_or_on_the_command_line_make_one_run() {
    let scratch = Scratch::with_cache_jar();
    std::fs::create_dir(scratch.path("logs")).unwrap();
    let logs = "-Xlog:gc*,safepoint:file=whole.log -Xlog:gc*,safepoint:file=logs/gc.log::filecount=99,filesize=4k";
    scratch.stock("java", &format!("-XX:+UseG1GC -Xmx32m {logs} -jar cache.jar 100000"));
    let parts = std::fs::read_dir(scratch.path("logs")).unwrap();
    let parts: Vec<_> = parts.map(|part| format!("logs/{}", part.unwrap().file_name().display())).collect();
    assert!(parts.len() > 3);
    let figures = figures(&scratch, &format!("whole.log logs {}", parts.join(" ")));
    assert_eq!(figures.as_array().unwrap().len(), 3, "{figures:#}");
    for name in ["count", "total_ms", "stops", "run_ms", "share_of_run", "phases", "notes"] {
        assert_eq!([&figures[1][name], &figures[2][name]], [&figures[0][name]; 2], "{name}");
    }
}

#[test]
fn stalls_count_as_pauses_but_overlaps_count_once_in_the_share() {
    let scratch = Scratch::create();
    scratch.write("run.jsonl", events("main"));
    let all = &figures(&scratch, "run.jsonl")[0];
    let headline = ["count", "total_ms", "p50_ms", "max_ms", "run_ms"].map(|name| all[name].as_f64().unwrap());
    assert_eq!(headline, [3.0, 16.0, 4.0, 10.0, 200.0]);
    assert!((all["share_of_run"].as_f64().unwrap() - 0.075).abs() < 1e-12);
    assert_eq!(all["mmu"][2], json!({"window_ms": 100.0, "utilisation": 0.85}));
    let late = &figures(&scratch, "--from 0.05 run.jsonl")[0];
    assert_eq!([&late["count"], &late["run_ms"]], [&json!(1), &json!(150.0)]);

    scratch.write("z.log", "[1.0s] GC(0) Pause Mark End 1.000ms\n[2.0s] Allocation Stall (main) 20.000ms\n");
    scratch.lab("pauses z.log").run().succeeds().complains("--stalls counts them");
    assert_eq!(figures(&scratch, "z.log")[0]["total_ms"], 1.0);
    assert_eq!(figures(&scratch, "--stalls z.log")[0]["total_ms"], 21.0);
}

#[test]
fn files_stand_side_by_side_in_the_terminal() {
    let scratch = Scratch::create();
    scratch.write("a.jsonl", events("\u{1b}[2J"));
    scratch.write("idle.log", "[0.004s][info][gc] Using G1\n");
    let run = scratch.lab("pauses a.jsonl idle.log").run().succeeds();
    let lines: Vec<_> = run.stdout.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    for expected in ["count 3 0", "max ms 10.000 -", "100 ms 85.0% -", "10.000 0.080 1 - Full System.gc()"] {
        assert!(lines.iter().any(|line| line == expected), "{expected}\n{}", run.stdout);
    }
    assert!(!run.stdout.contains('\u{1b}'));
}

#[test]
fn csv_has_a_row_for_each_pause_and_no_formula() {
    let scratch = Scratch::create();
    scratch.write("@run.jsonl", events("=A1,\"b\""));
    scratch.lab("pauses --csv @run.jsonl").run().succeeds().prints(
        "file,id,kind,cause,thread,start_ms,pause_ms,safepoint_ms,verify_ms,cpu_ms,used_before,used_after,committed\n\
         '@run.jsonl,0,Young,\"'=A1,\"\"b\"\"\",\"'=A1,\"\"b\"\"\",10.0,4.0,,7.0,,9437184,1048576,16777216\n\
         '@run.jsonl,,Stall,Pacing,\"'=A1,\"\"b\"\"\",9.0,2.0,,,,,,\n\
         '@run.jsonl,1,Full,System.gc(),,80.0,10.0,,,,,,\n",
    );
}

#[test]
fn trace_has_phases_inside_their_pause_and_other_work_on_other_tracks() {
    let scratch = Scratch::create();
    scratch.write("run.jsonl", events(HOSTILE));
    scratch.lab("pauses run.jsonl --trace trace.json").run().succeeds();
    let trace: Value = serde_json::from_slice(&scratch.read("trace.json")).unwrap();
    let slices = trace["traceEvents"].as_array().unwrap().iter().filter(|entry| entry["ph"] == "X");
    let slices: Vec<_> = slices.map(|it| json!([it["name"], it["tid"], it["ts"], it["dur"]])).collect();
    let expected = [
        ("Young", 2, 10e3, 4e3),
        (HOSTILE, 2, 10e3, 3e3),
        ("Stall", 3, 9e3, 2e3),
        ("Mark", 4, 30e3, 40e3),
        ("Full", 2, 80e3, 10e3),
    ];
    assert_eq!(json!(slices), json!(expected));
}

#[test]
fn bad_input_is_named_and_no_file_is_lost() {
    let scratch = Scratch::create();
    scratch.write("run.jsonl", events("main"));
    scratch.write("notes.txt", "dear diary\n");
    scratch.write("old.html", "precious");
    for (arguments, message) in [
        ("notes.txt --html old.html --csv", "notes.txt: it is neither an event file nor a unified GC log"),
        ("run.jsonl absent.log --trace old.html", "absent.log: No such file"),
        ("run.jsonl --html run.jsonl", "run.jsonl is a GC record, and stays as it is"),
        ("run.jsonl --html absent/page.html", "cannot write absent/page.html"),
        ("run.jsonl --from 2 --to 1", "--from must be less than --to"),
    ] {
        scratch.lab(&format!("pauses {arguments}")).run().exits(2).complains(message).prints("");
    }
    assert_eq!(
        [scratch.read("old.html"), scratch.read("run.jsonl")],
        [b"precious".into(), events("main").into_bytes()]
    );
}

#[test]
fn page_stays_small_and_memory_bounded_however_many_pauses_there_are() {
    let scratch = Scratch::create();
    let line = |id: u64| format!("[{}ms] GC({id}) Pause Young (Stress) 9M->1M(9M) 0.{:03}ms\n", id + 1, id * 7 % 1000);
    scratch.write("long.log", (0..1_000_000).map(line).collect::<String>());
    // The starts and lengths of the pauses alone would take 16 MB.
    let mut limited = scratch.command("sh", "-c");
    limited.arg("ulimit -d 12000; exec \"$0\" pauses --json --html page.html long.log");
    let run = limited.arg(scratch.lab("").get_program()).run().succeeds();
    run.mentions("\"count\": 1000000,").mentions("\"total_ms\": 499500.0,").mentions("\"p99_ms\": 0.989,");
    assert!(scratch.read("page.html").len() < 2 << 20);
}
