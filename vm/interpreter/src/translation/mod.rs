//! Translation of a method into the interpreter's instructions.
//!
//! A frame has a slot for each local and for each position of the operand stack, and instructions name slots. Loads
//! and constants make no instruction: the translator notes on a model of the stack where each value is (`operands`),
//! and the instruction that uses it names that slot. A store mostly becomes the destination of the instruction before
//! it. So `iload_1, iconst_1, iadd, istore_2` is one instruction. Where control flow meets, each value is in the slot of
//! its own position, which makes that the state from which a frame can be built.
//!
//! Translation depends on the class file alone. Reference maps and resume points come from running it again.

mod assembler;
mod bytecodes;
mod control;
mod decoding;
mod emitter;
mod invocations;
mod operands;
mod prologue;
mod recording;

use std::sync::OnceLock;

use cortado_classfile::{Body, ClassError, ErrorKind, Instruction, ReferenceMaps};
use cortado_runtime::MethodRef;

pub(crate) use self::assembler::Assembler;
use self::control::Counter;
pub use self::decoding::decode;
use self::operands::Operand;
use self::prologue::{emit_prologue, without_bytecode};
use self::recording::Recording;
pub(crate) use self::recording::ResumePoints;
use crate::Mode;
use crate::code::{Catch, Code, Probe, Site, SiteMaps};

/// Slots above the operand stack: for `swap`, for the appendix of a call, and for a native's result.
const SPARE_SLOTS: u16 = 2;

struct Translator<'a> {
    method: MethodRef,
    body: &'a Body,
    /// The index of the instruction that is being translated.
    at: usize,
    /// How many instructions after it have been merged into it.
    merged: usize,
    /// For each instruction: whether control can arrive other than from the one before.
    is_target: Vec<bool>,
    stack: Vec<Operand>,
    stack_base: u16,
    frame_slots: u16,
    has_monitor_blocks: bool,
    asm: Assembler,
    /// The end and the operands of the last instruction, if it is a move that can take in a second one.
    last_move: Option<(u32, [u16; 2])>,
    sites: Vec<Site>,
    /// For `-XX:+VerifyStackMaps`: the slots that the next instruction uses as references.
    tracked_uses: Option<Vec<u16>>,
    mode: Mode,
    probes: Vec<(Probe, u32)>,
    /// For each instruction: the counter that stands before it, if any.
    counted: Vec<Option<Counter>>,
    recording: Recording,
}

pub(crate) fn translate(method: MethodRef, mode: Mode) -> Result<Code, ClassError> {
    match decode(method)? {
        Some(body) => Ok(Translator::run(method, &body, mode, Recording::Nothing)?.0),
        None => Ok(without_bytecode(method)),
    }
}

/// Translates a method again, for what `start` says is to be recorded.
fn record(method: MethodRef, mode: Mode, start: impl FnOnce(&Body) -> Result<Recording, ClassError>) -> Recording {
    let run = || decode(method)?.map(|body| Translator::run(method, &body, mode, start(&body)?)).transpose();
    let recorded = run().unwrap_or_else(|error: ClassError| {
        cortado_log::tell!(
            "Error: {} was not verified, and has no reference maps: {}",
            method.signature(),
            error.message
        );
        std::process::exit(1)
    });
    recorded.map_or(Recording::Nothing, |(_, recording)| recording)
}

/// The reference map of each site of a method that has been translated.
pub(crate) fn site_maps(method: MethodRef, mode: Mode) -> SiteMaps {
    let start = |body: &Body| {
        let maps = ReferenceMaps::compute(body, method.class().pool(), method.descriptor(), method.is_static())?;
        Ok(Recording::Maps(maps, SiteMaps::default()))
    };
    if let Recording::Maps(_, maps) = record(method, mode, start) { maps } else { SiteMaps::default() }
}

pub(crate) fn resume_points(method: MethodRef, mode: Mode) -> ResumePoints {
    let start = |_: &Body| Ok(Recording::Points(ResumePoints::default()));
    if let Recording::Points(points) = record(method, mode, start) { points } else { ResumePoints::default() }
}

