//! What the compiler may know of the JDK's methods and fields.

mod allocation;
mod constants;
mod invocation;

use cortado_runtime::{Builtin, MathFunction, MethodRef};

pub(crate) use self::constants::is_constant;
use super::elementary;
use crate::layout::{JavaReference, JdkClass, frames};
use crate::natives::unsafe_memory;

fn math(class: &[u8], name: &[u8]) -> Option<MathFunction> {
    use MathFunction::*;
    Some(match (class, name) {
        (b"Math" | b"StrictMath", b"sqrt") => Sqrt,
        (b"Math" | b"StrictMath", b"floor") => Floor,
        (b"Math" | b"StrictMath", b"ceil") => Ceil,
        (b"Math" | b"StrictMath", b"rint") => Rint,
        (b"Math", b"abs") => Abs,
        (b"Math", b"min") => Min,
        (b"Math", b"max") => Max,
        (b"Math", b"fma") => FusedMultiplyAdd,
        (b"Math", b"multiplyHigh") => MultiplyHigh,
        (b"Integer" | b"Long", b"bitCount") => BitCount,
        (b"Integer" | b"Long", b"numberOfLeadingZeros") => LeadingZeros,
        (b"Integer" | b"Long", b"numberOfTrailingZeros") => TrailingZeros,
        (b"Integer" | b"Long", b"reverseBytes") => ReverseBytes,
        (b"Integer" | b"Long", b"rotateLeft") => RotateLeft,
        (b"Integer" | b"Long", b"rotateRight") => RotateRight,
        (b"Float", b"floatToRawIntBits" | b"intBitsToFloat")
        | (b"Double", b"doubleToRawLongBits" | b"longBitsToDouble") => Reinterpret,
        _ => return None,
    })
}

pub(crate) fn builtin(method: MethodRef) -> Option<Builtin> {
    let (class, name) = (method.class().name(), method.name());
    if !method.class().loader.is_boot() {
        return None;
    }
    if frames::is_privileged(method) || frames::binds_scoped_values(method) {
        return Some(Builtin::Interpreted);
    }
    // A patched class may mean something else by the same name.
    if (method.class().is_stock || method.is_native())
        && let Some(builtin) = allocation::builtin(method).or_else(|| invocation::builtin(method))
    {
        return Some(builtin);
    }
    Some(match (class.strip_prefix(b"java/lang/").unwrap_or(class), name) {
        (b"jdk/internal/misc/Unsafe", _) => unsafe_memory::builtin(name, method.descriptor())?,
        _ if !method.class().is_stock && !method.is_native() => return None,
        (b"Class", _) if !method.is_native() => return None,
        (b"Object", b"getClass") => Builtin::GetClass,
        (b"Object", b"hashCode") | (b"System", b"identityHashCode") => Builtin::IdentityHash,
        (b"Thread", b"currentThread" | b"currentCarrierThread") => Builtin::CurrentThread,
        (b"Thread", b"onSpinWait") => Builtin::CompilerBarrier,
        (b"ref/Reference", b"get" | b"get0") => Builtin::GetReferent(JavaReference::get().referent.bytes()),
        (b"ref/Reference", b"refersTo") | (b"ref/Reference" | b"ref/PhantomReference", b"refersTo0") => {
            Builtin::RefersTo(JavaReference::get().referent.bytes())
        }
        (b"jdk/internal/util/Preconditions", b"checkIndex") => Builtin::CheckIndex,
        (b"Math", b"multiplyExact") if method.descriptor() == b"(JJ)J" => Builtin::MultiplyExact,
        (b"StringLatin1" | b"StringUTF16", b"equals") if method.descriptor() == b"([B[B)Z" => Builtin::StringsEqual,
        (b"ref/Reference", b"reachabilityFence") => Builtin::KeepAlive,
        (b"Class", b"isHidden" | b"getModifiers" | b"getSuperclass")
        | (b"jdk/internal/reflect/Reflection", b"getClassAccessFlags")
        | (b"reflect/Array", b"getLength") => Builtin::Pure,
        (b"String", b"length" | b"charAt" | b"equals" | b"hashCode") => Builtin::Inlined,
        (b"StringUTF16", b"getChar" | b"putChar") => Builtin::CharPair,
        (
            b"StringLatin1" | b"StringUTF16",
            b"hashCode"
            | b"compareTo"
            | b"compareToUTF16"
            | b"indexOf"
            | b"indexOfChar"
            | b"indexOfUnsafe"
            | b"indexOfLatin1Unsafe",
        )
        | (b"StringCoding", b"hasNegatives" | b"countPositives")
        | (b"Thread", b"scopedValueCache")
        | (b"java/util/Arrays", b"equals")
        | (b"jdk/internal/util/ArraysSupport", b"vectorizedMismatch" | b"vectorizedHashCode") => Builtin::ReadsOnly,
        // These decline what needs a collection, or is malformed.
        (b"String", b"encodeUTF8_UTF16" | b"decodeUTF8_UTF16") | (b"StringUTF16", b"toBytes") => Builtin::OftenDeclines,
        (b"Math", b"pow") => Builtin::Power(elementary::find(method)?.address),
        _ if let Some(function) = elementary::find(method) => Builtin::Math(MathFunction::Library(function.address)),
        _ if super::often_declines(method) => Builtin::OftenDeclines,
        (class, _) => Builtin::Math(math(class, name)?),
    })
}
