//! Bounds-checked reading of big-endian data.

use crate::ClassError;

/// The data ended early.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Truncated;

impl From<Truncated> for ClassError {
    fn from(_: Truncated) -> Self {
        ClassError::format("Truncated class file")
    }
}

/// A cursor over bytes.
#[derive(Clone, Copy)]
pub(crate) struct Reader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self::at(bytes, 0)
    }

    pub fn at(bytes: &'a [u8], position: usize) -> Self {
        Self { bytes, position }
    }

    pub fn position(&self) -> usize {
        self.position
    }

    pub fn is_at_end(&self) -> bool {
        self.position >= self.bytes.len()
    }

    #[inline]
    pub fn take(&mut self, length: usize) -> Result<&'a [u8], Truncated> {
        let end = self.position.wrapping_add(length);
        let taken = self.bytes.get(self.position..end).ok_or(Truncated)?;
        self.position = end;
        Ok(taken)
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Truncated> {
        self.take(N)?.try_into().map_err(|_| Truncated)
    }

    #[inline]
    pub fn u8(&mut self) -> Result<u8, Truncated> {
        self.array().map(u8::from_be_bytes)
    }

    #[inline]
    pub fn u16(&mut self) -> Result<u16, Truncated> {
        self.array().map(u16::from_be_bytes)
    }

    #[inline]
    pub fn u32(&mut self) -> Result<u32, Truncated> {
        self.array().map(u32::from_be_bytes)
    }

    /// Reads a 16-bit count and as many rows of `N` 16-bit numbers, the shape of most tables in a class file.
    #[inline]
    pub fn table<const N: usize>(&mut self) -> Result<impl ExactSizeIterator<Item = [u16; N]> + use<'a, N>, Truncated> {
        let count = usize::from(self.u16()?);
        Ok(rows(self.take(count * N * 2)?))
    }
}

/// Splits bytes into rows of `N` 16-bit numbers.
#[inline]
pub(crate) fn rows<const N: usize>(bytes: &[u8]) -> impl ExactSizeIterator<Item = [u16; N]> {
    bytes.chunks_exact(N * 2).map(|row| std::array::from_fn(|i| u16::from_be_bytes([row[2 * i], row[2 * i + 1]])))
}

/// The numbers of a counted list; none if it is cut short.
pub(crate) fn index_list(bytes: &[u8]) -> Vec<u16> {
    Reader::new(bytes).table().map(|rows| rows.map(|[index]| index).collect()).unwrap_or_default()
}
