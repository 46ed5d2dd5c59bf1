//! Translation of a method into the interpreter's instructions.
//!
//! A frame has a slot for each local and for each position of the operand stack, and instructions name slots. Loads
//! and constants make no instruction: the translator notes on a model of the stack where each value is (`operands`),
//! and the instruction that uses it names that slot. A store mostly becomes the destination of the instruction before
//! it. So `iload_1, iconst_1, iadd, istore_2` is one instruction. Where control flow meets, each value is in the slot of
//! its own position, which makes that the state from which a frame can be built.
//!
//! Translation depends on the class file alone. The reference maps come from running it a second time.

mod assembler;
mod bytecodes;
mod control;
mod emitter;
mod invocations;
mod operands;

use std::sync::OnceLock;

use cortado_classfile::{BasicType, Body, ClassError, ErrorKind, Instruction, ReferenceMaps};
use cortado_runtime::MethodRef;

pub(crate) use self::assembler::Assembler;
use self::assembler::with_immediate;
use self::operands::Operand;
use crate::code::{Catch, Code, Site, SiteMaps};
use crate::operations::{entries, monitors};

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
    /// On the second run: the bytecode's maps, and those being made from them.
    recording: Option<(ReferenceMaps, SiteMaps)>,
}

pub(crate) fn translate(method: MethodRef, is_tracked: bool) -> Result<Code, ClassError> {
    match decode(method)? {
        Some(body) => Ok(Translator::run(method, &body, is_tracked, None)?.0),
        None => Ok(without_bytecode(method)),
    }
}

/// The reference map of each site of a method that has been translated.
pub(crate) fn site_maps(method: MethodRef, is_tracked: bool) -> SiteMaps {
    let compute = || {
        let Some(body) = decode(method)? else { return Ok(None) };
        let maps = ReferenceMaps::compute(&body, method.class().pool(), method.descriptor(), method.is_static())?;
        Ok::<_, ClassError>(Translator::run(method, &body, is_tracked, Some(maps))?.1)
    };
    match compute() {
        Ok(maps) => maps.unwrap_or_default(),
        Err(error) => {
            eprintln!("Error: {} was not verified, and has no reference maps: {}", method.signature(), error.message);
            std::process::exit(1)
        }
    }
}

fn argument_slots(method: MethodRef) -> u16 {
    method.argument_types().map(BasicType::slots).sum()
}

fn decode(method: MethodRef) -> Result<Option<Body>, ClassError> {
    let Some(code) = method.bytecode().filter(|_| !method.is_native()) else { return Ok(None) };
    let mut body = Body::decode(&code)?;
    if body.max_locals > 1000 {
        renumber_locals(&mut body, argument_slots(method));
    }
    Ok(Some(body))
}

/// Closes the gaps between the locals that are used. Code can declare 65,535 of them but not use that many, and
/// locals and stack together must have 16-bit numbers.
fn renumber_locals(body: &mut Body, argument_slots: u16) {
    fn local(instruction: &mut Instruction) -> Option<(&mut u16, u16)> {
        match instruction {
            Instruction::Load(kind, local) | Instruction::Store(kind, local) => Some((local, kind.slots())),
            Instruction::Increment(local, _) => Some((local, 1)),
            _ => None,
        }
    }
    let named = body
        .instructions
        .iter_mut()
        .filter_map(local)
        .flat_map(|(&mut first, slots)| first..=first.saturating_add(slots - 1));
    let mut used: Vec<u16> = named.chain(0..argument_slots).collect();
    used.sort_unstable();
    used.dedup();
    for (local, _) in body.instructions.iter_mut().filter_map(local) {
        *local = used.partition_point(|other| other < local) as u16;
    }
    body.max_locals = used.len() as u16;
}

/// What comes before a method's own code: its intrinsic, and the lock of a synchronized method.
fn emit_prologue(asm: &mut Assembler, method: MethodRef) {
    let class = method.class();
    if let Some(intrinsic) = class.loader.is_boot().then(|| class.vm.library.intrinsic(method)).flatten() {
        asm.emit(entries::intrinsic(method.result_type()), [0; 4]);
        asm.append(intrinsic as usize as u64);
    }
    if class.superclass.is_none() && method.is_constructor() {
        asm.emit(entries::register_finalizer(), [0; 4]);
    }
    match (is_synchronized(method), method.is_static()) {
        (true, true) => {
            asm.emit(
                monitors::enter_class(),
                with_immediate(0, 0, std::ptr::from_ref(class.mirror_slot) as usize as u32),
            );
        }
        (true, false) => asm.emit(monitors::enter(), [0; 4]),
        (false, _) => {}
    }
}

fn is_synchronized(method: MethodRef) -> bool {
    method.is_synchronized() && method.name() != b"<clinit>"
}

fn without_bytecode(method: MethodRef) -> Code {
    let instructions = Assembler::stub(|asm| {
        emit_prologue(asm, method);
        if method.is_signature_polymorphic() && method.name() == b"invokeBasic" {
            asm.emit(entries::invoke_basic(), [0; 4]);
        } else if method.is_native() {
            asm.emit(entries::native(), [0; 4]);
            asm.append(method.class().vm.library.native(method) as usize as u64);
        } else {
            asm.emit(entries::abstract_method(), [0; 4]);
        }
    });
    Code {
        instructions,
        frame_slots: argument_slots(method) + SPARE_SLOTS,
        stack_base: 0,
        uses_monitors: method.is_synchronized(),
        is_tracked: false,
        sites: Box::default(),
        catches: Box::default(),
        maps: OnceLock::new(),
    }
}

impl<'a> Translator<'a> {
    fn run(
        method: MethodRef,
        body: &'a Body,
        is_tracked: bool,
        maps: Option<ReferenceMaps>,
    ) -> Result<(Code, Option<SiteMaps>), ClassError> {
        let depths = body.stack_depths(method.class().pool())?;
        let stack_base = body.max_locals.max(argument_slots(method));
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
            tracked_uses: is_tracked.then(Vec::new),
            recording: maps.map(|maps| (maps, SiteMaps::default())),
        };
        emit_prologue(&mut translator.asm, method);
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
            falls_through = depth.is_some() && self.translate_instruction(self.body.instructions[self.at]);
            self.at += 1 + self.merged;
            offsets.push(offset);
            // An exception of the merged instruction belongs to the first one's handlers.
            offsets.resize(self.at, self.asm.offset());
        }
        offsets.push(self.asm.offset());
        offsets
    }

    fn finish(mut self, offsets: &[u32]) -> (Code, Option<SiteMaps>) {
        let offset = |index: u32| offsets[index as usize];
        let catches = self.body.handlers.iter().map(|handler| Catch {
            covers: offset(handler.start)..offset(handler.end),
            target: self.catch_entry(handler.target).unwrap_or(offset(handler.target)),
            class: handler.catch_type,
        });
        let code = Code {
            catches: catches.collect(),
            frame_slots: self.frame_slots,
            stack_base: self.stack_base,
            uses_monitors: self.has_monitor_blocks || is_synchronized(self.method),
            is_tracked: self.tracked_uses.is_some(),
            sites: self.sites.into(),
            instructions: self.asm.finish(offsets),
            maps: OnceLock::new(),
        };
        (code, self.recording.map(|(_, maps)| maps))
    }

    /// The next instruction that has not been merged, if it can only be reached from this one.
    fn following(&self) -> Option<Instruction> {
        let next = self.at + self.merged + 1;
        self.body.instructions.get(next).copied().filter(|_| !self.is_target[next])
    }
}
