//! Runs jtreg suites on Cortado, and reports what passes.

mod compiled_classes;
mod copying;
mod journal;
mod jtreg;
mod known;
mod mirror;
mod report;
mod result;
mod suite;

use std::collections::HashSet;
use std::fs::{self, File};
use std::num::NonZero;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use cortado_classlib::jdk::Jdk;
use indicatif::{ProgressBar, ProgressStyle};

use self::journal::Journal;
use self::jtreg::Jtreg;
use self::known::KnownFailures;
use self::report::Report;
use self::result::TestResult;
use self::suite::Root;
use crate::encoding;
use crate::executable::LauncherOption;
use crate::image;

#[derive(clap::Args)]
pub struct Options {
    /// A folder with a TEST.ROOT, or with such folders in it, like OpenJDK's test/
    suite: PathBuf,
    /// Run only the tests and folders in FILE, one a line, by their paths below SUITE
    #[arg(long, value_name = "FILE")]
    list: Vec<PathBuf>,
    /// Run only this test or folder, by its path below SUITE
    #[arg(long, value_name = "PATH")]
    only: Vec<String>,
    /// Expect the failures in FILE: on each line a test, then the reason
    #[arg(long, value_name = "FILE")]
    known_failures: Option<PathBuf>,
    /// Where the image, compiled classes, logs and reports go
    #[arg(long, value_name = "DIR", default_value = "conformance-work")]
    work: PathBuf,
    /// Keep the results of the last run, and run the tests that it did not reach
    #[arg(long)]
    resume: bool,
    /// Like --resume, but also run again the tests that did not pass
    #[arg(long)]
    retry: bool,
    /// How many tests run at once [default: one for each processor]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZero<usize>>,
    /// Multiply each test's time limit (two minutes, unless it sets its own)
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0)]
    timeout_factor: f32,
    /// Start a VM for every test; by default only tests that ask for one get their own
    #[arg(long)]
    othervm: bool,
    /// Test this JDK in place of Cortado, for a reference
    #[arg(long, value_name = "DIR", conflicts_with = "launcher")]
    test_jdk: Option<PathBuf>,
    #[command(flatten)]
    launcher: LauncherOption,
    /// The jtreg command
    #[arg(long, value_name = "COMMAND", default_value = "jtreg")]
    jtreg: PathBuf,
    /// Options for the VM under test
    #[arg(last = true, value_name = "VM FLAGS")]
    vm_flags: Vec<String>,
}

/// Runs the tests, prints and writes the reports, and tells whether every failure was a known one.
pub fn run(options: &Options, jdk: &Jdk) -> Result<bool> {
    ensure!(options.timeout_factor > 0.0, "--timeout-factor must be above 0");
    let known = options.known_failures.as_deref().map(KnownFailures::read).transpose()?.unwrap_or_default();
    let mut selection = options.only.clone();
    for list in &options.list {
        let tests = read_entries(list)?;
        ensure!(!tests.is_empty(), "the list {} names no test", list.display());
        selection.extend(tests);
    }
    let mut roots = suite::select(&options.suite, &selection)?;

    let (work, _lock) = claim_work_folder(&options.work)?;
    let test_jdk = match &options.test_jdk {
        Some(folder) => fs::canonicalize(folder).with_context(|| format!("cannot open {}", folder.display()))?,
        None => {
            image::create(&work.join("image"), jdk, &options.launcher.find()?)?;
            work.join("image")
        }
    };
    let jtreg = Jtreg { options, compile_jdk: &jdk.home, test_jdk: &test_jdk, work: &work };
    jtreg.check_vm()?;
    mirror::detach_from_hotspot(&mut roots, &work)?;
    let mut setting = format!("{:?}", (fs::canonicalize(&options.suite)?, &test_jdk, &options.vm_flags));
    if options.launcher.is_given() {
        // The image has the same path whichever launcher it is made of.
        setting += &format!(" {:?}", options.launcher.find()?);
    }
    let mut journal = Journal::open(&work.join("journal.jsonl"), &setting, options.resume || options.retry)?;

    let report = Report::new(run_roots(&roots, &jtreg, &mut journal)?, &known);
    ensure!(report.ran_any(), "no test ran: the selection holds none that jtreg can run on this VM");
    let text = report.text();
    for (name, content) in [("report.txt", &text), ("report.json", &report.json()?), ("junit.xml", &report.junit())] {
        fs::write(work.join(name), content).with_context(|| format!("cannot write {name} in {}", work.display()))?;
    }
    println!("{text}\nreport.txt, report.json and junit.xml are in {}", work.display());
    Ok(report.new_failures().next().is_none())
}

