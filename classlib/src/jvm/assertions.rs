//! Which classes have their assertions enabled.

use crate::jni::{Env, Local, Ref};
use crate::layout::{AssertionDirectives, JdkClass};
use crate::library::library;
use crate::strings;

/// The last directive for the class itself decides, then the last for its closest package, then the default.
#[unsafe(no_mangle)]
extern "C" fn JVM_DesiredAssertionStatus(env: Env, _: Ref, class: Ref) -> bool {
    env.with_class(class, |_, class| {
        let assertions = &library().options.assertions;
        let default = if class.loader.is_boot() { assertions.system_default } else { assertions.user_default };
        if assertions.directives.is_empty() {
            return Ok(default);
        }
        let name = class.java_name();
        let mut packages: Vec<_> = name.rmatch_indices('.').map(|(dot, _)| format!("{}...", &name[..dot])).collect();
        packages.extend(packages.is_empty().then(|| "...".to_owned()));
        let directive = |target: &String| assertions.directives.iter().rev().find(|(other, _)| other == target);
        Ok([&name].into_iter().chain(&packages).find_map(directive).map_or(default, |&(_, enabled)| enabled))
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_AssertionStatusDirectives(env: Env) -> Local {
    env.object(|cx| {
        let (layout, assertions) = (AssertionDirectives::initialized(cx)?, &library().options.assertions);
        let object = cx.new_object(layout.class)?;
        cx.obj(object).set(layout.default, assertions.user_default);
        for (is_package, names_field, enabled_field) in
            [(false, layout.classes, layout.classes_enabled), (true, layout.packages, layout.packages_enabled)]
        {
            let directives = assertions.directives.iter().filter(|(name, _)| name.ends_with("...") == is_package);
            let (names, enabled): (Vec<_>, Vec<_>) =
                directives.map(|(name, enabled)| (name.trim_end_matches("..."), *enabled)).unzip();
            let (names, enabled) = (strings::array(cx, names)?, cx.new_array_from(&enabled)?);
            cx.obj(object).set_handle(names_field, names);
            cx.obj(object).set_handle(enabled_field, enabled);
        }
        Ok(object)
    })
}
