//! Modules and packages, as the JDK defines them to the VM.

use std::sync::Arc;

use cortado_classfile::{descriptor, mutf8};
use cortado_runtime::{Context, Export, Handle, Module, Obj, Result, throwable};

use crate::jni::{Boolean, Env, Local, Ref};
use crate::layout::{self, JdkClass, Mirror};
use crate::{mirrors, strings};

/// Gives the classes that were loaded before `java.base` was defined their module.
fn adopt_early_classes(cx: &Context, base: Handle) {
    for mirror in cx.vm.all_classes().iter().filter_map(|class| cx.load_root(class.mirror_slot)) {
        if mirror.reference(Mirror::get().module).is_none() {
            mirror.set_handle(Mirror::get().module, base);
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn JVM_DefineModule(env: Env, object: Ref, is_open: Boolean, version: Ref, location: Ref, packages: Ref) {
    env.call(|cx| {
        let object = object.require(cx)?;
        let (loader, _) = mirrors::module_of(cx, object);
        let Some(name) = cx.obj(object).reference(layout::Module::get().name).map(strings::to_string) else {
            return Err(cx.throw(throwable::ILLEGAL_ARGUMENT, "Module name cannot be null"));
        };
        let packages: Vec<_> =
            packages.obj(cx).into_iter().flat_map(Obj::references).flatten().map(strings::to_internal_name).collect();
        let is_reserved =
            |package: &&Vec<u8>| !loader.is_privileged() && (*package == b"java" || package.starts_with(b"java/"));
        if let Some(package) = packages.iter().find(is_reserved) {
            let (loader, package) = (&loader.name, descriptor::dotted(package));
            let message =
                format!("Class loader (instance of): {loader} tried to define prohibited package name: {package}");
            return Err(cx.throw(throwable::ILLEGAL_ARGUMENT, message));
        }
        let is_base = name == "java.base";
        if is_base && !loader.is_boot() {
            return Err(cx.throw(throwable::ILLEGAL_ARGUMENT, "Class loader must be the boot class loader"));
        }
        let module = if is_base {
            cx.vm.base_module().clone()
        } else {
            Module::named(name, is_open.get(), loader.group.new_root(None))
        };
        loader.define_module(&module, &packages).map_err(|conflict| cx.throw(throwable::ILLEGAL_STATE, conflict))?;
        for (text, cell) in [(version, &module.version), (location, &module.location)] {
            text.obj(cx).map(|text| cell.get_or_init(|| strings::to_string(text)));
        }
        module.object.set(object.slot().get());
        if is_base {
            adopt_early_classes(cx, object);
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_SetBootLoaderUnnamedModule(env: Env, object: Ref) {
    env.call(|cx| object.require(cx).map(|object| cx.vm.boot_loader().unnamed_module.object.set(object.slot().get())))
}

fn defined_module(cx: &mut Context, object: Ref) -> Result<Arc<Module>> {
    let object = object.require(cx)?;
    mirrors::module_of(cx, object)
        .1
        .ok_or_else(|| cx.throw(throwable::ILLEGAL_ARGUMENT, "the module has not been defined"))
}

fn export(cx: &mut Context, from: Ref, package: Ref, export: Export<'_>) -> Result<()> {
    let (module, from, package) = (defined_module(cx, from)?, from.require(cx)?, package.require(cx)?);
    let Some(module_name) = &module.name else { return Ok(()) };
    let name = strings::to_internal_name(cx.obj(package));
    match mirrors::module_of(cx, from).0.find_package(&name).filter(|package| Arc::ptr_eq(&package.module(), &module)) {
        Some(package) => package.export(export),
        None => {
            let message = format!("Package {} not found in from_module {module_name}", mutf8::to_string(&name));
            return Err(cx.throw(throwable::ILLEGAL_ARGUMENT, message));
        }
    }
    Ok(())
}

#[unsafe(no_mangle)]
extern "C" fn JVM_AddModuleExports(env: Env, from: Ref, package: Ref, to: Ref) {
    env.call(|cx| defined_module(cx, to).and_then(|to| export(cx, from, package, Export::To(&to))))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_AddModuleExportsToAll(env: Env, from: Ref, package: Ref) {
    env.call(|cx| export(cx, from, package, Export::All))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_AddModuleExportsToAllUnnamed(env: Env, from: Ref, package: Ref) {
    env.call(|cx| export(cx, from, package, Export::AllUnnamed))
}

/// Null stands for all unnamed modules.
#[unsafe(no_mangle)]
extern "C" fn JVM_AddReadsModule(env: Env, from: Ref, to: Ref) {
    env.call(|cx| {
        let to = to.get(cx).map(|_| defined_module(cx, to)).transpose()?;
        defined_module(cx, from).map(|from| from.add_reads(to.as_ref()))
    })
}

/// Where the boot loader found the classes of a package, if it has loaded any.
#[unsafe(no_mangle)]
extern "C" fn JVM_GetSystemPackage(env: Env, name: Ref) -> Local {
    env.call(|cx| {
        let package = name.obj(cx).and_then(|name| cx.vm.boot_loader().find_package(&strings::to_internal_name(name)));
        let source = package.as_ref().and_then(|package| package.source.get());
        let location = source.map(|source| {
            package.as_ref().and_then(|package| package.module().location.get().cloned()).unwrap_or(source.clone())
        });
        location.map(|location| strings::from_str(cx, &location)).transpose()
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetSystemPackages(env: Env) -> Local {
    env.object(|cx| {
        let packages = cx.vm.boot_loader().packages();
        let in_use = packages.iter().filter(|package| package.source.get().is_some() && !package.name.is_empty());
        strings::array(cx, in_use.map(|package| mutf8::to_string(&package.name)).collect::<Vec<_>>())
    })
}
