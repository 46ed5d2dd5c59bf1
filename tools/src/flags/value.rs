//! The types that a flag can have, and how their values are read and written.

use std::borrow::Cow;
use std::fmt;

pub const KB: u64 = 1 << 10;
pub const MB: u64 = 1 << 20;
pub const GB: u64 = 1 << 30;

/// A flag's type, range and default.
#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Bool(bool),
    Count {
        default: u64,
        min: u64,
        max: u64,
    },
    /// Bytes. A default of 0 stands for "none" or "chosen at start-up", and 0 is then allowed too.
    Size {
        default: u64,
        min: u64,
        max: u64,
    },
    Percent(f64),
    /// One of the words; the first is the default.
    Choice(&'static [&'static str]),
    /// Empty by default. Holds the placeholder that the help shows for the value.
    Text(&'static str),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Bool(bool),
    Number(u64),
    Percent(f64),
    Text(Cow<'static, str>),
}

impl Kind {
    pub fn default_value(self) -> Value {
        match self {
            Kind::Bool(default) => Value::Bool(default),
            Kind::Count { default, .. } | Kind::Size { default, .. } => Value::Number(default),
            Kind::Percent(default) => Value::Percent(default),
            Kind::Choice(words) => Value::Text(words[0].into()),
            Kind::Text(_) => Value::Text("".into()),
        }
    }

    /// Reads what follows `=`; `None` if it is not in [`Kind::range`].
    pub fn parse(self, text: &str) -> Option<Value> {
        match self {
            Kind::Bool(_) => None,
            Kind::Count { min, max, .. } => parse_size(text).filter(|n| (min..=max).contains(n)).map(Value::Number),
            Kind::Size { default, min, max } => {
                parse_size(text).filter(|n| *n == default || (min..=max).contains(n)).map(Value::Number)
            }
            Kind::Percent(_) => parse_decimal(text).filter(|n| (0.0..=100.0).contains(n)).map(Value::Percent),
            Kind::Choice(words) => words.iter().find(|word| **word == text).map(|word| Value::Text((*word).into())),
            Kind::Text(_) => Some(Value::Text(text.to_owned().into())),
        }
    }

    /// The allowed number that is nearest to `number`, if this kind has numbers.
    pub fn nearest(self, number: i128) -> Option<Value> {
        match self {
            Kind::Count { min, max, .. } | Kind::Size { min, max, .. } => {
                Some(Value::Number(number.clamp(min.into(), max.into()) as u64))
            }
            Kind::Bool(_) | Kind::Percent(_) | Kind::Choice(_) | Kind::Text(_) => None,
        }
    }

    /// The values allowed, in words; empty if any will do.
    pub fn range(self) -> String {
        match self {
            Kind::Bool(_) | Kind::Text(_) => String::new(),
            Kind::Count { min, max: u64::MAX, .. } => format!("{min} or more"),
            Kind::Count { min, max, .. } => format!("{min} to {max}"),
            Kind::Size { min, max: u64::MAX, .. } => format!("{} or more", format_size(min)),
            Kind::Size { min, max, .. } => format!("{} to {}", format_size(min), format_size(max)),
            Kind::Percent(_) => "0 to 100".to_owned(),
            Kind::Choice(words) => words.join(", "),
        }
    }

    /// What stands for the value in the help; `None` for a flag that takes `+` or `-`.
    pub fn placeholder(self) -> Option<&'static str> {
        match self {
            Kind::Bool(_) => None,
            Kind::Count { .. } => Some("N"),
            Kind::Size { .. } => Some("SIZE"),
            Kind::Percent(_) => Some("PERCENT"),
            Kind::Choice(_) => Some("NAME"),
            Kind::Text(placeholder) => Some(placeholder),
        }
    }

    /// The default as a person would write it; empty if there is none.
    pub fn default_text(self) -> String {
        match self {
            Kind::Bool(on) => (if on { "on" } else { "off" }).to_owned(),
            Kind::Size { default: 0, .. } => String::new(),
            Kind::Size { default, .. } => format_size(default),
            _ => self.default_value().to_string(),
        }
    }

    /// The type's name in `-XX:+PrintFlagsFinal`, where scripts expect HotSpot's.
    pub fn type_name(self) -> &'static str {
        match self {
            Kind::Bool(_) => "bool",
            Kind::Count { .. } => "uintx",
            Kind::Size { .. } => "size_t",
            Kind::Percent(_) => "double",
            Kind::Choice(_) | Kind::Text(_) => "ccstr",
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Bool(value) => value.fmt(f),
            Value::Number(value) => value.fmt(f),
            Value::Percent(value) => value.fmt(f),
            Value::Text(value) => value.fmt(f),
        }
    }
}

/// Reads a decimal or `0x` number with an optional `k`, `m`, `g` or `t`.
pub fn parse_size(text: &str) -> Option<u64> {
    let (digits, unit) = match text.as_bytes().last()?.to_ascii_lowercase() {
        b'k' => (&text[..text.len() - 1], KB),
        b'm' => (&text[..text.len() - 1], MB),
        b'g' => (&text[..text.len() - 1], GB),
        b't' => (&text[..text.len() - 1], KB * GB),
        _ => (text, 1),
    };
    let (digits, radix) = digits.strip_prefix("0x").or(digits.strip_prefix("0X")).map_or((digits, 10), |hex| (hex, 16));
    if digits.starts_with('+') {
        return None;
    }
    u64::from_str_radix(digits, radix).ok()?.checked_mul(unit)
}

/// Reads what [`parse_size`] does, perhaps after a minus sign.
pub fn parse_integer(text: &str) -> Option<i128> {
    match text.strip_prefix('-') {
        Some(magnitude) => Some(-i128::from(parse_size(magnitude)?)),
        None => Some(parse_size(text)?.into()),
    }
}

/// Reads an integer, or a finite number with a fraction or an exponent.
pub fn parse_decimal(text: &str) -> Option<f64> {
    match parse_integer(text) {
        Some(integer) => Some(integer as f64),
        None => text.parse().ok().filter(|number: &f64| number.is_finite()),
    }
}

/// Writes a size with the largest unit that divides it.
pub fn format_size(bytes: u64) -> String {
    match [(GB, 'g'), (MB, 'm'), (KB, 'k')].into_iter().find(|&(unit, _)| bytes != 0 && bytes.is_multiple_of(unit)) {
        Some((unit, letter)) => format!("{}{letter}", bytes / unit),
        None => bytes.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_units_in_either_case_and_hexadecimal() {
        for (text, bytes) in [("0", 0), ("12", 12), ("256k", 256 * KB), ("3M", 3 * MB), ("1t", KB * GB), ("0x1f", 31)] {
            assert_eq!(parse_size(text), Some(bytes), "{text}");
        }
    }

    #[test]
    fn malformed_and_overflowing_sizes_are_rejected() {
        for text in ["", "m", "1.5g", "-1", "+1", "1mb", " 1", "1é", "99999999999999999999", "99999999999t"] {
            assert_eq!(parse_size(text), None, "{text}");
        }
    }
}
