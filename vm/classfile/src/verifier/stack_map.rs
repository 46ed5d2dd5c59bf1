//! The `StackMapTable` attribute (JVMS 4.7.4).

use std::ops::Range;

use super::fault::{Fault, Verified};
use super::frame::{Frame, Machine};
use super::types::Type;
use crate::reader::{Reader, Truncated};
use crate::tag;

/// A `verification_type_info` as it is encoded: a tag, and the operand of tags 7 and 8.
#[derive(Clone, Copy)]
pub(super) struct Item(pub u8, pub u16);

impl Item {
    pub const OBJECT: u8 = 7;
    pub const UNINITIALIZED: u8 = 8;
}

/// A `stack_map_frame` as it is encoded.
#[derive(Default)]
pub(super) struct Entry {
    pub frame_type: u8,
    pub offset_delta: u16,
    pub locals: Vec<Item>,
    pub stack: Vec<Item>,
}

impl Entry {
    pub const FULL: u8 = 255;

    /// Replaces this entry with the next. A reserved frame type is taken to have no contents.
    pub fn read(&mut self, reader: &mut Reader<'_>) -> Result<(), Truncated> {
        self.frame_type = reader.u8()?;
        self.offset_delta = if self.frame_type < 247 { u16::from(self.frame_type % 64) } else { reader.u16()? };
        let locals = match self.frame_type {
            Self::FULL => reader.u16()?,
            append @ 252.. => u16::from(append - 251),
            _ => 0,
        };
        read_items(reader, locals, &mut self.locals)?;
        let stack = match self.frame_type {
            Self::FULL => reader.u16()?,
            64..128 | 247 => 1,
            _ => 0,
        };
        read_items(reader, stack, &mut self.stack)
    }

    /// How many of the previous frame's locals it drops.
    pub fn chopped(&self) -> u8 {
        if (248..251).contains(&self.frame_type) { 251 - self.frame_type } else { 0 }
    }
}

fn read_items(reader: &mut Reader<'_>, count: u16, items: &mut Vec<Item>) -> Result<(), Truncated> {
    items.clear();
    for _ in 0..count {
        let tag = reader.u8()?;
        items.push(Item(tag, if matches!(tag, Item::OBJECT | Item::UNINITIALIZED) { reader.u16()? } else { 0 }));
    }
    Ok(())
}

/// The declared frame at one instruction. Its ranges are of [`StackMap::types`].
#[derive(Clone)]
pub(super) struct MapFrame {
    pub bci: u32,
    pub locals: Range<usize>,
    pub stack: Range<usize>,
    pub is_this_uninitialized: bool,
}

/// A method's declared frames, in the order of the code. They share the locals that do not change.
#[derive(Default)]
pub(super) struct StackMap {
    pub frames: Vec<MapFrame>,
    pub types: Vec<Type>,
}

fn malformed(what: &str) -> Box<Fault> {
    Fault::fatal(format!("StackMapTable format error: {what}"))
}

/// A table that can be read, but does not suit the code.
fn unsuitable(what: &str) -> Box<Fault> {
    Fault::of_format(malformed(what).message)
}

