//! `cortado-lab replay`: an allocation trace under each policy of the free-list allocator.

use std::fs::File;
use std::io::{BufReader, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use cortado_heap::replay::{Outcome, Trace};
use cortado_heap::{Bytes, FreeListIndex, FreeListPolicy, HeapOptions};

use crate::flags::parse_size;

/// Each column's heading, and its width; the first four hold words.
const COLUMNS: [(&str, usize); 10] = [
    ("index", 10),
    ("placement", 9),
    ("insertion", 9),
    ("coalescing", 10),
    ("remainder", 9),
    ("kops/s", 8),
    ("steps/op", 8),
    ("utilisation%", 12),
    ("internal%", 9),
    ("external%", 9),
];

#[derive(clap::Args)]
pub struct Options {
    /// A file from -XX:AllocationTraceFile
    trace: PathBuf,
    /// Replay the objects of at least this size; 0 for all [default: those too large for a slot]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    smallest: Option<Bytes>,
    /// Stop after this many allocations
    #[arg(long, value_name = "N")]
    limit: Option<u32>,
    /// Only these ways to find free blocks: segregated, implicit, explicit, tree [default: all]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    index: Vec<FreeListIndex>,
    /// The smallest remainders to split off
    #[arg(long, value_name = "SIZES", value_delimiter = ',', value_parser = size, default_value = "32")]
    remainder: Vec<Bytes>,
    /// Separate the columns by commas, and print nothing else
    #[arg(long)]
    csv: bool,
}

fn size(text: &str) -> Result<Bytes, &'static str> {
    parse_size(text).map(|size| Bytes::new(size as usize)).ok_or("it is no size, such as 512 or 4k")
}

impl Options {
    fn line(&self, cells: [String; COLUMNS.len()]) -> String {
        if self.csv {
            return cells.join(",");
        }
        let padded = cells.iter().zip(COLUMNS).enumerate().map(|(column, (cell, (_, width)))| match column {
            0..4 => format!("{cell:<width$}"),
            _ => format!("{cell:>width$}"),
        });
        padded.collect::<Vec<_>>().join("  ")
    }
}

fn cells(trace: &Trace, policy: FreeListPolicy, outcome: Outcome) -> [String; COLUMNS.len()] {
    let operations = f64::from(trace.allocations) + f64::from(trace.frees);
    let percent = |share: f64| format!("{:.2}", share * 100.0);
    [
        policy.index.to_string(),
        policy.placement.to_string(),
        policy.insertion.to_string(),
        policy.coalescing.to_string(),
        policy.smallest_remainder.get().to_string(),
        format!("{:.0}", operations / outcome.time.as_secs_f64() / 1e3),
        format!("{:.1}", outcome.steps as f64 / operations),
        percent(outcome.peak_utilisation()),
        percent(outcome.internal_fragmentation()),
        percent(outcome.external_fragmentation()),
    ]
}

/// Prints each policy's row as soon as it is known, since a bad policy can take minutes.
pub fn run(options: &Options, mut console: impl Write) -> Result<()> {
    let name = options.trace.display();
    let smallest = options.smallest.unwrap_or(HeapOptions::default().largest_slot + Bytes::new(1));
    let read = |file| Trace::read(BufReader::new(file), smallest, options.limit.unwrap_or(u32::MAX));
    let trace = File::open(&options.trace)
        .map_err(Into::into)
        .and_then(read)
        .with_context(|| format!("could not read {name}"))?;
    let Trace { allocations, frees, left_out, .. } = trace;
    ensure!(
        allocations > 0,
        "{name} has no allocation of {smallest} to 128K, and {left_out} of other sizes; try --smallest 0"
    );
    if !options.csv {
        writeln!(
            console,
            "{allocations} allocations and {frees} frees; {left_out} allocations of other sizes are left out"
        )?;
    }
    writeln!(console, "{}", options.line(COLUMNS.map(|(heading, _)| heading.to_owned())))?;
    let policies = options.remainder.iter().flat_map(|&remainder| FreeListPolicy::all(remainder));
    for policy in policies.filter(|policy| options.index.is_empty() || options.index.contains(&policy.index)) {
        let outcome = trace.replay(policy).with_context(|| format!("could not replay {name}"))?;
        writeln!(console, "{}", options.line(cells(&trace, policy, outcome)))?;
    }
    Ok(())
}
