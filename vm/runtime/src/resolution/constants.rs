//! The run-time constant pool: each entry is resolved once, and then keeps its result or its error (JVMS 5.4.3).

#![expect(unsafe_code, reason = "an entry holds the address of its result")]

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

use cortado_classfile::{BasicType, Constant};
use cortado_heap::Slot;

use crate::{Access, Class, ClassRef, Context, Field, FieldRef, Handle, Method, MethodRef, Result, Value, throwable};

/// An entry is 0, the address of its result, or this bit and the address of the root that holds its error.
const FAILED: u64 = 1 << 63;

impl Class {
    fn resolution(&self, index: u16) -> &AtomicU64 {
        let entries = self.resolved.get_or_init(|| (0..self.pool().len().max(1)).map(|_| AtomicU64::new(0)).collect());
        entries.get(usize::from(index)).unwrap_or(&entries[0])
    }
}

/// What has been resolved so far, for a compiler, which must not load classes.
impl Class {
    /// # Safety
    /// Entries for which `is_expected` holds are resolved to a `T`.
    unsafe fn resolved<T>(&self, index: u16, is_expected: fn(&Constant<'_>) -> bool) -> Option<&'static T> {
        let result =
            Some(self.resolution(index).load(Acquire)).filter(|&result| result != 0 && result & FAILED == 0)?;
        // SAFETY: by the caller's promise.
        self.pool().get(index).as_ref().is_some_and(is_expected).then(|| unsafe { &*(result as *const T) })
    }

    /// Whether resolution of the entry has failed, so that every later attempt must fail too.
    pub(super) fn has_failed_to_resolve(&self, index: u16) -> bool {
        self.resolution(index).load(Acquire) & FAILED != 0
    }

    pub fn resolved_class(&self, index: u16) -> Option<ClassRef> {
        // SAFETY: as in `resolve_class`.
        unsafe { self.resolved(index, |constant| matches!(constant, Constant::Class(_))) }
    }

    pub fn resolved_field(&self, index: u16) -> Option<FieldRef> {
        // SAFETY: as in `resolve_field`.
        unsafe { self.resolved(index, |constant| matches!(constant, Constant::Field(_))) }
    }

    pub fn resolved_method(&self, index: u16) -> Option<MethodRef> {
        // SAFETY: as in `resolve_method`.
        unsafe { self.resolved(index, |constant| matches!(constant, Constant::Method(_))) }
    }

    pub fn resolved_object(&self, index: u16) -> Option<&'static Slot> {
        use Constant::{Dynamic, MethodHandle, MethodType, String};
        let is_object = |constant: &Constant<'_>| {
            matches!(constant, String(_) | MethodType(_) | MethodHandle { .. } | Dynamic { .. })
        };
        // SAFETY: as in `resolve_object`.
        unsafe { self.resolved(index, is_object) }.or_else(|| Some(self.resolved_class(index)?.mirror_slot))
    }
}

