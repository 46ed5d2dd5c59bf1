//! Switches.

use super::Lowerer;
use crate::backend::lir::{self, IntCC};

impl Lowerer<'_> {
    /// A jump table where the keys are dense, and a search elsewhere. The last of `targets` is the default.
    pub(super) fn switch(&mut self, key: lir::Value, cases: &[(i32, usize)], targets: &[lir::Block]) {
        let default = targets[targets.len() - 1];
        let (lowest, span) = cases
            .first()
            .zip(cases.last())
            .map_or((0, 0), |(first, last)| (first.0, last.0.abs_diff(first.0) as usize + 1));
        if cases.len() <= 3 {
            for &(case, target) in cases {
                let (is_match, next) = (self.compare_with(IntCC::Equal, key, case.into()), self.new_block(false));
                self.ins().brif(is_match, targets[target], next);
                self.block = next;
            }
            self.ins().jump(default, &[]);
        } else if span <= 8 * cases.len() {
            let mut table = vec![default; span];
            cases.iter().for_each(|&(case, target)| table[case.abs_diff(lowest) as usize] = targets[target]);
            let index = self.add(key, -i64::from(lowest));
            self.ins().br_table(index, &table, default);
        } else {
            let (halves, blocks) =
                (<[_; 2]>::from(cases.split_at(cases.len() / 2)), [self.new_block(false), self.new_block(false)]);
            let is_low = self.compare_with(IntCC::SignedLessThan, key, halves[1][0].0.into());
            self.ins().brif(is_low, blocks[0], blocks[1]);
            for (half, block) in halves.into_iter().zip(blocks) {
                self.block = block;
                self.switch(key, half, targets);
            }
        }
    }
}
