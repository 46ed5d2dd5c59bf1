//! CRC-32, CRC-32C and Adler-32, of arrays and of direct buffers.

#![expect(unsafe_code, reason = "a direct buffer is an address")]

use cortado_runtime::{BulkIntrinsic, Intrinsic, Obj, Progress, bulk_intrinsic, intrinsic};
use crc_fast::{CrcAlgorithm, Digest};
use zlib_rs::adler32::adler32;

use super::ranges::{PIECE_BYTES, part, span};
use super::switches::SWITCHES;

fn crc32(checksum: u32, bytes: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(checksum);
    hasher.update(bytes);
    hasher.finalize()
}

/// Unlike for CRC-32, the JDK keeps the register itself, and not its complement.
fn crc32c(register: u32, bytes: &[u8]) -> u32 {
    let mut digest = Digest::new_with_init_state(CrcAlgorithm::Crc32Iscsi, register.into());
    digest.update(bytes);
    digest.get_state() as u32
}

#[inline]
fn update(progress: &mut Progress, function: fn(u32, &[u8]) -> u32, initial: i32, bytes: &[u8]) -> Option<i32> {
    let checksum = progress.last_result().map_or(initial as u32, |bits| bits as u32);
    Some(function(checksum, &bytes[progress.next_piece(bytes.len(), PIECE_BYTES)?]) as i32)
}

/// The bytes of a direct buffer.
///
/// # Safety
/// Unless `address` is 0, the buffer has this range, and keeps it for as long as the result is used.
unsafe fn buffer_part<'a>(address: i64, start: i32, length: i32) -> Option<&'a [u8]> {
    if address == 0 {
        return None;
    }
    let first = (address as *const u8).wrapping_add(usize::try_from(start).ok()?);
    // SAFETY: by the caller's promise.
    Some(unsafe { std::slice::from_raw_parts(first, usize::try_from(length).ok()?) })
}

pub(super) fn find(name: &[u8], descriptor: &[u8]) -> Option<Intrinsic> {
    if name != b"update" || descriptor != b"(II)I" || !SWITCHES.crc32 {
        return None;
    }
    Some(intrinsic!(|_cx, checksum: i32, byte: i32| Some(crc32(checksum as u32, &[byte as u8]) as i32)))
}

pub(super) fn find_bulk(class: &[u8], name: &[u8], descriptor: &[u8]) -> Option<BulkIntrinsic> {
    macro_rules! of_array {
        ($function:ident, $range:ident) => {
            bulk_intrinsic!(|progress, checksum: i32, array: Obj, start: i32, extent: i32| {
                update(progress, $function, checksum, $range(array.slice(), start, extent)?)
            })
        };
    }
    macro_rules! of_buffer {
        ($function:ident, $length:expr) => {
            bulk_intrinsic!(|progress, checksum: i32, address: i64, start: i32, extent: i32| {
                // SAFETY: the JDK passes the range between a buffer's position and its limit, and keeps the buffer alive.
                let bytes = unsafe { buffer_part(address, start, $length(start, extent)) }?;
                update(progress, $function, checksum, bytes)
            })
        };
    }
    Some(match (class.strip_prefix(b"java/util/zip/")?, name, descriptor) {
        (b"CRC32", b"updateBytes0", b"(I[BII)I") if SWITCHES.crc32 => of_array!(crc32, part),
        (b"CRC32", b"updateByteBuffer0", b"(IJII)I") if SWITCHES.crc32 => of_buffer!(crc32, |_, length| length),
        (b"CRC32C", b"updateBytes", b"(I[BII)I") if SWITCHES.crc32c => of_array!(crc32c, span),
        (b"CRC32C", b"updateDirectByteBuffer", b"(IJII)I") if SWITCHES.crc32c => {
            of_buffer!(crc32c, |start, end: i32| end.saturating_sub(start))
        }
        (b"Adler32", b"updateBytes", b"(I[BII)I") if SWITCHES.adler32 => of_array!(adler32, part),
        (b"Adler32", b"updateByteBuffer", b"(IJII)I") if SWITCHES.adler32 => of_buffer!(adler32, |_, length| length),
        _ => return None,
    })
}
