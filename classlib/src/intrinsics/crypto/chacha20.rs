//! The stream cipher ChaCha20 (RFC 8439).

use chacha20::ChaCha20;
use chacha20::cipher::{KeyIvInit, StreamCipher, StreamCipherSeek};
use cortado_runtime::{BulkIntrinsic, Obj, Progress, bulk_intrinsic};

use crate::intrinsics::ranges::{Transfer, write};
use crate::intrinsics::switches::SWITCHES;
use crate::layout::ChaCha20Cipher;

const BLOCK: usize = 64;

/// How much text is encrypted at a time, in a buffer of our own: the crate wants exclusive access to it.
const BUFFER: usize = 16 * BLOCK;

fn little_endian<const N: usize>(words: &[i32]) -> [u8; N] {
    std::array::from_fn(|index| words[index / 4].to_le_bytes()[index % 4])
}

fn transform(progress: &mut Progress, this: Obj<'_>, text: Transfer<'_>) -> Option<()> {
    let layout = ChaCha20Cipher::of(this)?;
    let state: &[i32; 16] = this.reference(layout.state)?.slice().as_array()?;
    let key_stream = this.reference(layout.key_stream)?.cells::<u8>();
    let filled = match layout.filled {
        Some(filled) => usize::try_from(this.get(filled)).ok()?,
        None if key_stream.len() == BLOCK => BLOCK,
        None => return None,
    };
    let used = usize::try_from(this.get(layout.used)).ok()?;
    let unused = key_stream.get(used..filled)?;
    let last_block = key_stream.first_chunk::<BLOCK>()?;

    // The JDK's code deals with a counter that wraps around or runs out.
    let counter = u64::try_from(this.get(layout.counter)).ok()?;
    let counter_limit = u64::try_from(this.get(layout.last_counter)).ok()?.min(u32::MAX.into());
    if progress.last_result().is_none() && counter + text.len().div_ceil(BLOCK) as u64 >= counter_limit {
        return None;
    }

    let piece = text.next_piece(progress)?;
    let mut rest = piece.xor_with(unused);
    this.set(layout.used, (used + piece.len() - rest.len()) as i32);
    if rest.len() == 0 {
        return Some(());
    }
    this.set(layout.counter, (counter + rest.len().div_ceil(BLOCK) as u64) as i64);
    let mut cipher =
        ChaCha20::new(&little_endian::<32>(&state[4..12]).into(), &little_endian::<12>(&state[13..]).into());
    cipher.try_seek(counter.checked_mul(BLOCK as u64)?).ok()?;
    let mut buffer = [0; BUFFER];
    while rest.len() >= BLOCK {
        let (blocks, later) = rest.split_at(BUFFER.min(rest.len() / BLOCK * BLOCK));
        let buffer = &mut buffer[..blocks.len()];
        for (byte, text) in buffer.iter_mut().zip(blocks.from) {
            *byte = text.get();
        }
        cipher.try_apply_keystream(buffer).ok()?;
        write(blocks.to, buffer.iter().copied());
        rest = later;
    }
    if rest.len() > 0 {
        let mut block = [0; BLOCK];
        cipher.try_apply_keystream(&mut block).ok()?;
        write(last_block, block);
        rest.xor_with(last_block);
        this.set(layout.used, rest.len() as i32);
        if let Some(filled) = layout.filled {
            this.set(filled, BLOCK as i32);
        }
    }
    Some(())
}

pub(in crate::intrinsics) fn find(name: &[u8], descriptor: &[u8]) -> Option<BulkIntrinsic> {
    if name != b"chaCha20Transform" || descriptor != b"([BII[BI)V" || !SWITCHES.chacha20 {
        return None;
    }
    Some(bulk_intrinsic!(|progress, this: Obj, from: Obj, from_start: i32, length: i32, to: Obj, to_start: i32| {
        transform(progress, this, Transfer::new(from, from_start, length, to, to_start)?)
    }))
}
