//! Checked parts of the arrays that an intrinsic gets.

use std::cell::Cell;

use cortado_runtime::{Obj, Progress};

/// Bytes of a Java array. They may be those of another argument too.
pub(super) type Bytes = [Cell<u8>];

/// The most bytes in one piece of a bulk intrinsic's input. The slowest of them takes under a millisecond for that.
pub(super) const PIECE_BYTES: usize = 256 << 10;

/// The part of `items` from `start` on that has `length`, if there is one.
#[inline]
pub(super) fn part<T>(items: &[T], start: i32, length: i32) -> Option<&[T]> {
    items.get(usize::try_from(start).ok()?..)?.get(..usize::try_from(length).ok()?)
}

/// The part of `items` from `start` up to `end`, if there is one.
#[inline]
pub(super) fn span<T>(items: &[T], start: i32, end: i32) -> Option<&[T]> {
    items.get(usize::try_from(start).ok()?..usize::try_from(end).ok()?)
}

#[inline]
pub(super) fn overlap<A, B>(a: &[A], b: &[B]) -> bool {
    a.as_ptr().addr() < b.as_ptr_range().end.addr() && b.as_ptr().addr() < a.as_ptr_range().end.addr()
}

/// The values of all `N` elements of an array.
#[inline]
pub(super) fn read<T: Copy, const N: usize>(cells: &[Cell<T>; N]) -> [T; N] {
    std::array::from_fn(|index| cells[index].get())
}

/// Writes as many `values` as fit.
#[inline]
pub(super) fn write<T>(cells: &[Cell<T>], values: impl IntoIterator<Item = T>) {
    for (cell, value) in cells.iter().zip(values) {
        cell.set(value);
    }
}

/// The input and the output of a cipher, which are equally long.
#[derive(Clone, Copy)]
pub(super) struct Transfer<'a> {
    pub(super) from: &'a Bytes,
    pub(super) to: &'a Bytes,
}

impl<'a> Transfer<'a> {
    /// `None` if a range is out of bounds, or if output would overwrite input that is yet to be read. What the JDK's code
    /// computes then depends on how much it reads at a time.
    #[inline]
    pub(super) fn new(from: Obj<'a>, from_start: i32, length: i32, to: Obj<'a>, to_start: i32) -> Option<Self> {
        let from = part(from.cells(), from_start, length)?;
        let to = part(to.cells(), to_start, length)?;
        if overlap(from, to) && to_start > from_start { None } else { Some(Transfer { from, to }) }
    }

    #[inline]
    pub(super) fn len(self) -> usize {
        self.from.len()
    }

    #[inline]
    pub(super) fn split_at(self, index: usize) -> (Self, Self) {
        let (from, from_rest) = self.from.split_at(index);
        let (to, to_rest) = self.to.split_at(index);
        (Transfer { from, to }, Transfer { from: from_rest, to: to_rest })
    }

    #[inline]
    pub(super) fn next_piece(self, progress: &mut Progress) -> Option<Self> {
        let piece = progress.next_piece(self.len(), PIECE_BYTES)?;
        Some(Transfer { from: &self.from[piece.clone()], to: &self.to[piece] })
    }

    /// Encrypts as much as `key_stream` is enough for, and returns the rest.
    #[inline]
    pub(super) fn xor_with(self, key_stream: &Bytes) -> Self {
        let (head, rest) = self.split_at(self.len().min(key_stream.len()));
        write(head.to, head.from.iter().zip(key_stream).map(|(text, key)| text.get() ^ key.get()));
        rest
    }
}
