//! Sorts the selected tests by the jtreg suite that they belong to.

use std::collections::HashSet;
use std::fs;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, ensure};

pub const ROOT_FILE: &str = "TEST.ROOT";

/// How far below the user's folder a suite may start: OpenJDK has `hotspot/jtreg`.
const MAX_ROOT_DEPTH: usize = 2;

/// One suite in jtreg's sense: a folder with a `TEST.ROOT`.
pub struct Root {
    /// Its path below the folder that the user named; empty if it is that folder.
    pub prefix: String,
    pub folder: PathBuf,
    /// Tests and folders, by their paths below `folder`. An empty path stands for all.
    pub selected: Vec<String>,
}

impl Root {
    /// A test's name in lists and reports.
    pub fn name_of(&self, test: &str) -> String {
        if self.prefix.is_empty() { test.to_owned() } else { format!("{}/{test}", self.prefix) }
    }

    /// The first two folders of a test's path, such as `java/lang`, after the suite's prefix.
    pub fn area_of(&self, test: &str) -> String {
        let folders = test.rsplit_once('/').map_or("", |(folders, _)| folders);
        let area = self.name_of(&folders.split('/').take(2).collect::<Vec<_>>().join("/"));
        if area.is_empty() { ".".to_owned() } else { area.trim_end_matches('/').to_owned() }
    }

    /// The tests selected by name that jtreg will not run, given those that it will.
    pub fn not_among<'a>(&'a self, runnable: &'a [String]) -> impl Iterator<Item = &'a str> {
        let runnable: HashSet<&str> = runnable.iter().flat_map(|test| [test, file_of(test)]).collect();
        let selected = self.selected.iter().map(String::as_str);
        selected.filter(move |test| !runnable.contains(test) && !self.folder.join(test).is_dir())
    }
}

/// A file with several tests names them `FILE#ID`.
pub fn file_of(test: &str) -> &str {
    test.split_once('#').map_or(test, |(file, _)| file)
}

/// The suites in `folder` that hold something of `selection`, or all if that is empty.
pub fn select(folder: &Path, selection: &[String]) -> Result<Vec<Root>> {
    let top = fs::canonicalize(folder).with_context(|| format!("cannot open the suite {}", folder.display()))?;
    let mut roots = Vec::new();
    find_roots(&top, Path::new(""), &mut roots)?;
    ensure!(
        !roots.is_empty(),
        "{} is no jtreg suite: name a folder with a {ROOT_FILE}, or one above it",
        top.display()
    );
    let everything = [String::new()];
    for entry in if selection.is_empty() { &everything } else { selection } {
        let path: PathBuf = Path::new(entry).components().filter(|part| *part != Component::CurDir).collect();
        let is_below = path.components().all(|part| matches!(part, Component::Normal(_)));
        ensure!(is_below && top.join(file_of(entry)).exists(), "there is no test {entry} below {}", top.display());
        let mut is_placed = false;
        for root in &mut roots {
            let whole = Path::new(&root.prefix).starts_with(&path).then_some(Path::new(""));
            if let Some(part) = path.strip_prefix(&root.prefix).ok().or(whole) {
                root.selected.push(part.to_string_lossy().into_owned());
                is_placed = true;
            }
        }
        ensure!(is_placed, "{entry} belongs to no jtreg suite: no folder above it has a {ROOT_FILE}");
    }
    roots.retain(|root| !root.selected.is_empty());
    for root in &mut roots {
        root.selected.sort();
        root.selected.dedup();
    }
    roots.sort_by(|a, b| a.prefix.cmp(&b.prefix));
    Ok(roots)
}

fn find_roots(top: &Path, prefix: &Path, roots: &mut Vec<Root>) -> Result<()> {
    let folder: PathBuf = top.join(prefix).components().collect();
    if folder.join(ROOT_FILE).is_file() {
        roots.push(Root { prefix: prefix.to_string_lossy().into_owned(), folder, selected: Vec::new() });
    } else if folder.is_dir() && prefix.components().count() < MAX_ROOT_DEPTH {
        for entry in fs::read_dir(&folder).with_context(|| format!("cannot read {}", folder.display()))? {
            find_roots(top, &prefix.join(entry?.file_name()), roots)?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn checkout() -> tempfile::TempDir {
        let top = tempfile::tempdir().unwrap();
        for file in ["jdk/TEST.ROOT", "jdk/java/lang/ref/A.java", "vm/jtreg/TEST.ROOT", "vm/jtreg/B.java", "lib/C.java"]
        {
            let file = top.path().join(file);
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            fs::write(file, "").unwrap();
        }
        top
    }

    #[test]
    fn tests_are_sorted_into_their_suites() {
        let top = checkout();
        let roots = select(top.path(), &["./jdk/java/lang/ref/A.java#id1".into(), "vm".into()]).unwrap();
        assert_eq!((&*roots[0].prefix, &*roots[0].selected[0]), ("jdk", "java/lang/ref/A.java#id1"));
        assert_eq!((&*roots[1].prefix, &*roots[1].selected[0]), ("vm/jtreg", ""));
        assert_eq!(roots[0].area_of("java/lang/ref/A.java"), "jdk/java/lang");
        assert_eq!(roots[1].area_of("B.java"), "vm/jtreg");
    }

    #[test]
    fn entries_that_are_absent_or_in_no_suite_are_errors() {
        let top = checkout();
        for entry in ["jdk/Absent.java", "lib/C.java", "jdk/../lib"] {
            assert!(select(top.path(), &[entry.into()]).is_err_and(|error| error.to_string().contains(entry)));
        }
    }
}
