//! Which launcher the lab runs: `cortado`, or one with more collectors.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

/// The option `--launcher`. The lab knows nothing of that executable's collectors and flags, and leaves them to it.
#[derive(clap::Args)]
pub struct LauncherOption {
    /// Use this executable, such as the one that the crate from new-collector builds [default: the cortado beside the lab]
    #[arg(long, value_name = "FILE")]
    launcher: Option<PathBuf>,
}

impl LauncherOption {
    pub fn is_given(&self) -> bool {
        self.launcher.is_some()
    }

    /// The launcher's absolute path.
    pub fn find(&self) -> Result<PathBuf> {
        match &self.launcher {
            Some(file) => named_launcher(file),
            None => installed_launcher(),
        }
    }
}

/// The `cortado` that was installed with the running command.
fn installed_launcher() -> Result<PathBuf> {
    let launcher = std::env::current_exe()?.with_file_name("cortado");
    ensure!(
        launcher.is_file(),
        "the launcher {} is missing; `cargo build --release` builds it beside cortado-lab",
        launcher.display()
    );
    Ok(launcher)
}

fn named_launcher(file: &Path) -> Result<PathBuf> {
    let launcher = file.canonicalize().with_context(|| format!("cannot find the launcher {}", file.display()))?;
    ensure!(launcher.is_file(), "{} is a folder; name the executable, such as target/release/NAME", file.display());
    // A launcher answers this without a JDK.
    let answer = Command::new(&launcher).arg("-Xinternalversion").stdin(Stdio::null()).output();
    let answer = answer.with_context(|| format!("cannot start the launcher {}", file.display()))?;
    let complaint = String::from_utf8_lossy(&answer.stderr);
    ensure!(
        answer.status.success(),
        "{} does not start as a launcher ({})\n{}",
        file.display(),
        answer.status,
        complaint.trim()
    );
    ensure!(answer.stdout.starts_with(b"Cortado "), "{} is not a launcher of Cortado's", file.display());
    Ok(launcher)
}
