//! Cortado's garbage collectors. Each has a folder, whose `mod.rs` has its [`Info`](cortado_toolkit::Info), its allocation
//! and its phases in order. They use `cortado-toolkit` as a collector in any other crate would.

#![deny(missing_docs)]
#![expect(unsafe_code, reason = "the VM trusts a collector with its objects")]

mod concurrent;
mod generational;
mod immix;
mod markcompact;
mod marksweep;
mod none;
mod poisoned;
mod refcount;
mod semispace;
mod stickyimmix;

use cortado_toolkit::collector::Registry;

pub use self::concurrent::Concurrent;
pub use self::generational::Generational;
pub use self::immix::Immix;
pub use self::markcompact::MarkCompact;
pub use self::marksweep::MarkSweep;
pub use self::none::NoCollector;
pub use self::poisoned::Poisoned;
pub use self::refcount::RefCount;
pub use self::semispace::Semispace;
pub use self::stickyimmix::StickyImmix;

/// Adds all of them. The first is the default.
pub fn register_all(registry: &mut impl Registry) {
    registry.add::<Generational>();
    registry.add::<Semispace>();
    registry.add::<Concurrent>();
    registry.add::<RefCount>();
    registry.add::<Immix>();
    registry.add::<StickyImmix>();
    registry.add::<MarkSweep>();
    registry.add::<MarkCompact>();
    registry.add::<NoCollector>();
    registry.add::<Poisoned>();
}
