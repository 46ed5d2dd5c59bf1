//! Access flags of classes, fields and methods (JVMS 4.1, 4.5 and 4.6).

/// Visible everywhere.
pub const PUBLIC: u16 = 0x0001;
/// Visible in the nest.
pub const PRIVATE: u16 = 0x0002;
/// Visible in the package and in subclasses.
pub const PROTECTED: u16 = 0x0004;
/// Belongs to the class, not to an instance.
pub const STATIC: u16 = 0x0008;
/// Not extended, overridden or assigned again.
pub const FINAL: u16 = 0x0010;
/// On a class: the modern meaning of `invokespecial`.
pub const SUPER: u16 = 0x0020;
/// On a method: runs under a monitor.
pub const SYNCHRONIZED: u16 = 0x0020;
/// On a field: accesses are sequentially consistent.
pub const VOLATILE: u16 = 0x0040;
/// On a method: a compiler's forwarder.
pub const BRIDGE: u16 = 0x0040;
/// On a field: not serialised.
pub const TRANSIENT: u16 = 0x0080;
/// On a method: takes any number of arguments.
pub const VARARGS: u16 = 0x0080;
/// Has no bytecode.
pub const NATIVE: u16 = 0x0100;
/// An interface.
pub const INTERFACE: u16 = 0x0200;
/// Has no instances, or no implementation.
pub const ABSTRACT: u16 = 0x0400;
/// Declared `strictfp`.
pub const STRICT: u16 = 0x0800;
/// Not in the source.
pub const SYNTHETIC: u16 = 0x1000;
/// An annotation interface.
pub const ANNOTATION: u16 = 0x2000;
/// An enum class or one of its constants.
pub const ENUM: u16 = 0x4000;
/// A module descriptor.
pub const MODULE: u16 = 0x8000;
