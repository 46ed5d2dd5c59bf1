//! Text files that people write: argument files, and lists of tests.

/// Drops a byte-order mark, and turns the UTF-16 that one announces into UTF-8. Other bytes stay as they are.
/// `None` if the bytes are no text.
pub(crate) fn decode(bytes: Vec<u8>) -> Option<Vec<u8>> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| match bytes.as_chunks() {
        (pairs, []) => String::from_utf16(&pairs.iter().copied().map(unit).collect::<Vec<_>>()).ok(),
        _ => None,
    };
    let text = match bytes.as_slice() {
        [0xEF, 0xBB, 0xBF, rest @ ..] => rest.to_vec(),
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes)?.into_bytes(),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes)?.into_bytes(),
        _ => bytes,
    };
    (!text.contains(&0)).then_some(text)
}
