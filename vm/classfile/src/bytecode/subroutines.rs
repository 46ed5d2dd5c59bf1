//! Inlining of `jsr` and `ret`.
//!
//! Each instruction is copied once for every [`Context`] in which it runs: the subroutine calls in progress, and the
//! slots that hold their return addresses. A `ret` then has one place to go to. A call also ends when its return
//! address is dead, which is how a `break` or an exception leaves a `finally` block.

use std::collections::HashMap;

use super::effect::Effect;
use crate::flow::liveness::{Access, Flow, Liveness};
use crate::{Body, ClassError, Handler, Instruction, Kind};

/// The most instructions that inlining may produce; nested subroutines multiply.
const MAX_COPIES: usize = 1 << 17;
/// The most steps that it may take, which also bounds its memory.
const MAX_WORK: usize = 1 << 23;

/// An instruction that enters or leaves a subroutine.
#[derive(Clone, Copy)]
pub(crate) enum Link {
    Jsr(u32),
    Ret(u16),
}

/// A method before inlining. As a [`Flow`], a `jsr` is a branch that may be passed, and only `ret` reads locals.
struct Original<'a> {
    body: &'a Body,
    links: &'a [(u32, Link)],
}

impl Original<'_> {
    fn link(&self, index: u32) -> Option<Link> {
        self.links.binary_search_by_key(&index, |&(at, _)| at).ok().map(|found| self.links[found].1)
    }
}

