//! Finding and defining classes.

use cortado_classfile::{BasicType, mutf8};
use cortado_runtime::{Definition, Hidden, throwable};

use crate::jni::{Boolean, ByteArray, Chars, Env, Local, Ref};
use crate::{mirrors, strings};

// The flags of `Lookup.ClassDefiner`.
const NESTMATE: i32 = 0x1;
const HIDDEN: i32 = 0x2;
const STRONG: i32 = 0x4;

#[unsafe(no_mangle)]
extern "C" fn JVM_FindPrimitiveClass(env: Env, name: Chars) -> Local {
    env.object(|cx| {
        let kind = b"ZBCSIJFDV"
            .iter()
            .map(|&letter| BasicType::of(&[letter]))
            .find(|kind| kind.java_name().as_bytes() == name.bytes());
        kind.map(|kind| cx.vm.primitive_class(kind).mirror())
            .ok_or_else(|| cx.throw(throwable::CLASS_NOT_FOUND, mutf8::to_string(name.bytes())))
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_FindClassFromBootLoader(env: Env, name: Chars) -> Local {
    env.call(|cx| Ok(cx.find_class(cx.vm.boot_loader(), name.bytes())?.map(|class| class.mirror())))
}

/// `Class.forName`.
#[unsafe(no_mangle)]
extern "C" fn JVM_FindClassFromCaller(env: Env, name: Chars, initializes: Boolean, loader: Ref) -> Local {
    env.object(|cx| {
        let class = cx.find_class(mirrors::loader_of(cx, loader.get(cx)), name.bytes())?;
        let class = class.ok_or_else(|| cx.throw(throwable::CLASS_NOT_FOUND, mutf8::to_string(name.bytes())))?;
        if initializes.get() {
            cx.initialize(class)?;
        }
        Ok(class.mirror())
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_FindLoadedClass(env: Env, loader: Ref, name: Ref) -> Local {
    env.call(|cx| {
        let (loader, name) = (mirrors::loader_of(cx, loader.get(cx)), name.obj(cx).map(strings::to_internal_name));
        let find = |name: Vec<u8>| {
            if name.starts_with(b"[") { loader.find_loaded_descriptor(cx.vm, &name) } else { loader.find_loaded(&name) }
        };
        Ok(name.and_then(find).map(|class| class.mirror()))
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_DefineClassWithSource(
    env: Env,
    name: Chars,
    loader: Ref,
    bytes: ByteArray,
    length: i32,
    domain: Ref,
    source: Chars,
) -> Local {
    env.object(|cx| {
        let loader = mirrors::loader_of(cx, loader.get(cx));
        let definition = Definition {
            protection_domain: domain.get(cx),
            source: &source.get().map_or_else(|| "__JVM_DefineClass__".to_owned(), mutf8::to_string),
            ..Definition::new(loader, name.get(), bytes.to_vec(length).into())
        };
        Ok(cx.define_class(definition)?.mirror())
    })
}

/// `Lookup.defineClass` and `Lookup.defineHiddenClass`.
#[unsafe(no_mangle)]
extern "C" fn JVM_LookupDefineClass(
    env: Env,
    lookup: Ref,
    name: Chars,
    bytes: ByteArray,
    length: i32,
    domain: Ref,
    initializes: Boolean,
    flags: i32,
    data: Ref,
) -> Local {
    env.with_class(lookup, |cx, lookup| {
        let nest_host = (flags & NESTMATE != 0).then(|| cx.nest_host(lookup)).transpose()?;
        let definition = Definition {
            protection_domain: domain.get(cx),
            source: &nest_host.unwrap_or(lookup).java_name(),
            hidden: (flags & HIDDEN != 0).then(|| Hidden {
                nest_host,
                is_strong: flags & STRONG != 0,
                class_data: data.get(cx),
            }),
            is_stock: lookup.is_stock,
            ..Definition::new(lookup.loader, name.get(), bytes.to_vec(length).into())
        };
        let class = cx.define_class(definition)?;
        // The JDK defines the hidden classes of its proxies in packages of their own, and checks all others itself.
        if !class.is_hidden && !class.is_in_package_of(lookup) {
            return Err(
                cx.throw(throwable::ILLEGAL_ARGUMENT, "Lookup class and defined class are in different packages")
            );
        }
        if initializes.get() { cx.initialize(class) } else { cx.link(class) }.map(|()| Some(class.mirror()))
    })
}
