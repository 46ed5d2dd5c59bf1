//! What a compilation may guess, and how that shrinks until the code guesses nothing.
//!
//! A guess that fails is an *uncommon trap*: the frame is deoptimised, and the interpreter goes on and adds to the
//! profile (Hölzle, Chambers and Ungar, "Debugging Optimized Code with Dynamic Deoptimization", PLDI 1992; Paleczny, Vick
//! and Click, "The Java HotSpot Server Compiler", JVM 2001). Code that reaches its *trap limit* is compiled again, on the
//! next level:
//!
//! | Level | The code leaves out |
//! |---|---|
//! | 0 to 2 | all that the profile has not seen |
//! | 3 | only the exceptions of instructions that have never thrown |
//! | 4 | nothing |
//!
//! Unlike HotSpot, which counts traps by bytecode and by reason, Cortado counts them by method: guards share their exits,
//! so a trap does not say which guess has failed.

use crate::ir::Reason;

/// The trap limit of each level. A trap costs microseconds and a compilation milliseconds, and code that guesses less is
/// slower, so the limits rise.
const TRAP_LIMITS: [u32; 5] = [40, 120, 1000, 1000, 1000];
const ALL_PATHS_LEVEL: u8 = 3;
const LAST_LEVEL: u8 = 4;
/// How often a method's code may be invalidated by the loading or unloading of a class before it stops depending on that.
const MAX_INVALIDATIONS: u8 = 3;

/// What has gone wrong with a method's earlier code. The method and its loops share one.
#[derive(Clone, Copy, Default)]
pub(crate) struct Speculation {
    level: u8,
    invalidations: u8,
    has_hoisting_failed: bool,
    have_heuristics_failed: bool,
    has_unsteady_call_sites: bool,
}

impl Speculation {
    pub(crate) const NONE: Speculation = Speculation {
        level: LAST_LEVEL,
        invalidations: 0,
        has_hoisting_failed: false,
        have_heuristics_failed: false,
        has_unsteady_call_sites: false,
    };

    /// Whether what the profile has not seen is left out: branches, cases of switches, handlers, classes of receivers, null
    /// in casts, and instructions that are not linked or whose class is not initialised.
    pub(crate) fn trusts_profile(self) -> bool {
        self.level < ALL_PATHS_LEVEL
    }

    /// Whether no code of the method has reached a trap limit yet.
    pub(crate) fn is_first_attempt(self) -> bool {
        self.level == 0
    }

    /// Whether to guess what is usual but is in no profile: that an intrinsic does not decline, for instance.
    pub(crate) fn uses_heuristics(self) -> bool {
        self.trusts_profile() && !self.have_heuristics_failed
    }

    /// Whether a run-time check that has never failed may trap instead of throwing.
    pub(crate) fn trusts_checks(self) -> bool {
        self.level < LAST_LEVEL
    }

    /// Whether a guard may move before its loop, where it can fail although the program would not have.
    pub(crate) fn hoists_guards(self) -> bool {
        self.trusts_checks() && !self.has_hoisting_failed
    }

    /// Whether the code may rely on no class overriding a method, and on the classes of receivers staying loaded.
    pub(crate) fn trusts_hierarchy(self) -> bool {
        self.level < LAST_LEVEL && self.invalidations < MAX_INVALIDATIONS
    }

    /// Whether the code may take the target of a steady call site for a constant.
    pub(crate) fn folds_call_sites(self) -> bool {
        !self.has_unsteady_call_sites
    }

    pub(crate) fn give_up_call_sites(&mut self) {
        self.has_unsteady_call_sites = true;
    }

    /// Whether another compilation could guess less.
    pub(crate) fn can_retreat(self) -> bool {
        self.level < LAST_LEVEL
    }

    /// Code that is compiled at its first call has had no profile, and so gets fewer traps.
    pub(crate) fn trap_limit(self, is_eager: bool) -> u32 {
        let limit = TRAP_LIMITS[usize::from(self.level)];
        if is_eager { limit / TRAP_LIMITS[0] } else { limit }
    }

    /// Code that was compiled with `failed` has reached its trap limit, with a trap for this `reason`.
    pub(crate) fn note_trap_limit(&mut self, failed: Speculation, reason: Reason) {
        self.level = self.level.max(failed.level + 1).min(LAST_LEVEL);
        self.has_hoisting_failed |= reason == Reason::Hoisted;
        self.have_heuristics_failed |= reason == Reason::Heuristic;
    }

    /// Code that was compiled with `failed` has been invalidated.
    pub(crate) fn note_invalidation(&mut self, failed: Speculation) {
        self.invalidations = self.invalidations.max(failed.invalidations + 1).min(MAX_INVALIDATIONS);
    }

    /// What `-XX:+PrintCompilation` adds to the line of a compilation.
    pub(crate) fn remark(self) -> &'static str {
        match self.level {
            LAST_LEVEL => ", without speculation",
            ALL_PATHS_LEVEL => ", with all paths",
            _ => "",
        }
    }
}
