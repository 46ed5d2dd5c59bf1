//! The life of compiled code: it is installed, retired when something better or nothing valid replaces it, and freed
//! by the first collection that finds it on no stack.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{AcqRel, Relaxed, Release};

use cortado_heap::{RootSite, Roots};
use cortado_interpreter::Profile;
use cortado_runtime::{CallSiteLayout, ClassRef, ClassState, Compiler, Context, Handle, MethodRef, Obj, World};
use parking_lot::Mutex;

use crate::builder::Built;
use crate::code::Code;
use crate::dependencies::{Dependencies, Dependency};
use crate::direct_calls::DirectCalls;
use crate::{Failure, Jit, Task, call_sites, execution};

#[derive(Default)]
pub(crate) struct Registry {
    installed: Mutex<Installed>,
    direct_calls: DirectCalls,
    /// Whether this pause has looked at the stacks, so that [`Code::is_on_stack`] can be believed.
    has_scanned: AtomicBool,
}

/// Code is installed under the same lock under which an event looks for its dependents. So either the installation sees
/// the event, or the event sees the code.
#[derive(Default)]
struct Installed {
    codes: Vec<Arc<Code>>,
    dependencies: Dependencies,
    last_site_number: i32,
}

impl Installed {
    /// The number of `site`, which it gets when code first depends on it. Should the numbers ever repeat, some code is
    /// invalidated without need.
    fn site_number(&mut self, site: Obj<'_>, layout: CallSiteLayout) -> i32 {
        if site.get(layout.number) == 0 {
            self.last_site_number = self.last_site_number.checked_add(1).unwrap_or(1);
            site.set(layout.number, self.last_site_number);
        }
        site.get(layout.number)
    }

    /// What the code for `built` depends on, or else the first of those facts that has ended during the compilation.
    fn confirm(&mut self, cx: &Context, code: &Code, built: &Built) -> Result<Vec<Dependency>, Dependency> {
        let mut dependencies = Vec::new();
        let mut require = |dependency, holds| {
            dependencies.push(dependency);
            if holds { Ok(()) } else { Err(dependency) }
        };
        for method in &code.assumptions {
            require(Dependency::NotOverridden(method.word()), method.assume_not_overridden())?;
        }
        for folded in &built.folded_sites {
            let site = cx.obj(folded.site);
            let has_target = site.reference(folded.layout.target) == Some(cx.obj(folded.target));
            require(Dependency::Target(self.site_number(site, folded.layout)), has_target)?;
        }
        for class in &built.initializing {
            require(Dependency::BeingInitialized(class.word()), class.state() == ClassState::BeingInitialized)?;
        }
        Ok(dependencies)
    }
}

impl Registry {
    pub(crate) fn scan_roots(&self, roots: &mut Roots, weak: bool) {
        self.has_scanned.store(true, Relaxed);
        for code in self.installed.lock().codes.iter().filter(|code| code.is_on_stack.load(Relaxed) != weak) {
            for root in code.roots() {
                roots.push(root, || RootSite::Code { method: code.task.method.qualified_name() });
            }
        }
    }

    pub(crate) fn end_pause(&self) {
        if self.has_scanned.swap(false, Relaxed) {
            for code in &self.installed.lock().codes {
                code.is_on_stack.store(false, Relaxed);
            }
        }
    }
}

impl Jit {
    /// Places the code and sends its method's calls to it, unless an assumption has fallen meanwhile.
    pub(crate) fn install(
        &self,
        cx: &Context,
        code: Code,
        built: &Built,
        machine_code: &[u8],
    ) -> Result<Option<Arc<Code>>, Failure> {
        let mut installed = self.registry.installed.lock();
        let dependencies = match installed.confirm(cx, &code, built) {
            Ok(dependencies) => dependencies,
            Err(ended) => {
                self.note_loss(code.task, ended);
                return Ok(None);
            }
        };
        let code = self.cache.add(code, machine_code).ok_or(Failure("the code cache is full"))?;
        self.registry.direct_calls.add(&self.cache, &code, execution::entry_of);
        installed.codes.push(code.clone());
        installed.dependencies.add(&code, dependencies);
        let replaced = match code.task.loop_entry {
            Some(_) => self.policy.set_loop_code(code.task, code.range.start),
            None => {
                let replaced = code.task.method.compiled_entry.swap(code.range.start, AcqRel);
                self.registry.direct_calls.redirect(&self.cache, code.task.method);
                if let Some(profile) = Profile::of(code.task.method) {
                    profile.announce_code();
                }
                Some(replaced)
            }
        };
        if let Some(old) = replaced.and_then(|entry| self.cache.code_at(entry)) {
            old.is_retired.store(true, Release);
        }
        Ok(Some(code))
    }

