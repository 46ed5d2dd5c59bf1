//! The inner loops of Base64 (RFC 4648), which turn groups of three bytes into groups of four letters and back. The JDK
//! deals with padding, line ends and errors.

use cortado_runtime::{BulkIntrinsic, Obj, Progress, bulk_intrinsic};

use super::ranges::{Bytes, PIECE_BYTES, overlap, part, read, span, write};
use super::switches::SWITCHES;
use super::x86_64;

const PIECE_GROUPS: usize = PIECE_BYTES / 4;

/// Stands for a byte that is no letter of the alphabet.
const INVALID: u8 = 0xFF;

struct Alphabet {
    letters: [u8; 64],
    /// The index in `letters` of each byte, or [`INVALID`].
    values: [u8; 256],
}

impl Alphabet {
    const fn new(letters: &[u8; 64]) -> Alphabet {
        let mut values = [INVALID; 256];
        let mut value = 0;
        while value < letters.len() {
            values[letters[value] as usize] = value as u8;
            value += 1;
        }
        Alphabet { letters: *letters, values }
    }

    fn select(is_for_urls: bool) -> &'static Alphabet {
        static BASIC: Alphabet = Alphabet::new(b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/");
        static URL_SAFE: Alphabet = Alphabet::new(b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_");
        if is_for_urls { &URL_SAFE } else { &BASIC }
    }

    fn encode(&self, bytes: &Bytes, text: &Bytes) {
        let done = x86_64::base64::encode(&self.letters, bytes, text);
        for (group, letters) in bytes.as_chunks::<3>().0.iter().zip(text.as_chunks::<4>().0).skip(done) {
            let [first, second, third] = read(group);
            let bits = u32::from_be_bytes([0, first, second, third]) as usize;
            write(letters, [18, 12, 6, 0].map(|shift| self.letters[bits >> shift & 63]));
        }
    }

    /// Decodes up to the first group that has anything but letters, or that finds no room. Returns the number of groups.
    fn decode(&self, text: &Bytes, bytes: &Bytes) -> usize {
        let mut done = x86_64::base64::decode(&self.values, text, bytes);
        for (letters, group) in text.as_chunks::<4>().0.iter().zip(bytes.as_chunks::<3>().0).skip(done) {
            let values = read(letters).map(|letter| self.values[usize::from(letter)]);
            if values[0] | values[1] | values[2] | values[3] == INVALID {
                break;
            }
            let bits = values.iter().fold(0, |bits, &value| bits << 6 | u32::from(value));
            let [_, decoded @ ..] = bits.to_be_bytes();
            write(group, decoded);
            done += 1;
        }
        done
    }
}

fn encode(progress: &mut Progress, alphabet: &Alphabet, bytes: &Bytes, text: &Bytes, text_start: i32) -> Option<()> {
    let groups = bytes.len() / 3;
    let text = part(text, text_start, i32::try_from(4 * groups).ok()?)?;
    if bytes.len() != 3 * groups || overlap(bytes, text) {
        return None;
    }
    let piece = progress.next_piece(groups, PIECE_GROUPS)?;
    alphabet.encode(&bytes[3 * piece.start..3 * piece.end], &text[4 * piece.start..4 * piece.end]);
    Some(())
}

/// Returns the number of bytes. The caller goes on from there in whatever way, so one piece is enough.
fn decode(alphabet: &Alphabet, text: &Bytes, bytes: &Bytes) -> Option<i32> {
    if overlap(text, bytes) {
        return None;
    }
    Some(3 * alphabet.decode(&text[..text.len().min(4 * PIECE_GROUPS)], bytes) as i32)
}

pub(super) fn find(name: &[u8], descriptor: &[u8]) -> Option<BulkIntrinsic> {
    Some(match (name, descriptor) {
        _ if !SWITCHES.base64 => return None,
        (b"encodeBlock", b"([BII[BIZ)V") => {
            bulk_intrinsic!(|progress,
                             _: Obj,
                             from: Obj,
                             start: i32,
                             end: i32,
                             to: Obj,
                             to_start: i32,
                             for_urls: bool| {
                encode(progress, Alphabet::select(for_urls), span(from.cells(), start, end)?, to.cells(), to_start)
            })
        }
        (b"decodeBlock", b"([BII[BIZZ)I") => {
            bulk_intrinsic!(|_progress,
                             _: Obj,
                             from: Obj,
                             start: i32,
                             end: i32,
                             to: Obj,
                             to_start: i32,
                             for_urls: bool| {
                let bytes = to.cells().get(usize::try_from(to_start).ok()?..)?;
                decode(Alphabet::select(for_urls), span(from.cells(), start, end)?, bytes)
            })
        }
        _ => return None,
    })
}
