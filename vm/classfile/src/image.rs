//! The JDK's `lib/modules` file (jimage).
//!
//! A header is followed by an index and then by the resources. The index has a perfect hash table (`redirects` and
//! `offsets`), the resources' `locations`, and the `strings` that these name. Numbers have the platform's byte order.

use std::borrow::Cow;

use crate::ClassFile;

/// Why an image, or a resource in it, cannot be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ImageError {
    #[error("not a module image")]
    NotAnImage,
    #[error("module image version {0}.{1} is not supported")]
    UnsupportedVersion(u16, u16),
    #[error("the module image is damaged")]
    Damaged,
    #[error("the module image uses '{0}' compression; only 'zip' is supported")]
    UnsupportedCompression(String),
}

const MAGIC: u32 = 0xcafe_dada;
const VERSION: u32 = 0x0001_0000;
const HEADER_SIZE: usize = 28;
const HASH_MULTIPLIER: u32 = 0x0100_0193;
const COMPRESSED_MAGIC: u32 = 0xcafe_fafa;
const COMPRESSED_HEADER_SIZE: usize = 29;

/// A module image over bytes that the caller has mapped.
#[derive(Clone, Copy)]
pub struct Image<'a> {
    redirects: &'a [u8],
    offsets: &'a [u8],
    locations: &'a [u8],
    strings: &'a [u8],
    resources: &'a [u8],
}

/// The resource `/module/parent/base.extension`.
struct Location<'a> {
    module: &'a [u8],
    parent: &'a [u8],
    base: &'a [u8],
    extension: &'a [u8],
    offset: usize,
    /// 0 if it is stored as it is.
    compressed_size: usize,
    size: usize,
}

impl<'a> Location<'a> {
    /// The pieces of the name between the module and the extension.
    fn stem(&self) -> [&'a [u8]; 3] {
        [self.parent, if self.parent.is_empty() { b"" } else { b"/" }, self.base]
    }

    fn has_path(&self, path: &[u8]) -> bool {
        let [parent, slash, base] = self.stem();
        let dot: &[u8] = if self.extension.is_empty() { b"" } else { b"." };
        [b"/", self.module, b"/", parent, slash, base, dot, self.extension]
            .into_iter()
            .try_fold(path, |rest, piece| rest.strip_prefix(piece))
            .is_some_and(<[u8]>::is_empty)
    }
}

/// The `index`th 32-bit number of a table.
fn word(table: &[u8], index: usize) -> Option<u32> {
    table.as_chunks().0.get(index).copied().map(u32::from_ne_bytes)
}

fn hash(path: &[u8], seed: u32) -> usize {
    (path.iter().fold(seed, |hash, &byte| hash.wrapping_mul(HASH_MULTIPLIER) ^ u32::from(byte)) & 0x7fff_ffff) as usize
}

