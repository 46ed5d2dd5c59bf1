//! The life of compiled code: it is installed, retired when something better or nothing valid replaces it, and freed
//! by the first collection that finds it on no stack.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{AcqRel, Relaxed, Release};

use cortado_heap::{RootSite, Roots};
use cortado_interpreter::Profile;
use cortado_runtime::{Compiler, Context};
use parking_lot::Mutex;

use crate::code::Code;
use crate::{Failure, Jit, execution};

#[derive(Default)]
pub(crate) struct Registry {
    codes: Mutex<Vec<Arc<Code>>>,
    /// Whether this pause has looked at the stacks, so that [`Code::is_on_stack`] can be believed.
    has_scanned: AtomicBool,
}

impl Registry {
    pub(crate) fn scan_roots(&self, roots: &mut Roots, weak: bool) {
        self.has_scanned.store(true, Relaxed);
        for code in self.codes.lock().iter().filter(|code| code.is_on_stack.load(Relaxed) != weak) {
            code.roots()
                .iter()
                .for_each(|root| roots.push(root, || RootSite::Code { method: code.task.method.qualified_name() }));
        }
    }

    pub(crate) fn end_pause(&self) {
        if self.has_scanned.swap(false, Relaxed) {
            self.codes.lock().iter().for_each(|code| code.is_on_stack.store(false, Relaxed));
        }
    }
}

impl Jit {
    /// Places the code and sends its method's calls to it, unless an assumption has fallen meanwhile.
    pub(crate) fn install(&self, code: Code, machine_code: &[u8]) -> Result<Option<Arc<Code>>, Failure> {
        let mut codes = self.registry.codes.lock();
        if !code.assumptions.iter().all(|method| method.assume_not_overridden()) {
            return Ok(None);
        }
        let code = self.cache.add(code, machine_code).ok_or(Failure("the code cache is full"))?;
        codes.push(code.clone());
        let replaced = match code.task.loop_entry {
            Some(_) => self.policy.set_loop_code(code.task, code.range.start),
            None => {
                let replaced = code.task.method.compiled_entry.swap(code.range.start, AcqRel);
                Profile::of(code.task.method).inspect(|profile| profile.announce_code());
                Some(replaced)
            }
        };
        replaced.and_then(|entry| self.cache.code_at(entry)).inspect(|old| old.is_retired.store(true, Release));
        Ok(Some(code))
    }

    /// No new call or loop enters `code`. Its frames go on.
    pub(crate) fn retire(&self, code: &Code) {
        if !code.is_retired.swap(true, AcqRel) {
            let _replaced_already = code.task.method.compiled_entry.compare_exchange(
                code.range.start,
                self.interpreter_bridge(),
                AcqRel,
                Relaxed,
            );
            self.policy.withdraw(code);
        }
    }

    /// Retires the code that `is_invalid` selects, and makes its frames leave it when their calls end.
    pub(crate) fn invalidate(&self, cx: &mut Context, reason: &str, is_invalid: impl Fn(&Code) -> bool) {
        let invalid: Vec<_> = self.registry.codes.lock().iter().filter(|code| is_invalid(code)).cloned().collect();
        for code in invalid.iter().filter(|code| !code.is_retired.load(Relaxed)) {
            self.print(code.task, format_args!("made not entrant: {reason}"));
            self.policy.note_invalidation(code.task);
            self.retire(code);
        }
        if !invalid.is_empty() {
            cx.stop_the_world("Deoptimize", |world| {
                execution::invalidate_frames(world, |code| invalid.iter().any(|other| std::ptr::eq(&**other, code)))
            });
        }
    }

    /// With the world stopped, frees the code that is on no stack and is retired, or has lost a constant or a class.
    pub(crate) fn sweep(&self) {
        if !self.registry.has_scanned.load(Relaxed) {
            return;
        }
        self.registry.codes.lock().retain(|code| {
            let is_useless = || code.is_retired.load(Relaxed) || code.roots().iter().any(|root| root.get().is_none());
            let is_dead = !code.is_on_stack.load(Relaxed) && is_useless();
            if is_dead {
                if !code.is_retired.load(Relaxed) {
                    self.policy.note_invalidation(code.task);
                }
                self.retire(code);
                self.cache.remove(code);
            }
            !is_dead
        });
    }
}
