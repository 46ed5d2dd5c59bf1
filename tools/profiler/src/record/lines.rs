//! The lines of a text, whatever its compression, encoding and line ends.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read};

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

/// Of a longer line, which can only be a program's output, the end is kept: a log's line may have been added to it.
const LONGEST_LINE: usize = 1 << 20;

pub(super) struct Line<'a> {
    pub(super) text: Cow<'a, str>,
    pub(super) number: u64,
    /// Whether the input ends before the line does.
    pub(super) is_unfinished: bool,
}

pub(super) struct Lines {
    input: BufReader<Box<dyn Read>>,
    line: Vec<u8>,
    count: u64,
    after_carriage_return: bool,
    is_cut_short: bool,
}

/// The first bytes of `input`, and all of it again.
fn peek(mut input: Box<dyn Read>) -> io::Result<(Vec<u8>, Box<dyn Read>)> {
    let mut start = Vec::new();
    input.by_ref().take(4).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(input))))
}

impl Lines {
    pub(super) fn decode(input: impl Read + 'static) -> io::Result<Lines> {
        let (mut start, mut input) = peek(Box::new(input))?;
        if start.starts_with(&[0x1f, 0x8b]) {
            (start, input) = peek(Box::new(MultiGzDecoder::new(input)))?;
        }
        // The decoder itself follows a byte-order mark.
        let unmarked = match start[..] {
            [1..=255, 0, 1..=255, 0] => Some(UTF_16LE),
            [0, 1..=255, 0, 1..=255] => Some(UTF_16BE),
            _ => None,
        };
        let text = DecodeReaderBytesBuilder::new().encoding(unmarked).utf8_passthru(true).strip_bom(true).build(input);
        let input = BufReader::with_capacity(1 << 16, Box::new(text) as Box<dyn Read>);
        Ok(Lines { input, line: Vec::new(), count: 0, after_carriage_return: false, is_cut_short: false })
    }

    pub(super) fn next(&mut self) -> io::Result<Option<Line<'_>>> {
        self.line.clear();
        let is_unfinished = loop {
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
            if self.line.len() > LONGEST_LINE {
                self.line.drain(..LONGEST_LINE / 2);
            }
            self.line.extend_from_slice(&available[..length]);
            self.after_carriage_return = end.is_some_and(|end| available[end] == b'\r');
            self.input.consume(length + usize::from(end.is_some()));
            if end.is_some() {
                break false;
            }
        };
        if is_unfinished && self.line.is_empty() {
            return Ok(None);
        }
        self.count += 1;
        let text = str::from_utf8(&self.line).map_or_else(|_| String::from_utf8_lossy(&self.line), Cow::Borrowed);
        Ok(Some(Line { text, number: self.count, is_unfinished }))
    }

    pub(super) fn count(&self) -> u64 {
        self.count
    }

    /// Whether compressed data ended before its trailer.
    pub(super) fn is_cut_short(&self) -> bool {
        self.is_cut_short
    }
}
