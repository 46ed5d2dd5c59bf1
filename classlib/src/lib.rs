//! What a stock OpenJDK's class library expects of its VM.

pub mod jdk;
pub mod options;
