//! Tagged log lines in the format of `-Xlog`.
