//! The `-XX` flags: their table, and their values in one run.

pub mod hotspot;
mod table;
mod value;

use std::path::PathBuf;

use cortado_classlib::options::FlagValue;

pub use self::table::{Flag, LARGEST_HEAP};
pub use self::value::{GB, KB, Kind, MB, Value, parse_size};

impl Flag {
    pub fn all() -> impl Iterator<Item = Flag> {
        Flag::GROUPS.iter().flat_map(|(_, flags)| flags.iter().copied())
    }

    pub fn named(name: &str) -> Option<Flag> {
        Flag::all().find(|flag| flag.name() == name)
    }

    /// How to write the flag, such as `-XX:+VerifyAfterGC` or `-XX:MaxHeapSize=SIZE`.
    pub fn usage(self) -> String {
        match self.kind().placeholder() {
            Some(placeholder) => format!("-XX:{}={placeholder}", self.name()),
            None => format!("-XX:+{}", self.name()),
        }
    }
}

/// Who chose a flag's value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    User,
    /// The launcher, from the machine and from other flags.
    Ergonomics,
}

/// The values of all flags. Only changes are stored, so that start-up pays for no flag that it does not use.
#[derive(Default)]
pub struct Flags {
    changes: Vec<(Flag, Value, Origin)>,
}

impl Flags {
    pub fn set(&mut self, flag: Flag, value: Value, origin: Origin) {
        self.changes.retain(|(changed, ..)| *changed != flag);
        self.changes.push((flag, value, origin));
    }

    fn change(&self, flag: Flag) -> Option<&(Flag, Value, Origin)> {
        self.changes.iter().find(|(changed, ..)| *changed == flag)
    }

    pub fn is_given(&self, flag: Flag) -> bool {
        matches!(self.change(flag), Some((.., Origin::User)))
    }

    pub fn value(&self, flag: Flag) -> Value {
        self.change(flag).map_or_else(|| flag.kind().default_value(), |(_, value, _)| value.clone())
    }

    pub fn is_on(&self, flag: Flag) -> bool {
        self.value(flag) == Value::Bool(true)
    }

    pub fn number(&self, flag: Flag) -> u64 {
        match self.value(flag) {
            Value::Number(number) => number,
            _ => unreachable!("{flag:?} is not a number"),
        }
    }

    /// The value of a flag for which 0 means "none".
    pub fn nonzero(&self, flag: Flag) -> Option<u64> {
        Some(self.number(flag)).filter(|&number| number != 0)
    }

    /// The part of `whole` that a percentage flag asks for.
    pub fn share_of(&self, flag: Flag, whole: u64) -> u64 {
        match self.value(flag) {
            Value::Percent(percent) => (whole as f64 * percent / 100.0) as u64,
            _ => unreachable!("{flag:?} is not a percentage"),
        }
    }

    /// The value as text, unless that is empty.
    pub fn text(&self, flag: Flag) -> Option<String> {
        Some(self.value(flag).to_string()).filter(|text| !text.is_empty())
    }

    pub fn path(&self, flag: Flag) -> Option<PathBuf> {
        self.text(flag).map(PathBuf::from)
    }

    pub fn final_values(&self) -> Vec<FlagValue> {
        let value = |flag| self.value(flag).to_string();
        Flag::all()
            .map(|flag| FlagValue { name: flag.name(), value: value(flag), is_default: !self.is_given(flag) })
            .collect()
    }

    /// What `-XX:+PrintFlagsFinal` prints, in the columns that scripts know from HotSpot.
    pub fn listing(&self) -> String {
        let mut flags: Vec<_> = Flag::all().collect();
        flags.sort_by_key(|flag| flag.name());
        let lines = flags.into_iter().map(|flag| {
            let origin = match self.change(flag) {
                None => "default",
                Some((.., Origin::User)) => "command line",
                Some((.., Origin::Ergonomics)) => "ergonomic",
            };
            let (kind, name, value) = (flag.kind().type_name(), flag.name(), self.value(flag));
            format!("{kind:>9} {name:40} = {value:<30} {{product}} {{{origin}}}\n")
        });
        std::iter::once("[Global flags]\n".to_owned()).chain(lines).collect()
    }
}
