//! Modified UTF-8 (JVMS 4.4.7): UTF-16 units in one to three bytes each, and no zero byte.

/// Decodes to UTF-16. A byte that starts no well-formed sequence stands for itself, as in JNI's `NewStringUTF`.
pub fn to_utf16(bytes: &[u8]) -> Vec<u16> {
    let mut units = Vec::with_capacity(bytes.len());
    let mut rest = bytes;
    while let Some(&first) = rest.first() {
        let (unit, length) = sequence(rest).unwrap_or((first.into(), 1));
        units.push(unit);
        rest = &rest[length..];
    }
    units
}

/// The unit that `bytes` start with, and its length in bytes.
fn sequence(bytes: &[u8]) -> Option<(u16, usize)> {
    let low = |byte: u8| u16::from(byte & 0x3f);
    match *bytes {
        [a @ 1..0x80, ..] => Some((a.into(), 1)),
        [a @ 0xc0..0xe0, b @ 0x80..0xc0, ..] => Some((low(a) << 6 | low(b), 2)),
        [a @ 0xe0..0xf0, b @ 0x80..0xc0, c @ 0x80..0xc0, ..] => Some((u16::from(a) << 12 | low(b) << 6 | low(c), 3)),
        _ => None,
    }
}

/// Encodes UTF-16 units, paired or not.
pub fn from_utf16(units: &[u16]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(units.len());
    let continuation = |bits: u16| 0x80 | (bits & 0x3f) as u8;
    for &unit in units {
        match encoded_length(unit) {
            1 => bytes.push(unit as u8),
            2 => bytes.extend([0xc0 | (unit >> 6) as u8, continuation(unit)]),
            _ => bytes.extend([0xe0 | (unit >> 12) as u8, continuation(unit >> 6), continuation(unit)]),
        }
    }
    bytes
}

fn encoded_length(unit: u16) -> usize {
    match unit {
        1..0x80 => 1,
        0 | 0x80..0x800 => 2,
        _ => 3,
    }
}

/// Decodes to a Rust string; an unpaired surrogate becomes U+FFFD.
pub fn to_string(bytes: &[u8]) -> String {
    match std::str::from_utf8(bytes) {
        Ok(text) => text.to_owned(),
        Err(_) => String::from_utf16_lossy(&to_utf16(bytes)),
    }
}

/// Encodes a Rust string.
pub fn from_str(text: &str) -> Vec<u8> {
    if is_plain(text.as_bytes()) { text.into() } else { from_utf16(&text.encode_utf16().collect::<Vec<_>>()) }
}

/// Whether every byte is a character by itself. It has no early exit so that it vectorises.
fn is_plain(bytes: &[u8]) -> bool {
    bytes.iter().fold(0, |seen, &byte| seen | byte | byte.wrapping_sub(1)) < 0x80
}

/// Whether the bytes are well formed. Class files before version 48 may use more bytes for a unit than it needs.
pub fn is_valid(bytes: &[u8], allow_overlong: bool) -> bool {
    if is_plain(bytes) {
        return true;
    }
    let mut rest = bytes;
    while !rest.is_empty() {
        match sequence(rest) {
            Some((unit, length)) if allow_overlong || length == encoded_length(unit) => rest = &rest[length..],
            _ => return false,
        }
    }
    true
}