impl StackMap {
    /// Reads the table of the method at whose entry `machine` stands.
    pub fn read(machine: &mut Machine<'_, '_>, is_start: &[bool]) -> Verified<Self> {
        let mut map = Self::default();
        let Some(table) = machine.code.attributes.find(machine.pool, "StackMapTable") else { return Ok(map) };
        let truncated = |_| malformed("access beyond the end of attribute");
        let mut reader = Reader::new(table);
        let count = reader.u16().map_err(truncated)?;
        map.frames.reserve(count.into());
        map.types.reserve(machine.frame.locals.len() + table.len());
        map.types.extend(&machine.frame.locals);
        let mut locals = 0..map.types.len();
        let mut is_this_uninitialized = machine.frame.is_this_uninitialized;
        let mut entry = Entry::default();
        for _ in 0..count {
            entry.read(&mut reader).map_err(truncated)?;
            if (128..247).contains(&entry.frame_type) {
                return Err(malformed("reserved frame type"));
            }
            let stored = map.types.len();
            locals = map.next_locals(locals, &entry, machine, is_start)?;
            let stack = map.append(&entry.stack, machine, is_start)?;
            if locals.len() > machine.code.max_locals.into() || stack.len() > machine.code.max_stack.into() {
                return Err(unsuitable("bad type array size"));
            }
            let has_this = |range: &Range<usize>| map.types[range.clone()].contains(&Type::UninitializedThis);
            if !(entry.locals.is_empty() && entry.chopped() == 0 && entry.frame_type != Entry::FULL) {
                machine.types.budget.spend(locals.len())?;
                is_this_uninitialized = has_this(&locals);
            }
            machine.types.budget.store(map.types.len() - stored)?;
            let bci = map.frames.last().map_or(0, |previous| previous.bci + 1) + u32::from(entry.offset_delta);
            if is_start.get(bci as usize) != Some(&true) {
                return Err(
                    Fault::of_method("StackMapTable error: bad offset").because("Invalid stackmap specification.")
                );
            }
            let is_this_uninitialized = is_this_uninitialized || has_this(&stack);
            map.frames.push(MapFrame { bci, locals: locals.clone(), stack, is_this_uninitialized });
        }
        if reader.is_at_end() { Ok(map) } else { Err(malformed("wrong attribute size")) }
    }

    fn next_locals(
        &mut self,
        mut locals: Range<usize>,
        entry: &Entry,
        machine: &mut Machine<'_, '_>,
        is_start: &[bool],
    ) -> Verified<Range<usize>> {
        if entry.frame_type == Entry::FULL {
            return self.append(&entry.locals, machine, is_start);
        }
        for _ in 0..entry.chopped() {
            let last = self.types[locals.clone()].last().ok_or_else(|| malformed("bad chop"))?;
            locals.end -= 1 + usize::from(last.is_second_half());
        }
        if entry.locals.is_empty() {
            return Ok(locals);
        }
        if locals.end != self.types.len() {
            self.types.extend_from_within(locals.clone());
        }
        let appended = self.append(&entry.locals, machine, is_start)?;
        Ok(appended.start - locals.len()..appended.end)
    }

    fn append(&mut self, items: &[Item], machine: &mut Machine<'_, '_>, is_start: &[bool]) -> Verified<Range<usize>> {
        const NEW: u8 = 187;
        const SIMPLE: [Type; 7] =
            [Type::Top, Type::Int, Type::Float, Type::Double, Type::Long, Type::Null, Type::UninitializedThis];
        let start = self.types.len();
        for &Item(tag, operand) in items {
            let is_new = |bci| is_start.get(bci) == Some(&true) && machine.code.bytecode[bci] == NEW;
            let value = match tag {
                Item::OBJECT if machine.pool.tag(operand) == tag::CLASS => machine.types.class_constant(operand),
                Item::OBJECT => return Err(malformed("bad class index")),
                Item::UNINITIALIZED if is_new(usize::from(operand)) => Type::Uninitialized(operand),
                Item::UNINITIALIZED => return Err(unsuitable("bad offset for Uninitialized")),
                _ => *SIMPLE.get(usize::from(tag)).ok_or_else(|| malformed("bad verification type"))?,
            };
            self.types.extend(value.slots());
        }
        Ok(start..self.types.len())
    }

    pub fn at(&self, bci: u32) -> Option<&MapFrame> {
        self.frames.binary_search_by_key(&bci, |frame| frame.bci).ok().map(|index| &self.frames[index])
    }

    /// Makes `frame` the declared one.
    pub fn copy(&self, declared: &MapFrame, frame: &mut Frame) {
        self.types[declared.locals.clone()].clone_into(&mut frame.locals);
        self.types[declared.stack.clone()].clone_into(&mut frame.stack);
        frame.is_this_uninitialized = declared.is_this_uninitialized;
    }
}
