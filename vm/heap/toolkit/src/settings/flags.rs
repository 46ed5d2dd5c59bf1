//! A collector's own flags.

use std::collections::BTreeMap;

/// An `-XX` flag that a collector brings. The launcher parses it, and shows it in `--help` and `-XX:+PrintFlagsFinal`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flag {
    /// As in `ImmixDefragHeadroomPercent`.
    pub name: &'static str,
    /// Its values, and its default.
    pub kind: FlagKind,
    /// A sentence that says what it does.
    pub help: &'static str,
}

/// The values that a flag takes. Each is handed to the collector as a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FlagKind {
    /// `-XX:+Name`, which is 1, or `-XX:-Name`, which is 0.
    Switch {
        /// Whether it is on unless it is given.
        default: bool,
    },
    /// `-XX:Name=N`.
    Number {
        /// Its value unless it is given.
        default: u64,
        /// The least value.
        min: u64,
        /// The greatest value.
        max: u64,
    },
    /// `-XX:Name=SIZE`, in bytes, with an optional `k`, `m` or `g`.
    Size {
        /// Its value unless it is given.
        default: u64,
        /// The least value.
        min: u64,
        /// The greatest value.
        max: u64,
    },
    /// `-XX:Name=WORD`, which is the word's index. The first is the default.
    Choice(&'static [&'static str]),
}

impl FlagKind {
    /// The value of a flag that is not given.
    pub fn default_value(self) -> u64 {
        match self {
            Self::Switch { default } => default.into(),
            Self::Number { default, .. } | Self::Size { default, .. } => default,
            Self::Choice(_) => 0,
        }
    }

    /// Whether the flag can have this value.
    pub fn admits(self, value: u64) -> bool {
        match self {
            Self::Switch { .. } => value <= 1,
            Self::Number { min, max, .. } | Self::Size { min, max, .. } => (min..=max).contains(&value),
            Self::Choice(words) => value < words.len() as u64,
        }
    }
}

/// The values that have been given to collectors' flags, by name.
#[derive(Clone, Debug, Default)]
pub struct FlagValues(BTreeMap<&'static str, u64>);

impl FlagValues {
    /// Gives a flag a value.
    pub fn set(&mut self, flag: &Flag, value: u64) {
        self.0.insert(flag.name, value);
    }

    /// The flag's value, or its default.
    pub fn get(&self, flag: &Flag) -> u64 {
        self.0.get(flag.name).copied().unwrap_or(flag.kind.default_value())
    }

    /// Whether a switch is on.
    pub fn is_on(&self, flag: &Flag) -> bool {
        self.get(flag) != 0
    }
}
