//! Options whose values are words.

/// A flag's value that is none of those it can take.
#[derive(Debug, thiserror::Error)]
#[error("'{given}' is not {expected}")]
pub struct UnknownValue {
    /// What was given.
    pub given: String,
    /// What would do, to follow the words "is not".
    pub expected: String,
}

/// Defines an enum whose variants are spelled out on the command line.
#[macro_export]
macro_rules! named_values {
    ($(#[$doc:meta])* $kind:ident { $($(#[$variant_doc:meta])* $variant:ident = $name:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $kind {
            $($(#[$variant_doc])* $variant,)*
        }

        impl $kind {
            /// Every value.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];
            /// Their names, in the same order.
            pub const NAMES: &[&str] = &[$($name,)*];

            /// Its name on the command line.
            pub const fn name(self) -> &'static str {
                Self::NAMES[self as usize]
            }
        }

        impl std::str::FromStr for $kind {
            type Err = $crate::UnknownValue;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                Self::ALL.iter().copied().find(|value| value.name() == text).ok_or_else(|| $crate::UnknownValue {
                    given: text.to_owned(),
                    expected: format!("one of {}", Self::NAMES.join(", ")),
                })
            }
        }

        impl std::fmt::Display for $kind {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(self.name())
            }
        }
    };
}