impl Flow for Original<'_> {
    fn body(&self) -> &Body {
        self.body
    }

    fn falls_through(&self, index: u32) -> bool {
        !matches!(self.link(index), Some(Link::Ret(_))) && self.body.falls_through(index)
    }

    fn targets(&self, index: u32) -> impl Iterator<Item = u32> {
        let subroutine = if let Some(Link::Jsr(target)) = self.link(index) { Some(target) } else { None };
        self.body.targets(index).chain(subroutine)
    }

    fn access(&self, index: u32) -> Option<Access> {
        match self.link(index) {
            Some(Link::Ret(local)) => Some(Access::Read(local)),
            _ => self.body.access(index).filter(|access| matches!(access, Access::Write(_))),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Slot {
    Local(u16),
    /// Counted from the top.
    Stack(u32),
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Context {
    /// The `jsr` of each call in progress, outermost first.
    calls: Vec<u32>,
    /// The slots that hold a return address, each with its index in `calls`.
    addresses: Vec<(Slot, usize)>,
}

impl Context {
    fn call_in(&self, slot: Slot) -> Option<usize> {
        self.addresses.iter().find(|address| address.0 == slot).map(|address| address.1)
    }

    fn end_calls_from(&mut self, call: usize) {
        self.calls.truncate(call);
        self.addresses.retain(|address| address.1 < call);
    }

    fn clear_stack(&mut self) {
        self.addresses.retain(|address| matches!(address.0, Slot::Local(_)));
    }

    /// Follows the return addresses through an instruction. One left on the stack under a call or a field access is
    /// lost, and its `ret` is refused.
    fn execute(&mut self, instruction: Instruction) {
        if let Instruction::Store(kind, local) = instruction {
            let stored = self.call_in(Slot::Stack(0)).filter(|_| kind == Kind::Reference);
            self.addresses.retain(|address| address.0 != Slot::Local(local));
            self.addresses.extend(stored.map(|call| (Slot::Local(local), call)));
        }
        let Some(effect) = instruction.fixed_effect() else { return self.clear_stack() };
        let (popped, pushed) = (u32::from(effect.popped()), u32::from(effect.pushed()));
        for (slot, call) in std::mem::take(&mut self.addresses) {
            match (slot, effect) {
                (Slot::Local(_), _) => self.addresses.push((slot, call)),
                (Slot::Stack(depth), _) if depth >= popped => {
                    self.addresses.push((Slot::Stack(depth - popped + pushed), call));
                }
                (Slot::Stack(depth), Effect::Shuffle(_, order)) => {
                    let copies =
                        order.iter().rev().zip(0..).filter(|&(&from, _)| u32::from(from) == popped - 1 - depth);
                    self.addresses.extend(copies.map(|(_, depth)| (Slot::Stack(depth), call)));
                }
                (Slot::Stack(_), Effect::Compute(..)) => {}
            }
        }
    }
}

/// A copy of an original instruction. Copies refer to each other by their index in `Inliner::copies`.
#[derive(Default)]
struct Replica {
    context: usize,
    original: u32,
    next: Option<u32>,
    targets: Vec<u32>,
    /// The index of each original handler that covers it, and the copy at which that starts.
    handlers: Vec<(usize, u32)>,
}

struct Inliner<'a> {
    original: Original<'a>,
    liveness: Liveness,
    contexts: Vec<Context>,
    context_indices: HashMap<Context, usize>,
    copies: Vec<Replica>,
    copy_indices: HashMap<(usize, u32), u32>,
    /// The `ret` that returns to each instruction; there may be only one (JVMS 4.9.2).
    returns: HashMap<u32, u32>,
    work: usize,
}

/// Makes a body without subroutines from one whose `links` are `Nop`s. Unreachable code is left out.
pub(crate) fn inline(body: &Body, links: &[(u32, Link)]) -> Result<Body, ClassError> {
    let original = Original { body, links };
    let mut inliner = Inliner {
        liveness: Liveness::compute(&original),
        original,
        contexts: Vec::new(),
        context_indices: HashMap::new(),
        copies: Vec::new(),
        copy_indices: HashMap::new(),
        returns: HashMap::new(),
        work: 0,
    };
    inliner.copy_of(0, Context::default())?;
    let mut connected = 0;
    while connected < inliner.copies.len() {
        inliner.connect(connected)?;
        connected += 1;
    }
    Ok(inliner.lay_out())
}

impl Inliner<'_> {
    /// The copy of the instruction `original` that runs in `context`.
    fn copy_of(&mut self, original: u32, mut context: Context) -> Result<u32, ClassError> {
        if original as usize >= self.original.body.instructions.len() {
            return Err(ClassError::verify("Falling off the end of the code"));
        }
        self.work += 1 + context.calls.len() + context.addresses.len();
        if self.work > MAX_WORK || self.copies.len() > MAX_COPIES {
            return Err(ClassError::verify("Subroutines are too large or nest too deeply to be inlined"));
        }
        if !context.calls.is_empty() {
            let live = self.liveness.before(&self.original, original);
            let is_live = |slot| if let Slot::Local(local) = slot { live.binary_search(&local).is_ok() } else { true };
            let innermost =
                context.addresses.iter().filter(|address| is_live(address.0)).map(|address| address.1).max();
            context.end_calls_from(innermost.map_or(0, |call| call + 1));
            context.addresses.sort_unstable();
        }
        let context = *self.context_indices.entry(context).or_insert_with_key(|context| {
            self.contexts.push(context.clone());
            self.contexts.len() - 1
        });
        Ok(*self.copy_indices.entry((context, original)).or_insert_with(|| {
            self.copies.push(Replica { context, original, ..Replica::default() });
            self.copies.len() as u32 - 1
        }))
    }

    /// Finds the copies to which control goes from this one.
    fn connect(&mut self, index: usize) -> Result<(), ClassError> {
        let body = self.original.body;
        let mut copy = Replica {
            context: self.copies[index].context,
            original: self.copies[index].original,
            ..Replica::default()
        };
        let mut context = self.contexts[copy.context].clone();
        self.work += body.handlers.len() / 16;
        for (rank, handler) in body.handlers.iter().enumerate().filter(|(_, handler)| handler.covers(copy.original)) {
            let mut caught = context.clone();
            caught.clear_stack();
            copy.handlers.push((rank, self.copy_of(handler.target, caught)?));
        }
        match self.original.link(copy.original) {
            Some(Link::Jsr(target)) => {
                if context.calls.iter().any(|&call| self.original.targets(call).eq([target])) {
                    return Err(ClassError::verify("Recursive call to jsr entry"));
                }
                context.execute(Instruction::Null);
                context.addresses.push((Slot::Stack(0), context.calls.len()));
                context.calls.push(copy.original);
                copy.targets.push(self.copy_of(target, context)?);
            }
            Some(Link::Ret(local)) => {
                let no_address = || ClassError::verify(format!("Register {local} does not contain return address"));
                let call = context.call_in(Slot::Local(local)).ok_or_else(no_address)?;
                let after_jsr = context.calls[call] + 1;
                if *self.returns.entry(after_jsr).or_insert(copy.original) != copy.original {
                    return Err(ClassError::verify("Multiple returns to single jsr"));
                }
                context.end_calls_from(call);
                copy.targets.push(self.copy_of(after_jsr, context)?);
            }
            None => {
                let instruction = body.instructions[copy.original as usize];
                context.execute(instruction);
                for target in body.branch_targets(instruction) {
                    copy.targets.push(self.copy_of(target, context.clone())?);
                }
                if instruction.falls_through() {
                    copy.next = Some(self.copy_of(copy.original + 1, context)?);
                }
            }
        }
        self.copies[index] = copy;
        Ok(())
    }

    /// Lists the copies context by context, each in its original order.
    fn lay_out(&self) -> Body {
        let original = self.original.body;
        let mut order: Vec<u32> = (0..self.copies.len() as u32).collect();
        order.sort_unstable_by_key(|&copy| (self.copies[copy as usize].context, self.copies[copy as usize].original));
        let (mut instructions, mut bcis, mut switches) = (Vec::new(), Vec::new(), Vec::new());
        let mut positions = vec![0; order.len()];
        let mut ranges: Vec<Vec<Handler>> = vec![Vec::new(); original.handlers.len()];
        for (place, &index) in order.iter().enumerate() {
            let copy = &self.copies[index as usize];
            let start = instructions.len() as u32;
            positions[index as usize] = start;
            match (self.original.link(copy.original), original.instructions[copy.original as usize]) {
                (Some(Link::Jsr(_)), _) => instructions.extend([Instruction::Null, Instruction::Goto(copy.targets[0])]),
                (Some(Link::Ret(_)), _) => instructions.push(Instruction::Goto(copy.targets[0])),
                (None, Instruction::Switch(switch)) => {
                    let mut switch = original.switches[switch as usize].clone();
                    switch.targets_mut().zip(&copy.targets).for_each(|(target, &copy)| *target = copy);
                    instructions.push(Instruction::Switch(switches.len() as u32));
                    switches.push(switch);
                }
                (None, mut instruction) => {
                    if let Some(target) = instruction.target_mut() {
                        *target = copy.targets[0];
                    }
                    instructions.push(instruction);
                }
            }
            bcis.resize(instructions.len(), original.bcis[copy.original as usize]);
            let end = instructions.len() as u32;
            for &(rank, target) in &copy.handlers {
                match ranges[rank].last_mut() {
                    Some(last) if last.end == start && last.target == target => last.end = end,
                    _ => ranges[rank].push(Handler { start, end, target, ..original.handlers[rank] }),
                }
            }
            if let Some(next) = copy.next.filter(|next| order.get(place + 1) != Some(next)) {
                instructions.push(Instruction::Goto(next));
                bcis.push(original.bcis[copy.original as usize + 1]);
            }
        }
        let mut handlers = ranges.concat();
        let branches = instructions.iter_mut().filter_map(Instruction::target_mut);
        let cases = switches.iter_mut().flat_map(|switch| switch.targets_mut());
        for target in branches.chain(cases).chain(handlers.iter_mut().map(|handler| &mut handler.target)) {
            *target = positions[*target as usize];
        }
        Body { instructions, bcis, handlers, switches, max_locals: original.max_locals, max_stack: original.max_stack }
    }
}
