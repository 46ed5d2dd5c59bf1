//! Why a class was refused.

/// The Java error that a refusal becomes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    Format,
    UnsupportedVersion,
    NoClassDef,
    IncompatibleClassChange,
    Verify,
}

impl ErrorKind {
    /// The internal name of the error's class.
    pub fn java_class(self) -> &'static str {
        match self {
            Self::Format => "java/lang/ClassFormatError",
            Self::UnsupportedVersion => "java/lang/UnsupportedClassVersionError",
            Self::NoClassDef => "java/lang/NoClassDefFoundError",
            Self::IncompatibleClassChange => "java/lang/IncompatibleClassChangeError",
            Self::Verify => "java/lang/VerifyError",
        }
    }
}

/// A refusal, with the message of its Java error.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}: {message}", kind.java_class().replace('/', "."))]
pub struct ClassError {
    pub kind: ErrorKind,
    pub message: String,
}

impl ClassError {
    #[cold]
    pub(crate) fn format(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Format, message: message.into() }
    }

    #[cold]
    pub(crate) fn verify(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Verify, message: message.into() }
    }
}
