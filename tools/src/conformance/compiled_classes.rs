//! Keeping the classes that jtreg has compiled from one run to the next.

use std::path::Path;
use std::{fs, io};

use super::copying::{Extras, synchronize};
use super::suite::file_of;

/// Readies the folder `classes` of earlier runs for a run of `tests`, whose files are below `sources`.
pub fn reuse(classes: &Path, sources: &Path, tests: &[String], jobs: usize) -> io::Result<()> {
    forget_cleaned_classes(sources, tests, classes)?;
    share_classes(classes, jobs)
}

/// With several jobs, jtreg keeps each job's classes in a numbered folder, and deals the tests out anew in
/// every run. A test is compiled only once if each job starts with the classes of all.
fn share_classes(classes: &Path, jobs: usize) -> io::Result<()> {
    let first = classes.join("0");
    if jobs > 1 && first.is_dir() {
        let others = || (1..).map(|job: usize| classes.join(job.to_string()));
        for other in others().take_while(|other| other.is_dir()) {
            synchronize(&other, &first, Extras::Keep)?;
        }
        for other in others().take(jobs - 1) {
            synchronize(&first, &other, Extras::Keep)?;
        }
    }
    Ok(())
}

/// A test that deletes some of its classes with `@clean` would look compiled in the next run, and then miss them.
fn forget_cleaned_classes(sources: &Path, tests: &[String], classes: &Path) -> io::Result<()> {
    let jobs = (0..).map(|job: usize| classes.join(job.to_string())).take_while(|job| job.is_dir());
    let places: Vec<_> = jobs.chain([classes.to_owned()]).collect();
    for file in tests.iter().map(|test| Path::new(file_of(test))) {
        if String::from_utf8_lossy(&fs::read(sources.join(file))?).contains("@clean") {
            let folders = places.iter().map(|place| place.join(file.parent().unwrap_or(Path::new(""))));
            folders.filter(|folder| folder.is_dir()).try_for_each(fs::remove_dir_all)?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_test_that_cleans_loses_its_classes() {
        let work = tempfile::tempdir().unwrap();
        let at = |path: &str| work.path().join(path);
        for (name, text) in [("cleans", "@clean Other"), ("keeps", "@run main T")] {
            for folder in ["src", "classes/0", "classes/1"] {
                fs::create_dir_all(at(folder).join(name)).unwrap();
            }
            fs::write(at("src").join(name).join("T.java"), text).unwrap();
        }
        forget_cleaned_classes(&at("src"), &["cleans/T.java#id0".into(), "keeps/T.java".into()], &at("classes"))
            .unwrap();
        let left = ["0/cleans", "1/cleans", "0/keeps", "1/keeps"].map(|folder| at("classes").join(folder).is_dir());
        assert_eq!(left, [false, false, true, true]);
    }
}
