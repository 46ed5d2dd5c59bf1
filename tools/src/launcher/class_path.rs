//! Expands the wildcards of a class path.

use std::fs;
use std::path::Path;

/// Replaces each entry `DIR/*` or `*` with the jars in that folder, in order of name.
/// An entry stays as it is if a file has that very name, or if the folder has no jar.
pub fn expand_wildcards(class_path: &str) -> String {
    if !class_path.contains('*') {
        return class_path.to_owned();
    }
    let entries: Vec<_> = class_path.split(':').map(|entry| jars_for(entry).unwrap_or(entry.to_owned())).collect();
    entries.join(":")
}

fn jars_for(entry: &str) -> Option<String> {
    let folder = entry.strip_suffix('*').filter(|folder| folder.is_empty() || folder.ends_with('/'))?;
    if Path::new(entry).exists() {
        return None;
    }
    let mut jars: Vec<_> = fs::read_dir(if folder.is_empty() { "." } else { folder })
        .ok()?
        .filter_map(|file| file.ok()?.file_name().into_string().ok())
        .filter(|name| (name.ends_with(".jar") || name.ends_with(".JAR")) && !name.contains(':'))
        .map(|name| format!("{folder}{name}"))
        .collect();
    jars.sort();
    (!jars.is_empty()).then(|| jars.join(":"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wildcard_stands_for_the_jars_of_one_folder() {
        let folder = tempfile::tempdir().unwrap();
        for name in ["b.jar", "a.JAR", "c.zip", "D.class"] {
            fs::write(folder.path().join(name), "").unwrap();
        }
        let lib = folder.path().display();
        assert_eq!(expand_wildcards(&format!("x::{lib}/*:y")), format!("x::{lib}/a.JAR:{lib}/b.jar:y"));
        for unchanged in [format!("{lib}/*.jar"), format!("{lib}/b*"), format!("{lib}/absent/*")] {
            assert_eq!(expand_wildcards(&unchanged), unchanged);
        }
    }
}
