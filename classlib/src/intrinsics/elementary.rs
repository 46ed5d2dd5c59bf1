//! The elementary functions of `Math` and `StrictMath`.
//!
//! Each is a C function that compiled code calls with its arguments in registers. The interpreter's intrinsic calls the same
//! one, so a result never depends on whether its code was compiled.

#![expect(unsafe_code, reason = "it calls functions of libjava")]

use std::ffi::c_void;
use std::ptr::null;
use std::sync::LazyLock;

use cortado_runtime::{Intrinsic, MethodRef, intrinsic};

use crate::library::library;

/// Beyond this angle the C library's reduction by multiples of pi can lose more than `Math` may. The `libm` crate's cannot.
const LARGEST_ANGLE: f64 = 1e8;

pub(super) struct Elementary {
    /// An `extern "C"` function of one or two `f64`s.
    pub(super) address: usize,
    pub(super) intrinsic: Intrinsic,
}

macro_rules! elementary {
    (|$($argument:ident),*| $body:expr) => {{
        extern "C" fn function($($argument: f64),*) -> f64 {
            $body
        }
        let intrinsic = intrinsic!(|_cx $(, $argument: f64)*| Some(function($($argument),*)));
        Elementary { address: function as *const () as usize, intrinsic }
    }};
}

/// Squares and square roots are rounded correctly, as programs expect from HotSpot.
/// C's `pow` takes 1 to any power, and -1 to an infinite one, for 1. Java takes them for NaN.
fn power(base: f64, exponent: f64) -> f64 {
    match exponent {
        2.0 => base * base,
        0.5 if base > 0.0 => base.sqrt(),
        _ if base.abs() == 1.0 && !exponent.is_finite() => f64::NAN,
        _ => base.powf(exponent),
    }
}

/// `Math` may be one unit in the last place off, and the C library keeps within that for these.
fn approximate(name: &[u8]) -> Option<Elementary> {
    Some(match name {
        b"sin" => elementary!(|x| if x.abs() < LARGEST_ANGLE { x.sin() } else { libm::sin(x) }),
        b"cos" => elementary!(|x| if x.abs() < LARGEST_ANGLE { x.cos() } else { libm::cos(x) }),
        b"tan" => elementary!(|x| if x.abs() < LARGEST_ANGLE { x.tan() } else { libm::tan(x) }),
        b"exp" => elementary!(|x| x.exp()),
        b"log" => elementary!(|x| x.ln()),
        b"pow" => elementary!(|base, exponent| power(base, exponent)),
        _ => return None,
    })
}

/// `StrictMath` must give the results of fdlibm. Where its methods are native, libjava's functions for them only pass their
/// numbers on to its copy of fdlibm, and so need none of JNI's set-up.
fn strict(name: &[u8]) -> Option<Elementary> {
    macro_rules! natives {
        ($($name:literal ($($argument:ident),*))*) => {
            $(if name == $name.as_bytes() {
                static ADDRESS: LazyLock<usize> =
                    LazyLock::new(|| library().libjava.find(concat!("Java_java_lang_StrictMath_", $name).as_bytes()));
                if *ADDRESS == 0 {
                    return None;
                }
                return Some(elementary!(|$($argument),*| {
                    type Function = extern "C" fn(*const c_void, *const c_void $(, $argument: f64)*) -> f64;
                    // SAFETY: that is JNI's signature for the method, and the function reads neither of the pointers.
                    let function = unsafe { std::mem::transmute::<usize, Function>(*ADDRESS) };
                    function(null(), null() $(, $argument)*)
                }));
            })*
        };
    }
    natives! {
        "sin"(x) "cos"(x) "tan"(x) "asin"(x) "acos"(x) "atan"(x) "sinh"(x) "cosh"(x) "tanh"(x)
        "log"(x) "log10"(x) "log1p"(x) "expm1"(x) "atan2"(y, x) "IEEEremainder"(dividend, divisor)
    }
    None
}

pub(super) fn find(method: MethodRef) -> Option<Elementary> {
    match method.class().name() {
        _ if !method.class().is_stock => None,
        b"java/lang/Math" => approximate(method.name()),
        b"java/lang/StrictMath" if method.is_native() => strict(method.name()),
        _ => None,
    }
}
