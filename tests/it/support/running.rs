//! A program that goes on running while a test feeds and watches it.

use std::io::Read;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::{Run, tap485};

/// Only a test that fails waits this long.
const DEADLINE: Duration = Duration::from_secs(120);

fn comes_true(mut condition: impl FnMut() -> bool) -> bool {
    let started = Instant::now();
    while !condition() {
        if started.elapsed() > DEADLINE {
            return false;
        }
        thread::sleep(Duration::from_millis(5));
    }
    true
}

#[track_caller]
pub fn wait_until(what: &str, condition: impl FnMut() -> bool) {
    assert!(comes_true(condition), "gave up waiting until {what}");
}

/// Sends a signal, such as `INT`, `TERM` or `KILL`.
#[cfg(unix)]
pub fn signal(child: &Child, name: &str) {
    let kill = format!("kill -s {name} {}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

/// What has come out of a pipe so far.
#[derive(Default)]
struct Collected {
    bytes: Arc<Mutex<Vec<u8>>>,
    reader: Option<JoinHandle<()>>,
}

impl Collected {
    fn from(mut pipe: impl Read + Send + 'static) -> Self {
        let bytes = Arc::new(Mutex::new(Vec::new()));
        let (shared, mut buffer) = (Arc::clone(&bytes), vec![0; 1 << 16]);
        let reader = thread::spawn(move || {
            while let Ok(len @ 1..) = pipe.read(&mut buffer) {
                shared.lock().unwrap().extend(&buffer[..len]);
            }
        });
        Self { bytes, reader: Some(reader) }
    }

    fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes.lock().unwrap()).into_owned()
    }

    fn is_complete(&self) -> bool {
        self.reader.as_ref().is_none_or(JoinHandle::is_finished)
    }
}

/// It is killed if the test ends first.
pub struct Running {
    child: Child,
    stdout: Collected,
    stderr: Collected,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let mut running = Self::start_blocked(command);
        running.unblock();
        running
    }

    /// Nothing reads its standard output until [`unblock`](Self::unblock).
    pub fn start_blocked(command: &mut Command) -> Self {
        let mut child =
            command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        Self { stderr: Collected::from(child.stderr.take().unwrap()), stdout: Collected::default(), child }
    }

    /// Starts tap485 with these arguments, and waits until it is listening.
    #[track_caller]
    pub fn listening(args: &[&str]) -> Self {
        let running = Self::start(tap485().args(args));
        running.wait_for_stderr("Listening to");
        running
    }

    pub fn unblock(&mut self) {
        self.stdout = Collected::from(self.take_stdout());
    }

    /// The standard output of one that was started blocked.
    pub fn take_stdout(&mut self) -> ChildStdout {
        self.child.stdout.take().unwrap()
    }

    pub fn stdout(&self) -> String {
        self.stdout.text()
    }

    pub fn stderr(&self) -> String {
        self.stderr.text()
    }

    /// Waits until standard output has these words this many times.
    #[track_caller]
    pub fn wait_for_stdout(&self, words: &str, times: usize) {
        self.wait_for(&self.stdout, words, times);
    }

    #[track_caller]
    pub fn wait_for_stderr(&self, words: &str) {
        self.wait_for(&self.stderr, words, 1);
    }

    #[track_caller]
    fn wait_for(&self, stream: &Collected, words: &str, times: usize) {
        let found = || stream.text().matches(words).count() >= times;
        comes_true(|| found() || stream.is_complete());
        assert!(found(), "expected {words:?} {times} times in:\n{}{}", self.stdout(), self.stderr());
    }

    #[cfg(unix)]
    pub fn signal(&self, name: &str) {
        signal(&self.child, name);
    }

    /// Ends it with Ctrl-C.
    #[cfg(unix)]
    #[track_caller]
    pub fn interrupt(self) -> Run {
        self.signal("INT");
        self.finish()
    }

    /// Waits for it to end.
    #[track_caller]
    pub fn finish(mut self) -> Run {
        let ended = comes_true(|| {
            self.child.try_wait().unwrap().is_some() && self.stdout.is_complete() && self.stderr.is_complete()
        });
        assert!(ended, "it did not end:\n{}", self.stderr());
        Run { status: self.child.wait().unwrap().code(), stdout: self.stdout(), stderr: self.stderr() }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // It has usually ended already.
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
