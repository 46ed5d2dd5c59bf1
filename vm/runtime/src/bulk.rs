//! Intrinsics whose input may be of any size.
//!
//! An [`Intrinsic`] cannot be stopped for a collection, so it must not run for long. A bulk intrinsic therefore works on
//! one bounded piece of its input at a time. An input of one piece takes the ordinary, quick way. For a longer one that
//! way declines, and the interpreter runs piece after piece, with a safepoint between any two.

use std::ops::Range;

use crate::{Arguments, Context, Intrinsic, Result};

/// Does the next piece of the work, and returns the bits of the result so far. The arguments are always those of the
/// call, though their objects may have moved. If it declines the first piece, it has changed nothing. It may decline a
/// later one only if another thread has meddled with its arguments.
pub type Piece = fn(&Context, Arguments<'_>, &mut Progress) -> Option<u64>;

/// The two ways to run a bulk intrinsic. [`bulk_intrinsic!`](crate::bulk_intrinsic) makes both of one body.
#[derive(Clone, Copy)]
pub struct BulkIntrinsic {
    /// Declines an input of more than one piece.
    pub at_once: Intrinsic,
    pub piece: Piece,
}

/// How far a bulk intrinsic has come.
pub struct Progress {
    allows_many_pieces: bool,
    done: usize,
    is_unfinished: bool,
    last_result: Option<u64>,
}

impl Progress {
    /// The start of a call that must do all its work in one piece.
    pub const AT_ONCE: Progress =
        Progress { allows_many_pieces: false, done: 0, is_unfinished: false, last_result: None };

    /// The next piece of an input of `total` units, with at most `limit` of them. `None` if the call has to decline.
    #[inline]
    pub fn next_piece(&mut self, total: usize, limit: usize) -> Option<Range<usize>> {
        let piece = self.done..total.min(self.done + limit);
        self.done = piece.end;
        self.is_unfinished = piece.end < total;
        if self.is_unfinished && !self.allows_many_pieces { None } else { Some(piece) }
    }

    /// The bits that the piece before this one returned.
    #[inline]
    pub fn last_result(&self) -> Option<u64> {
        self.last_result
    }
}

impl Context {
    /// Runs a bulk intrinsic whose result is no reference. Returns the bits of that result, or `None` if it declines.
    pub fn run_in_pieces(&mut self, piece: Piece, arguments: Arguments<'_>) -> Result<Option<u64>> {
        let mut progress = Progress { allows_many_pieces: true, ..Progress::AT_ONCE };
        loop {
            progress.last_result = piece(self, arguments.clone(), &mut progress);
            if progress.last_result.is_none() || !progress.is_unfinished {
                return Ok(progress.last_result);
            }
            self.safepoint()?;
        }
    }
}

/// Makes a [`BulkIntrinsic`] of a closure like that of [`intrinsic!`](crate::intrinsic), which takes a [`Progress`] in
/// place of the context.
#[macro_export]
macro_rules! bulk_intrinsic {
    (|$progress:ident $(, $name:tt: $type:ty)*| $body:expr) => {{
        fn piece(
            cx: &$crate::Context,
            mut arguments: $crate::Arguments<'_>,
            $progress: &mut $crate::Progress,
        ) -> Option<u64> {
            $(let $name = <$type as $crate::FromArguments>::next(cx, &mut arguments)?;)*
            let result: Option<_> = $body;
            result.map($crate::IntoBits::into_bits)
        }
        extern "C" fn at_once(cx: &$crate::Context, arguments: $crate::Arguments<'_>) -> $crate::Attempt {
            let mut progress = $crate::Progress::AT_ONCE;
            piece(cx, arguments, &mut progress).into()
        }
        $crate::BulkIntrinsic { at_once, piece }
    }};
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_call_that_cannot_pause_gets_all_of_its_input_or_none() {
        let first_piece = |total| { Progress::AT_ONCE }.next_piece(total, 10);
        assert_eq!(first_piece(0), Some(0..0));
        assert_eq!(first_piece(10), Some(0..10));
        assert_eq!(first_piece(11), None);
    }

    #[test]
    fn pieces_cover_the_input_once() {
        let mut progress = Progress { allows_many_pieces: true, ..Progress::AT_ONCE };
        for (piece, is_unfinished) in [(0..10, true), (10..20, true), (20..25, false)] {
            assert_eq!(progress.next_piece(25, 10), Some(piece));
            assert_eq!(progress.is_unfinished, is_unfinished);
        }
    }
}
