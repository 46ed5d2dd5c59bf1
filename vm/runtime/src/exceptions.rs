//! Throwing Java exceptions from Rust.

use cortado_classfile::ClassError;

use crate::{Context, Handle};

/// Proof that an exception is pending in the thread's context.
#[derive(Debug)]
pub struct Thrown(());

pub type Result<T> = std::result::Result<T, Thrown>;

/// The names of the classes that the VM throws.
pub mod throwable {
    macro_rules! in_java_lang {
        ($($constant:ident = $name:literal,)*) => {$(
            pub const $constant: &str = concat!("java/lang/", $name);
        )*};
    }

    in_java_lang! {
        ABSTRACT_METHOD = "AbstractMethodError",
        ARITHMETIC = "ArithmeticException",
        ARRAY_INDEX = "ArrayIndexOutOfBoundsException",
        ARRAY_STORE = "ArrayStoreException",
        CLASS_CAST = "ClassCastException",
        CLASS_CIRCULARITY = "ClassCircularityError",
        CLASS_FORMAT = "ClassFormatError",
        CLASS_NOT_FOUND = "ClassNotFoundException",
        CLONE_NOT_SUPPORTED = "CloneNotSupportedException",
        ERROR = "Error",
        EXCEPTION_IN_INITIALIZER = "ExceptionInInitializerError",
        ILLEGAL_ACCESS = "IllegalAccessError",
        ILLEGAL_ARGUMENT = "IllegalArgumentException",
        ILLEGAL_MONITOR_STATE = "IllegalMonitorStateException",
        ILLEGAL_STATE = "IllegalStateException",
        INCOMPATIBLE_CLASS_CHANGE = "IncompatibleClassChangeError",
        INSTANTIATION = "InstantiationException",
        INSTANTIATION_ERROR = "InstantiationError",
        INTERNAL = "InternalError",
        INTERRUPTED = "InterruptedException",
        LINKAGE = "LinkageError",
        NEGATIVE_ARRAY_SIZE = "NegativeArraySizeException",
        NO_CLASS_DEF_FOUND = "NoClassDefFoundError",
        NO_SUCH_FIELD = "NoSuchFieldError",
        NO_SUCH_METHOD = "NoSuchMethodError",
        NULL_POINTER = "NullPointerException",
        OUT_OF_MEMORY = "OutOfMemoryError",
        SECURITY = "SecurityException",
        STACK_OVERFLOW = "StackOverflowError",
        UNSATISFIED_LINK = "UnsatisfiedLinkError",
        UNSUPPORTED_OPERATION = "UnsupportedOperationException",
        VERIFY = "VerifyError",
        VIRTUAL_MACHINE = "VirtualMachineError",
    }
}

impl Context {
    /// Makes `exception` the pending exception.
    pub fn raise(&self, exception: Handle) -> Thrown {
        self.pending.set(exception.slot().get());
        Thrown(())
    }

    /// Throws a new instance of the boot class `class`, or whatever went wrong while making it.
    #[cold]
    pub fn throw(&mut self, class: &str, message: impl AsRef<str>) -> Thrown {
        self.throw_caused(class, Some(message.as_ref()), None)
    }

    /// Throws a new instance of the boot class `class` that has no message.
    #[cold]
    pub fn throw_bare(&mut self, class: &str) -> Thrown {
        self.throw_caused(class, None, None)
    }

    #[cold]
    pub fn throw_caused(&mut self, class: &str, message: Option<&str>, cause: Option<Handle>) -> Thrown {
        self.pending.set(None);
        self.scope(|cx| match cx.vm.library.new_throwable(cx, class, message, cause) {
            Ok(exception) => cx.raise(exception),
            Err(thrown) => thrown,
        })
    }

    pub fn throw_class_error(&mut self, error: &ClassError) -> Thrown {
        self.throw(error.kind.java_class(), &error.message)
    }

    #[cold]
    pub(crate) fn throw_out_of_memory(&mut self, message: &str) -> Thrown {
        self.scope(|cx| cx.vm.library.throw_exhausted(cx, throwable::OUT_OF_MEMORY, Some(message)))
    }

    #[cold]
    pub fn throw_stack_overflow(&mut self) -> Thrown {
        self.scope(|cx| cx.vm.library.throw_exhausted(cx, throwable::STACK_OVERFLOW, None))
    }

    /// The reference, or a `NullPointerException`.
    #[inline]
    pub fn non_null(&mut self, handle: Option<Handle>) -> Result<Handle> {
        handle.ok_or_else(|| self.throw_bare(throwable::NULL_POINTER))
    }

    /// `Err` if an exception is pending.
    #[inline]
    pub fn check_pending(&self) -> Result<()> {
        if self.pending.get().is_some() { Err(Thrown(())) } else { Ok(()) }
    }

    /// Takes the pending exception.
    pub fn catch(&self, _: Thrown) -> Handle {
        let exception = self.load_root(&self.pending).expect("`Thrown` proves that an exception is pending").handle();
        self.pending.set(None);
        exception
    }

    /// Whether `exception` is an instance of the boot class `class`.
    pub fn is_throwable(&self, exception: Handle, class: &str) -> bool {
        self.obj(exception).class().ancestry().any(|ancestor| ancestor.name() == class.as_bytes())
    }

    /// Takes the pending exception if it is an instance of the boot class `class`.
    pub fn catch_only(&self, thrown: Thrown, class: &str) -> Result<Handle> {
        let exception = self.catch(thrown);
        if self.is_throwable(exception, class) { Ok(exception) } else { Err(self.raise(exception)) }
    }
}
