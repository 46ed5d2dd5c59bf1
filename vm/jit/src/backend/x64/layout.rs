//! Puts the pieces of code together: the frame, the blocks with their jumps, the exits, and the data.
//!
//! Blocks are chained along their most frequent edges, top-down (Pettis and Hansen, "Profile Guided Code Positioning",
//! PLDI 1990). Jumps start short, and grow until all fit (Szymanski, "Assembling Code for Machines with Span-Dependent
//! Instructions", CACM 1978).

use iced_x86::Code::*;
use rustc_hash::FxHashMap;

use super::assembler::{Assembler, CALL_BYTES, Fixup, Flags, Label, Memory, Operand, Piece, write_jump};
use super::{Generator, Location, RBP, RDI, RSP, SavedRegisters};
use crate::backend::lir::{Block, FrameState, Function, Type, Value};
use crate::backend::order::Order;
use crate::backend::{DirectCall, MachineCode, NullCheck, Place, Settings, Site};

/// A merge follows a predecessor that gives it this share of its frequency, although the others then jump twice.
const DOMINANT_SHARE: f32 = 0.66;
/// A loop that runs this often for each entry to the code starts at a multiple of `LOOP_ALIGNMENT`.
const HOT_LOOP: f32 = 8.0;
const LOOP_ALIGNMENT: usize = 32;

/// How control leaves a block.
#[derive(Clone, Copy)]
pub(super) enum Ending {
    Jump(Block),
    /// To the first block for these flags, or else to the second.
    Branch(Flags, Block, Block),
    /// The block's own code jumps through the table with this number.
    Table(u32),
    Return,
    Exit(u32),
    None,
}

/// A [`Site`] while the size of the frame is not known.
pub(super) struct PendingSite {
    pub(super) state: FrameState,
    pub(super) locations: Vec<Location>,
    pub(super) traced: Vec<(Value, Location)>,
}

enum Item {
    Code(Piece),
    Jump {
        flags: Option<Flags>,
        target: Label,
        is_short: bool,
    },
    Label(Label),
    /// Instructions that do nothing, up to a multiple of this.
    Align(usize),
    /// The same, until the distance in a call that follows lies within one aligned word.
    AlignCall,
    Literals,
    Table(u32, Block),
    Embedded(u32),
}

struct Layout<'f> {
    function: &'f Function,
    assembler: Assembler,
    items: Vec<Item>,
    /// By a block's number: the first block with code that a jump to it leads to.
    destinations: Vec<Block>,
    block_offsets: Vec<usize>,
    exit_offsets: Vec<usize>,
    table_offsets: Vec<usize>,
    embedded_offsets: Vec<usize>,
    literals_offset: usize,
    trampoline_offsets: FxHashMap<u32, usize>,
}

/// The blocks in the order of their code.
fn chain_blocks(function: &Function, order: &Order) -> Vec<Block> {
    let mut is_placed = vec![false; function.blocks.len()];
    let mut sequence = Vec::with_capacity(order.blocks.len());
    for is_cold in [false, true] {
        for &start in &order.blocks {
            let mut next = if function[start].is_cold == is_cold { Some(start) } else { None };
            while let Some(block) = next.filter(|block| !is_placed[block.index()]) {
                is_placed[block.index()] = true;
                sequence.push(block);
                let may_follow = |&successor: &Block| {
                    let has_priority = |&other: &Block| {
                        !is_placed[other.index()]
                            && function[other].is_cold == is_cold
                            && order.index(other) < order.index(successor)
                    };
                    let is_dominant = function[block].frequency >= DOMINANT_SHARE * function[successor].frequency;
                    !is_placed[successor.index()]
                        && function[successor].is_cold == is_cold
                        && (is_dominant || !function[successor].predecessors.iter().any(has_priority))
                };
                let candidates = function[block].successors.iter().rev().copied().filter(may_follow);
                next = candidates.max_by(|&a, &b| function[a].frequency.total_cmp(&function[b].frequency));
            }
        }
    }
    sequence
}

