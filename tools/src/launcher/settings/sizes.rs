//! `-Xmx` and the other options that take a size.

use super::{SMALLEST_STACK, Settings};
use crate::flags::{Flag, GB, KB, Value, format_size, parse_size};
use crate::launcher::LaunchError;
use crate::launcher::xx::{self, Meaning};

/// The options that a size follows at once: the name, what it is the size of, and the flags that it sets.
const SIZE_OPTIONS: &[(&str, &str, &[Flag])] = &[
    ("-Xmx", "maximum heap", &[Flag::MaxHeapSize]),
    ("-Xms", "initial heap", &[Flag::InitialHeapSize]),
    ("-Xmn", "initial young generation", &[Flag::NewSize, Flag::MaxNewSize]),
    ("-Xmaxjitcodesize", "code cache", &[Flag::ReservedCodeCacheSize]),
];

impl Settings {
    /// Takes `option` if it is `-Xmx` or one of its kin.
    pub(super) fn apply_size(&mut self, option: &str) -> Result<bool, LaunchError> {
        if let Some(text) = option.strip_prefix("-Xss") {
            let Some(bytes) = parse_size(text).filter(|&bytes| bytes <= GB) else {
                return Err(invalid_size(option, "thread stack", &format!("{}k to 1g", SMALLEST_STACK / KB)));
            };
            self.set(Flag::ThreadStackSize, Value::Number(bytes.div_ceil(KB)));
            return Ok(true);
        }
        for (name, what, flags) in SIZE_OPTIONS {
            let Some(text) = option.strip_prefix(name) else { continue };
            for &flag in *flags {
                match xx::read_value(self.flags.table(), flag, text) {
                    None | Some(Meaning::Set(Flag::MaxHeapSize, Value::Number(0))) => {
                        return Err(invalid_size(option, what, &flag.kind().range()));
                    }
                    Some(meaning) => self.apply_flag(option, meaning)?,
                }
            }
            return Ok(true);
        }
        Ok(false)
    }

    /// Lowers the size `flag` to `limit`, with a warning if the user has asked for more.
    pub fn limit_size(&mut self, flag: Flag, limit: u64) {
        let size = self.flags.number(flag);
        if size <= limit {
            return;
        }
        self.flags.adjust(flag, Value::Number(limit));
        if self.flags.is_given(flag) && !self.adjusted.iter().any(|&(adjusted, _)| adjusted == flag) {
            self.adjusted.push((flag, format!("-XX:{}={}", flag.name(), format_size(size))));
        }
    }
}

fn invalid_size(option: &str, what: &str, range: &str) -> LaunchError {
    LaunchError::new(format!("Invalid {what} size: {option}"), format!("Give a whole number with k, m or g: {range}."))
}
