//! The collectors that a launcher offers, and what they add to the table: flags, and names of checks and faults.

use cortado_classlib::{Plugin, Plugins};
use cortado_heap::toolkit::settings::{Flag as OwnFlag, FlagKind};
use cortado_heap::toolkit::{Info, check};

use super::{Flag, Kind, LAYOUT_FACTS, Value};

/// The `-XX` options that name a file of further options. They are read before any flag is.
const FILE_OPTIONS: [&str; 2] = ["Flags", "VMOptionsFile"];

/// All flags of one launcher: Cortado's, and those of its collectors.
#[derive(Clone, Debug)]
pub struct FlagTable {
    /// Never empty. The first is the default.
    plugins: Vec<Plugin>,
}

/// Flags that the help shows together.
pub struct Group {
    /// As in "Heap flags".
    pub title: String,
    pub flags: Vec<Flag>,
}

impl Default for FlagTable {
    /// The table of the `cortado` command.
    fn default() -> Self {
        Self { plugins: Plugins::built_in().0 }
    }
}

impl FlagTable {
    /// Adds a collector. The error is a sentence that says why it cannot be offered.
    pub fn add(&mut self, plugin: Plugin) -> Result<(), String> {
        let info = plugin.collector.info;
        self.check_addition(&info)
            .map_err(|reason| format!("The collector '{}' cannot be added: {reason}.", info.name))?;
        self.plugins.push(plugin);
        Ok(())
    }

    fn check_addition(&self, info: &Info) -> Result<(), String> {
        for name in [info.name].into_iter().chain(info.checks.iter().copied()).chain(info.fault_names()) {
            check_spelling(name)?;
        }
        if self.plugin(info.name).is_some() {
            return Err("another collector has that name".to_owned());
        }
        for (index, flag) in info.flags.iter().enumerate() {
            self.check_flag(flag)?;
            if info.flags[..index].iter().any(|earlier| earlier.name == flag.name) {
                return Err(format!("it lists the flag {} twice", flag.name));
            }
        }
        Ok(())
    }

    /// Two collectors may share a flag, if they define it alike. A flag may take the name of one of HotSpot's that
    /// Cortado would otherwise ignore.
    fn check_flag(&self, flag: &OwnFlag) -> Result<(), String> {
        let name = flag.name;
        check_spelling(name)?;
        if !flag.kind.admits(flag.kind.default_value()) {
            return Err(format!("the default of its flag {name} is not among that flag's values"));
        }
        let is_common = Flag::common().any(|common| common.name() == name);
        if is_common || FILE_OPTIONS.contains(&name) || LAYOUT_FACTS.iter().any(|fact| fact.name == name) {
            return Err(format!("its flag {name} has the name of one of Cortado's"));
        }
        for other in self.collectors() {
            if other.flags.iter().any(|theirs| theirs.name == name && theirs != flag) {
                return Err(format!("the collector '{}' has a different flag called {name}", other.name));
            }
        }
        Ok(())
    }

    /// The values of `-XX:GC`. The first is the default.
    pub fn collectors(&self) -> impl Iterator<Item = &Info> {
        self.plugins.iter().map(|plugin| &plugin.collector.info)
    }

    /// The collector that `-XX:GC=name` chooses.
    pub fn plugin(&self, name: &str) -> Option<Plugin> {
        self.plugins.iter().find(|plugin| plugin.collector.info.name == name).copied()
    }

    /// Every flag, once.
    pub fn all(&self) -> impl Iterator<Item = Flag> + use<> {
        Flag::common().chain(self.own_flags().into_iter().map(Flag::OfCollector))
    }

    pub fn named(&self, name: &str) -> Option<Flag> {
        self.all().find(|flag| flag.name() == name)
    }

    fn own_flags(&self) -> Vec<&'static OwnFlag> {
        distinct(self.collectors().flat_map(|info| info.flags))
    }

    /// The flags by topic, and then the collectors' own by the collectors that have them.
    pub fn groups(&self) -> Vec<Group> {
        let mut groups = Vec::new();
        for (topic, flags) in Flag::GROUPS {
            groups.push(Group { title: format!("{topic} flags"), flags: flags.to_vec() });
        }
        for flag in self.own_flags() {
            let owners = self.collectors().filter(|info| info.flags.contains(flag));
            let title = format!("Flags of {}", Vec::from_iter(owners.map(|info| info.name)).join(" and "));
            match groups.iter_mut().find(|group| group.title == title) {
                Some(group) => group.flags.push(Flag::OfCollector(flag)),
                None => groups.push(Group { title, flags: vec![Flag::OfCollector(flag)] }),
            }
        }
        groups
    }

    /// The words that a flag takes, if there is a list of them.
    pub fn choices(&self, flag: Flag) -> Vec<&'static str> {
        match (flag, flag.kind()) {
            (Flag::GC, _) => self.collectors().map(|info| info.name).collect(),
            (Flag::VerifySubSet, _) => {
                let own_checks = self.collectors().flat_map(|info| info.checks);
                distinct(check::COMMON.iter().chain(own_checks).copied())
            }
            (Flag::InjectHeapFault, _) => distinct(self.collectors().flat_map(Info::fault_names)),
            (_, Kind::Choice(words)) => words.to_vec(),
            _ => Vec::new(),
        }
    }

    /// The values that a flag takes, in words; empty if any will do.
    pub fn range(&self, flag: Flag) -> String {
        let choices = self.choices(flag);
        if choices.is_empty() { flag.kind().range() } else { choices.join(", ") }
    }

    pub fn default_value(&self, flag: Flag) -> Value {
        match flag {
            Flag::GC => Value::Text(self.plugins[0].collector.info.name.into()),
            _ => flag.kind().default_value(),
        }
    }

    /// The default as a person would write it; empty if there is none.
    pub fn default_text(&self, flag: Flag) -> String {
        match flag {
            Flag::GC => self.default_value(flag).to_string(),
            _ => flag.kind().default_text(),
        }
    }
}

/// A name must survive the command line, where `,`, `:`, `=` and spaces separate things, and `+` and `-` start a switch.
fn check_spelling(name: &str) -> Result<(), String> {
    let starts_well = name.starts_with(|first: char| first.is_ascii_alphanumeric());
    if starts_well && name.chars().all(|it| it.is_ascii_alphanumeric() || "-_.".contains(it)) {
        return Ok(());
    }
    Err(format!("'{name}' is no name, which is a letter or digit followed by letters, digits, '-', '_' and '.'"))
}

/// The items in their order, without repetitions.
fn distinct<T: PartialEq>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut seen = Vec::new();
    for item in items {
        if !seen.contains(&item) {
            seen.push(item);
        }
    }
    seen
}

impl From<FlagKind> for Kind {
    fn from(kind: FlagKind) -> Kind {
        match kind {
            FlagKind::Switch { default } => Kind::Bool(default),
            FlagKind::Number { default, min, max } => Kind::Count { default, min, max },
            FlagKind::Size { default, min, max } => Kind::Size { default, min, max },
            FlagKind::Choice(words) => Kind::Choice(words),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A launcher does not spend its start-up on checking them.
    #[test]
    fn built_in_collectors_keep_the_rules_for_added_ones() {
        let mut table = FlagTable { plugins: Vec::new() };
        for plugin in Plugins::built_in().0 {
            assert_eq!(table.add(plugin), Ok(()));
        }
    }
}
