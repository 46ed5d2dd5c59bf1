//! AES (FIPS 197), and its modes ECB, CBC and CTR (NIST SP 800-38A). The JDK builds GCM on the last of them.
//!
//! The JDK expands the keys, and no crate takes expanded keys, so the rounds are [our own](crate::intrinsics::x86_64::aes).
//! The modes also serve other ciphers, for which their intrinsics decline.

use cortado_runtime::{BulkIntrinsic, Intrinsic, Obj, Progress, bulk_intrinsic, intrinsic};

use crate::intrinsics::ranges::{Transfer, overlap, read, write};
use crate::intrinsics::switches::SWITCHES;
use crate::intrinsics::x86_64::aes::{Aes, BLOCK, Direction};
use crate::layout::{AesCipher, ChainingMode, CipherMode, CounterMode};

fn aes_of(cipher: Obj<'_>, direction: Direction) -> Option<Aes> {
    Aes::new(cipher.reference(AesCipher::of(cipher)?.round_keys)?.slice(), direction)
}

fn aes_of_mode(mode: Obj<'_>, direction: Direction) -> Option<Aes> {
    aes_of(mode.reference(CipherMode::of(mode)?.cipher)?, direction)
}

fn one_block(cipher: Obj<'_>, direction: Direction, text: Transfer<'_>) -> Option<()> {
    aes_of(cipher, direction)?.codebook(text);
    Some(())
}

fn whole_blocks(text: Transfer<'_>) -> Option<Transfer<'_>> {
    if text.len().is_multiple_of(BLOCK) { Some(text) } else { None }
}

fn codebook(progress: &mut Progress, mode: Obj<'_>, direction: Direction, text: Transfer<'_>) -> Option<i32> {
    aes_of_mode(mode, direction)?.codebook(whole_blocks(text)?.next_piece(progress)?);
    Some(text.len() as i32)
}

fn chaining(progress: &mut Progress, mode: Obj<'_>, direction: Direction, text: Transfer<'_>) -> Option<i32> {
    let aes = aes_of_mode(mode, direction)?;
    let previous = mode.reference(ChainingMode::of(mode)?.previous)?.cells().as_array()?;
    // Decryption reads each block of its input again after it has written that block's output.
    if direction == Direction::Decrypt && overlap(text.from, text.to) {
        return None;
    }
    aes.chain(previous, whole_blocks(text)?.next_piece(progress)?);
    Some(text.len() as i32)
}

fn counting(progress: &mut Progress, mode: Obj<'_>, text: Transfer<'_>) -> Option<i32> {
    let aes = aes_of_mode(mode, Direction::Encrypt)?;
    let layout = CounterMode::of(mode)?;
    let counter_bytes = mode.reference(layout.counter)?.cells::<u8>().as_array::<BLOCK>()?;
    let key_stream = mode.reference(layout.key_stream)?.cells::<u8>().as_array::<BLOCK>()?;
    let mut used = usize::try_from(mode.get(layout.used)).ok()?;
    let piece = text.next_piece(progress)?;

    let rest = piece.xor_with(key_stream.get(used..)?);
    used += piece.len() - rest.len();
    let (blocks, tail) = rest.split_at(rest.len() / BLOCK * BLOCK);
    let mut counter = aes.count(u128::from_be_bytes(read(counter_bytes)), blocks);
    if tail.len() > 0 {
        write(key_stream, counter.to_be_bytes());
        aes.codebook(Transfer { from: key_stream, to: key_stream });
        tail.xor_with(key_stream);
        counter = counter.wrapping_add(1);
        used = tail.len();
    }
    write(counter_bytes, counter.to_be_bytes());
    mode.set(layout.used, used as i32);
    Some(text.len() as i32)
}

pub(in crate::intrinsics) fn find(name: &[u8], descriptor: &[u8]) -> Option<Intrinsic> {
    macro_rules! block {
        ($direction:expr) => {
            intrinsic!(|_cx, cipher: Obj, from: Obj, from_start: i32, to: Obj, to_start: i32| {
                one_block(cipher, $direction, Transfer::new(from, from_start, BLOCK as i32, to, to_start)?)
            })
        };
    }
    match (name, descriptor) {
        (b"implEncryptBlock", b"([BI[BI)V") if SWITCHES.aes => Some(block!(Direction::Encrypt)),
        (b"implDecryptBlock", b"([BI[BI)V") if SWITCHES.aes => Some(block!(Direction::Decrypt)),
        _ => None,
    }
}

/// The intrinsics of the modes. No two of their classes have a method of the same name and descriptor.
pub(in crate::intrinsics) fn find_mode(name: &[u8], descriptor: &[u8]) -> Option<BulkIntrinsic> {
    macro_rules! mode {
        ($function:ident $(, $direction:expr)?) => {
            bulk_intrinsic!(|progress, mode: Obj, from: Obj, from_start: i32, length: i32, to: Obj, to_start: i32| {
                $function(progress, mode, $($direction,)? Transfer::new(from, from_start, length, to, to_start)?)
            })
        };
    }
    if descriptor != b"([BII[BI)I" || !SWITCHES.aes {
        return None;
    }
    Some(match name {
        b"implECBEncrypt" => mode!(codebook, Direction::Encrypt),
        b"implECBDecrypt" => mode!(codebook, Direction::Decrypt),
        b"implEncrypt" => mode!(chaining, Direction::Encrypt),
        b"implDecrypt" => mode!(chaining, Direction::Decrypt),
        b"implCrypt" if SWITCHES.aes_counter_mode => mode!(counting),
        _ => return None,
    })
}
