//! Logs as people have them.

use serde_json::json;

use crate::MILLISECOND;
use crate::record::tests::{LOG, events, read};
use crate::record::{Activity, Event};

const SAFEPOINT: &str = r#"[0.900s][info][safepoint] Safepoint "G1CollectFull", Time since last: 9 ns, Reaching safepoint: 400000000 ns, At safepoint: 100000000 ns, Total: 500000000 ns"#;

fn each_line(text: &str, change: impl Fn(&str) -> String) -> String {
    text.lines().map(|line| change(line) + "\n").collect()
}

fn without_decorators(text: &str) -> String {
    each_line(text, |line| line.split_once("] ").unwrap().1.to_owned())
}

/// In microseconds.
fn pauses(text: &str) -> Vec<u64> {
    let pauses = events(text).into_iter().filter(|event| event.activity == Activity::Pause);
    pauses.map(|pause| pause.duration / 1000).collect()
}

fn notes(text: &str) -> String {
    read(text).unwrap().1.notes.join("\n")
}

#[test]
fn what_stands_around_a_line_changes_nothing() {
    fn docker(line: &str) -> String {
        json!({"log": format!("{line}\n"), "stream": "stdout"}).to_string().replace('>', "\\u003e")
    }
    let wrappers: [fn(&str) -> String; 10] = [
        docker,
        |line| json!({"message": docker(line)}).to_string(),
        |line| format!("2031-03-04T05:06:07.000000001Z stdout F {line}"),
        |line| format!("[pod/shop-1/shop] {line}"),
        |line| format!("Mar 04 05:06:07 host java[77]: {line}"),
        |line| format!("\"2031-03-04\",\"{}\",\"shop\"", line.replace('"', "\"\"")),
        |line| format!("\u{1b}[36mshop_1 |\u{1b}[0m {}\u{1b}[K", line.replace("GC(", "\u{1b}[1;31mGC\u{1b}[m(")),
        |line| format!("<td>{}</td>", line.replace('>', "&gt;").replace('"', "&quot;")),
        |line| format!("[INFO] working...{line}request took 5ms"),
        |line| format!("{line}\t[main] done"),
    ];
    let log = format!("{LOG}{SAFEPOINT}\n");
    for wrap in wrappers {
        let wrapped = each_line(&log, wrap);
        let (found, run) = read(&*wrapped).unwrap();
        assert_eq!(found, events(&*log), "{wrapped}");
        assert_eq!((run.collector.as_deref(), run.span), (Some("G1"), Some((0, 900 * MILLISECOND))), "{wrapped}");
        assert!(run.notes.is_empty(), "{wrapped}{:?}", run.notes);
    }
    assert_eq!(events(log.replace('\n', "")), events(&*log));
}

#[test]
fn log_that_is_one_long_json_array_loses_no_pause() {
    let line =
        |id: u32| json!({"text": format!("[{id}.5s][info][gc] GC({id}) Pause Young (Stress) 9M->1M(9M) 1.000ms")});
    assert_eq!(pauses(&json!(Vec::from_iter((0..30_000).map(line))).to_string()), [1000; 30_000]);
}

#[test]
fn pause_inside_another_counts_once_with_any_decorators() {
    let serial = "[1.000s][gc] GC(0) Pause Young (Allocation Failure) 9M->8M(9M) 10.000ms\n\
                  [2.000s][gc] GC(3) Pause Full (Allocation Failure) 9M->2M(9M) 0.300ms\n\
                  [2.000s][gc] GC(2) Pause Full (Allocation Failure) 9M->2M(9M) 0.400ms\n\
                  [2.001s][gc] GC(1) Pause Young (Allocation Failure) 9M->2M(9M) 0.500ms\n";
    let shenandoah = "[1.000s][gc] GC(0) Pause Init Mark 10.000ms\n\
                      [2.000s][gc] GC(0) Pause Full 9M->2M(9M) 0.400ms\n\
                      [2.000s][gc] GC(0) Pause Degenerated GC (Mark) 9M->2M(9M) 0.500ms\n";
    for log in [serial, shenandoah] {
        assert_eq!([pauses(log), pauses(&without_decorators(log))], [[10_000, 500]; 2]);
        assert!(notes(log).contains("inside another"));
    }
    let scavenge_before_remark = "[1.000s] GC(5) Pause Young (CMS Final Remark) 9M->8M(9M) 10.000ms\n\
                                  [1.020s] GC(4) Pause Remark 9M->8M(9M) 30.000ms\n";
    assert_eq!(pauses(scavenge_before_remark), [30_000]);
}

