//! Instruction selection for a body as a whole: its constants, its accesses to memory, its exits and its totals.

use iced_x86::Mnemonic::{self, *};
use iced_x86::Register;
use smallvec::SmallVec;

use super::Avx;
use super::assembler::Masking;
use super::machine::Argument::{self, Fixed, Immediate};
use super::machine::{ACTIVE_COUNT, ACTIVE_LANES, Machine, Program, SCRATCH_MASK, Section, Virtual};
use crate::ir::vector::{Element, Lane, Reduction, VectorBody, VectorOp};
use crate::lowering::vector::scalar_word;

/// The forms of an instruction for lanes of 1, 2, 4 and 8 bytes.
pub(super) type BySize = [Mnemonic; 4];

const BROADCAST: BySize = [Vpbroadcastb, Vpbroadcastw, Vpbroadcastd, Vpbroadcastq];
const MASKED_MOVE: BySize = [Vmovdqu8, Vmovdqu16, Vmovdqu32, Vmovdqu64];
pub(super) const ADD: BySize = [Vpaddb, Vpaddw, Vpaddd, Vpaddq];

pub(super) fn sized(forms: BySize, lane: Lane) -> Mnemonic {
    forms[usize::from(lane.size_log2())]
}

pub(super) struct Selector<'a> {
    pub(super) avx: Avx,
    body: &'a VectorBody,
    program: Program,
    section: Section,
    /// How many lanes the instructions that are being selected have.
    lanes: u32,
    /// The size of the body's widest vector, and so of the registers that the prelude fills with one value.
    widest: u32,
    /// The register of each constant, by the bits of any eight of its bytes.
    constants: Vec<(i64, Virtual)>,
    /// For each instruction of the body, the register that keeps its value or its total from step to step.
    kept: Vec<Option<Virtual>>,
}

pub(super) fn select(avx: Avx, body: &VectorBody) -> Option<Program> {
    let mut selector = Selector {
        avx,
        body,
        program: Program::default(),
        section: Section::Prelude,
        lanes: body.lanes,
        widest: body.lanes * body.instructions.iter().map(|instruction| instruction.lane.bytes()).max()?,
        constants: Vec::new(),
        kept: Vec::new(),
    };
    selector.prelude();
    selector.step(Section::FullStep)?;
    if avx.has_avx512 {
        selector.step(Section::PartialStep)?;
    }
    selector.epilogue()?;
    Some(selector.program)
}

