//! GC logs, event files and allocation traces, as real runs write them.

use std::io;

use clap::{Args, Command, FromArgMatches};
use cortado_heap::replay::Trace;
use cortado_heap::{Bytes, FreeListPolicy};
use cortado_profiler::pauses;
use fastrand::Rng;

use super::{Campaign, mutation, verdict};
use crate::harness::{Run, Scratch, repository};

const RECORDS: [&str; 6] = ["events", "cortado.log", "G1.log", "G1-dated.log", "Z.log", "Z-dated.log"];

fn record(scratch: &Scratch) {
    let program = format!("-Xmx24m -jar {} 100000", repository("jars/cache.jar").display());
    let own = "-XX:GC=concurrent -XX:GCEventFile=events -Xlog:gc*:file=cortado.log -XX:AllocationTraceFile=trace";
    scratch.vm(&format!("{own} {program}")).run().succeeds();
    for name in ["G1", "Z"] {
        let logs =
            format!("-Xlog:gc*,safepoint:file={name}.log -Xlog:gc:file={name}-dated.log:time,timenanos,pid,tags");
        scratch.stock("java", &format!("-XX:+Use{name}GC {logs} {program}").replace("-Xmx24m", "-Xmx64m"));
    }
}

/// The first line, which names the format, and a few lines from `start` on.
fn excerpt(random: &mut Rng, lines: &[&[u8]], start: usize) -> Vec<u8> {
    [&lines[..1], &lines[start..lines.len().min(start + random.usize(..60))]].concat().concat()
}

fn lines(text: &[u8]) -> Vec<&[u8]> {
    text.split_inclusive(|&byte| byte == b'\n').collect()
}

fn profile(scratch: &Scratch, record: &[u8], options: &str) -> &'static str {
    scratch.write("input", record);
    let words = ["pauses"].into_iter().chain(options.split_whitespace()).map(Into::into).chain([scratch.path("input")]);
    let options = pauses::Options::augment_args(Command::new("pauses")).get_matches_from(words);
    verdict(pauses::run(&pauses::Options::from_arg_matches(&options).unwrap(), io::sink(), |_| {}))
}

fn replay(trace: &[u8], policy: FreeListPolicy) -> &'static str {
    let Ok(trace) = Trace::read(trace, Bytes::ZERO, u32::MAX) else { return "no trace" };
    let outcome = trace.replay(policy).unwrap();
    let shares = [outcome.peak_utilisation(), outcome.internal_fragmentation(), outcome.external_fragmentation()];
    assert!(shares.iter().all(|share| (0.0..=1.0).contains(share)), "{outcome:?}");
    "replayed"
}

/// Few names, so that frees and moves mostly find their objects.
fn invented_trace(random: &mut Rng, header: &[u8]) -> Vec<u8> {
    let (mut trace, mut is_live) = (header.to_vec(), [false; 32]);
    for _ in 0..random.u32(..200) {
        let (name, other, largest) = (random.usize(..32), random.usize(..32), 1 << random.u32(..19));
        let line = match (is_live[name], is_live[other]) {
            (false, _) => format!("a {name} {}\n", random.u32(1..=largest)),
            (true, false) if random.bool() => {
                is_live[other] = true;
                format!("m {name} {other}\n")
            }
            (true, _) => format!("f {name}\n{}", if other == 0 { "s\n" } else { "" }),
        };
        is_live[name] ^= true;
        trace.extend(line.bytes());
    }
    trace
}

#[test]
fn damaged_logs_and_traces_are_read_or_refused() {
    let scratch = Scratch::create();
    record(&scratch);
    let (texts, trace) = (RECORDS.map(|name| scratch.read(name)), scratch.read("trace"));
    let (records, trace) = (texts.each_ref().map(|text| lines(text)), lines(&trace));
    let policies = Vec::from_iter([16, 32, 512].into_iter().flat_map(|size| FreeListPolicy::all(Bytes::new(size))));
    let outputs = ["", "--json --stalls", "--csv", "--from 0.1 --to 0.3", "--trace /dev/null", "--html /dev/null"];
    let mut campaign = Campaign::new("records", 600);
    while campaign.begin_round() {
        let random = &mut campaign.random;
        let kind = mutation::pick(random, &records);
        let [original, donor] = [(); 2].map(|()| {
            let start = random.usize(1..=kind.len());
            excerpt(random, kind, start)
        });
        let (bytes, options) = (mutation::text(random, &original, &donor), mutation::pick(random, &outputs));
        campaign.attempt(&bytes, |bytes| profile(&scratch, bytes, options));

        let random = &mut campaign.random;
        let original = if random.bool() { excerpt(random, &trace, 1) } else { invented_trace(random, trace[0]) };
        let bytes = if random.u32(..4) == 0 { original } else { mutation::text(random, &original, &original) };
        let policy = *mutation::pick(random, &policies);
        campaign.attempt(&bytes, |bytes| replay(bytes, policy));
    }
    campaign.finish(&["accepted", "refused", "no trace", "replayed"]);
}
