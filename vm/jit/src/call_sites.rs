//! Call sites whose target can change: `MutableCallSite`, `VolatileCallSite`, and so `SwitchPoint`.
//!
//! Compiled code takes the target of a constant site for a constant, and is invalidated when it changes (Thalinger and
//! Rose, "Optimizing Invokedynamic", PPPJ 2010). That pays only if the target is steady, so changes are counted in
//! *bursts*: for each site, and for each method whose code they have invalidated. Code that has had to do without
//! folding is compiled again from time to time, in case its sites have settled.

use cortado_runtime::{CallSiteLayout, Handle, Obj};

/// A burst is over after this many milliseconds without a change. A compilation takes a small part of that time.
const QUIET_MILLIS: i64 = 1000;
/// How many changes in one burst make a site unsteady. A polymorphic inline cache needs some to fill.
const MAX_SITE_CHANGES: i32 = 12;
/// How many invalidations in one burst make a method fold no site. It bounds the work for a method with many sites.
const MAX_METHOD_INVALIDATIONS: i32 = 24;

/// Changes that have followed each other closely. Times are milliseconds since the compiler started.
#[derive(Clone, Copy, Default)]
pub(crate) struct Burst {
    changes: i32,
    last_change: i64,
}

impl Burst {
    fn changes_at(self, now: i64) -> i32 {
        if now - self.last_change < QUIET_MILLIS { self.changes } else { 0 }
    }

    pub(crate) fn note_change(&mut self, now: i64) {
        self.changes = self.changes_at(now).saturating_add(1);
        self.last_change = now;
    }

    /// Whether a method that has had these invalidations may still fold targets.
    pub(crate) fn allows_folding(self, now: i64) -> bool {
        self.changes_at(now) < MAX_METHOD_INVALIDATIONS
    }

    fn of_site(site: Obj<'_>, layout: CallSiteLayout) -> Burst {
        Burst { changes: site.get(layout.changes), last_change: site.get(layout.change_time) }
    }
}

/// How many milliseconds code with an unsteady site waits to be compiled again, after so many `attempts` in vain. The wait
/// doubles, so a site that never settles costs a logarithmic number of compilations.
pub(crate) fn retry_delay(attempts: u32) -> i64 {
    const MAX_DOUBLINGS: u32 = 20;
    (QUIET_MILLIS + QUIET_MILLIS / 2) << attempts.min(MAX_DOUBLINGS)
}

/// A site whose target a compilation has taken for a constant.
#[derive(Clone, Copy)]
pub(crate) struct FoldedSite {
    pub(crate) site: Handle,
    pub(crate) target: Handle,
    pub(crate) layout: CallSiteLayout,
}

/// Whether the target of `site` is worth folding.
pub(crate) fn is_steady(site: Obj<'_>, layout: CallSiteLayout, now: i64) -> bool {
    Burst::of_site(site, layout).changes_at(now) < MAX_SITE_CHANGES
}

/// Counts a change of the target of `site`.
pub(crate) fn note_change(site: Obj<'_>, layout: CallSiteLayout, now: i64) {
    let mut burst = Burst::of_site(site, layout);
    burst.note_change(now);
    site.set(layout.changes, burst.changes);
    site.set(layout.change_time, burst.last_change);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after_changes(count: i32, millis_apart: i64) -> (Burst, i64) {
        let mut burst = Burst::default();
        let mut now = 0;
        for _ in 0..count {
            now += millis_apart;
            burst.note_change(now);
        }
        (burst, now)
    }

    #[test]
    fn frequent_changes_stop_folding_until_they_have_ended() {
        let (burst, now) = after_changes(MAX_METHOD_INVALIDATIONS, 10);
        assert!(!burst.allows_folding(now));
        assert!(burst.allows_folding(now + QUIET_MILLIS));
    }

    #[test]
    fn rare_changes_never_stop_folding() {
        let (burst, now) = after_changes(10 * MAX_METHOD_INVALIDATIONS, QUIET_MILLIS);
        assert!(burst.allows_folding(now));
    }
}
