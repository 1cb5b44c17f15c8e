//! Running the binary, and finding files.

pub mod network;
pub mod packing;
#[cfg(unix)]
pub mod pty;
pub mod running;
pub mod sketch;

use std::ffi::OsStr;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

/// The binary, in surroundings that are the same everywhere.
pub fn tap485() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_tap485"));
    command.env("TZ", "UTC").env_remove("NO_COLOR").env_remove("CLICOLOR_FORCE").current_dir(project(""));
    command
}

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// One of the public captures, which are kept beside the checkout or where `TAP485_CAPTURES` says.
pub fn public_capture(name: &str) -> String {
    let folder =
        std::env::var_os("TAP485_CAPTURES").map_or_else(|| project("../shared/captures"), PathBuf::from);
    folder.join(name).display().to_string()
}

/// A folder that is removed when the test ends.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    pub fn file(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }
}

/// A finished run.
#[derive(Debug)]
pub struct Run {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<std::process::Output> for Run {
    fn from(output: std::process::Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self { status: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }
}

pub fn run(args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Run {
    run_with(args, b"")
}

/// Runs with `input` on standard input.
pub fn run_with(args: impl IntoIterator<Item = impl AsRef<OsStr>>, input: impl AsRef<[u8]>) -> Run {
    let mut child = tap485()
        .args(args)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
    std::thread::scope(|scope| {
        // The binary may refuse the input before it has all been written.
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap().into()
    })
}

impl Run {
    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self
    }

    /// Asserts status 2, with these words in the error.
    #[track_caller]
    pub fn refused(self, words: &str) {
        assert!(self.status == Some(2) && self.stderr.contains(words), "{:?}: {}", self.status, self.stderr);
    }

    /// Each line of `-f json`.
    pub fn records(&self) -> Vec<Value> {
        self.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    pub fn frames(&self) -> Vec<Value> {
        self.records().into_iter().filter(|record| record["type"] == "frame").collect()
    }

    /// The Modbus frames that are not damaged.
    pub fn modbus(&self) -> Vec<Value> {
        let intact = |frame: &Value| {
            frame["checksum"] != "bad" && frame["protocol"].as_str().unwrap().starts_with("modbus")
        };
        self.frames().into_iter().filter(intact).collect()
    }

    pub fn findings(&self, id: &str) -> Vec<Value> {
        self.records().into_iter().filter(|record| record["id"] == id).collect()
    }
}

/// Runs tshark on a file, and returns these fields of each packet.
pub fn tshark_fields(file: &str, fields: &[&str]) -> Vec<Vec<String>> {
    let mut tshark = Command::new("tshark");
    tshark.args(["-r", file, "-T", "fields"]).args(fields.iter().flat_map(|field| ["-e", field]));
    let listing = Run::from(tshark.output().expect("tshark is installed")).ok().stdout;
    listing.lines().map(|line| line.split('\t').map(str::to_owned).collect()).collect()
}
