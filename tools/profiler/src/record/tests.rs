use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::*;

pub(super) const LOG: &str = "\
[0.005s][info][gc] Using G1
[0.020s][info][gc,start ] GC(0) Pause Young (Normal) (G1 Evacuation Pause)
[0.030s][info][gc,phases] GC(0)   Evacuate Collection Set: 9.5ms
[0.030s][debug][gc,phases] GC(0)     Code Roots Fixup: 0.1ms
[0.030s][info][gc       ] GC(0) Pause Young (Normal) (G1 Evacuation Pause) 23M->3M(64M) 10.250ms
[0.900s][info][gc       ] GC(1) Pause Full (System.gc()) 9M->2M(64M) 100.000ms
";
const HEADER: &str = r#"{"format":"cortado-gc-events","version":1,"collector":"generational"}"#;
const PAUSE: &str = r#"{"event":"pause","id":0,"kind":"Young","start_ms":10,"pause_ms":2.5,"novel":[{}]}"#;

/// The events and the run of each record in some files, which are given by name and content.
pub(super) fn read_files(files: &[(&str, &[u8])]) -> Result<Vec<(Vec<Event>, Run)>> {
    let folder = tempfile::tempdir()?;
    let mut paths = Vec::new();
    for (name, content) in files {
        paths.push(folder.path().join(name));
        std::fs::write(folder.path().join(name), content)?;
    }
    let mut records = Vec::new();
    for group in group_siblings(&paths) {
        super::read(&group, |mut record| {
            let mut events = Vec::new();
            while let Some(event) = record.next()? {
                events.push(event);
            }
            records.push((events, record.finish().1));
            Ok(())
        })?;
    }
    Ok(records)
}

pub(super) fn read(bytes: impl Into<Vec<u8>>) -> Result<(Vec<Event>, Run)> {
    let mut records = read_files(&[("record", &bytes.into())])?;
    assert_eq!(records.len(), 1);
    Ok(records.remove(0))
}

pub(super) fn events(bytes: impl Into<Vec<u8>>) -> Vec<Event> {
    read(bytes).unwrap().0
}

pub(super) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::none());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn pause_line_gives_kind_cause_times_sizes_and_phases() {
    let (events, run) = read(LOG).unwrap();
    let young = Event {
        id: Some(0),
        kind: "Young (Normal)".into(),
        cause: "G1 Evacuation Pause".into(),
        start: Some(19_750_000),
        duration: 10_250_000,
        phases: vec![("Evacuate Collection Set".into(), 9_500_000)],
        used_before: Some(23 << 20),
        used_after: Some(3 << 20),
        committed: Some(64 << 20),
        ..Event::default()
    };
    assert_eq!(events[0], young);
    assert_eq!((events.len(), &*events[1].kind, &*events[1].cause), (2, "Full", "System.gc()"));
    assert_eq!((run.collector.as_deref(), run.span), (Some("G1"), Some((0, 900_000_000))));
}

#[test]
fn encoding_compression_and_line_ends_change_nothing() {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    for text in [LOG.to_owned(), format!("{HEADER}\n{PAUSE}\n")] {
        let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let forms = [
            text.replace('\n', "\r").into_bytes(),
            text.trim_end().into(),
            utf16(&text, u16::to_le_bytes),
            utf16(&text, u16::to_be_bytes),
            utf16(&marked, u16::to_be_bytes),
            gzip(&utf16(&marked, u16::to_le_bytes)),
            [gzip(&text.as_bytes()[..50]), gzip(&text.as_bytes()[50..])].concat(),
            marked.into_bytes(),
        ];
        forms.into_iter().for_each(|form| assert_eq!(events(form), events(&*text)));
    }
}

#[test]
fn decimal_commas_and_program_output_change_nothing() {
    assert_eq!(events(LOG.replace('.', ",").replace("System,gc", "System.gc")), events(LOG));
    let noise = format!("\n[99999s] Pause 5ms \u{e9}\n{}[1/3] working...", "x".repeat(3 << 20));
    let (mixed, run) = read(LOG.replace('\n', &noise)).unwrap();
    assert_eq!((mixed, run.span), (events(LOG), Some((0, 900_000_000))));
}

