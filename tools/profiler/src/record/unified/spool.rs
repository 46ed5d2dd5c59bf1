//! Keeps the messages between the two passes: in memory while they are few, and else in a temporary file.

use std::io::{self, BufRead, BufReader, BufWriter, Seek, SeekFrom, Write};
use std::ops::Range;

use tempfile::SpooledTempFile;

use super::message::Message;
use crate::Nanos;

const MOST_IN_MEMORY: usize = 1 << 20;

pub(super) struct Entry {
    pub(super) time: Option<Nanos>,
    pub(super) id: Option<u64>,
    pub(super) message: Message,
}

/// Writes a line of JSON for each entry.
pub(super) struct SpoolWriter {
    file: BufWriter<SpooledTempFile>,
    line: Vec<u8>,
    length: u64,
}

impl Default for SpoolWriter {
    fn default() -> Self {
        SpoolWriter { file: BufWriter::new(SpooledTempFile::new(MOST_IN_MEMORY)), line: Vec::new(), length: 0 }
    }
}

impl SpoolWriter {
    /// Where the next entry will begin.
    pub(super) fn position(&self) -> u64 {
        self.length
    }

    pub(super) fn push(&mut self, entry: &Entry) -> io::Result<()> {
        self.line.clear();
        serde_json::to_writer(&mut self.line, &(entry.time, entry.id, &entry.message))?;
        self.line.push(b'\n');
        self.length += self.line.len() as u64;
        self.file.write_all(&self.line)
    }

    pub(super) fn finish(self) -> io::Result<Spool> {
        Ok(Spool { file: BufReader::new(self.file.into_inner()?), line: String::new(), unread: 0 })
    }
}

pub(in crate::record) struct Spool {
    file: BufReader<SpooledTempFile>,
    line: String,
    unread: u64,
}

impl Spool {
    /// Makes [`Self::next`] give the entries between two positions.
    pub(super) fn select(&mut self, range: &Range<u64>) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(range.start))?;
        self.unread = range.end - range.start;
        Ok(())
    }

    pub(super) fn next(&mut self) -> io::Result<Option<Entry>> {
        if self.unread == 0 {
            return Ok(None);
        }
        self.line.clear();
        self.unread -= self.file.read_line(&mut self.line)? as u64;
        let (time, id, message) = serde_json::from_str(&self.line)?;
        Ok(Some(Entry { time, id, message }))
    }
}
