//! `-XX:AllocationTraceFile`: a mark-sweep space's allocations and frees, as text. `cortado-lab replay` reads it.
//!
//! After the header, `a NAME SIZE` is an allocation, `f NAME` a free, `m NAME NEW` a move by a compaction, and `s` the
//! end of a sweep. A name is a number that no other object has at that time.

use std::fmt::{self, Write};
use std::path::Path;

use crate::output::OutputFile;
use crate::{Address, Bytes, HeapError, ObjectRef, Span};

/// The first line of a trace, with the version of its format.
pub const HEADER: &str = "cortado-allocation-trace 1";
const BUFFER: Bytes = Bytes::kilobytes(64);

/// Writes one trace.
pub(super) struct Recorder {
    file: OutputFile,
    buffer: String,
}

fn name(object: Address) -> u32 {
    ObjectRef::at(object).bits()
}

impl Recorder {
    pub(super) fn create(path: &Path) -> Result<Self, HeapError> {
        Ok(Self { file: OutputFile::create("allocation trace", path)?, buffer: format!("{HEADER}\n") })
    }

    fn line(&mut self, text: fmt::Arguments<'_>) {
        writeln!(self.buffer, "{text}").expect("a string takes any text");
        if self.buffer.len() >= BUFFER.get() {
            self.flush();
        }
    }

    pub(super) fn allocated(&mut self, object: Span) {
        self.line(format_args!("a {} {}", name(object.start), object.size().get()));
    }

    /// All frees of a collection are recorded at once, however lazy the sweep.
    pub(super) fn swept(&mut self, dead: impl Iterator<Item = Address>) {
        for object in dead {
            self.line(format_args!("f {}", name(object)));
        }
        self.line(format_args!("s"));
    }

    pub(super) fn moved(&mut self, from: Address, to: Address) {
        self.line(format_args!("m {} {}", name(from), name(to)));
    }

    pub(super) fn flush(&mut self) {
        self.file.write(&self.buffer);
        self.buffer.clear();
    }
}
