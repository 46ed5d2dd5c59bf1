//! Floating point and bit counts.

use cortado_runtime::{Intrinsic, intrinsic};

pub(super) fn find(class: &[u8], name: &[u8], descriptor: &[u8]) -> Option<Intrinsic> {
    macro_rules! unary {
        ($type:ty, $function:expr) => {
            intrinsic!(|_cx, x: $type| Some($function(x)))
        };
    }
    Some(match (class.strip_prefix(b"java/lang/")?, name) {
        (b"Math" | b"StrictMath", b"sqrt") => unary!(f64, f64::sqrt),
        (b"Math" | b"StrictMath", b"floor") => unary!(f64, f64::floor),
        (b"Math" | b"StrictMath", b"ceil") => unary!(f64, f64::ceil),
        (b"Math" | b"StrictMath", b"rint") => unary!(f64, f64::round_ties_even),
        (b"Math", b"fma") if descriptor == b"(DDD)D" => intrinsic!(|_cx, a: f64, b: f64, c: f64| Some(a.mul_add(b, c))),
        (b"Math", b"fma") => intrinsic!(|_cx, a: f32, b: f32, c: f32| Some(a.mul_add(b, c))),
        (b"Math", b"multiplyHigh") => {
            intrinsic!(|_cx, a: i64, b: i64| Some(((i128::from(a) * i128::from(b)) >> 64) as i64))
        }
        (b"Float", b"floatToRawIntBits" | b"intBitsToFloat") => unary!(i32, std::convert::identity),
        (b"Double", b"doubleToRawLongBits" | b"longBitsToDouble") => unary!(i64, std::convert::identity),
        (b"Integer", b"bitCount") => unary!(i32, |x: i32| x.count_ones() as i32),
        (b"Integer", b"numberOfLeadingZeros") => unary!(i32, |x: i32| x.leading_zeros() as i32),
        (b"Integer", b"numberOfTrailingZeros") => unary!(i32, |x: i32| x.trailing_zeros() as i32),
        (b"Integer", b"reverseBytes") => unary!(i32, i32::swap_bytes),
        (b"Long", b"bitCount") => unary!(i64, |x: i64| x.count_ones() as i32),
        (b"Long", b"numberOfLeadingZeros") => unary!(i64, |x: i64| x.leading_zeros() as i32),
        (b"Long", b"numberOfTrailingZeros") => unary!(i64, |x: i64| x.trailing_zeros() as i32),
        (b"Long", b"reverseBytes") => unary!(i64, i64::swap_bytes),
        _ => return None,
    })
}
