//! The blocks, as the verifier and the injection of faults see them.

use std::cmp::Reverse;

use cortado_toolkit::check::{Finding, Invariant, ObjectSet, Place};
use cortado_toolkit::fault::Victims;
use cortado_toolkit::space::{self, CellSizes, Complaints, Index};
use cortado_toolkit::{Address, Bytes, ObjectRef, Occupancy, Space, Span};

use super::blocks::{BLOCK, BlockSpace, LINE, State, lines_of};

/// The check that every line of a marked object is marked, and that no marked line has been allocated again.
pub(crate) const LINES: &str = "lines";
/// The fault that a line of a live object has no mark.
const DROP_LINE_MARK: &str = "drop-line-mark";
/// The fault that a block with a live object is listed as free.
const WRONG_BLOCK_STATE: &str = "wrong-block-state";

const NAME: &str = "the Immix space";

impl BlockSpace {
    pub(super) const FAULTS: &[&str] = &[DROP_LINE_MARK, WRONG_BLOCK_STATE];

    /// Some object in a block that has survived a collection, and is still reachable.
    fn choose_survivor(&self, victims: &dyn Victims) -> Option<Address> {
        let is_suitable = |address| self.contains(address) && self.marks.get(address);
        Some(victims.choose(&|edge| is_suitable(edge.target.address()))?.target.address())
    }

    fn is_fresh(&self, address: Address) -> bool {
        self.fresh.iter().any(|run| run.contains(address))
    }

    /// Checks that a list has each block in this state once, and no other.
    fn check_list(&self, list: impl Iterator<Item = usize>, state: State, complain: &mut Complaints<'_>) {
        let mut times_listed = vec![0; self.blocks.len()];
        for index in list {
            times_listed[index] += 1;
        }
        for (index, (block, times)) in self.blocks.iter().zip(times_listed).enumerate() {
            if times != usize::from(block.state == state) {
                let detail =
                    format!("it is {:?}, and is listed as {state:?} {times} times", block.state).to_lowercase();
                complain(self.span_of(index).start, "a block's state disagrees with the lists of blocks", detail);
            }
        }
    }
}

// SAFETY: every block that was ever used is committed, and the fresh ranges lie in such blocks.
unsafe impl Space for BlockSpace {
    fn extent(&self) -> Span {
        self.all_blocks()
    }

    fn contains(&self, address: Address) -> bool {
        self.all_blocks().contains(address)
    }

    fn for_each_block(&self, visit: &mut dyn FnMut(space::Block<'_>)) {
        let index = Index { starts: &self.marks, sizes: CellSizes::Between(Bytes::ZERO, BLOCK), may_be_fillers: false };
        for (number, block) in self.blocks.iter().enumerate() {
            if block.state != State::Free {
                visit(space::Block { span: self.span_of(number), index: Some(index) });
            }
        }
    }

    fn for_each_run(&self, visit: &mut dyn FnMut(Span)) {
        if !self.is_being_traced {
            self.fresh.iter().copied().for_each(visit);
        }
    }

    fn locate(&self, address: Address) -> Option<String> {
        if !self.region.reserved().contains(address) {
            return None;
        }
        let block = self.blocks.get(self.index_of(address)).copied().unwrap_or_default();
        let kind = match block.state {
            _ if block.is_evacuated => "a block that is being evacuated",
            State::Free => "a free block",
            State::Recyclable => "a recyclable block",
            State::Open => "a block that is being allocated in",
            State::Full => "a full block",
        };
        Some(format!("{NAME} ({kind})"))
    }

    fn explain(&self, address: Address, place: &str) -> String {
        if self.is_being_traced {
            format!("in no marked object, in {place}")
        } else if self.is_fresh(address) {
            format!("in a filler or a damaged object, in {place}")
        } else if self.line_marks.get(address) {
            format!("in freed memory of a marked line, in {place}")
        } else {
            format!("in a free line of {place}")
        }
    }

    fn forwarding_address(&self, address: Address) -> Option<ObjectRef> {
        self.region.forwarding_address(address)
    }

    fn check(&self, complain: &mut Complaints<'_>) {
        self.check_list(self.free.iter().map(|&Reverse(index)| index), State::Free, complain);
        if self.is_being_traced {
            return;
        }
        self.check_list(self.recyclable.iter().copied(), State::Recyclable, complain);
        for (index, block) in self.blocks.iter().enumerate() {
            let span = self.span_of(index);
            let in_lines = LINE * self.line_marks.count(span);
            if in_lines != block.in_lines {
                let detail = format!("the bitmap has {in_lines}, the record says {}", block.in_lines);
                complain(span.start, "a block's count of marked lines is wrong", detail);
            } else if block.state == State::Free && self.marks.first_in(span).is_some() {
                complain(span.start, "a free block has a marked object", String::new());
            }
        }
    }

    fn occupancy(&self) -> Vec<Occupancy> {
        let size = self.footprint();
        let fragmentation = size.saturating_sub(self.used()).get() as f64 / size.get().max(1) as f64;
        vec![Occupancy { space: NAME, allocator: "lines", used: self.used(), size, fragmentation }]
    }

    fn pin(&mut self, objects: &[ObjectRef]) {
        self.pinned = objects.to_vec();
    }

    fn will_move(&self, object: ObjectRef) -> bool {
        let is_new = !self.marks.get(object.address());
        let is_evacuated = self.evacuates_everything || self.evacuates_new_objects && is_new;
        is_evacuated && !self.is_being_traced && self.pinned.binary_search(&object).is_err()
    }

    fn any_free_address(&self) -> Option<Address> {
        (0..self.blocks.len()).find_map(|index| {
            let last_line = self.span_of(index).end - LINE;
            (!self.line_marks.get(last_line) && !self.is_fresh(last_line)).then_some(last_line)
        })
    }

    fn inject_fault(&mut self, fault: &str, victims: &dyn Victims) -> Option<String> {
        match fault {
            DROP_LINE_MARK => {
                let object = self.choose_survivor(victims)?;
                let line = lines_of(Span::sized(object, LINE)).start;
                // A trace that had missed the line would not have counted it either.
                self.line_marks.clear(line);
                let index = self.index_of(line);
                self.blocks[index].in_lines -= LINE;
                self.in_lines -= LINE;
                Some(format!("the mark of the line at {line}"))
            }
            WRONG_BLOCK_STATE => {
                let index = self.index_of(self.choose_survivor(victims)?);
                self.free.push(Reverse(index));
                Some(format!("the block at {}", self.span_of(index).start))
            }
            _ => None,
        }
    }
}

impl Invariant for BlockSpace {
    fn name(&self) -> &'static str {
        LINES
    }

    fn check(&self, _objects: &ObjectSet, report: &mut dyn FnMut(Finding)) {
        let mut last_reported = None;
        for start in self.marks.iter(self.all_blocks()) {
            // SAFETY: the verifier has found every marked object intact.
            let lines = lines_of(unsafe { ObjectRef::at(start).span() });
            if let Some(line) = self.line_marks.first_clear_in(lines)
                && last_reported.replace(line) != Some(line)
            {
                let problem = "a line of a live object is not marked: it will be allocated again";
                report(Finding::new(problem, Place::Memory(line)).with_detail(format!("the object is at {start}")));
            }
        }
        for &run in &self.fresh {
            if let Some(line) = self.line_marks.first_in(lines_of(run)) {
                report(Finding::new("a marked line has been allocated again", Place::Memory(line)));
            }
        }
    }
}
