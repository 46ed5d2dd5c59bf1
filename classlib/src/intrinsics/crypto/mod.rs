//! Ciphers, message authentication and digests.
//!
//! No branch and no address here depends on a key or a text, so the time taken tells nothing of them.

pub(super) mod aes;
pub(super) mod chacha20;
pub(super) mod digests;
pub(super) mod ghash;
pub(super) mod poly1305;
