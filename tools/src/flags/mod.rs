//! The `-XX` flags: their table, and their values in one run.

mod collectors;
pub mod hotspot;
mod table;
mod value;

use std::collections::BTreeMap;
use std::path::PathBuf;

use cortado_classlib::Plugin;
use cortado_classlib::options::FlagValue;
use cortado_heap::OBJECT_ALIGNMENT;
use cortado_heap::toolkit::Info;
use cortado_heap::toolkit::settings::{FlagKind, FlagValues};

pub use self::collectors::{FlagTable, Group};
pub use self::table::{Flag, LARGEST_HEAP};
pub use self::value::{GB, KB, Kind, MB, Value, format_size, parse_decimal, parse_integer, parse_size};

impl Flag {
    /// The flags that every launcher has, whatever its collectors.
    pub fn common() -> impl Iterator<Item = Flag> {
        Flag::GROUPS.iter().flat_map(|(_, flags)| flags.iter().copied())
    }

    /// How to write the flag, such as `-XX:+VerifyAfterGC` or `-XX:MaxHeapSize=SIZE`.
    pub fn usage(self) -> String {
        match self.kind().placeholder() {
            Some(placeholder) => format!("-XX:{}={placeholder}", self.name()),
            None => format!("-XX:+{}", self.name()),
        }
    }
}

/// One of HotSpot's flags that describes the layout of objects. No option changes it, but libraries size objects by it.
struct LayoutFact {
    name: &'static str,
    type_name: &'static str,
    value: Value,
}

const LAYOUT_FACTS: [LayoutFact; 4] = [
    LayoutFact {
        name: "ObjectAlignmentInBytes",
        type_name: "intx",
        value: Value::Number(OBJECT_ALIGNMENT.get() as u64),
    },
    LayoutFact { name: "UseCompactObjectHeaders", type_name: "bool", value: Value::Bool(true) },
    LayoutFact { name: "UseCompressedClassPointers", type_name: "bool", value: Value::Bool(true) },
    LayoutFact { name: "UseCompressedOops", type_name: "bool", value: Value::Bool(true) },
];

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
    table: FlagTable,
    changes: Vec<(Flag, Value, Origin)>,
}

impl Flags {
    /// Every flag of `table` has its default.
    pub fn new(table: FlagTable) -> Flags {
        Flags { table, changes: Vec::new() }
    }

    pub fn table(&self) -> &FlagTable {
        &self.table
    }

    pub fn set(&mut self, flag: Flag, value: Value, origin: Origin) {
        self.changes.retain(|(changed, ..)| *changed != flag);
        self.changes.push((flag, value, origin));
    }

    fn change(&self, flag: Flag) -> Option<&(Flag, Value, Origin)> {
        self.changes.iter().find(|(changed, ..)| *changed == flag)
    }

    /// Changes a flag's value, and keeps the record of who chose it.
    pub fn adjust(&mut self, flag: Flag, value: Value) {
        self.set(flag, value, if self.is_given(flag) { Origin::User } else { Origin::Ergonomics });
    }

    pub fn is_given(&self, flag: Flag) -> bool {
        matches!(self.change(flag), Some((.., Origin::User)))
    }

    pub fn value(&self, flag: Flag) -> Value {
        self.change(flag).map_or_else(|| self.table.default_value(flag), |(_, value, _)| value.clone())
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

    /// The collector that `-XX:GC` names.
    pub fn plugin(&self) -> Plugin {
        self.table.plugin(&self.value(Flag::GC).to_string()).expect("the name was checked when it was read")
    }

    /// The values of a collector's own flags, as it takes them.
    pub fn values_for(&self, collector: &Info) -> FlagValues {
        let mut values = FlagValues::default();
        for own in collector.flags {
            let flag = Flag::OfCollector(own);
            let number = match own.kind {
                FlagKind::Switch { .. } => self.is_on(flag).into(),
                FlagKind::Number { .. } | FlagKind::Size { .. } => self.number(flag),
                FlagKind::Choice(words) => {
                    let chosen = self.value(flag).to_string();
                    words.iter().position(|&word| word == chosen).expect("the word was checked when it was read") as u64
                }
            };
            values.set(own, number);
        }
        values
    }

    pub fn final_values(&self) -> Vec<FlagValue> {
        let mut values = Vec::new();
        for flag in self.table.all() {
            let value = self.value(flag).to_string();
            values.push(FlagValue { name: flag.name(), value, is_default: !self.is_given(flag) });
        }
        for fact in LAYOUT_FACTS {
            values.push(FlagValue { name: fact.name, value: fact.value.to_string(), is_default: true });
        }
        values
    }

    /// What `-XX:+PrintFlagsFinal` prints, in the columns that scripts know from HotSpot.
    pub fn listing(&self) -> String {
        let mut lines = BTreeMap::new();
        let mut add = |kind: &str, name: &'static str, value: Value, origin: &str| {
            lines.insert(name, format!("{kind:>9} {name:40} = {value:<30} {{product}} {{{origin}}}\n"));
        };
        for flag in self.table.all() {
            let origin = match self.change(flag) {
                None => "default",
                Some((.., Origin::User)) => "command line",
                Some((.., Origin::Ergonomics)) => "ergonomic",
            };
            add(flag.kind().type_name(), flag.name(), self.value(flag), origin);
        }
        for fact in LAYOUT_FACTS {
            add(fact.type_name, fact.name, fact.value, "default");
        }
        std::iter::once("[Global flags]\n".to_owned()).chain(lines.into_values()).collect()
    }
}
