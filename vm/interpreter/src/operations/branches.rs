//! Branches. The immediate is the target's address. A branch that goes backwards polls.
//!
//! A conditional branch that counts has one more word: how often it was taken, and how often not.

use std::sync::atomic::Ordering::Relaxed;

use cortado_classfile::{Condition, Kind};

use super::arithmetic::Real;
use super::safepoint;
use crate::machine::{Exit, Handler, LONG, Machine, Plain, SHORT, WIDE, handler, keep_branch};

#[inline(always)]
fn jump<const POLLS: bool>(m: Machine<'_>, target: u32) -> Exit {
    if POLLS && m.thread.poll.load(Relaxed) != 0 { m.leave(safepoint) } else { m.at(target).dispatch() }
}

#[inline(always)]
fn jump_if<const POLLS: bool, const COUNTS: bool>(m: Machine<'_>, condition: bool) -> Exit {
    if condition {
        keep_branch();
        COUNTS.then(|| m.profile(TAKEN).count());
        jump::<POLLS>(m, m.immediate())
    } else {
        COUNTS.then(|| m.profile(NOT_TAKEN).count());
        m.skip(if COUNTS { LONG } else { SHORT })
    }
}

/// What a conditional branch does besides branching.
#[derive(Clone, Copy)]
pub(crate) struct Duties {
    pub(crate) polls: bool,
    pub(crate) counts: bool,
}

/// Where a conditional branch has its counts.
pub(crate) const TAKEN: u32 = WIDE;
pub(crate) const NOT_TAKEN: u32 = WIDE + 4;
/// Where a switch has the number of its cases, and its lowest key.
const CASES: u32 = WIDE;
const LOWEST_KEY: u32 = WIDE + 4;

pub(crate) fn goto(polls: bool) -> Handler {
    if polls { handler!(|m| jump::<true>(m, m.immediate())) } else { handler!(|m| jump::<false>(m, m.immediate())) }
}

/// The two values that a branch compares.
trait Comparands {
    type Value: PartialOrd;
    fn of(m: Machine<'_>) -> (Self::Value, Self::Value);
}

struct Slots<T>(T);
struct SlotAndSmall;

impl<T: Plain + PartialOrd> Comparands for Slots<T> {
    type Value = T;

    #[inline(always)]
    fn of(m: Machine<'_>) -> (T, T) {
        (m.get(m.a()), m.get(m.b()))
    }
}

impl Comparands for SlotAndSmall {
    type Value = i32;

    #[inline(always)]
    fn of(m: Machine<'_>) -> (i32, i32) {
        (m.get(m.a()), i32::from(m.b() as i16))
    }
}

/// Branches if `condition` holds, or with `UNLESS` if it does not. The two differ for NaN.
fn conditional<C: Comparands, const UNLESS: bool, const POLLS: bool, const COUNTS: bool>(
    condition: Condition,
) -> Handler {
    macro_rules! on {
        ($operator:tt) => {
            handler!(|m| {
                let (left, right) = C::of(m);
                jump_if::<POLLS, COUNTS>(m, (left $operator right) != UNLESS)
            })
        };
    }
    match condition {
        Condition::Eq => on!(==),
        Condition::Ne => on!(!=),
        Condition::Lt => on!(<),
        Condition::Ge => on!(>=),
        Condition::Gt => on!(>),
        Condition::Le => on!(<=),
    }
}

fn directed<C: Comparands, const UNLESS: bool>(condition: Condition, duties: Duties) -> Handler {
    match (duties.polls, duties.counts) {
        (false, false) => conditional::<C, UNLESS, false, false>(condition),
        (false, true) => conditional::<C, UNLESS, false, true>(condition),
        (true, false) => conditional::<C, UNLESS, true, false>(condition),
        (true, true) => conditional::<C, UNLESS, true, true>(condition),
    }
}

/// Compares slots `a` and `b`. Unordered values count as if `a` were the greater when `nan` is positive, and the
/// lesser otherwise.
pub(crate) fn compare_slots(kind: Kind, condition: Condition, nan: i8, duties: Duties) -> Handler {
    fn real<T: Real>(condition: Condition, nan: i8, duties: Duties) -> Handler {
        match (condition, nan > 0) {
            (Condition::Gt | Condition::Ge, true) | (Condition::Lt | Condition::Le, false) => {
                directed::<Slots<T>, true>(condition.negated(), duties)
            }
            _ => directed::<Slots<T>, false>(condition, duties),
        }
    }
    match kind {
        Kind::Int | Kind::Reference => directed::<Slots<i32>, false>(condition, duties),
        Kind::Long => directed::<Slots<i64>, false>(condition, duties),
        Kind::Float => real::<f32>(condition, nan, duties),
        Kind::Double => real::<f64>(condition, nan, duties),
    }
}

/// Compares slot `a` with the signed number `b`. Null is 0.
pub(crate) fn compare_small(condition: Condition, duties: Duties) -> Handler {
    directed::<SlotAndSmall, false>(condition, duties)
}

/// A switch on slot `a`. The immediate is the default target. Then come a count and the lowest key, and as many
/// targets.
pub(crate) fn table_switch() -> Handler {
    handler!(|m| {
        let index = m.get::<u32>(m.a()).wrapping_sub(m.operand(LOWEST_KEY));
        jump::<true>(m, if index < m.operand(CASES) { m.operand(LONG + 4 * index) } else { m.immediate() })
    })
}

/// As [`table_switch`], with a count and as many pairs of a key and a target, sorted.
pub(crate) fn lookup_switch() -> Handler {
    handler!(|m| {
        let (key, mut low, mut high) = (m.get::<i32>(m.a()), 0, m.operand::<u32>(CASES));
        while low < high {
            let middle = (low + high) / 2;
            match m.operand::<i32>(LONG + 8 * middle).cmp(&key) {
                std::cmp::Ordering::Less => low = middle + 1,
                std::cmp::Ordering::Greater => high = middle,
                std::cmp::Ordering::Equal => return jump::<true>(m, m.operand(LONG + 8 * middle + 4)),
            }
        }
        jump::<true>(m, m.immediate())
    })
}
