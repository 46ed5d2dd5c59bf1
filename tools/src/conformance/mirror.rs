//! Frees OpenJDK's suites from HotSpot without touching them.
//!
//! Their `TEST.ROOT` files have jtreg ask HotSpot's WhiteBox about the VM before any test runs. jtreg resolves
//! symbolic links and cannot be given another `TEST.ROOT`, so it runs on a mirror of hard links (or copies,
//! across file systems) in which those files alone differ.

use std::os::unix::fs::symlink;
use std::path::Path;
use std::{fs, io};

use anyhow::{Context, Result, ensure};

use super::copying::{Extras, synchronize};
use super::suite::{ROOT_FILE, Root};

const WHITEBOX_KEYS: &str = "requires.extraPropDefns";

/// Points each suite that needs it at a mirror below `work`.
pub fn detach_from_hotspot(roots: &mut [Root], work: &Path) -> Result<()> {
    let mut last_mirrored = None;
    for root in roots {
        let settings = fs::read(root.folder.join(ROOT_FILE))?;
        let settings = String::from_utf8_lossy(&settings);
        if !settings.contains("WhiteBoxAPI") {
            continue;
        }
        // The suites share libraries, which they name by paths that lead through OpenJDK's `test` folder.
        let tree = root.folder.ancestors().find(|folder| folder.ends_with("test")).unwrap_or(&root.folder).to_owned();
        ensure!(!work.starts_with(&tree), "the work folder lies inside {}; name another with --work", tree.display());
        let mirror = work.join("mirror").join(tree.file_name().unwrap_or_default());
        if last_mirrored.as_ref() != Some(&tree) {
            synchronize(&tree, &mirror, Extras::Remove)
                .and_then(|()| link_siblings(&tree, &mirror))
                .with_context(|| format!("cannot mirror {} in {}", tree.display(), mirror.display()))?;
        }
        root.folder = mirror.join(root.folder.strip_prefix(&tree)?).components().collect();
        // Writing through the hard link would change the original.
        fs::remove_file(root.folder.join(ROOT_FILE))?;
        fs::write(root.folder.join(ROOT_FILE), without_whitebox(&settings))?;
        last_mirrored = Some(tree);
    }
    Ok(())
}

fn without_whitebox(settings: &str) -> String {
    let mut is_continued = false;
    let is_kept = |line: &&str| {
        let is_dropped = is_continued || line.trim_start().starts_with(WHITEBOX_KEYS);
        is_continued = is_dropped && line.trim_end().ends_with('\\');
        !is_dropped
    };
    settings.split_inclusive('\n').filter(is_kept).collect()
}

/// Some tests read the checkout's `src` and `make`.
fn link_siblings(tree: &Path, mirror: &Path) -> io::Result<()> {
    for name in ["src", "make"] {
        let (target, link) = (tree.with_file_name(name), mirror.with_file_name(name));
        if link.is_symlink() {
            fs::remove_file(&link)?;
        }
        if target.is_dir() && !link.exists() {
            symlink(target, link)?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    const SETTINGS: &str = "keys=a\nrequires.extraPropDefns = A.java\nrequires.extraPropDefns.libs = \\\r\n  B \\\n  C\n\
        requires.extraPropDefns.vmOpts = -XX:+WhiteBoxAPI\nrequires.properties= \\\n  vm.bits\n";

    #[test]
    fn mirror_follows_the_suite_and_leaves_it_unchanged() {
        let top = tempfile::tempdir().unwrap();
        let (suite, work) = (top.path().join("test/jdk"), top.path().join("work"));
        fs::create_dir_all(&suite).unwrap();
        let mirrored = || {
            let mut roots = [Root { prefix: "jdk".into(), folder: suite.clone(), selected: Vec::new() }];
            detach_from_hotspot(&mut roots, &work).unwrap();
            roots[0].folder.clone()
        };
        fs::write(suite.join(ROOT_FILE), SETTINGS).unwrap();
        fs::write(suite.join("Old.java"), "old").unwrap();
        assert!(mirrored().join("Old.java").exists());

        fs::rename(suite.join("Old.java"), suite.join("New.java")).unwrap();
        let mirror = mirrored();
        assert!(mirror.join("New.java").exists() && !mirror.join("Old.java").exists());
        assert_eq!(fs::read_to_string(mirror.join(ROOT_FILE)).unwrap(), "keys=a\nrequires.properties= \\\n  vm.bits\n");
        assert_eq!(fs::read_to_string(suite.join(ROOT_FILE)).unwrap(), SETTINGS);
    }
}
