//! The module system's options, which the JDK reads from system properties.

use std::path::PathBuf;

use super::LaunchError;

/// Each option with its property. A property that ends in a dot gets a number for each use of the option.
const PROPERTIES: &[(&str, &str)] = &[
    ("--module-path", "jdk.module.path"),
    ("--upgrade-module-path", "jdk.module.upgrade.path"),
    ("--limit-modules", "jdk.module.limitmods"),
    ("--add-modules", "jdk.module.addmods."),
    ("--add-reads", "jdk.module.addreads."),
    ("--add-exports", "jdk.module.addexports."),
    ("--add-opens", "jdk.module.addopens."),
    ("--patch-module", "jdk.module.patch."),
    ("--enable-native-access", "jdk.module.enable.native.access."),
    ("--illegal-native-access", "jdk.module.illegal.native.access"),
];

#[derive(Default)]
pub struct ModuleOptions {
    pub properties: Vec<(String, String)>,
    pub patches: Vec<(String, Vec<PathBuf>)>,
    uses: [usize; PROPERTIES.len()],
}

impl ModuleOptions {
    /// Takes `option` if it is one of the module system's.
    pub fn apply(&mut self, option: &str) -> Result<bool, LaunchError> {
        let Some((name, value)) = option.split_once('=') else { return Ok(false) };
        let Some(index) = PROPERTIES.iter().position(|(known, _)| *known == name) else { return Ok(false) };
        if name == "--patch-module" {
            self.patch(value)?;
        }
        let key = PROPERTIES[index].1;
        let key = if key.ends_with('.') { format!("{key}{}", self.uses[index]) } else { key.to_owned() };
        self.uses[index] += 1;
        self.properties.push((key, value.to_owned()));
        Ok(true)
    }

    fn patch(&mut self, value: &str) -> Result<(), LaunchError> {
        let remedy = "Write it once for each module, as --patch-module MODULE=PATH:PATH.";
        let (module, path) =
            value.split_once('=').ok_or_else(|| LaunchError::new("Missing '=' after module name", remedy))?;
        // The JDK finds a repeat of any other module, but only after this one has been loaded.
        if module == "java.base" && self.patches.iter().any(|(patched, _)| patched == module) {
            return Err(LaunchError::new("Cannot specify java.base more than once to --patch-module", remedy));
        }
        self.patches.push((module.to_owned(), split_path(path).collect()));
        Ok(())
    }
}

/// Whether only an option may set the property `key`, and `-D` may not.
pub fn is_reserved(key: &str) -> bool {
    let stem = |property: &'static str| property.trim_end_matches('.');
    PROPERTIES
        .iter()
        .filter_map(|(_, property)| key.strip_prefix(stem(property)))
        .any(|rest| rest.is_empty() || rest.starts_with('.'))
}

pub fn split_path(path: &str) -> impl Iterator<Item = PathBuf> {
    path.split(':').filter(|entry| !entry.is_empty()).map(PathBuf::from)
}
