//! The failures of a heap's start.

use std::path::PathBuf;

use crate::Bytes;

/// Why a heap could not be made.
#[derive(Debug, thiserror::Error)]
pub enum HeapError {
    #[error("{0}")]
    Option(&'static str),
    #[error(
        "Could not reserve enough space for a {0} object heap: references are 32 bits wide, so it must fit between \
         2G and 32G of the address space, and within `ulimit -v`. Use a smaller -Xmx"
    )]
    Reserve(Bytes),
    #[error("Could not map {size} of memory for the heap: {source}. Use a smaller -Xmx")]
    Map { size: Bytes, source: std::io::Error },
    #[error("Could not start the collector's thread: {0}")]
    Thread(std::io::Error),
    #[error("Could not create the {purpose} {}: {source}", path.display())]
    File { purpose: &'static str, path: PathBuf, source: std::io::Error },
}
