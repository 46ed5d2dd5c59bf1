//! The pause profiler and the heap experiments of `cortado-lab`. They know a VM only by its command line and its logs.
//!
//! | Module | Job |
//! |---|---|
//! | `record` | turns event files and unified GC logs into streams of events |
//! | `profile` | sums up such a stream, in bounded memory |
//! | `pauses` | `cortado-lab pauses` |
//! | `sweep` | `cortado-lab sweep` and `minheap` |
//! | `page`, `table`, `output` | charts and HTML, tables for the terminal and CSV, and writing files |

#![forbid(unsafe_code)]

mod output;
mod page;
pub mod pauses;
mod profile;
mod record;
pub mod sweep;
mod table;

/// A time or a duration in nanoseconds. Whole numbers keep sums exact.
type Nanos = u64;

const MILLISECOND: Nanos = 1_000_000;
const SECOND: Nanos = 1_000_000_000;
const MEGABYTE: u64 = 1 << 20;

const SPILL_FAILED: &str = "cannot use a temporary file; set TMPDIR to a folder with room";

fn milliseconds(time: Nanos) -> f64 {
    time as f64 / MILLISECOND as f64
}

fn seconds(time: Nanos) -> f64 {
    time as f64 / SECOND as f64
}

fn megabytes(bytes: u64) -> f64 {
    bytes as f64 / MEGABYTE as f64
}

/// `None` for what is no time: a negative number, or one of decades.
fn nanos(value: f64, unit: Nanos) -> Option<Nanos> {
    let time = (value * unit as f64).round();
    (0.0..1e18).contains(&time).then_some(time as Nanos)
}