#[test]
fn every_clock_among_the_decorators_gives_the_time() {
    for (first, second) in [
        ("[0ms]", "[1500ms]"),
        ("[1797733615000ms][77][78]", "[1797733616500ms][77][79]"),
        ("[2679000000000ns][host]", "[2680500000000ns][host]"),
        ("[0.000s][2679000000000ns]", "[1.500s][2680500000000ns]"),
        ("[2026-12-31T23:59:59.000+0000]", "[2027-01-01T01:00:00,500+0100]"),
    ] {
        let log = format!("{first} Using Serial\n{second} GC(0) Pause Young (Allocation Failure) 3M->2M(9M) 500.0ms\n");
        assert_eq!(events(log)[0].start, Some(1_000_000_000), "{second}");
    }
    let (events, run) = read("GC(0) Pause Remark 3M->2M(9M) 0.5ms\n").unwrap();
    assert_eq!((events[0].start, events[0].duration), (None, 500_000));
    assert!(run.notes[0].contains("no times"));
}

#[test]
fn cut_anywhere_a_record_gives_its_whole_events_and_no_other() {
    for text in [LOG.to_owned(), format!("{HEADER}\n{PAUSE}\n{PAUSE}\n")] {
        let (all, compressed) = (events(&*text), gzip(text.as_bytes()));
        for end in text.find('\n').unwrap()..text.len() - 1 {
            let some = events(&text[..end]);
            assert!(some.len() < all.len() && all.starts_with(&some), "{}", &text[..end]);
        }
        let (some, run) = read(&compressed[..compressed.len() - 20]).unwrap();
        assert_eq!(some, all[..1]);
        assert!(run.notes.iter().any(|note| note.contains("cut short")));
    }
}

#[test]
fn zgc_pauses_take_the_cause_of_their_cycle_and_stalls_name_their_thread() {
    let events = events(
        "[1.0s] GC(3) Garbage Collection (Warmup)\n[1.0s] GC(3) Y: Pause Mark Start 0.007ms\n\
         [1.1s] Allocation Stall (pool (1)) 43.5ms\n[1.2s] GC(3) Garbage Collection (Warmup) 64M(100%)->16M(25%)\n",
    );
    assert_eq!((&*events[0].kind, &*events[0].cause), ("Mark Start", "Warmup"));
    assert_eq!((events[1].activity, &*events[1].thread), (Activity::Stall, "pool (1)"));
    assert_eq!((events[2].activity, events[2].used_after), (Activity::Sample, Some(16 << 20)));
}

#[test]
fn log_covers_the_start_of_the_run_only_if_it_has_the_first_collection() {
    let span = |id: u32| read(format!("[5.0s] GC({id}) Pause Remark 1000ms\n")).unwrap().1.span.unwrap();
    assert_eq!([span(0), span(40)], [(0, 5_000_000_000), (4_000_000_000, 5_000_000_000)]);
}

#[test]
fn appended_runs_follow_one_another() {
    let (events, run) = read(LOG.repeat(2)).unwrap();
    assert_eq!((events[3].start, run.span), (Some(1_700_000_000), Some((0, 1_800_000_000))));
    assert!(run.notes[0].contains("several runs"));
}

