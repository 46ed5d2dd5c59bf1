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
mod emitter;
mod invocations;
mod operands;
mod recording;

use std::sync::OnceLock;

use cortado_classfile::{Body, ClassError, ErrorKind, Instruction, ReferenceMaps};
use cortado_runtime::{Builtin, MethodRef};

pub(crate) use self::assembler::Assembler;
use self::assembler::with_immediate;
use self::operands::Operand;
use self::recording::Recording;
pub(crate) use self::recording::ResumePoints;
use crate::Mode;
use crate::code::{Catch, Code, Probe, Site, SiteMaps};
use crate::operations::{counters, entries, monitors};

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
    /// For each instruction: whether a counter stands before it, and whether that is for a loop.
    counted: Vec<Option<bool>>,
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

/// The bytecode of `method` as the interpreter numbers its instructions and locals; `None` if it has none.
pub fn decode(method: MethodRef) -> Result<Option<Body>, ClassError> {
    let Some(code) = method.bytecode().filter(|_| !method.is_native()) else { return Ok(None) };
    let mut body = Body::decode(&code)?;
    if body.max_locals > 1000 {
        renumber_locals(&mut body, method.argument_slots());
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

/// What comes before a method's own code: its intrinsic, the count of its calls, and the lock of a synchronized
/// method. Returns the offset of the counter, if there is one.
fn emit_prologue(asm: &mut Assembler, method: MethodRef, mode: Mode) -> Option<u32> {
    let class = method.class();
    // Bytecode that is to be inlined needs a profile, and so must run.
    let is_inlined = || mode.profiles() && class.vm.library.builtin(method) == Some(Builtin::Inlined);
    if let Some(intrinsic) =
        class.loader.is_boot().then(|| class.vm.library.intrinsic(method)).flatten().filter(|_| !is_inlined())
    {
        asm.emit(entries::intrinsic(method.result_type()), [0; 4]);
        asm.append(intrinsic as usize as u64);
    }
    let counter = mode.profiles().then(|| asm.offset());
    if counter.is_some() {
        asm.emit(counters::method(), [if mode == Mode::Eager { 0 } else { counters::METHOD_MASK }, 0, 0, 0]);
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
    counter
}

fn is_synchronized(method: MethodRef) -> bool {
    method.is_synchronized() && method.name() != b"<clinit>"
}

fn without_bytecode(method: MethodRef) -> Code {
    let instructions = Assembler::stub(|asm| {
        emit_prologue(asm, method, Mode::Plain);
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
        frame_slots: method.argument_slots() + SPARE_SLOTS,
        stack_base: 0,
        uses_monitors: method.is_synchronized(),
        mode: Mode::Plain,
        probes: Box::default(),
        resume_points: OnceLock::new(),
        sites: Box::default(),
        catches: Box::default(),
        maps: OnceLock::new(),
    }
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
            uses_monitors: self.has_monitor_blocks || is_synchronized(self.method),
            mode: self.mode,
            probes: self.probes.into(),
            resume_points: OnceLock::new(),
            sites: self.sites.into(),
            instructions: self.asm.finish(offsets),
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
