//! Addresses, sizes and ranges of memory.

use std::fmt;
use std::ops::{Add, AddAssign, Div, Mul, Sub, SubAssign};

/// A place in the process's address space.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct Address(usize);

impl Address {
    /// The address with this number.
    #[inline]
    pub const fn new(address: usize) -> Self {
        Self(address)
    }

    /// Its number.
    #[inline]
    pub const fn get(self) -> usize {
        self.0
    }

    /// A pointer with whatever provenance has been exposed for the address.
    #[inline]
    pub const fn as_ptr<T>(self) -> *mut T {
        std::ptr::with_exposed_provenance_mut(self.0)
    }

    /// The address of a Rust value, whose provenance this exposes.
    #[inline]
    pub fn of<T>(place: &T) -> Self {
        Self(std::ptr::from_ref(place).expose_provenance())
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#011x}", self.0)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

/// An amount of memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct Bytes(usize);

impl Bytes {
    /// No memory.
    pub const ZERO: Self = Self(0);

    /// So many bytes.
    #[inline]
    pub const fn new(bytes: usize) -> Self {
        Self(bytes)
    }

    /// So many units of 1,024 bytes.
    #[inline]
    pub const fn kilobytes(count: usize) -> Self {
        Self(count << 10)
    }

    /// So many units of 1,024 kilobytes.
    #[inline]
    pub const fn megabytes(count: usize) -> Self {
        Self(count << 20)
    }

    /// The number of bytes.
    #[inline]
    pub const fn get(self) -> usize {
        self.0
    }

    /// The least multiple of `unit` that is no smaller.
    #[inline]
    pub const fn round_up(self, unit: Self) -> Self {
        Self(self.0.next_multiple_of(unit.0))
    }

    /// The greatest multiple of `unit` that is no larger.
    #[inline]
    pub const fn round_down(self, unit: Self) -> Self {
        Self(self.0 - self.0 % unit.0)
    }

    /// The difference, or zero if `other` is larger.
    #[inline]
    pub const fn saturating_sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

/// Prints the size as a flag would give it: in the largest unit that divides it.
impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units = [(30, "G"), (20, "M"), (10, "K")];
        match units.into_iter().find(|&(shift, _)| self.0 != 0 && self.0.trailing_zeros() >= shift) {
            Some((shift, unit)) => write!(f, "{}{unit}", self.0 >> shift),
            None => write!(f, "{} bytes", self.0),
        }
    }
}

impl std::iter::Sum for Bytes {
    fn sum<I: Iterator<Item = Self>>(sizes: I) -> Self {
        Self(sizes.map(Self::get).sum())
    }
}

macro_rules! offset_by_bytes {
    ($($unit:ident),*) => {$(
        impl Add<Bytes> for $unit {
            type Output = Self;
            #[inline]
            fn add(self, bytes: Bytes) -> Self {
                Self(self.0 + bytes.0)
            }
        }

        impl Sub<Bytes> for $unit {
            type Output = Self;
            #[inline]
            fn sub(self, bytes: Bytes) -> Self {
                Self(self.0 - bytes.0)
            }
        }

        impl AddAssign<Bytes> for $unit {
            #[inline]
            fn add_assign(&mut self, bytes: Bytes) {
                self.0 += bytes.0;
            }
        }

        impl SubAssign<Bytes> for $unit {
            #[inline]
            fn sub_assign(&mut self, bytes: Bytes) {
                self.0 -= bytes.0;
            }
        }
    )*};
}
offset_by_bytes!(Address, Bytes);

impl Sub for Address {
    type Output = Bytes;
    #[inline]
    fn sub(self, earlier: Self) -> Bytes {
        Bytes(self.0 - earlier.0)
    }
}

impl Mul<usize> for Bytes {
    type Output = Self;
    #[inline]
    fn mul(self, factor: usize) -> Self {
        Self(self.0 * factor)
    }
}

impl Div<usize> for Bytes {
    type Output = Self;
    #[inline]
    fn div(self, divisor: usize) -> Self {
        Self(self.0 / divisor)
    }
}

/// The addresses from `start` up to, but without, `end`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    /// The first address.
    pub start: Address,
    /// The address after the last.
    pub end: Address,
}

impl Span {
    /// The span between two addresses.
    #[inline]
    pub const fn new(start: Address, end: Address) -> Self {
        Self { start, end }
    }

    /// The `size` bytes from `start` on.
    #[inline]
    pub fn sized(start: Address, size: Bytes) -> Self {
        Self { start, end: start + size }
    }

    /// Its length. The end must not lie before the start.
    #[inline]
    pub fn size(self) -> Bytes {
        self.end - self.start
    }

    /// Whether it holds no address.
    #[inline]
    pub fn is_empty(self) -> bool {
        self.end <= self.start
    }

    /// Whether the address lies in it. That takes one comparison.
    #[inline]
    pub fn contains(self, address: Address) -> bool {
        address.0.wrapping_sub(self.start.0) < self.end.0 - self.start.0
    }

    /// The first `size` bytes, and the rest.
    #[inline]
    pub fn split(self, size: Bytes) -> (Self, Self) {
        (Self::sized(self.start, size), Self::new(self.start + size, self.end))
    }
}
