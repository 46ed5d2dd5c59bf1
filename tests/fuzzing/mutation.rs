//! Random damage to bytes and to text.

use std::ops::Range;

use fastrand::Rng;

/// Numbers at the edges of the types that hold them, and near misses of numbers.
const NUMBERS: &str = "0 1 -1 -0 255 65535 65536 2147483647 2147483648 4294967295 4294967296 9223372036854775807 \
    18446744073709551615 18446744073709551616 999999999999.999 0.000000001 1e308 1e-320 NaN inf 0x10 1,5 ٣";

/// What parsers of text split at, and characters of two, three and four bytes to split within.
const MARKS: &str = " \t\r\n\0\"'\\#@%*+-=:;,.()[]{}<>é\u{feff}😀";

pub fn pick<'a, T>(random: &mut Rng, items: &'a [T]) -> &'a T {
    &items[random.usize(..items.len())]
}

fn stretch(random: &mut Rng, length: usize) -> Range<usize> {
    let (start, longest) = (random.usize(..=length), 1 << random.u32(..8));
    start..length.min(start + random.usize(1..=longest))
}

/// Changes a byte or a number, and leaves the rest where it is.
pub fn overwrite(random: &mut Rng, bytes: &mut [u8]) {
    let position = random.usize(..=bytes.len());
    let rest = &mut bytes[position..];
    let Some(&old) = rest.first() else { return };
    match random.u32(..6) {
        0 => rest[0] = random.u8(..),
        1 => rest[0] = random.u8(..32),
        2 => rest[0] = old ^ (1 << random.u32(..8)),
        3 => rest[0] = old.wrapping_add_signed(random.i8(-4..=4)),
        _ => {
            let length = rest.len().min(1 << random.u32(..4));
            rest[..length].fill(*pick(random, &[0, 0xff]));
            rest[random.usize(..length)] = *pick(random, &[0, 1, 0x7f, 0x80, 0xff]);
        }
    }
}

/// Cuts, repeats or replaces a stretch, or ends the input there.
fn rearrange(random: &mut Rng, bytes: &mut Vec<u8>, donor: &[u8]) {
    let range = stretch(random, bytes.len());
    let new = match random.u32(..16) {
        0 => return bytes.truncate(range.start),
        1 => bytes[range.clone()].repeat(random.usize(2..300)),
        2..6 => Vec::new(),
        _ => donor[stretch(random, donor.len())].to_vec(),
    };
    bytes.splice(range, new);
}

pub fn binary(random: &mut Rng, original: &[u8]) -> Vec<u8> {
    let mut bytes = original.to_vec();
    for _ in 0..random.u32(1..=3) {
        match random.u32(..8) {
            0 => rearrange(random, &mut bytes, original),
            _ => overwrite(random, &mut bytes),
        }
    }
    bytes
}

pub fn number(random: &mut Rng) -> &'static str {
    NUMBERS.split(' ').nth(random.usize(..NUMBERS.split(' ').count())).unwrap()
}

/// `donor` is another text of the same kind.
pub fn text(random: &mut Rng, original: &[u8], donor: &[u8]) -> Vec<u8> {
    let (mut bytes, most) = (original.to_vec(), 1 << random.u32(..5));
    for _ in 0..random.u32(1..=most) {
        let position = random.usize(..=bytes.len());
        let run_from =
            |start: usize, is_in: fn(&u8) -> bool| start + bytes[start..].iter().copied().take_while(is_in).count();
        match random.u32(..6) {
            0 => overwrite(random, &mut bytes),
            1 => rearrange(random, &mut bytes, donor),
            2 => {
                let mark = MARKS.chars().nth(random.usize(..MARKS.chars().count())).unwrap();
                bytes.splice(position..position, mark.to_string().into_bytes());
            }
            3 => {
                let lines: Vec<_> = donor.split_inclusive(|&byte| byte == b'\n').collect();
                let start = bytes.len().min(run_from(position, |&byte| byte != b'\n') + 1);
                bytes.splice(start..start, pick(random, &lines).to_vec());
            }
            _ => {
                let start = run_from(position, |byte| !byte.is_ascii_digit());
                let end = run_from(start, |&byte| byte.is_ascii_digit() || byte == b'.');
                bytes.splice(start..end, number(random).bytes());
            }
        }
    }
    match random.u32(..50) {
        0 => format!("\u{feff}{}", String::from_utf8_lossy(&bytes)).encode_utf16().flat_map(u16::to_le_bytes).collect(),
        _ => bytes,
    }
}
