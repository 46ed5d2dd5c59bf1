//! The name of a new collector, which is also that of its package and its executable.

use anyhow::{Result, bail};

use crate::flags::FlagTable;

/// Cargo keeps folders of these names where it puts executables.
const CARGO_FOLDERS: [&str; 4] = ["build", "deps", "examples", "incremental"];

/// The start of the template's names in Rust and among the flags. In lower case, it is the name of its collector.
const PLACEHOLDER: &str = "Template";
const TEMPLATE_TYPE: &str = "TemplateCollector";
const TEMPLATE_FLAG: &str = "TemplateHeadroomPercent";

/// A name that Cargo, Rust and `-XX:GC` all take.
pub(super) struct Name(String);

impl Name {
    /// `packages` are the names of Cortado's own packages.
    pub(super) fn new(text: &str, packages: &[&str]) -> Result<Name> {
        let name = Name(text.to_owned());
        let table = FlagTable::default();
        let flag = name.fill_in(TEMPLATE_FLAG);
        let (problem, suggestion) = if !is_well_formed(text) {
            ("a name is an ASCII letter followed by letters, digits, '-' and '_'".to_owned(), well_formed_like(text))
        } else if table.plugin(text).is_some() {
            ("Cortado has a collector of that name".to_owned(), format!("my-{text}"))
        } else if table.named(&flag).is_some() {
            (format!("its flag would be {flag}, which Cortado has"), format!("my-{text}"))
        } else if packages.contains(&text.replace('_', "-").as_str()) {
            ("Cortado has a crate of that name".to_owned(), format!("my-{text}"))
        } else if CARGO_FOLDERS.contains(&text) {
            ("Cargo allows no executable of that name".to_owned(), format!("my-{text}"))
        } else {
            return Ok(name);
        };
        bail!("a collector cannot be called {text:?}: {problem}; choose another folder, or add --name {suggestion}")
    }

    pub(super) fn as_str(&self) -> &str {
        &self.0
    }

    /// `MyGc` for `my-gc`.
    fn in_camel_case(&self) -> String {
        let mut camel_case = String::new();
        for word in self.0.split(['-', '_']) {
            let mut letters = word.chars();
            camel_case.extend(letters.next().map(|first| first.to_ascii_uppercase()));
            camel_case.extend(letters);
        }
        camel_case
    }

    /// Puts this name in the place of the template's.
    pub(super) fn fill_in(&self, template: &str) -> String {
        let camel_case = self.in_camel_case();
        // The suffix keeps the type from being `Self`, `Space` or any other that the code names. It is not doubled.
        let has_suffix = camel_case.ends_with("Collector") && camel_case != "Collector";
        let template = template.replace(TEMPLATE_TYPE, if has_suffix { PLACEHOLDER } else { TEMPLATE_TYPE });
        // Each piece is treated alone, since the name may itself contain the placeholder.
        let pieces = template.split(PLACEHOLDER).map(|piece| piece.replace(&PLACEHOLDER.to_lowercase(), &self.0));
        Vec::from_iter(pieces).join(&camel_case)
    }
}

fn is_well_formed(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_alphabetic())
        && text.chars().all(|it| it.is_ascii_alphanumeric() || it == '-' || it == '_')
}

fn well_formed_like(text: &str) -> String {
    let words = text.split(|it: char| !it.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let joined = Vec::from_iter(words).join("-").to_lowercase();
    match joined.chars().next() {
        None => "my-gc".to_owned(),
        Some('0'..='9') => format!("gc-{joined}"),
        Some(_) => joined,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn type_and_flag_follow_the_name() {
        for (name, expected) in [
            ("my-gc", "my-gc MyGcCollector MyGcHeadroomPercent"),
            ("self", "self SelfCollector SelfHeadroomPercent"),
            ("my_collector", "my_collector MyCollector MyCollectorHeadroomPercent"),
            ("collector", "collector CollectorCollector CollectorHeadroomPercent"),
            ("Template-template", "Template-template TemplateTemplateCollector TemplateTemplateHeadroomPercent"),
        ] {
            let filled = Name::new(name, &[]).unwrap().fill_in("template TemplateCollector TemplateHeadroomPercent");
            assert_eq!(filled, expected);
        }
    }
}
