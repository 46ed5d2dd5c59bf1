//! Seeded mutation fuzzing of every parser. `README.md` in the folder above says how to run it for longer.

mod classes;
mod flags;
mod module_image;
mod mutation;
mod records;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{env, fs};

use fastrand::Rng;

/// One run of one fuzzer: its random numbers, its length, and what became of its inputs.
struct Campaign {
    name: &'static str,
    random: Rng,
    started: Instant,
    /// If there is a time, it counts in place of the rounds.
    time: Option<Duration>,
    rounds_left: u32,
    outcomes: BTreeMap<&'static str, u64>,
    /// The latest input, to keep if it fails.
    input: Vec<u8>,
}

fn setting(name: &str) -> Option<u64> {
    env::var(name).ok().map(|text| text.parse().unwrap_or_else(|_| panic!("{name} takes a number")))
}

impl Campaign {
    fn new(name: &'static str, rounds: u32) -> Campaign {
        Campaign {
            name,
            random: Rng::with_seed(setting("CORTADO_FUZZ_SEED").unwrap_or(1)),
            started: Instant::now(),
            time: setting("CORTADO_FUZZ_SECONDS").map(Duration::from_secs),
            rounds_left: rounds,
            outcomes: BTreeMap::new(),
            input: Vec::new(),
        }
    }

    fn begin_round(&mut self) -> bool {
        let has_round = self.rounds_left > 0;
        self.rounds_left -= u32::from(has_round);
        self.time.map_or(has_round, |time| self.started.elapsed() < time)
    }

    /// Gives `input` to `parser`, which names the outcome.
    fn attempt(&mut self, input: &[u8], parser: impl FnOnce(&[u8]) -> &'static str) -> &'static str {
        input.clone_into(&mut self.input);
        let outcome = parser(input);
        self.count(outcome);
        outcome
    }

    fn count(&mut self, outcome: &'static str) {
        *self.outcomes.entry(outcome).or_default() += 1;
    }

    /// A fuzzer that never meets one of these outcomes has stopped reaching the code behind it.
    fn finish(self, expected: &[&str]) {
        println!("{} in {:.0?}: {:?}", self.name, self.started.elapsed(), self.outcomes);
        assert!(expected.iter().all(|outcome| self.outcomes.contains_key(outcome)), "not all of {expected:?} occurred");
    }

    fn evidence(&self) -> PathBuf {
        Path::new(env!("CARGO_TARGET_TMPDIR")).join(self.name).with_extension("failed")
    }
}

impl Drop for Campaign {
    fn drop(&mut self) {
        if std::thread::panicking() && fs::write(self.evidence(), &self.input).is_ok() {
            eprintln!("After {:?}, the last input is in {}", self.outcomes, self.evidence().display());
        }
    }
}

fn verdict<T, E>(result: Result<T, E>) -> &'static str {
    if result.is_ok() { "accepted" } else { "refused" }
}