impl Context {
    /// The result of entry `index`, which `resolve` computes unless some thread has.
    ///
    /// # Safety
    /// The entry is always resolved to a `T` that lives as long as `class`.
    unsafe fn resolve_once<T>(
        &mut self,
        class: ClassRef,
        index: u16,
        resolve: impl FnOnce(&mut Context) -> Result<&'static T>,
    ) -> Result<&'static T> {
        let entry = class.resolution(index);
        if entry.load(Acquire) == 0 {
            let outcome = self.scope(|cx| match resolve(cx) {
                Ok(result) => Ok(std::ptr::from_ref(result) as u64),
                Err(thrown) => {
                    let error = cx.catch_only(thrown, throwable::LINKAGE)?;
                    Ok(FAILED | std::ptr::from_ref(class.new_root(Some(cx.obj(error)))) as u64)
                }
            })?;
            let _lost_race = entry.compare_exchange(0, outcome, AcqRel, Acquire);
        }
        match entry.load(Acquire) {
            // SAFETY: by the caller's promise.
            result if result & FAILED == 0 => Ok(unsafe { &*(result as *const T) }),
            error => {
                // SAFETY: the root lives as long as the class.
                self.pending.set(unsafe { &*((error & !FAILED) as *const Slot) }.get());
                self.check_pending().map(|()| unreachable!("a failed entry holds its error"))
            }
        }
    }

    /// Unverified code can name an entry of the wrong kind.
    fn expect_constant(&mut self, class: ClassRef, index: u16, is_expected: fn(&Constant<'_>) -> bool) -> Result<()> {
        if class.pool().get(index).as_ref().is_some_and(is_expected) {
            return Ok(());
        }
        Err(self.throw(
            throwable::VERIFY,
            format!("Illegal type at constant pool entry {index} in class {}", class.java_name()),
        ))
    }

    pub fn resolve_class(&mut self, referrer: ClassRef, index: u16) -> Result<ClassRef> {
        self.expect_constant(referrer, index, |constant| matches!(constant, Constant::Class(_)))?;
        let resolve = |cx: &mut Context| {
            let class = cx.load_class_named_in(referrer, referrer.pool().class_name(index))?;
            cx.check_class_access(referrer, class).map(|()| class)
        };
        // SAFETY: the entry is a class's, and the referrer's loader keeps what it has loaded.
        unsafe { self.resolve_once::<Class>(referrer, index, resolve) }
    }

    pub fn resolve_field(&mut self, referrer: ClassRef, index: u16) -> Result<FieldRef> {
        self.expect_constant(referrer, index, |constant| matches!(constant, Constant::Field(_)))?;
        let resolve = |cx: &mut Context| {
            let member = referrer.pool().member(index);
            let class = cx.resolve_class(referrer, member.class)?;
            cx.resolve_field_in(Access::As(referrer), class, member.name, member.descriptor)
        };
        // SAFETY: the entry is a field's, which belongs to a supertype of a class that the referrer keeps.
        unsafe { self.resolve_once::<Field>(referrer, index, resolve) }
    }

    pub fn resolve_method(&mut self, referrer: ClassRef, index: u16) -> Result<MethodRef> {
        self.expect_constant(referrer, index, |constant| matches!(constant, Constant::Method(_)))?;
        let resolve = |cx: &mut Context| {
            let member = referrer.pool().member(index);
            let class = cx.resolve_class(referrer, member.class)?;
            cx.resolve_method_in(
                Access::As(referrer),
                class,
                (member.name, member.descriptor),
                Some(member.is_interface),
            )
        };
        // SAFETY: the entry is a method's, which belongs to a supertype of a class that the referrer keeps.
        unsafe { self.resolve_once::<Method>(referrer, index, resolve) }
    }

    /// The root, in the metaspace, that holds a class, string, method type, method handle or (boxed) dynamic constant.
    pub fn resolve_object(&mut self, referrer: ClassRef, index: u16) -> Result<&'static Slot> {
        use Constant::{Class, Dynamic, MethodHandle, MethodType, String};
        self.expect_constant(referrer, index, |constant| {
            matches!(constant, Class(_) | String(_) | MethodType(_) | MethodHandle { .. } | Dynamic { .. })
        })?;
        let constant = referrer.pool().get(index);
        if let Some(Class(_)) = constant {
            return Ok(self.resolve_class(referrer, index)?.mirror_slot);
        }
        let resolve = |cx: &mut Context| {
            cx.check_native_stack()?;
            let object = match constant {
                Some(String(text)) => Some(cx.vm.library.intern(cx, text)?),
                _ => cx.vm.library.resolve_constant(cx, referrer, index)?,
            };
            Ok(referrer.new_root(object.map(|object| cx.obj(object))))
        };
        // SAFETY: entries of these kinds get roots of the referrer's own group.
        unsafe { self.resolve_once::<Slot>(referrer, index, resolve) }
    }

    /// The value of any loadable constant.
    pub fn resolve_value(&mut self, referrer: ClassRef, index: u16) -> Result<Value> {
        let constant = referrer.pool().get(index);
        if let Some(number) = constant.and_then(Value::of_number) {
            return Ok(number);
        }
        Ok(match constant {
            Some(Constant::Dynamic { descriptor, .. }) if BasicType::of(descriptor) != BasicType::Reference => {
                let boxed = self.resolve_object(referrer, index)?;
                self.load_root(boxed)
                    .and_then(|boxed| self.vm.library.unbox(boxed))
                    .map_or(Value::Void, |(_, value)| value)
            }
            _ => Handle::of_root(self.resolve_object(referrer, index)?).into(),
        })
    }
}
