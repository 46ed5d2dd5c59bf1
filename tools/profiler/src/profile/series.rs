//! A sequence of pairs of numbers that may be longer than memory allows: all but its end lies in a temporary file.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;

/// A time, and a duration or a size.
pub(crate) type Pair = (u64, u64);

const BLOCK_PAIRS: usize = 1 << 13;
/// A stall is recorded when it ends, after pauses that began later. It finds its place if they are no more than these.
const REORDERED_PAIRS: usize = 1 << 14;

#[derive(Default)]
pub(crate) struct Series {
    file: Option<File>,
    blocks_in_file: u64,
    last_block: Vec<Pair>,
}

impl Series {
    pub(super) fn push(&mut self, pair: Pair) -> io::Result<()> {
        self.last_block.push(pair);
        if self.last_block.len() == BLOCK_PAIRS {
            let file = match &mut self.file {
                Some(file) => file,
                none => none.insert(tempfile::tempfile()?),
            };
            let words: Vec<_> = self.last_block.drain(..).map(|(a, b)| [a.to_ne_bytes(), b.to_ne_bytes()]).collect();
            file.write_all(words.as_flattened().as_flattened())?;
            self.blocks_in_file += 1;
        }
        Ok(())
    }

    fn block(&self, index: u64) -> io::Result<Vec<Pair>> {
        let Some(file) = self.file.as_ref().filter(|_| index < self.blocks_in_file) else {
            return Ok(self.last_block.clone());
        };
        let mut words = vec![[[0; 8]; 2]; BLOCK_PAIRS];
        let bytes = words.as_flattened_mut().as_flattened_mut();
        file.read_exact_at(bytes, index * bytes.len() as u64)?;
        Ok(words.into_iter().map(|[a, b]| (u64::from_ne_bytes(a), u64::from_ne_bytes(b))).collect())
    }

    pub(crate) fn reader(&self) -> Reader<'_> {
        Reader { series: self, next_block: 0, block: Vec::new().into_iter() }
    }

    pub(crate) fn for_each(&self, mut visit: impl FnMut(Pair)) -> io::Result<()> {
        (0..=self.blocks_in_file).try_for_each(|index| self.block(index).map(|it| it.into_iter().for_each(&mut visit)))
    }
}

pub(crate) struct Reader<'a> {
    series: &'a Series,
    next_block: u64,
    block: std::vec::IntoIter<Pair>,
}

impl Reader<'_> {
    #[inline]
    pub(crate) fn next(&mut self) -> io::Result<Option<Pair>> {
        if self.block.len() == 0 && self.next_block <= self.series.blocks_in_file {
            self.block = self.series.block(self.next_block)?.into_iter();
            self.next_block += 1;
        }
        Ok(self.block.next())
    }
}

/// Makes a series that is in order of time from pairs that nearly are.
#[derive(Default)]
pub(super) struct Sorter {
    waiting: BinaryHeap<Reverse<Pair>>,
    series: Series,
}

impl Sorter {
    pub(super) fn push(&mut self, pair: Pair) -> io::Result<()> {
        self.waiting.push(Reverse(pair));
        let earliest = (self.waiting.len() > REORDERED_PAIRS).then(|| self.waiting.pop()).flatten();
        earliest.map_or(Ok(()), |Reverse(earliest)| self.series.push(earliest))
    }

    pub(super) fn finish(mut self) -> io::Result<Series> {
        while let Some(Reverse(earliest)) = self.waiting.pop() {
            self.series.push(earliest)?;
        }
        Ok(self.series)
    }
}
