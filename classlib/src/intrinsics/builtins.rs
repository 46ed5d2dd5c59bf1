//! What the compiler may know of the JDK's methods and fields.

use cortado_classfile::Constant;
use cortado_runtime::{Builtin, FieldRef, MathFunction, MethodRef};

use crate::layout::frames;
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
    Some(match (class.strip_prefix(b"java/lang/").unwrap_or(class), name) {
        _ if !method.class().loader.is_boot() => return None,
        _ if frames::is_privileged(method) || frames::binds_scoped_values(method) => Builtin::Interpreted,
        (b"jdk/internal/misc/Unsafe", b"allocateInstance") => Builtin::AllocateInstance,
        (b"jdk/internal/misc/Unsafe", _) => unsafe_memory::builtin(name, method.descriptor())?,
        _ if !method.class().is_stock && !method.is_native() => return None,
        (b"Class", _) if !method.is_native() => return None,
        (b"Object", b"getClass") => Builtin::GetClass,
        (b"Object", b"hashCode") | (b"System", b"identityHashCode") => Builtin::IdentityHash,
        (b"System", b"arraycopy") => Builtin::ArrayCopy,
        (b"Thread", b"currentThread" | b"currentCarrierThread") => Builtin::CurrentThread,
        (b"jdk/internal/reflect/Reflection", b"getCallerClass") => Builtin::CallerClass,
        // The VM writes a call site's target and a referent, and neither field is volatile. Switch points, dynamic
        // invokers and `invokedynamic` all read a mutable target through `getTarget`.
        (b"Thread", b"onSpinWait") | (b"invoke/MutableCallSite", b"getTarget") | (b"ref/Reference", b"get") => {
            Builtin::CompilerBarrier
        }
        (b"Class", b"isInstance") => Builtin::IsInstance,
        (b"reflect/Array", b"newArray") => Builtin::NewArray,
        (b"ref/Reference", b"reachabilityFence") => Builtin::KeepAlive,
        (
            b"Class",
            b"isAssignableFrom" | b"isArray" | b"isInterface" | b"isPrimitive" | b"isHidden" | b"getModifiers"
            | b"getSuperclass",
        )
        | (b"jdk/internal/reflect/Reflection", b"getClassAccessFlags")
        | (b"reflect/Array", b"getLength") => Builtin::Pure,
        (b"String", b"length" | b"charAt" | b"equals" | b"hashCode") => Builtin::Inlined,
        (b"StringUTF16", b"getChar") => Builtin::CharPair { is_write: false },
        (b"StringUTF16", b"putChar") => Builtin::CharPair { is_write: true },
        (b"StringLatin1", b"equals" | b"hashCode" | b"compareTo" | b"indexOf" | b"indexOfChar")
        | (b"StringUTF16", b"hashCode")
        | (b"StringCoding", b"hasNegatives" | b"countPositives")
        | (b"Thread", b"scopedValueCache")
        | (b"ref/Reference", b"get0")
        | (b"jdk/internal/util/ArraysSupport", b"vectorizedMismatch")
        | (b"ref/Reference" | b"ref/PhantomReference", b"refersTo0")
        | (b"Math", b"sin" | b"cos" | b"tan" | b"exp" | b"log" | b"pow" | b"fma") => Builtin::ReadsOnly,
        (class, _) => Builtin::Math(math(class, name)?),
    })
}

/// The JDK's own code keeps the final fields of a few packages final, but the VM sets the standard streams and a call
/// site's target.
pub(crate) fn is_constant(field: FieldRef) -> bool {
    let class = field.class();
    let is_kept_final = || {
        class.loader.is_boot()
            && (matches!(&*class.package.name, b"java/lang" | b"java/lang/invoke" | b"sun/invoke")
                || class.name().ends_with(b"FieldUpdaterImpl"))
    };
    let is_stream = class.name() == b"java/lang/System" && matches!(field.name, b"in" | b"out" | b"err");
    let is_target = class.name() == b"java/lang/invoke/CallSite" && field.name == b"target";
    field.is_final()
        && !is_stream
        && !is_target
        && (field.is_trusted_final() || is_kept_final())
        && !may_be_reassigned(field)
}

/// In a class file from before Java 9, any method of a class may assign its final static fields (JVMS 6.5, `putstatic`).
/// The search does not decode the methods, so it can take an operand for the instruction, which only errs on the safe side.
fn may_be_reassigned(field: FieldRef) -> bool {
    const PUTSTATIC: u8 = 0xB3;
    let class = field.class();
    if !field.is_static() || class.is_stock {
        return false;
    }
    let names_field =
        |index: u16| matches!(class.pool().get(index), Some(Constant::Field(member)) if member.name == field.name);
    let assigns = |bytecode: &[u8]| {
        memchr::memchr_iter(PUTSTATIC, bytecode)
            .filter_map(|at| bytecode[at + 1..].first_chunk())
            .any(|&operand| names_field(u16::from_be_bytes(operand)))
    };
    let mut suspects =
        class.methods().iter().filter(|method| method.name() != b"<clinit>" && field.may_be_assigned_by(method));
    suspects.any(|method| method.bytecode().is_some_and(|code| assigns(code.bytecode)))
}
