//! Calls from Java into C.
//!
//! In the System V ABI the first six integers and the first eight floating-point values travel in registers whatever
//! their order, the rest on the stack, and a caller may pass more than the callee reads. So one function type with
//! all those registers and a block of stack words calls any native method.

use std::sync::atomic::Ordering::{Acquire, Relaxed};

use cortado_classfile::{BasicType, descriptor};
use cortado_runtime::{Arguments, Context, FromArguments, Handle, MethodRef, Obj, Result, Value};

use super::{Ref, binding};

/// Comes back in `rax` and `xmm0`.
#[repr(C)]
struct Returned(u64, f64);

#[repr(C)]
struct StackWords<const N: usize>([u64; N]);

#[derive(Default)]
struct CallFrame {
    integers: [u64; 6],
    integer_count: usize,
    floats: [f64; 8],
    float_count: usize,
    stack: Vec<u64>,
}

impl CallFrame {
    #[inline]
    fn push_integer(&mut self, bits: u64) {
        match self.integers.get_mut(self.integer_count) {
            Some(register) => *register = bits,
            None => self.stack.push(bits),
        }
        self.integer_count += 1;
    }

    #[inline]
    fn push_float(&mut self, bits: u64) {
        match self.floats.get_mut(self.float_count) {
            Some(register) => *register = f64::from_bits(bits),
            None => self.stack.push(bits),
        }
        self.float_count += 1;
    }

    #[inline]
    fn push_handle(&mut self, handle: Option<Handle>) {
        self.push_integer(handle.map_or(0, |handle| std::ptr::from_ref(handle.slot()) as u64));
    }

    #[inline(always)]
    fn push_argument(&mut self, cx: &Context, kind: BasicType, arguments: &mut Arguments<'_>) {
        match kind {
            BasicType::Reference => self.push_handle(Handle::next(cx, arguments)),
            BasicType::Long => self.push_integer(i64::next(cx, arguments).unwrap_or(0) as u64),
            BasicType::Double => self.push_float(i64::next(cx, arguments).unwrap_or(0) as u64),
            BasicType::Float => self.push_float(u64::from(i32::next(cx, arguments).unwrap_or(0) as u32)),
            _ => self.push_integer(i32::next(cx, arguments).unwrap_or(0) as u64),
        }
    }

    /// Calls with arguments on the stack. It is apart, so that the usual call needs only a small frame.
    ///
    /// # Safety
    /// `function` is a C function that takes the arguments pushed.
    #[inline(never)]
    unsafe fn call_with_stack(&self, function: usize) -> Returned {
        // SAFETY: by the caller's promise; a method has at most 255 slots of arguments.
        unsafe { if self.stack.len() <= 16 { self.call::<16>(function) } else { self.call::<256>(function) } }
    }

    /// # Safety
    /// `function` is a C function that takes the arguments pushed, of which at most `N` are on the stack.
    #[inline]
    unsafe fn call<const N: usize>(&self, function: usize) -> Returned {
        type Function<const N: usize> = unsafe extern "C" fn(
            u64,
            u64,
            u64,
            u64,
            u64,
            u64,
            f64,
            f64,
            f64,
            f64,
            f64,
            f64,
            f64,
            f64,
            StackWords<N>,
        ) -> Returned;
        let ([i0, i1, i2, i3, i4, i5], [f0, f1, f2, f3, f4, f5, f6, f7]) = (self.integers, self.floats);
        let stack = StackWords(std::array::from_fn(|index| self.stack.get(index).copied().unwrap_or(0)));
        // SAFETY: by the caller's promise, and by the ABI as the module's doc says.
        unsafe {
            std::mem::transmute::<usize, Function<N>>(function)(
                i0, i1, i2, i3, i4, i5, f0, f1, f2, f3, f4, f5, f6, f7, stack,
            )
        }
    }
}

/// A descriptor in four bits a type, the result's first: `Void` ends the parameters. 0 if it does not fit.
fn pack_signature(method_descriptor: &[u8]) -> u64 {
    let kinds = [descriptor::result(method_descriptor)].into_iter().chain(descriptor::parameters(method_descriptor));
    let kinds: Vec<_> = kinds.map(BasicType::of).chain([BasicType::Void]).collect();
    if kinds.len() > 16 { 0 } else { kinds.iter().rev().fold(0, |packed, &kind| packed << 4 | kind as u64) }
}

#[inline]
fn unpack(packed: u64) -> BasicType {
    use BasicType::*;
    *[Boolean, Byte, Char, Short, Int, Long, Float, Double, Reference].get(packed as usize & 0xF).unwrap_or(&Void)
}

/// Runs a native method through JNI.
pub(crate) fn call_native(cx: &mut Context, method: MethodRef, mut arguments: Arguments<'_>) -> Result<Value> {
    let function = match method.native_function.load(Acquire) {
        0 => binding::bind(cx, method)?,
        function => function,
    };
    let mut packed = method.native_signature.load(Relaxed);
    if packed == 0 {
        packed = pack_signature(method.descriptor());
        method.native_signature.store(packed, Relaxed);
    }
    let mut frame = CallFrame::default();
    frame.push_integer(std::ptr::from_ref(cx.thread()) as u64);
    frame.push_handle(if method.is_static() {
        Some(method.class().mirror())
    } else {
        Handle::next(cx, &mut arguments)
    });
    let result_type = if packed == 0 {
        for parameter in descriptor::parameters(method.descriptor()) {
            frame.push_argument(cx, BasicType::of(parameter), &mut arguments);
        }
        method.result_type()
    } else {
        let mut parameters = packed >> 4;
        while unpack(parameters) != BasicType::Void {
            frame.push_argument(cx, unpack(parameters), &mut arguments);
            parameters >>= 4;
        }
        unpack(packed)
    };

    // SAFETY: the function was found or registered for this method.
    let call =
        || unsafe { if frame.stack.is_empty() { frame.call::<1>(function) } else { frame.call_with_stack(function) } };
    let Returned(integer, float) = cx.in_native_frame(|cx| cx.blocking(call));
    cx.check_pending()?;
    Ok(match result_type {
        // SAFETY: the function returns a `jobject`.
        BasicType::Reference => unsafe { Ref::from_bits(integer) }.obj(cx).map(Obj::handle).into(),
        BasicType::Float | BasicType::Double => Value::from_bits(result_type, float.to_bits()),
        _ => Value::from_bits(result_type, integer),
    })
}