impl Generator<'_> {
    pub(super) fn finish(self, order: &Order, settings: &Settings) -> MachineCode {
        let function = self.function;
        let frame_bytes = (self.allocator.slot_bytes() + self.outgoing_bytes).next_multiple_of(16);
        let has_frame = self.needs_frame || frame_bytes > 0;
        let mut layout = Layout::new(function, self.allocator.assembler, order, &self.endings, self.exits.len());
        if has_frame {
            layout.add_code(|assembler| build_frame(assembler, frame_bytes));
        }
        layout.add_blocks(order, &self.endings, has_frame);
        for (number, &site) in (0..).zip(&self.exits) {
            layout.items.push(Item::Label(Label::Exit(number)));
            layout.add_code(|assembler| {
                if !has_frame {
                    build_frame(assembler, 0);
                }
                assembler.call_function(settings.exit_stub);
                assembler.fix_up(Fixup::Site(site));
            });
        }
        layout.add_trampolines(settings.entry_offset);
        layout.add_data(order, &self.endings);
        while layout.measure() {}
        let (code, return_offsets) = layout.write();

        let depth = |location: Location| match location {
            Location::Register(register) => frame_bytes + SavedRegisters::depth_of(register),
            Location::Slot(offset) => offset,
            Location::Outgoing(_) | Location::Constant(_) => {
                unreachable!("a variable is in a register or a spill slot")
            }
        };
        let place = |&location: &Location| match location {
            Location::Constant(bits) => Place::Constant(bits),
            _ => Place::Frame(depth(location)),
        };
        let describe = |&(return_offset, index): &(u32, usize)| {
            let site = &self.sites[index];
            let places = site.locations.iter().map(place).collect();
            let references = site.traced.iter().map(|&(value, location)| (value, depth(location))).collect();
            Site { return_offset, state: site.state, places, references }
        };
        MachineCode { sites: return_offsets.iter().map(describe).collect(), ..code }
    }
}

fn build_frame(assembler: &mut Assembler, bytes: u32) {
    assembler.emit(Push_r64, &[RBP.whole()]);
    assembler.emit(Mov_r64_rm64, &[RBP.whole(), RSP.whole()]);
    match i8::try_from(bytes) {
        Ok(0) => {}
        Ok(few) => assembler.emit(Sub_rm64_imm8, &[RSP.whole(), Operand::short_immediate(Type::I64, few)]),
        Err(_) => assembler.emit(Sub_rm64_imm32, &[RSP.whole(), Operand::long_immediate(Type::I64, bytes as i32)]),
    }
}

/// Appends instructions that do nothing, as few as possible.
fn write_padding(bytes: &mut Vec<u8>, length: usize) {
    const NO_OPERATIONS: [&[u8]; 8] = [
        &[0x90],
        &[0x66, 0x90],
        &[0x0F, 0x1F, 0],
        &[0x0F, 0x1F, 0x40, 0],
        &[0x0F, 0x1F, 0x44, 0, 0],
        &[0x66, 0x0F, 0x1F, 0x44, 0, 0],
        &[0x0F, 0x1F, 0x80, 0, 0, 0, 0],
        &[0x0F, 0x1F, 0x84, 0, 0, 0, 0, 0],
    ];
    while bytes.len() < length {
        bytes.extend(NO_OPERATIONS[(length - bytes.len()).min(NO_OPERATIONS.len()) - 1]);
    }
}

