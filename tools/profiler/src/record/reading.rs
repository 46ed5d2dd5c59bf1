//! From files to records. An event file is a record by itself, and a log's record may take several files.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail};

use super::container::{self, Visitor};
use super::event_file::{self, EventFile};
use super::foreign::{self, Foreign, Guess};
use super::lines::Lines;
use super::unified::{Survey, UnifiedLog};
use super::{CUT_SHORT, Record, Source, rotation};
use crate::SPILL_FAILED;
use crate::table::printable;

/// Of the files in a folder or an archive that are no records, so many are named.
const MOST_NAMED: usize = 5;
/// So much of a file is enough to tell whether it is a record.
const TELLING_BYTES: u64 = 1 << 20;

/// A file that is no event file.
struct SurveyedFile {
    name: String,
    is_log: bool,
    /// What else it is, if that is known.
    foreign: Option<Foreign>,
    notes: Vec<String>,
}

struct Reader<'a> {
    use_record: &'a mut dyn FnMut(Record<'_>) -> Result<()>,
    survey: Survey,
    files: Vec<SurveyedFile>,
    has_event_files: bool,
    /// The files that are part of no record, each with the reason.
    left_out: Vec<(String, String)>,
}

impl Visitor for Reader<'_> {
    fn file(&mut self, name: &str, start: &[u8], content: &mut dyn Read) -> Result<()> {
        let mut foreign = foreign::by_magic_number(start);
        let mut guess = Guess::default();
        let mut lines = Lines::decode(start, content);
        while foreign.is_none()
            && let Some(line) = lines.next()?
        {
            if !self.survey.is_recognised() {
                if event_file::is_header(&line.text) {
                    lines.put_back();
                    return self.event_file(name, lines);
                }
                guess.see(&line.text, line.number);
            }
            self.survey.read(&line).context(SPILL_FAILED)?;
        }
        let surveyed = self.survey.end_file();
        if foreign.is_none() && !surveyed.has_gc_lines {
            foreign = guess.finish(surveyed.has_safepoint_lines);
        }
        let mut notes = surveyed.notes();
        notes.extend(lines.is_cut_short().then(|| CUT_SHORT.to_owned()));
        self.files.push(SurveyedFile { name: name.to_owned(), is_log: surveyed.has_gc_lines, foreign, notes });
        Ok(())
    }

    fn unreadable(&mut self, name: &str, reason: String) {
        self.left_out.push((name.to_owned(), reason));
    }
}

impl<'a> Reader<'a> {
    fn new(use_record: &'a mut dyn FnMut(Record<'_>) -> Result<()>) -> Reader<'a> {
        Reader {
            use_record,
            survey: Survey::default(),
            files: Vec::new(),
            has_event_files: false,
            left_out: Vec::new(),
        }
    }

    fn event_file(&mut self, name: &str, lines: Lines<'_>) -> Result<()> {
        self.survey.discard_file();
        self.has_event_files = true;
        let source = Source::EventFile(lines, EventFile::default());
        (self.use_record)(Record::new(name.to_owned(), vec![name.to_owned()], source))
    }

    /// Hands over the records of the logs, now that all their parts are known. `given` are the names of the paths.
    /// Returns what is to be said of the files that are left out.
    fn finish(mut self, given: &[String]) -> Result<Vec<String>> {
        let files = &self.files;
        let families: Vec<_> = files.iter().map(|file| rotation::family_and_number(&file.name).0.to_owned()).collect();
        let (mut logs, mut spool) = self.survey.finish(&families).context(SPILL_FAILED)?;
        logs.retain(|log| log.files.iter().any(|&number| files[number].is_log));
        let has_records = self.has_event_files || !logs.is_empty();

        for (number, file) in files.iter().enumerate() {
            if logs.iter().any(|log| log.files.contains(&number)) {
                continue;
            }
            let reason = if file.is_log {
                "it adds nothing to the other files".to_owned()
            } else {
                foreign::refusal(file.foreign)
            };
            // The current part of a log is empty just after a rotation.
            let is_harmless = has_records && (file.is_log || file.foreign == Some(foreign::EMPTY));
            if given.contains(&file.name) && !is_harmless {
                bail!("cannot profile {}: {reason}", printable(&file.name));
            }
            self.left_out.push((file.name.clone(), reason));
        }
        let remarks = remarks(&self.left_out);
        if !has_records {
            let lines: String = remarks.iter().map(|remark| format!("\n  {remark}")).collect();
            bail!(
                "cannot profile {}: it is a folder or an archive with no GC record in it{lines}",
                printable(&given[0])
            );
        }

        let is_only_record = logs.len() == 1 && given.len() == 1 && !self.has_event_files;
        for log in logs {
            let parts: Vec<&SurveyedFile> = log.files.iter().map(|&number| &files[number]).collect();
            let names: Vec<String> = parts.iter().map(|part| part.name.clone()).collect();
            let name = if is_only_record { &given[0] } else { names.iter().min().unwrap_or(&given[0]) }.clone();
            let source = Source::UnifiedLog(Box::new(UnifiedLog::new(log, &mut spool).context(SPILL_FAILED)?));
            let mut record = Record::new(name.clone(), names, source);
            for part in &parts {
                for note in &part.notes {
                    record.run.note(if parts.len() == 1 { note.clone() } else { format!("in {}, {note}", part.name) });
                }
            }
            (self.use_record)(record).with_context(|| format!("cannot profile {}", printable(&name)))?;
        }
        Ok(remarks)
    }
}

fn remarks(left_out: &[(String, String)]) -> Vec<String> {
    let named = left_out.iter().take(MOST_NAMED);
    let mut remarks: Vec<_> =
        named.map(|(name, reason)| format!("{} is left out: {reason}", printable(name))).collect();
    if left_out.len() > MOST_NAMED {
        remarks.push(format!("{} more files are left out", left_out.len() - MOST_NAMED));
    }
    remarks
}

/// Calls `use_record` for each record in `paths`, which are one path or a group of siblings. Returns remarks on the
/// files that are part of no record.
pub(crate) fn read(paths: &[&Path], mut use_record: impl FnMut(Record<'_>) -> Result<()>) -> Result<Vec<String>> {
    let names: Vec<String> = paths.iter().map(|path| path.to_string_lossy().into_owned()).collect();
    let mut reader = Reader::new(&mut use_record);
    for (path, name) in paths.iter().zip(&names) {
        container::walk(path, &mut reader).with_context(|| format!("cannot profile {}", printable(name)))?;
    }
    reader.finish(&names)
}

/// Whether `path` is a file that starts like a record, or an archive that holds one.
pub(crate) fn is_in(path: &Path) -> bool {
    let mut use_record = |_: Record<'_>| Ok(());
    let mut reader = Reader::new(&mut use_record);
    if path.is_file()
        && let Ok((start, input)) = File::open(path).and_then(container::peek)
    {
        let limit = if container::is_zip(&start) { u64::MAX } else { TELLING_BYTES };
        // Whatever goes wrong, what has been found until then decides.
        let _ = container::walk_stream("", &mut input.take(limit), 0, &mut reader);
    }
    reader.survey.is_recognised() || reader.files.iter().any(|file| file.is_log) || reader.has_event_files
}
