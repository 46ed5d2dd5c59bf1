//! The lines of a text, whatever its encoding and line ends.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, ErrorKind, Read};

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

/// A longer line is a program's output, or a whole log as one JSON array. It is given in pieces.
const LONGEST_LINE: usize = 1 << 20;
/// So much of a piece's end goes to the next piece instead, since a log's message may have begun in it.
const CARRIED: usize = 1 << 12;

pub(super) struct Line<'a> {
    pub(super) text: Cow<'a, str>,
    pub(super) number: u64,
    /// Whether the input ends before the line does.
    pub(super) is_unfinished: bool,
}

pub(super) struct Lines<'a> {
    input: BufReader<Box<dyn Read + 'a>>,
    line: Vec<u8>,
    /// How much of `line` has been given, and whether the input ended there.
    given: usize,
    is_unfinished: bool,
    is_put_back: bool,
    count: u64,
    after_carriage_return: bool,
    is_cut_short: bool,
}

impl<'a> Lines<'a> {
    /// `start` is the first bytes of `input`.
    pub(super) fn decode(start: &[u8], input: &'a mut dyn Read) -> Lines<'a> {
        // The decoder itself follows a byte-order mark.
        let unmarked = match start {
            [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
            [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
            _ => None,
        };
        let text = DecodeReaderBytesBuilder::new().encoding(unmarked).utf8_passthru(true).strip_bom(true).build(input);
        let input = BufReader::with_capacity(1 << 16, Box::new(text) as Box<dyn Read>);
        Lines {
            input,
            line: Vec::new(),
            given: 0,
            is_unfinished: false,
            is_put_back: false,
            count: 0,
            after_carriage_return: false,
            is_cut_short: false,
        }
    }

    pub(super) fn next(&mut self) -> io::Result<Option<Line<'_>>> {
        if !std::mem::take(&mut self.is_put_back) && !self.read_line()? {
            return Ok(None);
        }
        let line = &self.line[..self.given];
        let text = str::from_utf8(line).map_or_else(|_| String::from_utf8_lossy(line), Cow::Borrowed);
        Ok(Some(Line { text, number: self.count, is_unfinished: self.is_unfinished }))
    }

    /// Makes [`Self::next`] give the last line again.
    pub(super) fn put_back(&mut self) {
        self.is_put_back = true;
    }

    /// Returns whether there was one.
    fn read_line(&mut self) -> io::Result<bool> {
        self.line.drain(..self.given);
        if self.line.is_empty() {
            self.count += 1;
        }
        self.is_unfinished = loop {
            if self.line.len() > LONGEST_LINE {
                // The cut is best made where a JSON object begins.
                let latest = self.line.len() - CARRIED;
                let object = memchr::memrchr(b'{', &self.line[latest - CARRIED..latest]);
                self.given = object.map_or(latest, |offset| latest - CARRIED + offset);
                return Ok(true);
            }
            let available = match self.input.fill_buf() {
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                    self.is_cut_short = true;
                    &[]
                }
                other => other?,
            };
            if available.is_empty() {
                break true;
            }
            if std::mem::take(&mut self.after_carriage_return) && available[0] == b'\n' {
                self.input.consume(1);
                continue;
            }
            let end = memchr::memchr2(b'\n', b'\r', available);
            let length = end.unwrap_or(available.len());
            self.line.extend_from_slice(&available[..length]);
            self.after_carriage_return = end.is_some_and(|end| available[end] == b'\r');
            self.input.consume(length + usize::from(end.is_some()));
            if end.is_some() {
                break false;
            }
        };
        self.given = self.line.len();
        Ok(!self.is_unfinished || !self.line.is_empty())
    }

    /// Whether compressed data ended before its trailer.
    pub(super) fn is_cut_short(&self) -> bool {
        self.is_cut_short
    }
}
