//! Names the files that people take for a GC log, and that are none which can be read here.

const RECORD_ONE: &str = "record one with -XX:GCEventFile=FILE or -Xlog:gc*:file=FILE";
const UNPACK: &str = "unpack it, or pack it as zip, tar or gzip";
/// A text is known by its first lines.
const TELLING_LINES: u64 = 10_000;

/// What a file is, and what to do instead.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Foreign {
    what: &'static str,
    advice: &'static str,
}

const fn other(what: &'static str) -> Foreign {
    Foreign { what, advice: RECORD_ONE }
}

pub(super) const EMPTY: Foreign = other("is empty");
pub(super) const SAFEPOINTS_ONLY: Foreign =
    Foreign { what: "has safepoint lines but no gc lines", advice: "record with -Xlog:gc*,safepoint" };
const LEGACY: Foreign = Foreign {
    what: "is a GC log in the old format of JDK 8 and earlier",
    advice: "record with -Xlog:gc* on JDK 9 or later",
};

/// Binary files, by their first bytes.
const MAGIC_NUMBERS: [(&[u8], Foreign); 12] = [
    (b"FLR\0", other("is a JFR recording")),
    (b"JAVA PROFILE 1.0", other("is a heap dump in HPROF format")),
    (b"\xca\xfe\xba\xbe", other("is a class file")),
    (b"\x7fELF", other("is a program or a core dump")),
    (b"%PDF-", other("is a PDF document")),
    (b"\x89PNG", other("is a PNG image")),
    (b"\xff\xd8\xff", other("is a JPEG image")),
    (b"BZh9", Foreign { what: "is compressed with bzip2", advice: UNPACK }),
    (b"\xfd7zXZ\0", Foreign { what: "is compressed with xz", advice: UNPACK }),
    (b"\x28\xb5\x2f\xfd", Foreign { what: "is compressed with zstd", advice: UNPACK }),
    (b"7z\xbc\xaf", Foreign { what: "is a 7z archive", advice: UNPACK }),
    (b"Rar!\x1a", Foreign { what: "is a RAR archive", advice: UNPACK }),
];

type LineTest = fn(&str) -> bool;

/// Texts, by any of their lines. An earlier entry wins, since a crash report quotes much else, for instance.
const TEXTS: [(LineTest, Foreign); 22] = [
    (is_crash_report, other("is a crash report (hs_err)")),
    (|line| has_any(line, &["0SECTION ", "1TISIGINFO"]), other("is a javacore file of OpenJ9's")),
    (is_openj9, other("is a verbose GC log of OpenJ9 or another JVM of IBM's")),
    (is_android, other("is a GC log of Android's runtime (ART or Dalvik)")),
    (
        |line| has_any(line, &["[Incremental GC (", "GC (CollectOnAllocation)"]),
        other("is a GraalVM native image's log"),
    ),
    (is_legacy, LEGACY),
    (|line| has_any(line, &["[memory ]", "[YC#", "[OC#"]), other("is a GC log of JRockit")),
    (|line| line.contains("gc ") && line.contains(" ms clock"), other("is a GC trace of Go (GODEBUG=gctrace)")),
    (|line| has_any(line, &[" ms: Scavenge", " ms: Mark-"]), other("is a GC trace of V8 or Node.js")),
    (|line| line.starts_with("<GC: "), other("is a GC log of HP-UX's -Xverbosegc")),
    (is_dotnet, other("is a trace of .NET's collector")),
    (|line| line.contains("YGC") && line.contains("FGCT"), other("is the output of jstat")),
    (|line| has_any(line, &["Full thread dump", "java.lang.Thread.State: "]), other("is a thread dump")),
    (|line| line.contains("#instances") && line.contains("#bytes"), other("is a class histogram")),
    (|line| line.starts_with("cortado-allocation-trace"), other("is an allocation trace, for cortado-lab replay")),
    (|line| line.starts_with("{\"event\":"), other("is the rest of an event file that has lost its first line")),
    (|line| line.starts_with("file,id,kind,cause,"), other("is the output of pauses --csv")),
    (|line| line.starts_with("version https://git-lfs"), other("is a Git LFS pointer, and not the file itself")),
    (|line| has_any(line, &["<!DOCTYPE html", "<!doctype html", "<html"]), other("is a web page")),
    (|line| has_any(line, &["CommandLine flags: -XX:", "Heap before GC invocations="]), LEGACY),
    (|line| has_any(line, &["s][info][", "s][debug][", "s][warning]["]), other("is a JVM's log without gc lines")),
    (|line| line.contains('\0'), other("is binary data")),
];

