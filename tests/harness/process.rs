//! Child processes, and assertions on how they end.

use std::fs;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::NamedTempFile;

/// Only there to end a hang.
const TIME_LIMIT: Duration = Duration::from_secs(240);

pub trait Run {
    fn start(&mut self) -> Running;

    fn run(&mut self) -> Finished {
        self.start().finish()
    }
}

impl Run for Command {
    fn start(&mut self) -> Running {
        let [stdout, stderr] = [(); 2].map(|()| NamedTempFile::new().unwrap());
        self.stdin(Stdio::null()).stdout(stdout.reopen().unwrap()).stderr(stderr.reopen().unwrap());
        let child = self.spawn().unwrap_or_else(|error| panic!("cannot start {self:?}: {error}"));
        Running { child, command: format!("{self:?}"), stdout, stderr, started: Instant::now() }
    }
}

/// Killed when dropped.
pub struct Running {
    child: Child,
    command: String,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
    started: Instant,
}

impl Running {
    fn so_far(&self, status: Option<i32>) -> Finished {
        let text = |file| String::from_utf8_lossy(&fs::read(file).unwrap()).into_owned();
        Finished { command: self.command.clone(), status, stdout: text(&self.stdout), stderr: text(&self.stderr) }
    }

    fn pause(&self) {
        if self.started.elapsed() > TIME_LIMIT {
            self.so_far(None).require(false, "an end within the time limit");
        }
        std::thread::sleep(Duration::from_millis(5));
    }

    pub fn await_output(&mut self, text: &str) {
        loop {
            let status = self.child.try_wait().unwrap();
            let output = self.so_far(status.and_then(|status| status.code()));
            if status.is_some() || output.stdout.contains(text) {
                output.mentions(text);
                return;
            }
            self.pause();
        }
    }

    /// `name` is as `kill` has it.
    pub fn signal(&self, name: &str) {
        Command::new("sh").arg("-c").arg(format!("kill -{name} {}", self.child.id())).run().succeeds();
    }

    pub fn finish(mut self) -> Finished {
        loop {
            match self.child.try_wait().unwrap() {
                Some(status) => return self.so_far(status.code()),
                None => self.pause(),
            }
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

pub struct Finished {
    command: String,
    /// `None` if a signal ended it.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    #[track_caller]
    pub fn require(self, holds: bool, expected: &str) -> Finished {
        let Finished { command, status, stdout, stderr } = &self;
        assert!(holds, "expected {expected}\n{command}\nstatus: {status:?}\n-- output\n{stdout}-- errors\n{stderr}");
        self
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Finished {
        let holds = self.status == Some(status);
        self.require(holds, &format!("status {status}"))
    }

    #[track_caller]
    pub fn succeeds(self) -> Finished {
        self.exits(0)
    }

    /// All of standard output.
    #[track_caller]
    pub fn prints(self, text: &str) -> Finished {
        let holds = self.stdout == text;
        self.require(holds, &format!("the output {text:?}"))
    }

    /// Part of standard output.
    #[track_caller]
    pub fn mentions(self, text: &str) -> Finished {
        let holds = self.stdout.contains(text);
        self.require(holds, &format!("{text:?} in the output"))
    }

    /// Part of standard error.
    #[track_caller]
    pub fn complains(self, text: &str) -> Finished {
        let holds = self.stderr.contains(text);
        self.require(holds, &format!("{text:?} among the errors"))
    }
}