impl Selector<'_> {
    pub(super) fn new_register(&mut self) -> Virtual {
        self.program.virtual_count += 1;
        Virtual(self.program.virtual_count - 1)
    }

    pub(super) fn bytes(&self, lane: Lane) -> u32 {
        self.lanes * lane.bytes()
    }

    pub(super) fn vector(&self, register: Virtual, lane: Lane) -> Argument {
        Argument::Vector(register, self.bytes(lane))
    }

    pub(super) fn emit(&mut self, mnemonic: Mnemonic, arguments: &[Argument]) -> &mut Machine {
        let machine = Machine { mnemonic, arguments: arguments.into(), masking: Masking::All, may_stop: false };
        self.program.sections[self.section as usize].push_mut(machine)
    }

    /// An instruction whose first argument is a new register of so many bytes.
    pub(super) fn compute(&mut self, mnemonic: Mnemonic, bytes: u32, sources: &[Argument]) -> Virtual {
        let result = self.new_register();
        self.emit(mnemonic, sources).arguments.insert(0, Argument::Vector(result, bytes));
        result
    }

    /// An instruction on vectors of one size.
    pub(super) fn apply(&mut self, mnemonic: Mnemonic, lane: Lane, sources: &[Virtual]) -> Virtual {
        let sources: SmallVec<[_; 3]> = sources.iter().map(|&source| self.vector(source, lane)).collect();
        self.compute(mnemonic, self.bytes(lane), &sources)
    }

    fn last_instruction(&mut self) -> &mut Machine {
        self.program.sections[self.section as usize].last_mut().expect("an instruction has just been selected")
    }

    fn pooled(&mut self, bytes: Vec<u8>) -> Argument {
        self.program.constants.push(bytes);
        Argument::Constant(self.program.constants.len() - 1)
    }

    /// The low bits of `bits` in each lane.
    pub(super) fn constant(&mut self, lane: Lane, bits: i64) -> Virtual {
        let lane_mask = u64::MAX >> (64 - lane.bits());
        let pattern = ((bits as u64 & lane_mask) * (u64::MAX / lane_mask)) as i64;
        if let Some(&(_, register)) = self.constants.iter().find(|(known, _)| *known == pattern) {
            return register;
        }
        let section = std::mem::replace(&mut self.section, Section::Prelude);
        let source = self.pooled(pattern.to_le_bytes().into());
        let register = self.compute(Vpbroadcastq, self.widest, &[source]);
        self.section = section;
        self.constants.push((pattern, register));
        register
    }

    fn prelude(&mut self) {
        for instruction in &self.body.instructions {
            let lane = instruction.lane;
            let register = match instruction.op {
                VectorOp::Splat(scalar) => {
                    let word = Argument::Word(scalar_word(self.body, scalar));
                    Some(self.compute(sized(BROADCAST, lane), self.widest, &[word]))
                }
                VectorOp::Iteration => Some(self.first_step(lane, i64::from)),
                VectorOp::Powers(base) => Some(self.first_step(lane, |iteration| base.wrapping_pow(iteration))),
                VectorOp::Reduce(reduction) => {
                    let identity = self.pooled(reduction.identity(lane).to_le_bytes().into());
                    Some(self.compute(sized(BROADCAST, lane), self.widest, &[identity]))
                }
                _ => None,
            };
            self.kept.push(register);
        }
    }

    /// A function of the number of each iteration in the first step.
    fn first_step(&mut self, lane: Lane, function: impl Fn(u32) -> i64) -> Virtual {
        let mut numbers: Vec<_> = (0..self.lanes).map(function).collect();
        if self.body.descends {
            numbers.reverse();
        }
        let mut bytes = Vec::new();
        for number in numbers {
            bytes.extend(&number.to_le_bytes()[..lane.bytes() as usize]);
        }
        bytes.resize(bytes.len().max(16), 0);
        let source = self.pooled(bytes);
        self.compute(Vmovups, self.bytes(lane), &[source])
    }

    fn step(&mut self, section: Section) -> Option<()> {
        self.section = section;
        let mut values: Vec<Option<Virtual>> = Vec::new();
        for (index, instruction) in self.body.instructions.iter().enumerate() {
            let lane = instruction.lane;
            let inputs: SmallVec<[_; 3]> =
                instruction.inputs.iter().map(|input| values[input.0]).collect::<Option<_>>()?;
            let mut value = None;
            match instruction.op {
                VectorOp::Constant(bits) => value = Some(self.constant(lane, bits)),
                VectorOp::Splat(_) | VectorOp::Iteration | VectorOp::Powers(_) => value = self.kept[index],
                VectorOp::Load(element) => value = Some(self.load(element, lane)?),
                VectorOp::Store(element) => self.store(element, lane, inputs[0], inputs.get(1).copied())?,
                VectorOp::StopIf => self.stop_if(lane, inputs[0]),
                VectorOp::Reduce(reduction) => self.reduce(reduction, lane, self.kept[index]?, inputs[0])?,
                op => value = Some(self.operation(op, lane, &inputs)?),
            }
            values.push(value);
        }
        for (index, instruction) in self.body.instructions.iter().enumerate() {
            match instruction.op {
                VectorOp::Iteration => self.count_iterations(instruction.lane, self.kept[index]?),
                // No step follows a partial one in such a loop.
                VectorOp::Powers(base) if section == Section::FullStep => {
                    let factor = self.constant(instruction.lane, base.wrapping_pow(self.lanes));
                    self.update(Reduction::Mul.op(), instruction.lane, self.kept[index]?, factor)?;
                }
                _ => {}
            }
        }
        Some(())
    }

    fn count_iterations(&mut self, lane: Lane, counter: Virtual) {
        let amount = if self.section == Section::PartialStep {
            let count = if lane == Lane::I64 { Register::RSI } else { ACTIVE_COUNT };
            self.compute(sized(BROADCAST, lane), self.bytes(lane), &[Fixed(count)])
        } else {
            self.constant(lane, self.lanes.into())
        };
        let counter = self.vector(counter, lane);
        self.emit(sized(ADD, lane), &[counter, counter, self.vector(amount, lane)]);
    }

    /// The instruction that moves the elements of all lanes, and not a byte more.
    fn full_move(&self, lane: Lane) -> Option<Mnemonic> {
        match self.bytes(lane) {
            4 => Some(Vmovd),
            8 => Some(Vmovq),
            16.. => Some(Vmovups),
            _ => None,
        }
    }

    fn load(&mut self, element: Element, lane: Lane) -> Option<Virtual> {
        let source = [Argument::Elements(element)];
        if self.section == Section::FullStep {
            return Some(self.compute(self.full_move(lane)?, self.bytes(lane), &source));
        }
        let loaded = self.compute(sized(MASKED_MOVE, lane), self.bytes(lane), &source);
        self.last_instruction().masking = Masking::Zeroing(ACTIVE_LANES);
        Some(loaded)
    }

    /// Puts in [`SCRATCH_MASK`] the active lanes in which `mask` is set.
    fn active_lanes_of(&mut self, lane: Lane, mask: Virtual) {
        let mask = self.vector(mask, lane);
        let test = sized([Vptestmb, Vptestmw, Vptestmd, Vptestmq], lane);
        self.emit(test, &[Fixed(SCRATCH_MASK), mask, mask]).masking = Masking::Merging(ACTIVE_LANES);
    }

    /// An element outside the mask must not be written, even with its own value: another thread may be writing it.
    fn store(&mut self, element: Element, lane: Lane, value: Virtual, mask: Option<Virtual>) -> Option<()> {
        let arguments = [Argument::Elements(element), self.vector(value, lane)];
        match mask {
            None if self.section == Section::FullStep => {
                self.emit(self.full_move(lane)?, &arguments);
            }
            None => self.emit(sized(MASKED_MOVE, lane), &arguments).masking = Masking::Merging(ACTIVE_LANES),
            Some(mask) if self.avx.has_avx512 => {
                self.active_lanes_of(lane, mask);
                self.emit(sized(MASKED_MOVE, lane), &arguments).masking = Masking::Merging(SCRATCH_MASK);
            }
            Some(mask) if lane.bytes() >= 4 && self.bytes(lane) >= 16 => {
                self.emit(Vpmaskmovd, &[arguments[0], self.vector(mask, lane), arguments[1]]);
            }
            Some(_) => return None,
        }
        Some(())
    }

    fn stop_if(&mut self, lane: Lane, mask: Virtual) {
        if self.avx.has_avx512 {
            self.active_lanes_of(lane, mask);
            self.emit(Kortestq, &[Fixed(SCRATCH_MASK), Fixed(SCRATCH_MASK)]).may_stop = true;
        } else {
            let lanes_in_use = (u32::MAX >> (32 - self.bytes(lane))) as i32;
            self.emit(Vpmovmskb, &[Fixed(Register::EAX), self.vector(mask, lane)]);
            self.emit(Test, &[Fixed(Register::EAX), Immediate(lanes_in_use.into())]).may_stop = true;
        }
    }

    fn reduce(&mut self, reduction: Reduction, lane: Lane, total: Virtual, mut value: Virtual) -> Option<()> {
        if self.section == Section::PartialStep {
            let identity = self.constant(lane, reduction.identity(lane));
            value = self.apply(sized([Vpblendmb, Vpblendmw, Vpblendmd, Vpblendmq], lane), lane, &[identity, value]);
            self.last_instruction().masking = Masking::Merging(ACTIVE_LANES);
        }
        self.update(reduction.op(), lane, total, value)
    }

    /// Combines `operand` into a register that is kept from step to step.
    fn update(&mut self, op: VectorOp, lane: Lane, kept: Virtual, operand: Virtual) -> Option<()> {
        let updated = self.operation(op, lane, &[kept, operand])?;
        self.emit(Vmovaps, &[self.vector(kept, lane), self.vector(updated, lane)]);
        Some(())
    }

    /// The upper half of the first `bytes` bytes of a register.
    pub(super) fn upper_half(&mut self, register: Virtual, bytes: u32) -> Virtual {
        let (mnemonic, immediate) = match bytes {
            64 => (Vextracti64x4, 1),
            32 if self.avx.has_avx512 => (Vextracti32x4, 1),
            32 => (Vextracti128, 1),
            _ => (Vpsrldq, bytes / 2),
        };
        self.compute(mnemonic, bytes / 2, &[Argument::Vector(register, bytes), Immediate(immediate.into())])
    }

    fn epilogue(&mut self) -> Option<()> {
        self.section = Section::Epilogue;
        let mut results = 0;
        for (index, instruction) in self.body.instructions.iter().enumerate() {
            let VectorOp::Reduce(reduction) = instruction.op else { continue };
            let mut total = self.kept[index]?;
            self.lanes = self.body.lanes;
            while self.lanes > 1 {
                let upper = self.upper_half(total, self.bytes(instruction.lane));
                self.lanes /= 2;
                total = self.operation(reduction.op(), instruction.lane, &[total, upper])?;
            }
            self.emit(Vmovq, &[Argument::Word(results), Argument::Vector(total, 8)]);
            results += 1;
        }
        Some(())
    }
}
