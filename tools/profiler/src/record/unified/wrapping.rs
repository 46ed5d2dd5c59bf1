//! What containers, log collectors and terminals do to a line.
//!
//! Text before and after a message does no harm, so the formats that wrap a line need not be parsed. It is enough to
//! undo what they change within it.

use std::borrow::Cow;

/// A JSON string may be inside another, when one log collector forwards to the next.
const DEEPEST_JSON: usize = 3;

/// CSV's quotes, XML's entities, syslog's control characters, and the spaces of text copied from a web page.
const REPLACEMENTS: [(&str, &str); 8] = [
    ("\"\"", "\""),
    ("&gt;", ">"),
    ("&lt;", "<"),
    ("&quot;", "\""),
    ("&nbsp;", " "),
    ("#033[", "\u{1b}["),
    ("#012", "\n"),
    ("\u{a0}", " "),
];

/// The text that the VM wrote, with whatever stands around it. It may be several lines.
pub(super) fn unwrap(line: &str) -> Cow<'_, str> {
    let mut text = Cow::Borrowed(line);
    if line.bytes().all(|byte| byte.is_ascii() && !matches!(byte, b'"' | b'&' | b'#' | 0x1b)) {
        return text;
    }
    for _ in 0..DEEPEST_JSON {
        if text.contains('\\') && text.contains('"') {
            text = Cow::Owned(without_json_escapes(&text));
        }
    }
    for (written, meant) in REPLACEMENTS {
        if text.contains(written) {
            text = Cow::Owned(text.replace(written, meant));
        }
    }
    if text.contains('\u{1b}') {
        text = Cow::Owned(without_colours(&text));
    }
    text
}

fn without_json_escapes(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    let mut rest = text;
    while let Some((before, after)) = rest.split_once('\\') {
        let (character, length) = escaped_character(after).unwrap_or(('\\', 0));
        plain.push_str(before);
        plain.push(character);
        rest = &after[length..];
    }
    plain + rest
}

/// What the text after a backslash stands for, and how many of its bytes say so (RFC 8259, section 7).
fn escaped_character(text: &str) -> Option<(char, usize)> {
    match text.chars().next()? {
        'n' | 'r' => Some(('\n', 1)),
        't' => Some((' ', 1)),
        itself @ ('"' | '\\' | '/') => Some((itself, 1)),
        'u' => Some((char::from_u32(u32::from_str_radix(text.get(1..5)?, 16).ok()?)?, 5)),
        _ => None,
    }
}

/// Drops the control sequences of ECMA-48: an escape, `[`, parameters, and a final character from `@` to `~`.
fn without_colours(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    let mut rest = text;
    while let Some((before, sequence)) = rest.split_once("\u{1b}[") {
        plain.push_str(before);
        let after_parameters = sequence.trim_start_matches(|character| (' '..='?').contains(&character));
        rest = after_parameters.strip_prefix(|character| ('@'..='~').contains(&character)).unwrap_or(after_parameters);
    }
    plain + rest
}