fn has_any(line: &str, marks: &[&str]) -> bool {
    marks.iter().any(|mark| line.contains(mark))
}

fn is_crash_report(line: &str) -> bool {
    line.starts_with('#') && has_any(line, &["A fatal error has been detected", "There is insufficient memory for the"])
}

fn is_openj9(line: &str) -> bool {
    has_any(line, &["<verbosegc", "<exclusive-start ", "<gc-start ", "<gc-op ", "<af type=", "<AF[", "<AF: ", "<GC["])
}

fn is_android(line: &str) -> bool {
    let is_dalvik =
        has_any(line, &["GC_CONCURRENT freed", "GC_FOR_ALLOC freed", "GC_FOR_MALLOC freed", "GC_EXPLICIT freed"]);
    is_dalvik || (line.contains(" GC freed ") && line.contains("paused "))
}

fn is_dotnet(line: &str) -> bool {
    has_any(
        line,
        &["DotNETRuntime", "Nettrace", "GC Rollup By Generation", "[System.Runtime]", "GC/SuspendEE", "GC_MINOR: ("],
    )
}

/// Whether this is a line of `-XX:+PrintGC`, from before unified logging.
fn is_legacy(line: &str) -> bool {
    let follows_gc = |(index, mark): (usize, &str)| {
        let rest = line[index + mark.len()..].trim_start();
        rest.starts_with(|next: char| next.is_ascii_digit() || "([-".contains(next))
    };
    line.match_indices("[GC").any(follows_gc)
        || has_any(line, &["[Full GC", "[GC pause", "[GC remark", "[GC cleanup", "[GC concurrent-", "[CMS-concurrent-"])
}

pub(super) fn is_legacy_pause(line: &str) -> bool {
    line.contains(" secs]") && is_legacy(line)
}

pub(super) fn by_magic_number(start: &[u8]) -> Option<Foreign> {
    MAGIC_NUMBERS.iter().find(|(magic, _)| start.starts_with(magic)).map(|&(_, foreign)| foreign)
}

/// Looks at the lines of a text that has not shown itself to be a record.
#[derive(Default)]
pub(super) struct Guess {
    /// An index of [`TEXTS`].
    best: Option<usize>,
    has_text: bool,
}

impl Guess {
    pub(super) fn see(&mut self, line: &str, number: u64) {
        self.has_text |= !line.trim().is_empty();
        if number <= TELLING_LINES || is_legacy_pause(line) {
            let better = &TEXTS[..self.best.unwrap_or(TEXTS.len())];
            self.best = better.iter().position(|(is_match, _)| is_match(line)).or(self.best);
        }
    }

    pub(super) fn finish(&self, has_safepoint_lines: bool) -> Option<Foreign> {
        let best = self.best.map(|index| TEXTS[index].1);
        if !self.has_text {
            Some(EMPTY)
        } else if has_safepoint_lines && best != Some(LEGACY) {
            Some(SAFEPOINTS_ONLY)
        } else {
            best
        }
    }
}

/// Why a file is refused.
pub(super) fn refusal(foreign: Option<Foreign>) -> String {
    let neither = "neither an event file nor a unified GC log";
    match foreign {
        Some(Foreign { what, advice }) => format!("it {what}, so it is {neither}; {advice}"),
        None => format!("it is {neither}; {RECORD_ONE}"),
    }
}
