//! All that Cortado assumes about the insides of the JDK, and so all that differs between its releases.
//!
//! | Module | Has |
//! |---|---|
//! | `algorithms` | the state of ciphers and digests, for their intrinsics |
//! | `classes` | a struct for each class whose members the VM knows by name, looked up when it is first needed |
//! | `conventions` | what the releases do in different ways, behind one function each |
//! | `frames` | the methods that a walk of the stack looks for |
//! | `signatures` | the `JVM_*` functions whose parameters differ between releases |
//! | `special` | injected fields, references, loaders and annotations |

mod algorithms;
mod classes;
mod conventions;
pub(crate) mod frames;
mod signatures;
mod special;

use std::sync::OnceLock;

use cortado_runtime::{ClassRef, Context, FieldRef, FieldType, MethodRef, Offset, Result};

pub(crate) use self::algorithms::*;
pub(crate) use self::classes::*;
pub use self::conventions::SUPPORTED_RELEASES;
pub(crate) use self::conventions::*;
pub(crate) use self::special::*;
use crate::library::library;

/// The feature release of the JDK in use. Nothing outside this folder depends on it.
fn release() -> u32 {
    library().options.jdk.release
}

/// A member of a JDK class that can be looked up.
trait Member: Sized {
    fn find(class: ClassRef, name: &str) -> Option<Self>;
}

impl Member for FieldRef {
    fn find(class: ClassRef, name: &str) -> Option<Self> {
        class.ancestry().flat_map(|class| class.all_declared_fields()).find(|field| field.name == name.as_bytes())
    }
}

impl<T: FieldType> Member for Offset<T> {
    fn find(class: ClassRef, name: &str) -> Option<Self> {
        FieldRef::find(class, name).and_then(Offset::of)
    }
}

/// The name is followed by the descriptor.
impl Member for MethodRef {
    fn find(class: ClassRef, name: &str) -> Option<Self> {
        let (name, descriptor) = name.as_bytes().split_at(name.find('(')?);
        class.declared_method(name, descriptor)
    }
}

/// The name of a member: a `&str`, or an `Option` of one for a member that some releases lack.
trait Name<T> {
    fn member_of(self, class: ClassRef) -> T;
}

impl<T: Member> Name<T> for &str {
    fn member_of(self, class: ClassRef) -> T {
        T::find(class, self).unwrap_or_else(|| {
            let (class, jdk) = (class.java_name(), &library().options.jdk);
            cortado_log::tell!(
                "Error: the JDK in {} (version {}) has no {class}.{self}, which Cortado needs.",
                jdk.home.display(),
                jdk.version
            );
            cortado_log::tell!("Name a stock OpenJDK with --jdk=DIR.");
            std::process::exit(1)
        })
    }
}

impl<T: Member> Name<Option<T>> for Option<&str> {
    fn member_of(self, class: ClassRef) -> Option<T> {
        self.map(|name| name.member_of(class))
    }
}

macro_rules! jdk_classes {
    ($($(#[$doc:meta])* $struct:ident = $class:expr => { $($field:ident: $type:ty = $name:expr,)* })*) => {$(
        $(#[$doc])*
        pub(crate) struct $struct {
            pub(crate) class: ClassRef,
            $(pub(crate) $field: $type,)*
        }

        impl JdkClass for $struct {
            fn name() -> &'static str {
                $class
            }

            #[inline]
            fn cell() -> &'static OnceLock<Self> {
                static CELL: OnceLock<$struct> = OnceLock::new();
                &CELL
            }

            fn find(class: ClassRef) -> Self {
                $struct { class, $($field: $name.member_of(class),)* }
            }

            fn class(&self) -> ClassRef {
                self.class
            }
        }
    )*};
}
use jdk_classes;

pub(crate) trait JdkClass: Sized + 'static {
    fn name() -> &'static str;
    fn cell() -> &'static OnceLock<Self>;
    fn find(class: ClassRef) -> Self;
    fn class(&self) -> ClassRef;

    /// Loads the class if need be.
    #[inline]
    fn load(cx: &mut Context) -> Result<&'static Self> {
        match Self::cell().get() {
            Some(known) => Ok(known),
            None => cx.boot_class(Self::name()).map(|class| Self::cell().get_or_init(|| Self::find(class))),
        }
    }

    /// Loads and initialises the class if need be.
    fn initialized(cx: &mut Context) -> Result<&'static Self> {
        let known = Self::load(cx)?;
        cx.initialize(known.class()).map(|()| known)
    }

    /// For the classes that start-up loads first.
    #[inline]
    fn get() -> &'static Self {
        Self::cell().get().expect("start-up loads this class before anything needs it")
    }
}

/// Loads the classes for which [`JdkClass::get`] may be used, apart from `java.lang.Class`.
pub(crate) fn load_core_classes(cx: &mut Context) -> Result<()> {
    Object::load(cx)?;
    Cloneable::load(cx)?;
    JavaString::load(cx)?;
    ClassLoader::load(cx)?;
    Module::load(cx)?;
    Thread::load(cx)?;
    ThreadFields::load(cx)?;
    Throwable::load(cx)?;
    JavaReference::load(cx)?;
    SoftReference::load(cx).map(drop)
}
