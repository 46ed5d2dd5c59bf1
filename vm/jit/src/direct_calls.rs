//! Direct calls, which are patched whenever their method gets other code.
//!
//! A processor that has not seen a direct call lately still finds its target while decoding it. For an indirect call it
//! must wait for the load, and large programs make more calls than it can remember.
//!
//! A call goes to its method's compiled code if there is any. Otherwise it goes to a *trampoline* in the caller, which jumps
//! through the method's entry.

use std::sync::atomic::Ordering::Acquire;

use cortado_runtime::MethodRef;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use crate::code::{Code, CodeCache, Patch};

/// One call, by addresses.
#[derive(Clone, Copy)]
struct Caller {
    return_address: usize,
    trampoline: usize,
}

impl Caller {
    fn patch(self, cache: &CodeCache, entry: usize) -> Patch {
        let target = if cache.code_at(entry).is_some() { entry } else { self.trampoline };
        Patch { end: self.return_address, distance: target.wrapping_sub(self.return_address) as i32 }
    }
}

/// The calls of each method, by its word. A change of a method's entry is followed by [`DirectCalls::redirect`], which
/// reads the entry under the lock. So the last to patch a call has seen the last change.
#[derive(Default)]
pub(crate) struct DirectCalls(Mutex<FxHashMap<u32, Vec<Caller>>>);

impl DirectCalls {
    /// Links the calls of `code`, which has been placed and does not run yet. `entry_of` reads a method's entry.
    pub(crate) fn add(&self, cache: &CodeCache, code: &Code, entry_of: impl Fn(u32) -> usize) {
        let mut callers = self.0.lock();
        let mut patches = Vec::new();
        for call in &code.direct_calls {
            let caller = Caller {
                return_address: code.range.start + call.return_offset as usize,
                trampoline: code.range.start + call.trampoline_offset as usize,
            };
            callers.entry(call.method).or_default().push(caller);
            let entry = entry_of(call.method);
            if cache.code_at(entry).is_some() {
                patches.push(caller.patch(cache, entry));
            }
        }
        cache.patch(&mut patches);
    }

    /// Sends the calls of `method` to where its entry now leads.
    pub(crate) fn redirect(&self, cache: &CodeCache, method: MethodRef) {
        let callers = self.0.lock();
        if let Some(callers) = callers.get(&method.word()) {
            let entry = method.compiled_entry.load(Acquire);
            cache.patch(&mut callers.iter().map(|caller| caller.patch(cache, entry)).collect::<Vec<_>>());
        }
    }

    /// Forgets the calls of `code`, which is about to be freed.
    pub(crate) fn remove(&self, code: &Code) {
        let mut callers = self.0.lock();
        for call in &code.direct_calls {
            if let Some(remaining) = callers.get_mut(&call.method) {
                remaining.retain(|caller| !code.range.contains(&caller.trampoline));
                if remaining.is_empty() {
                    callers.remove(&call.method);
                }
            }
        }
    }
}
