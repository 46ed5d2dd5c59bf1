//! The compression functions of MD5, SHA-1, SHA-2 and SHA-3. The JDK does the buffering and the padding.

use std::cell::Cell;

use cortado_runtime::{BulkIntrinsic, Intrinsic, Obj, bulk_intrinsic, intrinsic};

use crate::intrinsics::ranges::{PIECE_BYTES, part, read, write};
use crate::intrinsics::switches::SWITCHES;
use crate::layout::{Md5Digest, Sha1Digest, Sha3Digest, Sha256Digest, Sha512Digest};

/// A digest, and the words of its state.
#[derive(Clone, Copy)]
enum Digest<'a> {
    Md5(&'a [Cell<i32>; 4]),
    Sha1(&'a [Cell<i32>; 5]),
    Sha256(&'a [Cell<i32>; 8]),
    Sha512(&'a [Cell<i64>; 8]),
    Sha3 { state: &'a [Cell<i64>; 25], rate: usize },
}

fn compress_32<const N: usize>(state: &[Cell<i32>; N], blocks: &[u8], compress: fn(&mut [u32; N], &[[u8; 64]])) {
    let mut words = read(state).map(i32::cast_unsigned);
    compress(&mut words, blocks.as_chunks().0);
    write(state, words.map(u32::cast_signed));
}

fn with_words_64<const N: usize>(state: &[Cell<i64>; N], update: impl FnOnce(&mut [u64; N])) {
    let mut words = read(state).map(i64::cast_unsigned);
    update(&mut words);
    write(state, words.map(u64::cast_signed));
}

/// The absorbing phase of Keccak's sponge (FIPS 202).
fn absorb(lanes: &mut [u64; 25], blocks: &[u8], rate: usize) {
    keccak::Keccak::new().with_f1600(|permute| {
        for block in blocks.chunks_exact(rate) {
            for (lane, bytes) in lanes.iter_mut().zip(block.as_chunks().0) {
                *lane ^= u64::from_le_bytes(*bytes);
            }
            permute(lanes);
        }
    });
}

impl<'a> Digest<'a> {
    /// What a `DigestBase` computes, if there is an intrinsic for it.
    fn of(this: Obj<'a>) -> Option<Digest<'a>> {
        let switches = &*SWITCHES;
        if switches.sha256
            && let Some(layout) = Sha256Digest::of(this)
        {
            Some(Digest::Sha256(this.reference(layout.state)?.cells().as_array()?))
        } else if switches.sha1
            && let Some(layout) = Sha1Digest::of(this)
        {
            Some(Digest::Sha1(this.reference(layout.state)?.cells().as_array()?))
        } else if switches.md5
            && let Some(layout) = Md5Digest::of(this)
        {
            Some(Digest::Md5(this.reference(layout.state)?.cells().as_array()?))
        } else if switches.sha512
            && let Some(layout) = Sha512Digest::of(this)
        {
            Some(Digest::Sha512(this.reference(layout.state)?.cells().as_array()?))
        } else if switches.sha3
            && let Some(layout) = Sha3Digest::of(this)
        {
            let state = this.reference(layout.state)?.cells().as_array()?;
            let rate = this.get(layout.block_size) as usize;
            if (8..=size_of_val(state)).contains(&rate) { Some(Digest::Sha3 { state, rate }) } else { None }
        } else {
            None
        }
    }

    fn block_size(self) -> usize {
        match self {
            Digest::Md5(_) | Digest::Sha1(_) | Digest::Sha256(_) => 64,
            Digest::Sha512(_) => 128,
            Digest::Sha3 { rate, .. } => rate,
        }
    }

    fn compress(self, blocks: &[u8]) {
        match self {
            Digest::Md5(state) => compress_32(state, blocks, md5::block_api::compress),
            Digest::Sha1(state) => compress_32(state, blocks, sha1::block_api::compress),
            Digest::Sha256(state) => compress_32(state, blocks, sha2::block_api::compress256),
            Digest::Sha512(state) => {
                with_words_64(state, |words| sha2::block_api::compress512(words, blocks.as_chunks().0));
            }
            Digest::Sha3 { state, rate } => with_words_64(state, |lanes| absorb(lanes, blocks, rate)),
        }
    }
}

/// The intrinsic for one block, which is the same for each digest's class.
pub(in crate::intrinsics) fn find(name: &[u8], descriptor: &[u8]) -> Option<Intrinsic> {
    if name != b"implCompress0" || descriptor != b"([BI)V" {
        return None;
    }
    Some(intrinsic!(|_cx, this: Obj, input: Obj, start: i32| {
        let digest = Digest::of(this)?;
        digest.compress(part(input.slice(), start, digest.block_size() as i32)?);
        Some(())
    }))
}

/// The intrinsic of `DigestBase` for all blocks that begin from `start` to `last`. It returns where they end.
pub(in crate::intrinsics) fn find_bulk(name: &[u8], descriptor: &[u8]) -> Option<BulkIntrinsic> {
    if name != b"implCompressMultiBlock0" || descriptor != b"([BII)I" {
        return None;
    }
    Some(bulk_intrinsic!(|progress, this: Obj, input: Obj, start: i32, last: i32| {
        let digest = Digest::of(this)?;
        let size = digest.block_size() as u32;
        let length = (u32::try_from(last.checked_sub(start)?).ok()? / size + 1) * size;
        let blocks = part(input.slice(), start, length as i32)?;
        let piece_bytes = PIECE_BYTES as u32 / size * size;
        digest.compress(&blocks[progress.next_piece(blocks.len(), piece_bytes as usize)?]);
        Some(start + length as i32)
    }))
}
