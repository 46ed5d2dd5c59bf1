//! Drives the jtreg harness. The harness and `javac` run on the stock JDK, and only the tests on the VM under test.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use super::result::TestResult;
use super::suite::{Root, file_of};
use super::{Options, compiled_classes};

/// jtreg's exit statuses up to this one tell how the tests went; higher ones, that it could not run them.
const LAST_ORDERLY_STATUS: i32 = 3;

pub struct Jtreg<'a> {
    pub options: &'a Options,
    pub compile_jdk: &'a Path,
    pub test_jdk: &'a Path,
    pub work: &'a Path,
}

impl Jtreg<'_> {
    /// jtreg would hide why a VM does not start, or blame every test for it.
    pub fn check_vm(&self) -> Result<()> {
        let mut java = Command::new(self.test_jdk.join("bin/java"));
        let output = java.args(&self.options.vm_flags).arg("-version").output();
        let output = output.with_context(|| format!("cannot run {java:?}"))?;
        let printed = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        ensure!(output.status.success(), "the VM does not start: {java:?} ({})\n{}", output.status, printed.trim());
        Ok(())
    }

    /// The selected tests of `root` whose requirements the VM meets.
    pub fn list(&self, root: &Root) -> Result<Vec<String>> {
        let mut tests = Vec::new();
        self.invoke(root, &["-listtests".to_owned()], &root.selected, &mut |line| {
            if root.folder.join(file_of(line)).is_file() {
                tests.push(line.to_owned());
            }
            Ok(())
        })?;
        Ok(tests)
    }

    /// Runs `tests`, and hands each result over as it comes.
    pub fn run(
        &self,
        root: &Root,
        tests: &[String],
        report: &mut dyn FnMut(&str, TestResult) -> Result<()>,
    ) -> Result<()> {
        let jobs = self.options.jobs.or(std::thread::available_parallelism().ok()).map_or(1, NonZero::get);
        let folder = self.folder(root).join("work");
        compiled_classes::reuse(&folder.join("classes"), &root.folder, tests, jobs)
            .context("cannot reuse the compiled classes")?;
        let options = [
            (if self.options.othervm { "-othervm" } else { "-agentvm" }).to_owned(),
            format!("-concurrency:{jobs}"),
            format!("-timeoutFactor:{}", self.options.timeout_factor),
            "-verbose:summary".to_owned(),
        ];
        self.invoke(root, &options, tests, &mut |line| match line.split_once(':') {
            Some(("Passed" | "FAILED" | "Error", test)) if root.folder.join(file_of(test.trim())).is_file() => {
                report(test.trim(), TestResult::read(root, test.trim(), &folder)?)
            }
            _ => Ok(()),
        })
    }

    fn folder(&self, root: &Root) -> PathBuf {
        let name = root.folder.file_name().unwrap_or_default();
        self.work.join("suites").join(if root.prefix.is_empty() { name } else { root.prefix.as_ref() })
    }

    fn invoke(
        &self,
        root: &Root,
        options: &[String],
        tests: &[String],
        on_line: &mut dyn FnMut(&str) -> Result<()>,
    ) -> Result<()> {
        let folder = self.folder(root);
        let (selection, errors) = (folder.join("selection.txt"), folder.join("jtreg.err"));
        fs::create_dir_all(&folder)?;
        let quoted = tests.iter().map(|test| format!("\"{}\"\n", if test.is_empty() { "." } else { test }));
        fs::write(&selection, quoted.collect::<String>())?;
        let mut harness = Command::new(&self.options.jtreg)
            .env("JTREG_JAVA", self.compile_jdk)
            .args(["-J-XX:+UseSerialGC", "-J-XX:TieredStopAtLevel=1", "-noreport", "-automatic", "-ignore:quiet"])
            .arg(format!("-testjdk:{}", self.test_jdk.display()))
            .arg(format!("-compilejdk:{}", self.compile_jdk.display()))
            .arg(format!("-workDir:{}", folder.join("work").display()))
            .arg(format!("-dir:{}", root.folder.display()))
            // Unlike `-vmoption`, these do not reach the compiler's VM.
            .args(self.options.vm_flags.iter().map(|flag| format!("-javaoption:{flag}")))
            .args(options)
            .arg(format!("@{}", selection.display()))
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(File::create(&errors)?)
            .spawn()
            .with_context(|| {
                let command = self.options.jtreg.display();
                format!(
                    "cannot start {command}; install it (on Debian: apt-get install jtreg7), or name it with --jtreg"
                )
            })?;
        let mut lines = BufReader::new(harness.stdout.take().context("jtreg has no output")?).split(b'\n');
        // Without a reader, the harness would run on unseen: so it is read to its end even after an error.
        let handled = lines.by_ref().try_for_each(|line| on_line(String::from_utf8_lossy(&line?).trim()));
        lines.map_while(Result::ok).for_each(drop);
        let status = harness.wait()?;
        handled?;
        let is_orderly = status.code().is_some_and(|code| code <= LAST_ORDERLY_STATUS);
        ensure!(is_orderly, "jtreg failed ({status}):\n{}", String::from_utf8_lossy(&fs::read(errors)?).trim());
        Ok(())
    }
}