#[test]
fn pauses_in_quick_succession_all_count() {
    let log = "[1.000s] GC(5) Pause Young (Normal) (G1 Evacuation Pause) 9M->8M(9M) 0.300ms\n\
               [1.000s] GC(4) Pause Remark 9M->8M(9M) 0.600ms\n\
               [1.001s] GC(6) Pause Full (System.gc()) 9M->8M(9M) 0.900ms\n";
    assert_eq!([pauses(log), pauses(&without_decorators(log))], [[300, 600, 900]; 2]);
}

#[test]
fn second_output_adds_nothing() {
    let stall = "[0.950s][info][gc] Allocation Stall (main) 0.100ms\n";
    let log = format!("{LOG}{SAFEPOINT}\n{stall}{stall}");
    assert_eq!(events(&*log).len(), 5);
    let copies: [fn(&str) -> String; 2] = [str::to_owned, without_decorators];
    for copy in copies {
        let doubled = each_line(&log, |line| format!("{line}\n{}", copy(line).trim_end()));
        assert_eq!(events(&*doubled), events(&*log));
        assert!(notes(&doubled).starts_with("lines that repeat") && !notes(&doubled).contains("several runs"));
    }
}

#[test]
fn parts_in_any_order_make_one_run() {
    let clocks: [fn(u32) -> String; 2] =
        [|second| format!("[{second}.000s]"), |second| format!("[2031-03-04T05:06:{second:02}.000+0000]")];
    let mut random = fastrand::Rng::with_seed(1);
    for clock in clocks {
        let pause = |id: u32| format!("{}[gc] GC({id}) Pause Young (Stress) 9M->1M(9M) {id}.5ms\n", clock(id + 1));
        let mut lines = vec![format!("{}[gc] Using G1\n", clock(0))];
        lines.extend((0..20).map(pause));
        lines.push(format!("{}[gc,heap,exit] Heap\n", clock(30)));
        for length in 1..8 {
            let mut parts: Vec<String> = lines.chunks(length).map(<[String]>::concat).collect();
            random.shuffle(&mut parts);
            let (found, run) = read(parts.concat()).unwrap();
            assert_eq!(found, events(lines.concat()));
            assert_eq!((run.span, run.notes), (Some((0, 30_000 * MILLISECOND)), Vec::new()));
        }
    }
}

#[test]
fn parts_shorter_than_a_cycle_make_one_run() {
    let lines = [
        "[0.1s] GC(0) Pause Init Mark 1ms\n",
        "[0.2s] GC(0) Pause Final Mark 2ms\n",
        "[0.3s] GC(1) Pause Init Mark 3ms\n",
    ];
    let shuffled = [lines[0], lines[2], lines[1]].concat();
    assert_eq!((pauses(&shuffled), notes(&shuffled)), (vec![1000, 2000, 3000], String::new()));
}

#[test]
fn appended_runs_stay_apart_where_their_numbers_have_gaps() {
    let log = LOG.replace("GC(1)", "GC(7)");
    let (found, run) = read(log.repeat(2)).unwrap();
    assert_eq!(Vec::from_iter(found.iter().map(|pause| pause.id.unwrap())), [0, 7, 0, 7]);
    assert_eq!(run.span, Some((0, 1800 * MILLISECOND)));
}

#[test]
fn export_with_the_latest_line_first_changes_nothing() {
    let log = format!("{LOG}{SAFEPOINT}\n");
    let reversed = Vec::from_iter(log.lines().rev()).join("\n");
    assert_eq!((events(&*reversed), notes(&reversed)), (events(log), String::new()));
}

