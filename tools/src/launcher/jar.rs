//! Tells a missing or damaged jar from a good one before the VM starts.
//!
//! Only the end of the archive is read. The JDK's `JarFile` reads the rest.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::LaunchError;

const LOCAL_HEADER: &[u8; 4] = b"PK\x03\x04";
const CENTRAL_HEADER: &[u8; 4] = b"PK\x01\x02";
const ZIP64_LOCATOR: &[u8; 4] = b"PK\x06\x07";
const ZIP64_LOCATOR_BYTES: u64 = 20;
const END_RECORD: &[u8; 4] = b"PK\x05\x06";
const END_RECORD_BYTES: usize = 22;
const MAX_COMMENT_BYTES: usize = 0xFFFF;

pub fn check(path: &Path) -> Result<(), LaunchError> {
    let name = path.display();
    if path.is_dir() {
        let cause = format!("Invalid or corrupt jarfile {name}: it is a folder.");
        return Err(LaunchError::new(cause, "To run classes from a folder, use -cp FOLDER CLASS."));
    }
    match File::open(path).and_then(|file| damage(&file)) {
        Ok(None) => Ok(()),
        Ok(Some(damage)) => Err(LaunchError::new(
            format!("Invalid or corrupt jarfile {name}: {damage}."),
            "Check that it is the file that you meant, and build or download it again.",
        )),
        Err(cause) => Err(LaunchError::new(
            format!("Unable to access jarfile {name}: {cause}."),
            "Check the path, and that you may read the file.",
        )),
    }
}

fn damage(file: &File) -> io::Result<Option<&'static str>> {
    let length = file.metadata()?.len();
    if length == 0 {
        return Ok(Some("it is empty"));
    }
    let mut saw_end_record = false;
    // Nearly every jar has no comment, so that its end record is its last bytes.
    for reach in [END_RECORD_BYTES, END_RECORD_BYTES + MAX_COMMENT_BYTES] {
        let start = length.saturating_sub(reach as u64);
        let mut tail = vec![0; (length - start) as usize];
        file.read_exact_at(&mut tail, start)?;
        for (offset, record) in tail.array_windows::<END_RECORD_BYTES>().enumerate().rev() {
            if record.starts_with(END_RECORD) {
                saw_end_record = true;
                if follows_directory(file, start + offset as u64, record) {
                    return Ok(None);
                }
            }
        }
    }
    Ok(Some(match (saw_end_record, has_signature(file, Some(0), LOCAL_HEADER)) {
        (true, _) => "its table of contents is damaged",
        (false, true) => "it is cut short",
        (false, false) => "it is not a zip archive",
    }))
}

/// Measures backwards from the end record at `position`, since a script in front shifts all offsets.
fn follows_directory(file: &File, position: u64, record: &[u8; END_RECORD_BYTES]) -> bool {
    let directory_bytes = u32::from_le_bytes([record[12], record[13], record[14], record[15]]);
    directory_bytes == 0
        || has_signature(file, position.checked_sub(directory_bytes.into()), CENTRAL_HEADER)
        || has_signature(file, position.checked_sub(ZIP64_LOCATOR_BYTES), ZIP64_LOCATOR)
}

fn has_signature(file: &File, position: Option<u64>, signature: &[u8; 4]) -> bool {
    let mut found = [0; 4];
    position.is_some_and(|position| file.read_exact_at(&mut found, position).is_ok()) && found == *signature
}
