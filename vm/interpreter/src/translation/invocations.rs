//! Translation of calls.

use cortado_classfile::{BasicType, Constant, InvokeKind, Kind, descriptor};

use super::Translator;
use super::operands::Place;
use crate::machine::{Call, Handler, MAX_COPIES};
use crate::operations::{linking, tracking};

impl Translator<'_> {
    pub(super) fn invoke(&mut self, kind: InvokeKind, constant: u16) {
        let member = self.method.class().pool().member(constant);
        self.call(linking::unlinked(kind), constant, kind != InvokeKind::Static, member.descriptor);
    }

    pub(super) fn invoke_dynamic(&mut self, constant: u16) {
        let method_descriptor = match self.method.class().pool().get(constant) {
            Some(Constant::InvokeDynamic { descriptor, .. }) => descriptor,
            _ => b"()V",
        };
        self.call(linking::unlinked_dynamic(), constant, false, method_descriptor);
    }

    fn call(&mut self, handler: Handler, constant: u16, has_receiver: bool, method_descriptor: &[u8]) {
        let argument_slots = descriptor::parameter_slots(method_descriptor) + u16::from(has_receiver);
        let first = self.below_top(argument_slots);
        let mut call = Call { base: self.own_slot(first), argument_slots: argument_slots as u8, ..Call::default() };
        call.copies = self.gather_arguments(first, &mut call.sources);
        if self.tracked_uses.is_some() {
            let receiver = has_receiver.then_some(BasicType::Reference);
            let kinds = receiver.into_iter().chain(descriptor::parameters(method_descriptor).map(BasicType::of));
            kinds.filter_map(Kind::of).fold(first, |position, kind| {
                self.operand(position, kind);
                position + usize::from(kind.slots())
            });
        }
        let result = Kind::of(BasicType::of(descriptor::result(method_descriptor)));
        call.result = result.map_or(0, |kind| self.destination(first, kind));
        self.begin_site(constant, first);
        self.probe(self.at);
        self.asm.emit_call(handler, &call);
        if self.tracked_uses.is_some() {
            self.asm.emit(tracking::apply_call_map(), [call.base, 0, 0, 0]);
        }
        match result {
            Some(kind) => self.produced(first, kind, call.result),
            None => self.stack.truncate(first),
        }
    }

    /// The call itself copies its first few arguments, up to the first wide one. Settles the others, fills in
    /// `sources`, and returns how many of them need copying.
    fn gather_arguments(&mut self, first: usize, sources: &mut [u16; MAX_COPIES]) -> u8 {
        let narrow = self.stack[first..].iter().take(MAX_COPIES).take_while(|operand| !operand.starts_wide).count();
        let (copied, end) = (first + narrow, self.stack.len());
        self.settle_where(first..end, |this, position| match this.stack[position].place {
            Place::Slot(_) => position >= copied && !this.is_settled(position),
            Place::Bits(_) | Place::Null => true,
        });
        for (source, operand) in sources.iter_mut().zip(&self.stack[first..]) {
            if let Place::Slot(slot) = operand.place {
                *source = slot;
            }
        }
        (first..copied).rposition(|position| !self.is_settled(position)).map_or(0, |last| last as u8 + 1)
    }
}