#[test]
fn no_line_that_looks_like_a_pause_is_dropped_in_silence() {
    for (line, note) in [
        ("[1.0s][info][gc] GC(2) Pause Young (Normal) 9M->2M(64M)\n1.000ms", "damaged lines"),
        ("[1.0s] GC(2) Pause Remarkrequest took 5ms", "no line for their end"),
        ("[1.0s][info][gc,start] GC(2) Pause Full (System.gc())", "no line for their end"),
        ("[1.0s][info][gc] Allocation Stall (main) 4", "damaged lines"),
        ("[1.0s] Safepoint \"Exit\", Time since la", "damaged lines"),
        ("1.0: [GC (Allocation Failure)  512K->400K(2M), 0.001 secs]", "format of JDK 8"),
        ("[1.0s][info][gc,stats]   25 of  900 ms (  2.8%): <total>", "pacing stalled threads for 25 ms"),
    ] {
        let log = format!("{LOG}{line}\n");
        assert_eq!(pauses(&log), pauses(LOG), "{line}");
        assert!(notes(&log).contains(note), "{line}: {}", notes(&log));
    }
    assert_eq!(pauses("[1.0s] Pause Young (Normal) 9M->2M(64M) 1.000ms"), [1000]);
    assert!(notes("[9.0s] GC(7) Minor Collection (Timer) 9M(9%)->1M(1%) 0.1s").contains("only with -Xlog:gc*"));
}

#[test]
fn details_and_whole_generations_are_no_phases() {
    let details = events(
        "[1.0s] GC(0) Predicted, from 3 samples: 300.00ms\n[1.0s] GC(0) Phase 1: Weak Processing 1.0ms\n\
         [1.0s] GC(0) Phase 1: Mark live objects 9.0ms\n[1.0s] GC(0) Pause Full (System.gc()) 9M->1M(9M) 10.000ms\n",
    );
    assert_eq!(details[0].phases, [("Phase 1: Mark live objects".to_owned(), 9 * MILLISECOND)]);
    let zgc = events(
        "[1.0s] GC(0) Major Collection (Warmup)\n[1.0s] GC(0) Y: Pause Mark Start (Major) 0.010ms\n\
         [1.5s][info][gc,phases] GC(0) Y: Young Generation 9M(9%)->1M(1%) 0.500s\n\
         [1.6s] GC(1) Minor Collection (Timer)\n[1.7s] GC(0) O: Pause Mark End 0.040ms\n",
    );
    let described = Vec::from_iter(zgc.iter().map(|pause| (&*pause.kind, &*pause.cause, pause.phases.len())));
    assert_eq!(described, [("Mark Start", "Warmup", 0), ("Mark End", "Warmup", 0)]);
}

#[test]
fn safepoint_lines_of_every_release_take_in_their_pause() {
    let until_12 = "[0.900s][info][safepoint] Total time for which application threads were stopped: 0.5000000 \
                    seconds, Stopping threads took: 0.4000000 seconds";
    let of_21 = SAFEPOINT.replace("At", "Cleanup: 0 ns, At").replace("Total", "Leaving safepoint: 0 ns, Total");
    let of_25 = format!("{SAFEPOINT}, Threads: 1 runnable, 9 total");
    let late = SAFEPOINT.replace("0.900s", "1.200s");
    for line in [SAFEPOINT, until_12, &of_21, &of_25, &late] {
        let [young, full, stop]: [Event; 3] = events(format!("{LOG}{line}\n")).try_into().unwrap();
        assert!(full.is_in_recorded_stop && !young.is_in_recorded_stop, "{line}");
        assert_eq!(full.to_safepoint, Some(400 * MILLISECOND));
        assert_eq!((stop.start, stop.duration), (Some(400 * MILLISECOND), 500 * MILLISECOND), "{line}");
    }
    let dump = SAFEPOINT.replace("0.900s", "1.500s").replace("G1CollectFull", "ThreadDump");
    assert!(events(format!("{LOG}{dump}\n")).iter().all(|event| !event.is_in_recorded_stop));
}
