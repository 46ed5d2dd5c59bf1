//! The names of the parts of a rotated log: `gc.log`, `gc.log.0`, `gc.log.1.gz`.

use std::path::{Path, PathBuf};

/// Splits a name into what all parts share, and this part's number, which is empty for the current part.
pub(super) fn family_and_number(name: &str) -> (&str, &str) {
    let name = name.strip_suffix(".gz").unwrap_or(name);
    match name.rsplit_once('.') {
        Some((family, number)) if !number.is_empty() && number.bytes().all(|byte| byte.is_ascii_digit()) => {
            (family, number)
        }
        _ => (name, ""),
    }
}

fn are_siblings(one: &Path, other: &Path) -> bool {
    let (one, other) = (one.to_string_lossy(), other.to_string_lossy());
    let (family, number) = family_and_number(&one);
    let (other_family, other_number) = family_and_number(&other);
    family == other_family && number != other_number
}

/// Groups the files that by their names may be parts of one log. Whether they are, only their lines can tell.
pub(crate) fn group_siblings(paths: &[PathBuf]) -> Vec<Vec<&Path>> {
    let mut groups: Vec<Vec<&Path>> = Vec::new();
    for path in paths {
        match groups.iter_mut().find(|group| group.iter().all(|other| are_siblings(path, other))) {
            Some(group) => group.push(path),
            None => groups.push(vec![path]),
        }
    }
    groups
}
