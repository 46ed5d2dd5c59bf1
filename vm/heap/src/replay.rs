//! Runs a recorded allocation trace through the free-list allocator, under any policy.

use std::collections::HashMap;
use std::io::{self, BufRead, Read};
use std::time::{Duration, Instant};

use cortado_toolkit::pages::Reservation;
use cortado_toolkit::space::allocation_trace::HEADER;
use cortado_toolkit::space::free_list::{FreeList, LARGEST_PAYLOAD};
use cortado_toolkit::space::pools::Pools;

use crate::{Address, Bytes, FreeListPolicy, HeapError, OBJECT_ALIGNMENT};

/// Room for a replay's pools. Only what it uses takes memory.
const ADDRESSES: Bytes = Bytes::megabytes(16 << 10);
const LONGEST_LINE: u64 = 80;

/// Why a trace could not be read or run.
#[derive(Debug, thiserror::Error)]
pub enum ReplayError {
    /// The file could not be read.
    #[error(transparent)]
    Read(#[from] io::Error),
    /// The first line is not that of a trace in a known format.
    #[error(
        "it is no allocation trace: its first line is not `{HEADER}`. Record one with -XX:AllocationTraceFile=PATH"
    )]
    Header,
    /// A line is malformed, or contradicts the lines before it.
    #[error("line {line} {problem}")]
    Line {
        /// Its number, from 1.
        line: u64,
        /// What is wrong with it, to follow the words "line N".
        problem: &'static str,
    },
    /// There are no addresses for the replay's pools.
    #[error(transparent)]
    Heap(#[from] HeapError),
    /// The live objects do not fit those addresses.
    #[error("its objects need more than {ADDRESSES} of memory")]
    TooLarge,
}

#[derive(Clone, Copy)]
enum Operation {
    /// Allocates an object of this size.
    Allocate(u32),
    /// Frees the object with this index among the allocations.
    Free(u32),
    EndOfSweep,
}

/// The part of a trace that is replayed.
#[derive(Default)]
pub struct Trace {
    operations: Vec<Operation>,
    /// How many allocations it has.
    pub allocations: u32,
    /// How many frees it has.
    pub frees: u32,
    /// The allocations that were too small to be chosen, or too large for a free list.
    pub left_out: u64,
}

/// What a policy made of a trace.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    /// How long the replay took.
    pub time: Duration,
    /// The blocks that searches and ordered insertions looked at.
    pub steps: u64,
    /// The highest sum of live payloads at any moment.
    pub peak_payload: Bytes,
    /// The most that the pools took.
    pub pools: Bytes,
    /// The size of the pools at the last moment when no free block could serve a request, and they grew to their
    /// largest.
    pub before_growth: Bytes,
    /// The size of the blocks in use at that moment.
    pub blocks: Bytes,
    /// The size of their payloads.
    pub payload: Bytes,
}

fn share(part: Bytes, whole: Bytes) -> f64 {
    part.get() as f64 / whole.get().max(1) as f64
}

impl Outcome {
    /// The highest sum of live payloads, over the most that the pools took.
    pub fn peak_utilisation(&self) -> f64 {
        share(self.peak_payload, self.pools)
    }

    /// The share of the pools that is headers and remainders too small to split off.
    pub fn internal_fragmentation(&self) -> f64 {
        share(self.blocks - self.payload, self.before_growth)
    }

    /// The share of the pools that was free, and could not serve the request.
    pub fn external_fragmentation(&self) -> f64 {
        share(self.before_growth - self.blocks, self.before_growth)
    }
}

