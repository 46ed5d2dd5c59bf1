//! Arithmetic, comparisons that yield a value, and conversions.

use cortado_classfile::{BasicType, BinaryOp, Kind};
use cortado_runtime::{Context, Result};

use crate::checks;
use crate::machine::{Exit, Handler, Machine, Plain, Resume, handler};

/// Where the second operand of an integer operation is.
trait Operand {
    fn int(m: Machine<'_>) -> i32;
    fn long(m: Machine<'_>) -> i64;
}

struct InSlot;
struct Immediate;

impl Operand for InSlot {
    #[inline(always)]
    fn int(m: Machine<'_>) -> i32 {
        m.get(m.c())
    }

    #[inline(always)]
    fn long(m: Machine<'_>) -> i64 {
        m.get(m.c())
    }
}

impl Operand for Immediate {
    #[inline(always)]
    fn int(m: Machine<'_>) -> i32 {
        m.immediate() as i32
    }

    #[inline(always)]
    fn long(m: Machine<'_>) -> i64 {
        i64::from(m.immediate() as i32)
    }
}

fn division_by_zero<'a>(cx: &mut Context, _: Machine<'a>) -> Result<Resume<'a>> {
    Err(checks::division_by_zero(cx))
}

macro_rules! integer_operations {
    ($name:ident, $type:ty, $unsigned:ty, $right:ident) => {
        fn $name<R: Operand>(op: BinaryOp) -> Handler {
            #[inline(always)]
            fn divide(m: Machine<'_>, divisor: $type, op: fn($type, $type) -> $type) -> Exit {
                if divisor == 0 { m.leave(division_by_zero) } else { m.produce(op(m.get(m.b()), divisor)) }
            }
            match op {
                BinaryOp::Add => handler!(|m| m.produce(m.get::<$type>(m.b()).wrapping_add(R::$right(m)))),
                BinaryOp::Sub => handler!(|m| m.produce(m.get::<$type>(m.b()).wrapping_sub(R::$right(m)))),
                BinaryOp::Mul => handler!(|m| m.produce(m.get::<$type>(m.b()).wrapping_mul(R::$right(m)))),
                BinaryOp::Div => handler!(|m| divide(m, R::$right(m), <$type>::wrapping_div)),
                BinaryOp::Rem => handler!(|m| divide(m, R::$right(m), <$type>::wrapping_rem)),
                BinaryOp::Shl => handler!(|m| m.produce(m.get::<$type>(m.b()).wrapping_shl(R::int(m) as u32))),
                BinaryOp::Shr => handler!(|m| m.produce(m.get::<$type>(m.b()).wrapping_shr(R::int(m) as u32))),
                BinaryOp::Ushr => handler!(|m| m.produce(m.get::<$unsigned>(m.b()).wrapping_shr(R::int(m) as u32))),
                BinaryOp::And => handler!(|m| m.produce(m.get::<$type>(m.b()) & R::$right(m))),
                BinaryOp::Or => handler!(|m| m.produce(m.get::<$type>(m.b()) | R::$right(m))),
                BinaryOp::Xor => handler!(|m| m.produce(m.get::<$type>(m.b()) ^ R::$right(m))),
            }
        }
    };
}

integer_operations!(int_operation, i32, u32, int);
integer_operations!(long_operation, i64, u64, long);

/// `float` and `double`.
pub(super) trait Real:
    Plain
    + PartialOrd
    + std::ops::Add<Output = Self>
    + std::ops::Sub<Output = Self>
    + std::ops::Mul<Output = Self>
    + std::ops::Div<Output = Self>
    + std::ops::Rem<Output = Self>
{
}
impl Real for f32 {}
impl Real for f64 {}

