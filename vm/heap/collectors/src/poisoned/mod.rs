//! `-XX:GC=poisoned`: a collector for testing the VM. It is `semispace` with a barrier that no access can do without.
//!
//! Every reference in the heap is kept scrambled, as by the heap poisoning of Android's runtime. A load that misses the
//! barrier yields an address that leads nowhere, and a store that misses it leaves one for the next load or verification.
//! Each object also has an extra header word, which the hook after an allocation writes and every collection checks.
//! With `-XX:PoisonedGCInterval` it also collects on a thread of its own.

mod barrier;
mod timer;

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use cortado_toolkit::check::{Finding, Invariant, ObjectSet, Place};
use cortado_toolkit::collector::CollectorThread;
use cortado_toolkit::fault::{self, Victims};
use cortado_toolkit::pages::Reservation;
use cortado_toolkit::settings::{Flag, FlagKind};
use cortado_toolkit::space::Allocation;
use cortado_toolkit::{
    Bytes, Collector, Definition, EXTRA_WORD_OFFSET, HeapError, Info, ObjectLayout, ObjectRef, Pause, Scope, Settings,
    Space, Span, Usage,
};

use self::barrier::{Poisoning, Scrambled, seal_of};
use self::timer::Timer;
use crate::Semispace;

/// Its own check: every object's extra word is the seal of its class.
const SEALS: &str = "seals";
/// Its own fault: an object's extra word is overwritten.
const BREAK_SEAL: &str = "break-seal";

const INTERVAL: Flag = Flag {
    name: "PoisonedGCInterval",
    kind: FlagKind::Number { default: 0, min: 0, max: u32::MAX as u64 },
    help: "The milliseconds between collections on a thread of the collector's own; 0 for no such thread.",
};

/// `-XX:GC=poisoned`.
pub struct Poisoned {
    semispace: Semispace<Scrambled>,
    interval: Duration,
    timer: Option<Timer>,
}

impl Definition for Poisoned {
    type Barrier = Poisoning;

    const INFO: Info = Info {
        name: "poisoned",
        summary: "For testing: `semispace` with scrambled references, so that any access without its barrier fails.",
        flags: &[INTERVAL],
        checks: &[SEALS],
        faults: &[fault::OF_ANY_HEAP, fault::OF_COPYING, &[BREAK_SEAL]],
        layout: ObjectLayout { has_extra_word: true },
        ..<Semispace as Definition>::INFO
    };

    fn new(settings: &Settings) -> Result<Self, HeapError> {
        let interval = Duration::from_millis(settings.flags.get(&INTERVAL));
        Ok(Self { semispace: Semispace::reserve(settings)?, interval, timer: None })
    }

    fn barrier(&self) -> Poisoning {
        Poisoning
    }
}

/// # Safety
/// `object` is an object.
unsafe fn has_its_seal(object: ObjectRef) -> bool {
    // SAFETY: every object of this heap has the extra word.
    unsafe { object.word(EXTRA_WORD_OFFSET).load(Relaxed) == seal_of(object.class_word()) }
}

// SAFETY: the semispace collector does all allocation and collection.
unsafe impl Collector for Poisoned {
    fn reservation(&self) -> &Reservation {
        self.semispace.reservation()
    }

    fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        self.semispace.allocate_buffer(least, wanted)
    }

    fn allocate_object(&mut self, size: Bytes) -> Option<Allocation> {
        self.semispace.allocate_object(size)
    }

    fn collect(&mut self, pause: &mut Pause<'_>) {
        self.semispace.collect(pause);
        // With the verifier on, the check below makes a better report than this can.
        if !pause.settings.verifies {
            pause.phase("check seals", |_| {
                // SAFETY: after a collection the current half holds only objects and fillers.
                for object in unsafe { self.semispace.current().objects() }.map(ObjectRef::at) {
                    // SAFETY: as above.
                    let is_sealed = unsafe { has_its_seal(object) };
                    assert!(is_sealed, "the extra header word of the object at {object:?} is wrong");
                }
            });
        }
    }

    fn threads(&mut self) -> Vec<CollectorThread> {
        if self.interval.is_zero() {
            return Vec::new();
        }
        let (timer, thread) = Timer::new(self.interval);
        self.timer = Some(timer);
        vec![thread]
    }

    fn spaces(&self) -> Vec<&dyn Space> {
        self.semispace.spaces()
    }

    fn spaces_mut(&mut self) -> Vec<&mut dyn Space> {
        self.semispace.spaces_mut()
    }

    fn invariants(&self) -> Vec<&dyn Invariant> {
        vec![self]
    }

    fn inject_fault(&mut self, _fault: &str, victims: &dyn Victims) -> Option<String> {
        let object = victims.choose(&|_| true)?.target;
        // SAFETY: every object of this heap has the extra word.
        unsafe { object.word(EXTRA_WORD_OFFSET) }.store(0, Relaxed);
        Some(format!("the extra header word of {}", victims.describe(object)))
    }

    /// The idle half is a pool too, so that a program meets pools with and without a usage threshold, as it does under the
    /// default collector. It holds no object, and like a generational heap's to-space it adds nothing to the heap's size.
    fn pools(&self) -> Vec<(&'static str, Usage)> {
        let mut pools = self.semispace.pools();
        let max = self.semispace.current().reserved().size();
        pools.insert(0, ("Copy Reserve", Usage { used: Bytes::ZERO, committed: Bytes::ZERO, max }));
        pools
    }

    fn kinds(&self) -> &'static [(Scope, &'static str)] {
        self.semispace.kinds()
    }
}

impl Invariant for Poisoned {
    fn name(&self) -> &'static str {
        SEALS
    }

    fn check(&self, objects: &ObjectSet, report: &mut dyn FnMut(Finding)) {
        // SAFETY: the verifier has found these objects intact.
        for object in objects.iter().filter(|&object| unsafe { !has_its_seal(object) }) {
            let problem =
                "an extra header word is wrong: an allocation has missed its hook, or the word was overwritten";
            report(Finding::new(problem, Place::Object(object)));
        }
    }

    fn mend(&self, place: Place) -> bool {
        let Place::Object(object) = place else { return false };
        // SAFETY: the check reports only intact objects.
        unsafe { object.word(EXTRA_WORD_OFFSET).store(seal_of(object.class_word()), Relaxed) };
        true
    }
}
