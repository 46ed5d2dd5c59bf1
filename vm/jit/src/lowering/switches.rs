//! Switches.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder};

use super::Lowerer;

impl Lowerer<'_> {
    /// A jump table where the keys are dense, and a search elsewhere. The last of `targets` is the default.
    pub(super) fn switch(&mut self, key: clif::Value, cases: &[(i32, usize)], targets: &[clif::Block]) {
        let default = targets[targets.len() - 1];
        let (lowest, span) = cases
            .first()
            .zip(cases.last())
            .map_or((0, 0), |(first, last)| (first.0, last.0.abs_diff(first.0) as usize + 1));
        if cases.len() <= 3 {
            for &(case, target) in cases {
                let (is_match, next) = (self.compare_with(IntCC::Equal, key, case.into()), self.new_block(false));
                self.ins().brif(is_match, targets[target], &[], next, &[]);
                self.block = next;
            }
            self.ins().jump(default, &[]);
        } else if span <= 8 * cases.len() {
            let mut table = vec![default; span];
            cases.iter().for_each(|&(case, target)| table[case.abs_diff(lowest) as usize] = targets[target]);
            let mut call = |block| self.function.dfg.block_call(block, &[]);
            let table = clif::JumpTableData::new(call(default), &table.into_iter().map(&mut call).collect::<Vec<_>>());
            let (table, index) = (self.function.create_jump_table(table), self.add(key, -i64::from(lowest)));
            self.ins().br_table(index, table);
        } else {
            let (halves, blocks) =
                (<[_; 2]>::from(cases.split_at(cases.len() / 2)), [self.new_block(false), self.new_block(false)]);
            let is_low = self.compare_with(IntCC::SignedLessThan, key, halves[1][0].0.into());
            self.ins().brif(is_low, blocks[0], &[], blocks[1], &[]);
            for (half, block) in halves.into_iter().zip(blocks) {
                self.block = block;
                self.switch(key, half, targets);
            }
        }
    }
}