impl Trace {
    /// Reads the first `most` allocations of at least `smallest` bytes, and their frees. A last line that is cut off
    /// is left out.
    pub fn read(mut input: impl BufRead, smallest: Bytes, most: u32) -> Result<Self, ReplayError> {
        let mut trace = Self::default();
        let mut text = Vec::new();
        let mut live = HashMap::<u64, Option<u32>>::new();
        for line in 1.. {
            text.clear();
            let length = input.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut text)?;
            if line == 1 {
                if text.trim_ascii() != HEADER.as_bytes() {
                    return Err(ReplayError::Header);
                }
                continue;
            }
            if trace.allocations == most || !text.ends_with(b"\n") && (length as u64) < LONGEST_LINE {
                break;
            }
            let text = String::from_utf8_lossy(&text);
            trace.add(&text, smallest, &mut live).map_err(|problem| ReplayError::Line { line, problem })?;
        }
        Ok(trace)
    }

    /// Adds one line. For each name in use, `live` has the index of its allocation, or `None` if that was left out.
    fn add(&mut self, line: &str, smallest: Bytes, live: &mut HashMap<u64, Option<u32>>) -> Result<(), &'static str> {
        let mut words = line.split_ascii_whitespace();
        let kind = words.next();
        let mut numbers = words.map(str::parse::<u64>);
        match (kind, numbers.next(), numbers.next(), numbers.next()) {
            (Some("a"), Some(Ok(name)), Some(Ok(size @ 1..)), None) => {
                let is_chosen = (smallest..=LARGEST_PAYLOAD).contains(&Bytes::new(size as usize));
                if live.insert(name, is_chosen.then_some(self.allocations)).is_some() {
                    return Err("allocates under a name that is in use");
                }
                if is_chosen {
                    self.operations.push(Operation::Allocate(size as u32));
                    self.allocations += 1;
                } else {
                    self.left_out += 1;
                }
            }
            (Some("f"), Some(Ok(name)), None, None) => {
                if let Some(place) = live.remove(&name).ok_or("frees an object that is not allocated")? {
                    self.operations.push(Operation::Free(place));
                    self.frees += 1;
                }
            }
            (Some("m"), Some(Ok(name)), Some(Ok(new)), None) => {
                let place = live.remove(&name).ok_or("moves an object that is not allocated")?;
                if live.insert(new, place).is_some() {
                    return Err("moves an object to a name that is in use");
                }
            }
            (Some("s"), None, None, None) => self.operations.push(Operation::EndOfSweep),
            _ => return Err("is no line of an allocation trace"),
        }
        Ok(())
    }

    /// Runs the trace through a free-list allocator with this policy.
    pub fn replay(&self, policy: FreeListPolicy) -> Result<Outcome, ReplayError> {
        let (_reservation, [region]) = Reservation::new([ADDRESSES]).ok_or(HeapError::Reserve(ADDRESSES))?;
        let mut pools = Pools::new(region, false)?;
        let mut allocator = FreeList::new(policy);
        let mut objects = Vec::<(Address, Bytes)>::with_capacity(self.allocations as usize);
        let mut outcome = Outcome::default();
        let mut payload = Bytes::ZERO;
        let started = Instant::now();
        for &operation in &self.operations {
            match operation {
                Operation::Allocate(size) => {
                    let size = Bytes::new(size as usize);
                    let before_growth = pools.footprint();
                    let blocks = allocator.used();
                    let start = allocator.allocate(&mut pools, size.round_up(OBJECT_ALIGNMENT));
                    objects.push((start.ok_or(ReplayError::TooLarge)?, size));
                    if pools.footprint() > outcome.pools {
                        outcome = Outcome { pools: pools.footprint(), before_growth, blocks, payload, ..outcome };
                    }
                    payload += size;
                    outcome.peak_payload = outcome.peak_payload.max(payload);
                }
                Operation::Free(place) => {
                    let (start, size) = objects[place as usize];
                    allocator.free(&mut pools, start);
                    payload -= size;
                }
                Operation::EndOfSweep => allocator.release_empty_pools(&mut pools),
            }
        }
        Ok(Outcome { time: started.elapsed(), steps: allocator.steps(), ..outcome })
    }
}