impl<'a> Image<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self, ImageError> {
        if word(bytes, 0) != Some(MAGIC) {
            return Err(ImageError::NotAnImage);
        }
        let (header, mut rest) = bytes.split_at_checked(HEADER_SIZE).ok_or(ImageError::Damaged)?;
        let [_, version, _, _, entries, locations, strings] = std::array::from_fn(|i| word(header, i).unwrap_or(0));
        if version != VERSION {
            return Err(ImageError::UnsupportedVersion((version >> 16) as u16, version as u16));
        }
        let mut section = |size: usize| rest.split_off(..size).ok_or(ImageError::Damaged);
        Ok(Self {
            redirects: section(entries as usize * 4)?,
            offsets: section(entries as usize * 4)?,
            locations: section(locations as usize)?,
            strings: section(strings as usize)?,
            resources: rest,
        })
    }

    /// The module that has classes in a package, given as `java/lang`.
    pub fn module_of_package(&self, package: &[u8]) -> Option<&'a str> {
        let dotted = package.iter().map(|&byte| if byte == b'/' { b'.' } else { byte });
        let path: Vec<u8> = b"/packages/".iter().copied().chain(dotted).collect();
        let modules = self.content(&self.find(&path)?).ok()?;
        // Each row is a flag that says that the module has only subpackages there, and the module's name.
        let row = modules.chunks_exact(8).find(|row| word(row, 0) == Some(0))?;
        std::str::from_utf8(self.string(word(row, 1)? as usize)?).ok()
    }

    /// The class file of `class_name`, given as `java/lang/Object`.
    pub fn class_bytes(&self, module: &str, class_name: &[u8]) -> Result<Option<Cow<'a, [u8]>>, ImageError> {
        let path = [b"/", module.as_bytes(), b"/", class_name, b".class"].concat();
        self.find(&path).map(|location| self.content(&location)).transpose()
    }

    /// The names of a module's classes, in no order, and without `module-info`.
    pub fn classes(&self, module: &str) -> impl Iterator<Item = Vec<u8>> {
        (0..self.offsets.len() / 4)
            .filter_map(|index| self.location(index))
            .filter(move |location| location.module == module.as_bytes() && location.extension == b"class")
            .map(|location| location.stem().concat())
            .filter(|name| name != b"module-info")
    }

    fn find(&self, path: &[u8]) -> Option<Location<'a>> {
        let entries = self.redirects.len() / 4;
        let index = match word(self.redirects, hash(path, HASH_MULTIPLIER).checked_rem(entries)?)? as i32 {
            0 => return None,
            direct @ ..0 => !direct as usize,
            seed => hash(path, seed as u32) % entries,
        };
        self.location(index).filter(|location| location.has_path(path))
    }

    fn location(&self, index: usize) -> Option<Location<'a>> {
        let mut stream = self.locations.get(word(self.offsets, index)? as usize..)?;
        let mut values = [0; 8];
        // Each value has a byte with its kind and length, and is big-endian. Kind 0 ends the list.
        while let head @ 8.. = usize::from(*stream.split_off_first()?) {
            let digits = stream.split_off(..(head & 7) + 1)?;
            *values.get_mut(head >> 3)? = digits.iter().fold(0, |value, &digit| value << 8 | usize::from(digit));
        }
        let [_, module, parent, base, extension, offset, compressed_size, size] = values;
        let [module, parent, base, extension] = [module, parent, base, extension].map(|name| self.string(name));
        let (module, parent, base, extension) = (module?, parent?, base?, extension?);
        Some(Location { module, parent, base, extension, offset, compressed_size, size })
    }

    fn string(&self, offset: usize) -> Option<&'a [u8]> {
        self.strings.get(offset..)?.split(|&byte| byte == 0).next()
    }

    fn content(&self, location: &Location<'a>) -> Result<Cow<'a, [u8]>, ImageError> {
        let stored = |size| self.resources.get(location.offset..)?.get(..size);
        match location.compressed_size {
            0 => stored(location.size).map(Cow::Borrowed).ok_or(ImageError::Damaged),
            size => self.decompress(stored(size).ok_or(ImageError::Damaged)?, location.size).map(Cow::Owned),
        }
    }

    fn decompress(&self, stored: &[u8], size: usize) -> Result<Vec<u8>, ImageError> {
        let refusal = |stored: &[u8]| {
            let method = self.string(word(stored, 5).filter(|_| word(stored, 0) == Some(COMPRESSED_MAGIC))? as usize)?;
            (method != b"zip").then(|| ImageError::UnsupportedCompression(String::from_utf8_lossy(method).into()))
        };
        if let Some(error) = refusal(stored) {
            return Err(error);
        }
        let deflated = stored.get(COMPRESSED_HEADER_SIZE..).ok_or(ImageError::Damaged)?;
        match miniz_oxide::inflate::decompress_to_vec_zlib_with_limit(deflated, size.min(ClassFile::MAX_BYTES)) {
            Ok(bytes) if bytes.len() == size => Ok(bytes),
            // Another method may have been applied before this one.
            Ok(bytes) => Err(refusal(&bytes).unwrap_or(ImageError::Damaged)),
            Err(error) => Err(refusal(&error.output).unwrap_or(ImageError::Damaged)),
        }
    }
}