#[test]
fn unknown_events_pass_in_silence_and_damaged_ones_are_counted() {
    let damaged = PAUSE.replace("2.5", "-1");
    let text = format!("{HEADER}\n{{\"event\":\"new\",\"id\":\"x\"}}\n{damaged}\n{PAUSE}\n{{\"ev\n");
    let (events, run) = read(text + r#"{"event":"exit","start_ms":50}"#).unwrap();
    assert_eq!((events.len(), run.span), (2, Some((0, 50_000_000))));
    assert_eq!(run.notes, ["lines that are no valid event are left out: 2, the first being line 3"]);
}

#[test]
fn unknown_event_that_looks_like_a_pause_is_pointed_out() {
    let (events, run) = read(format!("{HEADER}\n{}\n", PAUSE.replace("\"pause\"", "\"Pause\""))).unwrap();
    assert!(events.is_empty() && run.notes[0].contains("unknown kind"));
}

#[test]
fn what_is_no_record_is_refused_with_the_reason() {
    for (text, reason) in [
        ("", "it is empty"),
        ("Pause 5ms\n[info] GC(x)\n", "neither an event file nor a unified GC log"),
        ("0.2: [GC (Allocation Failure)  512K->400K(2M), 0.001 secs]\n", "JDK 8"),
        ("1.0: [GC 1.0: [ParNew: 9K->1K(10K), 0.009 secs] 20K->12K(64K), 0.01 secs]\n", "old format of JDK 8"),
        (
            "0.3: [GC 512K->400K(2M), 0.001 secs]\n0.3: Total time for which application threads were stopped: 0.1 seconds",
            "old format",
        ),
        ("<verbosegc version=\"1\">\n", "OpenJ9"),
        ("I/art: Background concurrent copying GC freed 9(1MB) objects, paused 1ms total 9ms\n", "Android"),
        ("gc 1 @0.01s 2%: 0.02+0.3+0.01 ms clock, 0.1+0/0.2/0+0.1 ms cpu, 4->4->0 MB\n", "of Go"),
        ("Microsoft-Windows-DotNETRuntime/GC/Start\n", ".NET"),
        ("FLR\0\0\x02", "JFR recording"),
        ("JAVA PROFILE 1.0.2\0", "HPROF"),
        ("#\n# A fatal error has been detected by the runtime:\nFull thread dump\n", "crash report"),
        ("Full thread dump Some VM:\n", "thread dump"),
        ("PK\x03\x04", "zip archive that is damaged"),
        ("[1.0s] Safepoint \"Exit\", Reaching safepoint: 1 ns, Total: 2 ns\n", "has safepoint lines but no gc lines"),
        (&HEADER.replace(":1,", ":2,"), "version 2, and this cortado-lab reads version 1"),
    ] {
        let error = format!("{:#}", read(text).unwrap_err());
        assert!(error.contains(reason), "{error}");
    }
}

/// [`LOG`] in two parts, under the names that rotation gives them.
fn rotated_parts() -> [(&'static str, &'static [u8]); 2] {
    let (first, last) = LOG.as_bytes().split_at(LOG.find("[0.900s]").unwrap());
    [("gc.log", last), ("gc.log.0", first)]
}

#[test]
fn parts_in_an_archive_make_one_run() {
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    let mut tar = tar::Builder::new(Vec::new());
    for (name, content) in rotated_parts().into_iter().chain([("README", &b"Our logs."[..])]) {
        zip.start_file(format!("logs/{name}"), zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(content).unwrap();
        let (mut header, content) = (tar::Header::new_gnu(), gzip(content));
        header.set_size(content.len() as u64);
        tar.append_data(&mut header, format!("{name}.gz"), &content[..]).unwrap();
    }
    let tar = tar.into_inner().unwrap();
    for archive in [zip.finish().unwrap().into_inner(), gzip(&tar), tar] {
        assert_eq!(events(archive), events(LOG));
    }
}

#[test]
fn files_are_one_record_only_if_they_are_named_as_parts_and_continue_each_other() {
    let counts = |files: &[(&str, &[u8])]| -> Vec<usize> {
        read_files(files).unwrap().iter().map(|(events, _)| events.len()).collect()
    };
    let [last, first] = rotated_parts();
    assert_eq!(counts(&[last, first]), [2]);
    assert_eq!(counts(&[first, ("gc.log.1", last.1), ("gc.log", b"")]), [2]);
    assert_eq!(counts(&[("a.log", first.1), ("b.log", last.1)]), [1, 1]);
    assert_eq!(counts(&[("gc.log", LOG.as_bytes()), ("gc.log.0", LOG.as_bytes())]), [2, 2]);
    let left_over = b"[900.0s][info][gc] GC(70) Pause Full (System.gc()) 9M->2M(64M) 1.000ms\n";
    assert_eq!(counts(&[last, ("gc.log.3", left_over), first]), [2, 1]);
}

#[test]
fn missing_part_is_pointed_out() {
    let part = |id: u32| format!("[{id}.0s][info][gc] GC({id}) Pause Full (System.gc()) 9M->2M(64M) 1.000ms\n");
    let records = read_files(&[("gc.log", part(9).as_bytes()), ("gc.log.1", part(5).as_bytes())]).unwrap();
    assert!(records.len() == 1 && records[0].1.notes[0].contains("GC(6) to GC(8)"));
}