impl<'f> Layout<'f> {
    fn new(
        function: &'f Function,
        assembler: Assembler,
        order: &Order,
        endings: &[Ending],
        exit_count: usize,
    ) -> Layout<'f> {
        let mut destinations: Vec<Block> = (0..function.blocks.len() as u32).map(Block).collect();
        for &block in order.blocks[1..].iter().rev() {
            let is_empty =
                assembler.bodies[block.index()].bytes.is_empty() && assembler.edges[block.index()].bytes.is_empty();
            // A header always stays, so that no chain of empty blocks is a cycle.
            if let Ending::Jump(target) = endings[block.index()]
                && is_empty
                && !order.is_header(block)
            {
                destinations[block.index()] = destinations[target.index()];
            }
        }
        Layout {
            function,
            assembler,
            items: Vec::new(),
            destinations,
            block_offsets: vec![0; function.blocks.len()],
            exit_offsets: vec![0; exit_count],
            table_offsets: vec![0; function.tables.len()],
            embedded_offsets: vec![0; function.embedded.len()],
            literals_offset: 0,
            trampoline_offsets: FxHashMap::default(),
        }
    }

    fn add_code(&mut self, write: impl FnOnce(&mut Assembler)) {
        let start = self.assembler.begin_piece();
        write(&mut self.assembler);
        self.items.push(Item::Code(self.assembler.end_piece(&start)));
    }

    /// Adds a block's code, with room for padding before each call that can be patched.
    fn add_body(&mut self, mut rest: Piece) {
        for index in rest.fixups.clone() {
            if let (end, Fixup::DirectCall(_)) = self.assembler.fixups[index] {
                // The call's first fixup is its distance.
                let before = Piece { bytes: rest.bytes.start..end - CALL_BYTES, fixups: rest.fixups.start..index - 1 };
                rest = Piece { bytes: before.bytes.end..rest.bytes.end, fixups: before.fixups.end..rest.fixups.end };
                self.items.extend([Item::Code(before), Item::AlignCall]);
            }
        }
        self.items.push(Item::Code(rest));
    }

    fn add_jump(&mut self, flags: Option<Flags>, target: Label) {
        self.items.push(Item::Jump { flags, target, is_short: true });
    }

    /// Where a hot innermost loop ends with a jump to its header, puts a test that leaves the loop last instead. That saves a
    /// jump in each iteration. Returns the blocks at which those loops' code starts.
    fn rotate_loops(&self, order: &Order, endings: &[Ending], sequence: &mut [Block]) -> Vec<Block> {
        let mut tops = Vec::new();
        let mut start = 0;
        while let Some(&header) = sequence.get(start) {
            let members = order.loop_range(header);
            let is_innermost = || order.blocks[members.clone()][1..].iter().all(|&other| !order.is_header(other));
            if !order.is_header(header) || self.function[header].frequency < HOT_LOOP || !is_innermost() {
                start += 1;
                continue;
            }
            let is_member = |block: &Block| members.contains(&order.index(*block));
            let jumps_back = |block: &Block| matches!(endings[block.index()], Ending::Jump(target) if self.destinations[target.index()] == header);
            let is_exit = |block: &Block| matches!(endings[block.index()], Ending::Branch(_, a, b) if is_member(&a) != is_member(&b));
            let latch = sequence[start..].iter().take_while(|block| is_member(block)).position(jumps_back).unwrap_or(0);
            let body = &mut sequence[start..=start + latch];
            let is_usual = self.function[body[latch]].frequency >= DOMINANT_SHARE * self.function[header].frequency;
            if is_usual && let Some(exit) = body.iter().position(is_exit) {
                body.rotate_left(exit + 1);
            }
            tops.push(body[0]);
            start += body.len();
        }
        tops
    }

    fn add_blocks(&mut self, order: &Order, endings: &[Ending], has_frame: bool) {
        let mut sequence = chain_blocks(self.function, order);
        sequence.retain(|&block| self.destinations[block.index()] == block);
        let loop_tops = self.rotate_loops(order, endings, &mut sequence);
        for (number, &block) in sequence.iter().enumerate() {
            if loop_tops.contains(&block) {
                self.items.push(Item::Align(LOOP_ALIGNMENT));
            }
            self.items.push(Item::Label(Label::Block(block)));
            self.add_body(self.assembler.bodies[block.index()].clone());
            self.items.push(Item::Code(self.assembler.edges[block.index()].clone()));
            let next = sequence.get(number + 1).copied();
            let last_target = match endings[block.index()] {
                Ending::Jump(target) => target,
                Ending::Branch(flags, then, otherwise) => {
                    let is_rarer = self.function[then].frequency < self.function[otherwise].frequency;
                    let otherwise_follows = Some(self.destinations[otherwise.index()]) == next;
                    if Some(self.destinations[then.index()]) == next || (is_rarer && !otherwise_follows) {
                        self.add_jump(Some(flags.negated()), Label::Block(otherwise));
                        then
                    } else {
                        self.add_jump(Some(flags), Label::Block(then));
                        otherwise
                    }
                }
                Ending::Return => {
                    self.add_code(|assembler| {
                        if has_frame {
                            assembler.emit(Leaveq, &[]);
                        }
                        assembler.emit(Retnq, &[]);
                    });
                    continue;
                }
                Ending::Exit(exit) => {
                    self.add_jump(None, Label::Exit(exit));
                    continue;
                }
                Ending::Table(_) | Ending::None => continue,
            };
            if Some(self.destinations[last_target.index()]) != next {
                self.add_jump(None, Label::Block(last_target));
            }
        }
    }

    fn add_trampolines(&mut self, entry_offset: i32) {
        for index in 0..self.assembler.fixups.len() {
            if let (_, Fixup::DirectCall(method)) = self.assembler.fixups[index]
                && self.trampoline_offsets.insert(method, 0).is_none()
            {
                self.items.push(Item::Label(Label::Trampoline(method)));
                self.add_code(|assembler| {
                    assembler.copy(Type::I32, Location::Register(RDI), Location::Constant(method.into()));
                    assembler.emit(Jmp_rm64, &[Operand::Memory(Memory::at(RDI, entry_offset))]);
                });
            }
        }
    }

    fn add_data(&mut self, order: &Order, endings: &[Ending]) {
        self.items.extend([Item::Align(8), Item::Label(Label::Literal(0)), Item::Literals]);
        for &block in &order.blocks {
            if let Ending::Table(table) = endings[block.index()] {
                self.items.extend([Item::Label(Label::Table(table)), Item::Table(table, block)]);
            }
        }
        for number in 0..self.function.embedded.len() as u32 {
            self.items.extend([Item::Align(64), Item::Label(Label::Embedded(number)), Item::Embedded(number)]);
        }
    }

    fn offset_of(&self, label: Label) -> usize {
        match label {
            Label::Block(block) => self.block_offsets[self.destinations[block.index()].index()],
            Label::Exit(number) => self.exit_offsets[number as usize],
            Label::Literal(number) => self.literals_offset + 8 * number as usize,
            Label::Table(number) => self.table_offsets[number as usize],
            Label::Embedded(number) => self.embedded_offsets[number as usize],
            Label::Trampoline(method) => self.trampoline_offsets[&method],
        }
    }

    /// Where `item` ends if it starts at `offset`.
    fn end_of(&self, item: &Item, offset: usize) -> usize {
        match *item {
            Item::Code(ref piece) => offset + piece.bytes.len(),
            Item::Jump { is_short: true, .. } => offset + 2,
            Item::Jump { flags, .. } => offset + 5 + usize::from(flags.is_some()),
            Item::Label(_) => offset,
            Item::Align(alignment) => offset.next_multiple_of(alignment),
            Item::AlignCall if (offset + 1) % 8 > 4 => (offset + 1).next_multiple_of(8) - 1,
            Item::AlignCall => offset,
            Item::Literals => offset + 8 * self.assembler.literals.len(),
            Item::Table(number, _) => offset + 4 * self.function.tables[number as usize].len(),
            Item::Embedded(number) => offset + self.function.embedded[number as usize].len(),
        }
    }

    /// Gives the labels their offsets. Returns whether a jump has had to grow, which moves them again.
    fn measure(&mut self) -> bool {
        let mut offset = 0;
        let mut short_jumps = Vec::new();
        for (index, item) in self.items.iter().enumerate() {
            offset = self.end_of(item, offset);
            match *item {
                Item::Label(Label::Block(block)) => self.block_offsets[block.index()] = offset,
                Item::Label(Label::Exit(number)) => self.exit_offsets[number as usize] = offset,
                Item::Label(Label::Trampoline(method)) => _ = self.trampoline_offsets.insert(method, offset),
                Item::Label(Label::Literal(_)) => self.literals_offset = offset,
                Item::Label(Label::Table(number)) => self.table_offsets[number as usize] = offset,
                Item::Label(Label::Embedded(number)) => self.embedded_offsets[number as usize] = offset,
                Item::Jump { target, is_short: true, .. } => short_jumps.push((index, target, offset)),
                _ => {}
            }
        }
        let mut has_grown = false;
        for (index, target, end) in short_jumps {
            if i8::try_from(self.distance(end, target)).is_err()
                && let Item::Jump { is_short, .. } = &mut self.items[index]
            {
                *is_short = false;
                has_grown = true;
            }
        }
        has_grown
    }

    fn distance(&self, from: usize, to: Label) -> i32 {
        self.offset_of(to) as i32 - from as i32
    }

    /// Returns the code without its sites, and for each site the offset that its call returns to, with its index.
    fn write(&self) -> (MachineCode, Vec<(u32, usize)>) {
        let mut bytes = Vec::with_capacity(self.literals_offset + 8 * self.assembler.literals.len());
        let mut return_offsets = Vec::new();
        let mut null_checks = Vec::new();
        let mut direct_calls = Vec::new();
        for item in &self.items {
            let start = bytes.len();
            let end = self.end_of(item, start);
            match *item {
                Item::Code(ref piece) => {
                    bytes.extend(&self.assembler.bytes[piece.bytes.clone()]);
                    for &(after, fixup) in &self.assembler.fixups[piece.fixups.clone()] {
                        let after = start + after - piece.bytes.start;
                        match fixup {
                            Fixup::Distance(label) => {
                                bytes[after - 4..after].copy_from_slice(&self.distance(after, label).to_le_bytes())
                            }
                            Fixup::Site(index) => return_offsets.push((after as u32, index)),
                            Fixup::DirectCall(method) => direct_calls.push(DirectCall {
                                return_offset: after as u32,
                                method,
                                trampoline_offset: self.trampoline_offsets[&method] as u32,
                            }),
                            Fixup::NullCheck(exit) => null_checks.push(NullCheck {
                                access_offset: after as u32,
                                exit_offset: self.offset_of(Label::Exit(exit)) as u32,
                            }),
                        }
                    }
                }
                Item::Jump { flags, target, is_short } => {
                    write_jump(&mut bytes, flags, is_short, self.distance(end, target))
                }
                Item::Label(_) => {}
                Item::Align(_) | Item::AlignCall => write_padding(&mut bytes, end),
                Item::Literals => {
                    bytes.extend(self.assembler.literals.iter().flat_map(|literal| literal.to_le_bytes()))
                }
                Item::Table(number, block) => {
                    for &successor in &self.function.tables[number as usize] {
                        let target = Label::Block(self.function[block].successors[successor]);
                        bytes.extend(self.distance(start, target).to_le_bytes());
                    }
                }
                Item::Embedded(number) => bytes.extend(&self.function.embedded[number as usize]),
            }
        }
        (MachineCode { bytes, sites: Vec::new(), null_checks, direct_calls }, return_offsets)
    }
}
