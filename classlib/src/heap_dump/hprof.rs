//! The encoding of HPROF 1.0.2: a header, then tagged records, with all numbers big-endian.
//!
//! Objects and roots are sub-records of segments. A segment starts with its length, so small sub-records are gathered
//! in memory, and a large array is a segment of its own that goes to the file piece by piece.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::time::{SystemTime, UNIX_EPOCH};

use cortado_classfile::BasicType;
use cortado_heap::toolkit::barrier::Codec;
use rustc_hash::FxHashMap;

use super::census::id_of;

pub(super) type Id = u64;

/// The serial number of the empty stack trace, which stands where objects were allocated.
pub(super) const NO_TRACE: u32 = 1;
const SEGMENT_BYTES: usize = 1 << 20;

#[derive(Clone, Copy)]
pub(super) enum Record {
    Text = 0x01,
    LoadClass = 0x02,
    Frame = 0x04,
    Trace = 0x05,
    Segment = 0x1c,
    End = 0x2c,
}

#[derive(Clone, Copy)]
pub(super) enum SubRecord {
    JniGlobalRoot = 0x01,
    JniLocalRoot = 0x02,
    FrameRoot = 0x03,
    StickyClassRoot = 0x05,
    MonitorRoot = 0x07,
    ThreadRoot = 0x08,
    Class = 0x20,
    Instance = 0x21,
    ObjectArray = 0x22,
    PrimitiveArray = 0x23,
    UnknownRoot = 0xff,
}

/// Encoded bytes.
#[derive(Default)]
pub(super) struct Body(Vec<u8>);

/// The size of a value in the dump.
pub(super) fn width(kind: BasicType) -> usize {
    if kind == BasicType::Reference { size_of::<Id>() } else { 1 << kind.size_log2() }
}

impl Body {
    fn put(&mut self, bytes: &[u8]) -> &mut Body {
        self.0.extend_from_slice(bytes);
        self
    }

    pub(super) fn u16(&mut self, value: u16) -> &mut Body {
        self.put(&value.to_be_bytes())
    }

    pub(super) fn u32(&mut self, value: u32) -> &mut Body {
        self.put(&value.to_be_bytes())
    }

    pub(super) fn id(&mut self, id: Id) -> &mut Body {
        self.put(&id.to_be_bytes())
    }

    pub(super) fn kind(&mut self, kind: BasicType) -> &mut Body {
        self.put(&[match kind {
            BasicType::Reference | BasicType::Void => 2,
            BasicType::Boolean => 4,
            BasicType::Char => 5,
            BasicType::Float => 6,
            BasicType::Double => 7,
            BasicType::Byte => 8,
            BasicType::Short => 9,
            BasicType::Int => 10,
            BasicType::Long => 11,
        }])
    }

    /// The value at the start of `memory`, which is laid out as in the heap. `codec` decodes it if it is a reference.
    pub(super) fn value(&mut self, kind: BasicType, memory: &[u8], codec: Codec) -> &mut Body {
        if let (BasicType::Reference, Some(&bits)) = (kind, memory.first_chunk()) {
            return self.id(id_of(codec.decode(u32::from_ne_bytes(bits))));
        }
        self.0.extend(memory[..width(kind)].iter().rev());
        self
    }
}

pub(super) struct Hprof {
    file: BufWriter<File>,
    segment: Body,
    texts: FxHashMap<Vec<u8>, Id>,
}

impl Hprof {
    pub(super) fn begin(file: File) -> io::Result<Hprof> {
        let mut hprof = Hprof { file: BufWriter::new(file), segment: Body::default(), texts: FxHashMap::default() };
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_millis() as u64;
        let mut header = Body::default();
        header.put(b"JAVA PROFILE 1.0.2\0").u32(size_of::<Id>() as u32).put(&now.to_be_bytes());
        hprof.file.write_all(&header.0)?;
        hprof.record(Record::Trace, Body::default().u32(NO_TRACE).u32(0).u32(0))?;
        Ok(hprof)
    }

    fn open(&mut self, record: Record, length: usize) -> io::Result<()> {
        self.file.write_all(&Body::default().put(&[record as u8]).u32(0).u32(length as u32).0)
    }

    pub(super) fn record(&mut self, record: Record, body: &Body) -> io::Result<()> {
        self.open(record, body.0.len())?;
        self.file.write_all(&body.0)
    }

    /// The name of a text. Some analysers need all texts to come before the first segment.
    pub(super) fn text(&mut self, text: &[u8]) -> io::Result<Id> {
        if let Some(&id) = self.texts.get(text) {
            return Ok(id);
        }
        let id = self.texts.len() as Id + 1;
        self.texts.insert(text.to_vec(), id);
        self.record(Record::Text, Body::default().id(id).put(text))?;
        Ok(id)
    }

    /// Starts a sub-record, which the caller completes.
    pub(super) fn add(&mut self, sub_record: SubRecord) -> io::Result<&mut Body> {
        if self.segment.0.len() >= SEGMENT_BYTES {
            self.end_segment(0)?;
        }
        Ok(self.segment.put(&[sub_record as u8]))
    }

    /// How many elements an array's sub-record can have, since the length of its segment has 32 bits.
    pub(super) fn most_elements(kind: BasicType) -> usize {
        (u32::MAX as usize - 2 * SEGMENT_BYTES) / width(kind)
    }

    /// Completes an array's sub-record with the elements in `memory`.
    pub(super) fn elements(&mut self, kind: BasicType, memory: &[u8], codec: Codec) -> io::Result<()> {
        let step = 1 << kind.size_log2();
        let is_large = memory.len() > SEGMENT_BYTES;
        if is_large {
            self.end_segment(memory.len() / step * width(kind))?;
        }
        for piece in memory.chunks(SEGMENT_BYTES) {
            if step == 1 {
                self.segment.put(piece);
            } else {
                piece.chunks_exact(step).for_each(|element| _ = self.segment.value(kind, element, codec));
            }
            if is_large {
                self.drain()?;
            }
        }
        Ok(())
    }

    /// Writes what has gathered as a segment that goes on for `more` bytes.
    fn end_segment(&mut self, more: usize) -> io::Result<()> {
        self.open(Record::Segment, self.segment.0.len() + more)?;
        self.drain()
    }

    fn drain(&mut self) -> io::Result<()> {
        self.file.write_all(&self.segment.0)?;
        self.segment.0.clear();
        Ok(())
    }

    /// Returns the size of the file.
    pub(super) fn finish(mut self) -> io::Result<u64> {
        self.end_segment(0)?;
        self.open(Record::End, 0)?;
        self.file.flush()?;
        self.file.stream_position()
    }
}