impl<'a> Translator<'a> {
    fn run(
        method: MethodRef,
        body: &'a Body,
        mode: Mode,
        recording: Recording,
    ) -> Result<(Code, Recording), ClassError> {
        let depths = body.stack_depths(method.class().pool())?;
        let stack_base = body.max_locals.max(method.argument_slots());
        // What an instruction pushes lies under the next one, so the depths cover all that the stack ever holds.
        let stack_slots = depths.iter().flatten().max().map_or(0, |&depth| usize::from(depth));
        let frame_slots =
            u16::try_from(usize::from(stack_base) + stack_slots + usize::from(SPARE_SLOTS)).map_err(|_| {
                let message = format!(
                    "{} needs a frame of more than 65535 slots, which Cortado does not support",
                    method.signature()
                );
                ClassError { kind: ErrorKind::Verify, message }
            })?;
        let mut translator = Translator {
            method,
            body,
            at: 0,
            merged: 0,
            is_target: control::find_targets(body),
            stack: Vec::with_capacity(stack_slots + 2),
            stack_base,
            frame_slots,
            has_monitor_blocks: body
                .instructions
                .iter()
                .any(|i| matches!(i, Instruction::MonitorEnter | Instruction::MonitorExit)),
            asm: Assembler::with_capacity(body.instructions.len()),
            last_move: None,
            sites: Vec::with_capacity(body.instructions.len() / 2),
            tracked_uses: (mode == Mode::Tracked).then(Vec::new),
            mode,
            probes: Vec::new(),
            counted: if mode.profiles() { control::find_counted(body) } else { Vec::new() },
            recording,
        };
        translator.probes.extend(emit_prologue(&mut translator.asm, method, mode).map(|offset| (Probe::CALLS, offset)));
        translator.track_arguments();
        let offsets = translator.translate_all(&depths);
        Ok(translator.finish(&offsets))
    }

    /// Returns the offset of each instruction's code, and then of the end.
    fn translate_all(&mut self, depths: &[Option<u16>]) -> Vec<u32> {
        let mut offsets = Vec::with_capacity(depths.len() + 1);
        let mut falls_through = true;
        while let Some(&depth) = depths.get(self.at) {
            if let Some(depth) = depth.filter(|_| self.is_target[self.at]) {
                if falls_through {
                    self.settle_all();
                }
                self.start_block(depth);
            }
            let offset = self.asm.offset();
            self.merged = 0;
            if depth.is_some() {
                self.begin_instruction();
            }
            falls_through = depth.is_some() && self.translate_instruction(self.body.instructions[self.at]);
            self.at += 1 + self.merged;
            offsets.push(offset);
            // An exception of the merged instruction belongs to the first one's handlers.
            offsets.resize(self.at, self.asm.offset());
        }
        offsets.push(self.asm.offset());
        offsets
    }

    fn finish(mut self, offsets: &[u32]) -> (Code, Recording) {
        let offset = |index: u32| offsets[index as usize];
        let catches = self.body.handlers.iter().map(|handler| Catch {
            covers: offset(handler.start)..offset(handler.end),
            target: self.catch_entry(handler.target).unwrap_or(offset(handler.target)),
            class: handler.catch_type,
            was_entered: false.into(),
        });
        let code = Code {
            catches: catches.collect(),
            frame_slots: self.frame_slots,
            stack_base: self.stack_base,
            uses_monitors: self.has_monitor_blocks || self.method.is_synchronized(),
            mode: self.mode,
            probes: self.probes.into(),
            resume_points: OnceLock::new(),
            sites: self.sites.into(),
            instructions: self.asm.finish(offsets),
            has_thrown: OnceLock::new(),
            maps: OnceLock::new(),
        };
        (code, self.recording)
    }

    /// The next instruction that has not been merged, if it can only be reached from this one.
    fn following(&self) -> Option<Instruction> {
        let next = self.at + self.merged + 1;
        self.body.instructions.get(next).copied().filter(|_| !self.is_target[next])
    }
}
