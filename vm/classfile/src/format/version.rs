//! Which versions of class files a platform runs (JVMS 4.1).

use super::Checked;
use crate::{ClassError, ErrorKind, mutf8};

/// Checks that a platform whose newest version is `max_major` runs class files of this version.
pub(crate) fn check_version(name: &[u8], major: u16, minor: u16, max_major: u16, preview: bool) -> Checked {
    const PREVIEW: u16 = u16::MAX;
    let class = || format!("{} (class file version {major}.{minor})", mutf8::to_string(name));
    let message = if major < 45 {
        format!("{} was compiled with an invalid major version", class())
    } else if major > max_major {
        format!(
            "{} has been compiled by a more recent version of the Java Runtime (class file version {major}.{minor}), \
             this version of the Java Runtime only recognizes class file versions up to {max_major}.0",
            mutf8::to_string(name)
        )
    } else if major < 56 || minor == 0 {
        return Ok(());
    } else if minor != PREVIEW {
        format!("{} was compiled with an invalid non-zero minor version", class())
    } else if major != max_major {
        format!(
            "{} was compiled with preview features that are unsupported. This version of the Java Runtime only \
             recognizes preview features for class file version {max_major}.{PREVIEW}",
            class()
        )
    } else if !preview {
        format!("Preview features are not enabled for {}. Try running with '--enable-preview'", class())
    } else {
        return Ok(());
    };
    Err(ClassError { kind: ErrorKind::UnsupportedVersion, message })
}
