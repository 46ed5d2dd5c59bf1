//! What a second run of the translator records about the state of a frame at each instruction.

use cortado_classfile::ReferenceMaps;

use super::Translator;
use super::operands::Place;
use crate::code::SiteMaps;

pub(super) enum Recording {
    Nothing,
    /// The bytecode's reference maps, and those being made from them.
    Maps(ReferenceMaps, SiteMaps),
    Points(ResumePoints),
}

/// How to make a frame that stands before a bytecode instruction: at its site if it has one, or else at its start.
#[derive(Default)]
pub(crate) struct ResumePoints {
    /// For each instruction: the offset in the code, and where its operands begin in `operands`.
    points: Vec<(u32, u32)>,
    /// For each operand on the stack: the slot in which the code expects it, unless the code knows it for a constant.
    operands: Vec<Option<u16>>,
}

impl ResumePoints {
    /// The offset, and the slots of the operands from the bottom of the stack on.
    pub(crate) fn get(&self, instruction: u32) -> (u32, &[Option<u16>]) {
        let (offset, first) = self.points[instruction as usize];
        (offset, &self.operands[first as usize..])
    }
}

impl Translator<'_> {
    /// The bytecode's map says which locals are live references and which operands are references; the model of the
    /// stack says in which slots those operands are.
    pub(super) fn record_map(&mut self, arguments: usize) {
        let Recording::Maps(bytecode_maps, site_maps) = &mut self.recording else { return };
        let map = bytecode_maps.before(self.body, self.at as u32);
        let map = map.expect("only reachable instructions are translated");
        let (mut slots, mut kept) = (map.locals, None);
        for (position, (operand, is_reference)) in self.stack.iter().zip(map.stack).enumerate() {
            if position == arguments {
                kept = Some(slots.len());
            }
            match operand.place {
                Place::Slot(slot) if is_reference && !slots.contains(&slot) => slots.push(slot),
                _ => {}
            }
        }
        let (kept, arguments) = slots.split_at(kept.unwrap_or(slots.len()));
        site_maps.push(kept, arguments);
    }

    /// Makes the next instruction the place at which the current bytecode resumes.
    pub(super) fn record_resume_point(&mut self) {
        let Recording::Points(recorded) = &mut self.recording else { return };
        if let Some(&(_, first)) = recorded.points.get(self.at) {
            recorded.operands.truncate(first as usize);
        }
        let point = (self.asm.offset(), recorded.operands.len() as u32);
        recorded.points.resize(self.at, point);
        recorded.points.push(point);
        recorded.operands.extend(
            self.stack.iter().map(|operand| if let Place::Slot(slot) = operand.place { Some(slot) } else { None }),
        );
    }
}
