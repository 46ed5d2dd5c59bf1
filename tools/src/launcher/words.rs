//! Splits argument files and environment variables into arguments, by `java`'s rules.

use std::ffi::OsString;
use std::fs::File;
use std::io::Read;
use std::iter::Peekable;
use std::os::unix::ffi::OsStringExt;
use std::path::Path;

use super::LaunchError;
use crate::encoding::decode;

/// Far above the longest class path; keeps `@/dev/zero` from filling the memory.
const MAX_FILE_BYTES: u64 = 64 << 20;
const MAX_FILE_WORDS: usize = 1_000_000;

/// The arguments in the file at `path`.
pub fn read_file(path: &Path) -> Result<Vec<OsString>, LaunchError> {
    let name = path.display();
    let mut bytes = Vec::new();
    File::open(path).and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)).map_err(|cause| {
        LaunchError::new(format!("could not open `{name}': {cause}"), "Check the path of the argument file.")
    })?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        let cause = format!("The argument file {name} is larger than {} MB.", MAX_FILE_BYTES >> 20);
        return Err(LaunchError::new(cause, "Check that it is the file that you meant."));
    }
    let not_text = || LaunchError::new(format!("The argument file {name} is not plain text."), "Save it as UTF-8.");
    let words = split_file(&decode(bytes).ok_or_else(not_text)?);
    if words.len() > MAX_FILE_WORDS {
        let cause = format!("The argument file {name} has more than {MAX_FILE_WORDS} arguments.");
        return Err(LaunchError::new(cause, "Check that it is the file that you meant."));
    }
    Ok(words)
}

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

/// White space separates arguments, and `#` starts a comment, except between quotes. It stops once there are
/// too many.
fn split_file(text: &[u8]) -> Vec<OsString> {
    let mut words = Vec::new();
    let mut word: Option<Vec<u8>> = None;
    let mut bytes = text.iter().copied().peekable();
    while let Some(byte) = bytes.next().filter(|_| words.len() <= MAX_FILE_WORDS) {
        match byte {
            b'#' => {
                // As in `java`, a comment takes with it the argument that it touches.
                word = None;
                while bytes.next_if(|byte| !is_line_end(byte)).is_some() {}
            }
            b'"' | b'\'' => read_quoted(&mut bytes, byte, word.get_or_insert_default()),
            _ if byte.is_ascii_whitespace() => words.extend(word.take()),
            _ => word.get_or_insert_default().push(byte),
        }
    }
    words.into_iter().chain(word.filter(|last| !last.is_empty())).map(OsString::from_vec).collect()
}

/// Reads up to the closing `quote` or the end of the line. A backslash escapes, or continues the line.
fn read_quoted(bytes: &mut Peekable<impl Iterator<Item = u8>>, quote: u8, word: &mut Vec<u8>) {
    while let Some(byte) = bytes.next_if(|byte| !is_line_end(byte)) {
        match byte {
            _ if byte == quote => return,
            b'\\' => match bytes.next() {
                Some(b'\n' | b'\r') | None => while bytes.next_if(u8::is_ascii_whitespace).is_some() {},
                Some(b'n') => word.push(b'\n'),
                Some(b'r') => word.push(b'\r'),
                Some(b't') => word.push(b'\t'),
                Some(b'f') => word.push(0x0C),
                Some(other) => word.push(other),
            },
            _ => word.push(byte),
        }
    }
}

/// The arguments in the environment variable `name`. There are quotes, but no escapes and no comments.
pub fn split_variable(name: &str, value: &[u8]) -> Result<Vec<OsString>, LaunchError> {
    let mut words = Vec::new();
    let mut word: Option<Vec<u8>> = None;
    let mut open_quote = None;
    for &byte in value {
        match (open_quote, byte) {
            (Some(quote), _) if byte == quote => open_quote = None,
            (None, b'"' | b'\'') => {
                open_quote = Some(byte);
                word.get_or_insert_default();
            }
            (None, _) if byte.is_ascii_whitespace() => words.extend(word.take()),
            _ => word.get_or_insert_default().push(byte),
        }
    }
    if open_quote.is_some() {
        return Err(LaunchError::new(format!("Unmatched quote in environment variable {name}"), "Close the quote."));
    }
    Ok(words.into_iter().chain(word).map(OsString::from_vec).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn argument_files_split_as_java_splits_them() {
        let cases: &[(&str, &[&str])] = &[
            ("-a  -b\t-c\r\n-d\r-e\x0C-f", &["-a", "-b", "-c", "-d", "-e", "-f"]),
            ("# note\n-a # more\n-b", &["-a", "-b"]),
            ("-a#lost\n-b", &["-b"]),
            (r#"-Dx="a b"'#c' "it's" "" """#, &["-Dx=a b#c", "it's", ""]),
            (r#"c:\dir "a\\b\t\"""#, &[r"c:\dir", "a\\b\t\""]),
            ("\"one:\\\r\n    two\"", &["one:two"]),
            ("\"one \\\n   \\ two\"", &["one  two"]),
            ("\"open\nnext", &["open", "next"]),
        ];
        for (text, words) in cases {
            assert_eq!(split_file(text.as_bytes()), *words, "{text:?}");
        }
    }

    #[test]
    fn byte_order_marks_are_honoured() {
        let utf16 = |unit: fn(u16) -> [u8; 2]| "\u{FEFF}-Dé".encode_utf16().flat_map(unit).collect::<Vec<u8>>();
        for bytes in ["\u{FEFF}-Dé".into(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
            assert_eq!(decode(bytes).unwrap(), "-Dé".as_bytes());
        }
    }

    #[test]
    fn binary_and_unmarked_utf16_files_are_rejected() {
        assert_eq!(decode(b"-\0e\0a\0".to_vec()), None);
        assert_eq!(decode(b"\xFF\xFE-\0e".to_vec()), None);
    }

    #[test]
    fn variables_have_quotes_but_no_escapes_or_comments() {
        assert_eq!(split_variable("V", br#" -Da='x y' #b "c\n" "#).unwrap(), ["-Da=x y", "#b", r"c\n"]);
        assert!(split_variable("V", b"-Da='x").unwrap_err().to_string().contains("Unmatched quote"));
    }
}
