//! The barriers that the collector declares, as [`Barrier`] and [`SnapshotBarrier`] spell them out.

use std::mem::offset_of;

use cortado_heap::{Barrier, CARD_SHIFT, DIRTY_CARD, Mutator, SnapshotBarrier};
use cortado_runtime::{Class, JavaThread};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};

use super::Lowerer;
use super::emitter::TRUSTED;
use super::memory::Address;
use crate::execution::{exchange, routines};
use crate::ir::{Place, Value};

const MARKING_LIMIT: usize = offset_of!(JavaThread, mutator) + Mutator::MARKING_LIMIT_OFFSET;
const MARKING_NUMBER: usize = offset_of!(JavaThread, mutator) + Mutator::MARKING_NUMBER_OFFSET;

impl Lowerer<'_> {
    /// Runs what `rare` builds, out of line, if `condition` is not zero.
    fn rarely_if(&mut self, condition: clif::Value, rare: impl FnOnce(&mut Self)) {
        let (start, join) = (self.new_block(true), self.continuation());
        self.ins().brif(condition, start, &[], join, &[]);
        self.block = start;
        rare(self);
        self.ins().jump(join, &[]);
        self.block = join;
    }

    /// Bit `index` of the bitmap whose biased base is `table`.
    fn bit(&mut self, table: usize, index: clif::Value) -> clif::Value {
        let (word, base) = (self.shift_right(index, 5, false), self.int(types::I64, table as i64));
        let offset = self.shift_left(word, 2);
        let address = self.ins().iadd(offset, base);
        let bits = self.load(types::I32, address, 0);
        // A shift takes only the five lowest bits of its distance.
        let shifted = self.ins().ushr(bits, index);
        self.and(shifted, 1)
    }

    /// While a marking is under way, keeps alive the reference that `reference` builds.
    fn keep_alive(&mut self, snapshot: SnapshotBarrier, reference: impl FnOnce(&mut Self) -> clif::Value) {
        let limit = self.load_from_thread(types::I32, MARKING_LIMIT);
        self.rarely_if(limit, |this| {
            let reference = reference(this);
            let below = this.add(reference, -1);
            let is_old = this.ins().icmp(IntCC::UnsignedLessThan, below, limit);
            this.rarely_if(is_old, |this| {
                let index = this.widen(reference);
                let mark = this.bit(snapshot.marks, index);
                let is_unmarked = this.compare_with(IntCC::Equal, mark, 0);
                this.rarely_if(is_unmarked, |this| _ = this.call_routine(routines::keep_alive, &[reference]));
            });
        });
    }

    /// The code's constants are weak roots, so the first entry in each marking keeps them alive. The word behind them has
    /// the number of the last marking for which that was done.
    pub(super) fn barrier_on_entry(&mut self) {
        let (first, count) = (self.target.objects, self.target.object_count);
        if self.target.barrier.snapshot().is_some() && count > 0 {
            let word = self.int(types::I64, (first + 4 * count).into());
            let (done, due) = (self.load(types::I32, word, 0), self.load_from_thread(types::I32, MARKING_NUMBER));
            let is_due = self.ins().icmp(IntCC::NotEqual, done, due);
            self.rarely_if(is_due, |this| {
                let arguments = [first, count].map(|word| this.int(types::I32, word.into()));
                this.call_routine(routines::keep_constants_alive, &arguments);
                this.store(due, word, 0);
            });
        }
    }

    /// A raw place may be a referent too.
    pub(super) fn barrier_after_load(&mut self, place: Place, reference: clif::Value) {
        let may_be_weak = || match place {
            Place::Field { holder, offset } => Class::checked_from_word(holder)
                .and_then(|class| class.instance_field_at(offset))
                .is_some_and(|field| field.is_referent()),
            _ => place == Place::Raw,
        };
        if let Some(snapshot) = self.target.barrier.snapshot().filter(|_| may_be_weak()) {
            self.keep_alive(snapshot, |_| reference);
        }
    }

    /// Without a `holder`, the place is a static field.
    pub(super) fn barrier_before_store(&mut self, holder: Option<Value>, Address(base, offset): Address) {
        match (self.target.barrier, holder) {
            (_, Some(holder)) if self.is_certainly_young(holder) => {}
            (Barrier::FieldLog { armed, .. }, Some(_)) => {
                let slot = self.add(base, offset.into());
                let index = self.shift_right(slot, 2, false);
                let is_armed = self.bit(armed, index);
                self.rarely_if(is_armed, |this| {
                    let high = this.shift_right(slot, 32, false);
                    let halves = [high, slot].map(|half| this.ins().ireduce(types::I32, half));
                    this.call_routine(routines::log_slot, &halves);
                });
            }
            (barrier, _) => {
                if let Some(snapshot) = barrier.snapshot() {
                    self.keep_alive(snapshot, |this| this.ins().load(types::I32, TRUSTED, base, offset));
                }
            }
        }
    }

    pub(super) fn barrier_after_store(&mut self, holder: Value, Address(base, offset): Address, value: clif::Value) {
        let Barrier::CardMark { young, cards, .. } = self.target.barrier else { return };
        if self.is_certainly_young(holder) {
            return;
        }
        // Without a branch: where no card needs marking, the mark goes to a word of the thread's.
        let slot = self.add(base, offset.into());
        let index = self.shift_right(slot, CARD_SHIFT, false);
        let (card, thread) = (self.add(index, cards as i64), self.thread());
        let (spare, is_young) = (
            self.add(thread, exchange::offset(exchange::SPARE) as i64),
            self.compare_with(IntCC::UnsignedGreaterThanOrEqual, value, young.into()),
        );
        let (target, dirty) = (self.ins().select(is_young, card, spare), self.int(types::I8, DIRTY_CARD.into()));
        self.store(dirty, target, 0);
    }
}
