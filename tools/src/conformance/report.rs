//! The results of a run as text, JSON and JUnit XML.

use std::collections::BTreeMap;

use serde::Serialize;

use super::known::KnownFailures;
use super::result::{Outcome, TestResult};

#[derive(Serialize)]
pub struct Report {
    total: Tally,
    areas: BTreeMap<String, Tally>,
    tests: Vec<Entry>,
}

#[derive(Serialize)]
pub struct Entry {
    #[serde(flatten)]
    result: TestResult,
    /// The reason from the file of known failures.
    known_failure: Option<String>,
}

#[derive(Default, Serialize)]
struct Tally {
    pass: usize,
    fail: usize,
    crash: usize,
    timeout: usize,
    skip: usize,
}

impl Tally {
    fn add(&mut self, outcome: Outcome) {
        *match outcome {
            Outcome::Pass => &mut self.pass,
            Outcome::Fail => &mut self.fail,
            Outcome::Crash => &mut self.crash,
            Outcome::Timeout => &mut self.timeout,
            Outcome::Skip => &mut self.skip,
        } += 1;
    }

    /// Skipped tests count against the share that passed.
    fn row(&self, name: &str, width: usize) -> String {
        let Tally { pass, fail, crash, timeout, skip } = self;
        let share = 100.0 * *pass as f64 / (pass + fail + crash + timeout + skip) as f64;
        format!("{name:width$} {pass:6} {fail:6} {crash:6} {timeout:8} {skip:6} {share:7.1}%\n")
    }
}

impl Report {
    pub fn new(mut results: Vec<TestResult>, known: &KnownFailures) -> Report {
        results.sort_by(|a, b| (&a.area, &a.test).cmp(&(&b.area, &b.test)));
        let mut report = Report { total: Tally::default(), areas: BTreeMap::new(), tests: Vec::new() };
        for result in results {
            report.total.add(result.outcome);
            report.areas.entry(result.area.clone()).or_default().add(result.outcome);
            report.tests.push(Entry { known_failure: known.reason(&result.test).map(str::to_owned), result });
        }
        report
    }

    pub fn ran_any(&self) -> bool {
        self.tests.len() > self.total.skip
    }

    pub fn new_failures(&self) -> impl Iterator<Item = &Entry> {
        self.tests.iter().filter(|entry| entry.result.outcome.is_failure() && entry.known_failure.is_none())
    }

    pub fn text(&self) -> String {
        let mut text = String::new();
        let mut section = |title: &str, lines: Vec<String>| {
            if !lines.is_empty() {
                text += &format!("{title} ({}):\n{}\n", lines.len(), lines.concat());
            }
        };
        let line = |result: &TestResult, note: &str| format!("  {:7} {}: {note}\n", result.outcome, result.test);
        let known = |wanted: fn(Outcome) -> bool| {
            let entries = self.tests.iter().filter(|entry| wanted(entry.result.outcome));
            entries.filter_map(|entry| Some(line(&entry.result, entry.known_failure.as_ref()?))).collect()
        };
        let with_log = |Entry { result, .. }: &Entry| {
            let log = result.log.as_ref().map(|log| format!("          {}\n", log.display()));
            line(result, &result.detail) + &log.unwrap_or_default()
        };
        let skipped = self.tests.iter().map(|entry| &entry.result).filter(|result| result.outcome == Outcome::Skip);
        section("Skipped", skipped.map(|result| line(result, &result.detail)).collect());
        section("Known failures", known(Outcome::is_failure));
        section("Listed as known failures, but passed", known(|outcome| outcome == Outcome::Pass));
        section("New failures", self.new_failures().map(with_log).collect());

        let width = self.areas.keys().map(String::len).fold("total".len(), usize::max);
        text += &format!("{:width$}   pass   fail  crash  timeout   skip   passed\n", "area");
        text.extend(self.areas.iter().map(|(area, tally)| tally.row(area, width)));
        text + &self.total.row("total", width)
    }

    pub fn json(&self) -> serde_json::Result<String> {
        serde_json::to_string_pretty(self)
    }

    /// One `testsuite` for each area. Known failures count as skipped, so that CI servers show only new ones.
    pub fn junit(&self) -> String {
        let mut xml = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n");
        for entries in self.tests.chunk_by(|a, b| a.result.area == b.result.area) {
            let area = escape(&entries[0].result.area);
            let count = |element| entries.iter().filter(|entry| junit_element(entry) == Some(element)).count();
            let [failures, errors, skipped] = ["failure", "error", "skipped"].map(count);
            let tests = entries.len();
            xml += &format!(
                "  <testsuite name=\"{area}\" tests=\"{tests}\" failures=\"{failures}\" errors=\"{errors}\" \
                 skipped=\"{skipped}\">\n"
            );
            for entry in entries {
                let TestResult { test, outcome, detail, seconds, .. } = &entry.result;
                xml += &format!("    <testcase classname=\"{area}\" name=\"{}\" time=\"{seconds}\">", escape(test));
                if let Some(element) = junit_element(entry) {
                    let message = escape(entry.known_failure.as_ref().unwrap_or(detail));
                    xml += &format!("<{element} message=\"{outcome}: {message}\"/>");
                }
                xml += "</testcase>\n";
            }
            xml += "  </testsuite>\n";
        }
        xml + "</testsuites>\n"
    }
}

fn junit_element(entry: &Entry) -> Option<&'static str> {
    match (entry.result.outcome, &entry.known_failure) {
        (Outcome::Pass, _) => None,
        (Outcome::Skip, _) | (_, Some(_)) => Some("skipped"),
        (Outcome::Fail, None) => Some("failure"),
        (Outcome::Crash | Outcome::Timeout, None) => Some("error"),
    }
}

/// XML has no way at all to write most control characters.
fn escape(text: &str) -> String {
    let text = text.replace(|c: char| c.is_control() || matches!(c, '\u{FFFE}' | '\u{FFFF}'), " ");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn report() -> Report {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "\u{FEFF}# comment\r\ngc/B.java  needs G1\r\ngc/A.java\tflaky\r\n").unwrap();
        let outcomes = [("gc/A.java", Outcome::Pass), ("gc/B.java#id1", Outcome::Fail), ("gc/C.java", Outcome::Crash)];
        let results = outcomes.map(|(test, outcome)| {
            let detail = "<init> & \"\x1B".to_owned();
            TestResult { test: test.into(), area: "gc".into(), outcome, detail, seconds: 1.5, log: None }
        });
        Report::new(results.into(), &KnownFailures::read(file.path()).unwrap())
    }

    #[test]
    fn only_failures_missing_from_the_known_ones_are_new() {
        let report = report();
        assert_eq!(report.new_failures().map(|entry| &*entry.result.test).collect::<Vec<_>>(), ["gc/C.java"]);
        let text = report.text();
        assert!(text.contains("Known failures (1):\n  fail    gc/B.java#id1: needs G1\n"), "{text}");
        assert!(text.contains("but passed (1):\n  pass    gc/A.java"), "{text}");
        assert!(text.ends_with("total      1      1      1        0      0    33.3%\n"), "{text}");
    }

    #[test]
    fn junit_counts_and_escapes() {
        let xml = report().junit();
        assert!(xml.contains(r#"<testsuite name="gc" tests="3" failures="0" errors="1" skipped="1">"#), "{xml}");
        assert!(xml.contains(r#"<error message="crash: &lt;init&gt; &amp; &quot; "/>"#), "{xml}");
    }
}