fn run_roots(roots: &[Root], jtreg: &Jtreg<'_>, journal: &mut Journal) -> Result<Vec<TestResult>> {
    let style = ProgressStyle::with_template("{bar:40} {pos}/{len} {msg} [{elapsed}, {eta} left]")?;
    let progress = ProgressBar::new(0).with_style(style);
    let mut results = Vec::new();
    let mut batches = Vec::new();
    for root in roots {
        let tests = jtreg.list(root)?;
        results.extend(root.not_among(&tests).map(|test| TestResult::skipped(root, test)));
        let mut pending = Vec::new();
        for test in tests {
            match journal.earlier(&root.name_of(&test)) {
                Some(result) if !(jtreg.options.retry && result.outcome.is_failure()) => results.push(result.clone()),
                _ => pending.push(test),
            }
        }
        progress.inc_length(pending.len() as u64);
        batches.push((root, pending));
    }
    let mut failures = 0;
    for (root, pending) in batches.into_iter().filter(|(_, pending)| !pending.is_empty()) {
        let mut unreported: HashSet<&str> = pending.iter().map(String::as_str).collect();
        jtreg.run(root, &pending, &mut |test, result| {
            if unreported.remove(test) {
                journal.record(&result)?;
                if result.outcome.is_failure() {
                    failures += 1;
                    progress.set_message(format!("{failures} failed"));
                    progress.suspend(|| eprintln!("{}: {}", result.outcome, result.test));
                }
                progress.inc(1);
                results.push(result);
            }
            Ok(())
        })?;
        ensure!(unreported.is_empty(), "jtreg ended before {} tests had run; --resume runs them", unreported.len());
    }
    progress.finish_and_clear();
    Ok(results)
}

/// Makes the folder, and keeps other runs out of it while the returned file is open.
fn claim_work_folder(folder: &Path) -> Result<(PathBuf, File)> {
    let lock_file = folder.join("cortado-conformance.lock");
    let is_vacant = fs::read_dir(folder).map_or(true, |mut entries| entries.next().is_none());
    ensure!(is_vacant || lock_file.exists(), "{} holds other files; name a new folder with --work", folder.display());
    let lock = fs::create_dir_all(folder)
        .and_then(|()| File::create(lock_file))
        .with_context(|| format!("cannot write to {}", folder.display()))?;
    lock.try_lock().with_context(|| format!("another run uses {}; name another with --work", folder.display()))?;
    Ok((fs::canonicalize(folder)?, lock))
}

/// The lines of a text file, trimmed, without blank ones and comments.
fn read_entries(path: &Path) -> Result<Vec<String>> {
    let bytes = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    let bytes =
        encoding::decode(bytes).with_context(|| format!("{} is not plain text; save it as UTF-8", path.display()))?;
    // The names of tests are ASCII, so what a legacy code page adds to that can only be in comments and reasons.
    let text = String::from_utf8_lossy(&bytes);
    let lines = text.split(['\n', '\r']).map(str::trim);
    Ok(lines.filter(|line| !line.is_empty() && !line.starts_with('#')).map(str::to_owned).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_are_read_in_utf_16_and_in_legacy_code_pages() {
        let entries = |bytes: &[u8]| {
            let file = tempfile::NamedTempFile::new().unwrap();
            fs::write(&file, bytes).unwrap();
            read_entries(file.path())
        };
        let marked = "\u{feff}# Größe\r\njava/lang/A.java\r\n";
        let little_endian: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big_endian: Vec<u8> = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let latin_1 = b"# Gr\xf6\xdfe\njava/lang/A.java\n";
        for bytes in [marked.as_bytes(), &little_endian, &big_endian, latin_1] {
            assert_eq!(entries(bytes).unwrap(), ["java/lang/A.java"]);
        }
        assert!(entries(b"PK\x03\x04\0\0").unwrap_err().to_string().contains("is not plain text"));
    }
}