    /// No new call or loop enters `code`. Its frames go on.
    pub(crate) fn retire(&self, code: &Code) {
        if !code.is_retired.swap(true, AcqRel) {
            let method = code.task.method;
            if method
                .compiled_entry
                .compare_exchange(code.range.start, self.interpreter_bridge(), AcqRel, Relaxed)
                .is_ok()
            {
                self.registry.direct_calls.redirect(&self.cache, method);
            }
            self.policy.withdraw(code);
        }
    }

    /// Tells the policy that the code for `task` is lost, because `dependency` has ended.
    fn note_loss(&self, task: Task, dependency: Dependency) {
        match dependency {
            Dependency::NotOverridden(_) => self.policy.note_invalidation(task),
            Dependency::Target(_) => self.policy.note_changed_target(task, self.now()),
            // That happens once for each class.
            Dependency::BeingInitialized(_) => {}
        }
    }

    /// Retires the code that relies on `dependency`, and returns it in the order of its addresses.
    fn retire_dependents(&self, dependency: Dependency) -> Vec<Arc<Code>> {
        let reason = match dependency {
            Dependency::NotOverridden(_) => "a method is now overridden",
            Dependency::Target(_) => "a call site has a new target",
            Dependency::BeingInitialized(_) => "a class is now initialised",
        };
        let dependents = self.registry.installed.lock().dependencies.take_dependents(dependency);
        for code in dependents.iter().filter(|code| !code.is_retired.load(Relaxed)) {
            self.print(code.task, format_args!("made not entrant: {reason}"));
            self.note_loss(code.task, dependency);
            self.retire(code);
        }
        dependents
    }

    /// Retires the code that relies on `dependency`, and makes its frames leave it when their calls end. The code stays in
    /// the index until the world is stopped, so a second thread with the same event cannot run on before this is done.
    fn invalidate(&self, world: &World<'_>, dependency: Dependency) {
        let invalid = self.retire_dependents(dependency);
        let is_invalid = |code: &Code| invalid.binary_search_by_key(&code.range.start, |code| code.range.start).is_ok();
        execution::invalidate_frames(world, is_invalid);
    }

    pub(crate) fn note_override(&self, cx: &mut Context, method: MethodRef) {
        let dependency = Dependency::NotOverridden(method.word());
        if self.registry.installed.lock().dependencies.has_dependents(dependency) {
            cx.stop_the_world("Deoptimize", |world| self.invalidate(world, dependency));
        }
    }

    /// Code from the time of the initialisation stays correct. But it tests the class and loads its constants, so it is
    /// replaced.
    pub(crate) fn note_end_of_initialization(&self, class: ClassRef) {
        self.retire_dependents(Dependency::BeingInitialized(class.word()));
    }

    /// If code has folded the old target, the store and the invalidation happen in one pause. So no thread can see the
    /// new target and then run the old one.
    pub(crate) fn change_target(&self, cx: &mut Context, site: Handle, target: Handle, layout: CallSiteLayout) {
        let installed = self.registry.installed.lock();
        let object = cx.obj(site);
        if object.reference(layout.target) == Some(cx.obj(target)) {
            return;
        }
        call_sites::note_change(object, layout, self.now());
        let dependency = Dependency::Target(object.get(layout.number));
        if !installed.dependencies.has_dependents(dependency) {
            return object.set_handle(layout.target, target);
        }
        drop(installed);
        cx.stop_the_world("Deoptimize", |world| {
            self.invalidate(world, dependency);
            world.cx.obj(site).set_handle(layout.target, target);
        });
    }

    /// With the world stopped, frees the code that is on no stack and is retired, or has lost a constant or a class.
    pub(crate) fn sweep(&self) {
        if !self.registry.has_scanned.load(Relaxed) {
            return;
        }
        let Installed { codes, dependencies, .. } = &mut *self.registry.installed.lock();
        codes.retain(|code| {
            let is_useless = || code.is_retired.load(Relaxed) || code.roots().iter().any(|root| root.get().is_none());
            let is_dead = !code.is_on_stack.load(Relaxed) && is_useless();
            if is_dead {
                if !code.is_retired.load(Relaxed) {
                    self.policy.note_invalidation(code.task);
                }
                self.retire(code);
                dependencies.remove(code);
                self.registry.direct_calls.remove(code);
                self.cache.remove(code);
            }
            !is_dead
        });
    }
}