fn real_operation<T: Real>(op: BinaryOp) -> Handler {
    match op {
        BinaryOp::Add => handler!(|m| m.produce(m.get::<T>(m.b()) + m.get::<T>(m.c()))),
        BinaryOp::Sub => handler!(|m| m.produce(m.get::<T>(m.b()) - m.get::<T>(m.c()))),
        BinaryOp::Mul => handler!(|m| m.produce(m.get::<T>(m.b()) * m.get::<T>(m.c()))),
        BinaryOp::Div => handler!(|m| m.produce(m.get::<T>(m.b()) / m.get::<T>(m.c()))),
        _ => handler!(|m| m.produce(m.get::<T>(m.b()) % m.get::<T>(m.c()))),
    }
}

/// `a = b op c`.
pub(crate) fn binary(kind: Kind, op: BinaryOp) -> Handler {
    match kind {
        Kind::Long => long_operation::<InSlot>(op),
        Kind::Float => real_operation::<f32>(op),
        Kind::Double => real_operation::<f64>(op),
        Kind::Int | Kind::Reference => int_operation::<InSlot>(op),
    }
}

/// `a = b op immediate`, for `int` and `long`.
pub(crate) fn binary_immediate(kind: Kind, op: BinaryOp) -> Handler {
    if kind == Kind::Long { long_operation::<Immediate>(op) } else { int_operation::<Immediate>(op) }
}

/// `a = -b`.
pub(crate) fn negate(kind: Kind) -> Handler {
    match kind {
        Kind::Long => handler!(|m| m.produce(m.get::<i64>(m.b()).wrapping_neg())),
        Kind::Float => handler!(|m| m.produce(-m.get::<f32>(m.b()))),
        Kind::Double => handler!(|m| m.produce(-m.get::<f64>(m.b()))),
        Kind::Int | Kind::Reference => handler!(|m| m.produce(m.get::<i32>(m.b()).wrapping_neg())),
    }
}

/// `a = (to) b`. Rust's casts round, saturate and treat NaN as Java's do.
pub(crate) fn convert(from: Kind, to: BasicType) -> Handler {
    macro_rules! cast_from {
        ($from:ty) => {
            match to {
                BasicType::Long => handler!(|m| m.produce(m.get::<$from>(m.b()) as i64)),
                BasicType::Float => handler!(|m| m.produce(m.get::<$from>(m.b()) as f32)),
                BasicType::Double => handler!(|m| m.produce(m.get::<$from>(m.b()) as f64)),
                _ => handler!(|m| m.produce(m.get::<$from>(m.b()) as i32)),
            }
        };
    }
    match (from, to) {
        (_, BasicType::Boolean) => handler!(|m| m.produce(m.get::<i32>(m.b()) & 1)),
        (_, BasicType::Byte) => handler!(|m| m.produce(i32::from(m.get::<i32>(m.b()) as i8))),
        (_, BasicType::Char) => handler!(|m| m.produce(i32::from(m.get::<i32>(m.b()) as u16))),
        (_, BasicType::Short) => handler!(|m| m.produce(i32::from(m.get::<i32>(m.b()) as i16))),
        (Kind::Long, _) => cast_from!(i64),
        (Kind::Float, _) => cast_from!(f32),
        (Kind::Double, _) => cast_from!(f64),
        (Kind::Int | Kind::Reference, _) => cast_from!(i32),
    }
}

/// `a =` -1, 0 or 1 as `b` is below, equal to or above `c`; `d` if they are unordered.
pub(crate) fn compare(kind: Kind) -> Handler {
    #[inline(always)]
    fn sign<T: Plain + PartialOrd>(m: Machine<'_>) -> Exit {
        let order = m.get::<T>(m.b()).partial_cmp(&m.get::<T>(m.c()));
        m.produce(order.map_or(i32::from(m.d() as i16), |order| order as i32))
    }
    match kind {
        Kind::Float => handler!(|m| sign::<f32>(m)),
        Kind::Double => handler!(|m| sign::<f64>(m)),
        _ => handler!(|m| sign::<i64>(m)),
    }
}
