//! Virtual memory, and raw operations on ranges of it.
//!
//! Addresses are *reserved* at start-up, and *committed*, that is made writable, as a space grows. Linux counts only
//! writable memory against `ulimit -d` and against the commit limit of strict overcommit, so a reservation is free.
//!
//! A collector makes one [`Reservation`], which comes divided into a [`Region`] for each of its spaces. A [`SideTable`]
//! is committed along with the memory that it describes:
//!
//! ```
//! use cortado_memory::bitmap::Bitmap;
//! use cortado_memory::pages::{HUGE_PAGE, Reservation};
//!
//! let (heap, [mut old, young]) = Reservation::new([HUGE_PAGE * 4, HUGE_PAGE]).expect("there are free addresses");
//! assert_eq!(old.reserved().end, young.reserved().start);
//!
//! let marks: Bitmap = Bitmap::new(&heap)?;
//! assert!(old.commit(HUGE_PAGE));
//! marks.set(old.reserved().start);
//! assert_eq!(marks.count(old.accessible()), 1);
//! # Ok::<(), cortado_memory::HeapError>(())
//! ```

#![expect(unsafe_code, reason = "it maps and protects pages")]

mod mapping;
mod raw;
mod region;
mod reservation;

pub use self::mapping::Mapping;
pub use self::raw::{copy, populate, zero};
pub use self::region::{Region, ZAP_WORD, reserve_heap};
pub use self::reservation::{HEAP_ADDRESSES, Reservation, SideTable};
use crate::Bytes;
pub use crate::arch::{HUGE_PAGE, OS_PAGE};

/// How much memory the machine has.
pub fn physical_memory() -> Bytes {
    // SAFETY: the call has no preconditions.
    let pages = unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) };
    OS_PAGE * usize::try_from(pages).unwrap_or(0)
}
