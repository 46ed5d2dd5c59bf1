//! The failures of a heap's start.

use std::path::PathBuf;

use crate::Bytes;

/// Why a heap could not be made.
#[derive(Debug, thiserror::Error)]
pub enum HeapError {
    /// A setting is out of range, or contradicts another.
    #[error("{0}")]
    Option(&'static str),
    /// There is no free range of addresses for a heap of this size.
    #[error(
        "Could not reserve enough space for a {0} object heap: references are 32 bits wide, so it must fit between \
         2G and 32G of the address space, and within `ulimit -v`. Use a smaller -Xmx"
    )]
    Reserve(Bytes),
    /// The system has refused a side table.
    #[error("Could not map {size} of memory for the heap: {source}. Use a smaller -Xmx")]
    Map {
        /// The size of the table.
        size: Bytes,
        /// What the system said.
        source: std::io::Error,
    },
    /// The system has refused a thread.
    #[error("Could not start the collector's thread: {0}")]
    Thread(std::io::Error),
    /// One of the files that the flags name could not be created.
    #[error("Could not create the {purpose} {}: {source}", path.display())]
    File {
        /// What it is for, as in `allocation trace`.
        purpose: &'static str,
        /// Where it was to be.
        path: PathBuf,
        /// What the system said.
        source: std::io::Error,
    },
}
