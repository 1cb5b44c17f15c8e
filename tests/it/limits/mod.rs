//! Input that is cut short or made to hurt: each stated limit is tried under a cap on memory and time.

mod cuts;
mod outputs;
mod packets;
mod profiles;
mod text;

use std::process::Command;

use crate::support::{Run, Scratch, run};

/// Runs `command`, which is split at spaces, on a file with this name and content.
///
/// The caps stop a runaway and measure nothing. That on memory is twice the 32 MiB that is promised, since it
/// also counts the threads' stacks and what is reserved but never touched. Only Linux enforces it.
fn under_a_cap(command: &str, name: &str, content: &[u8]) -> Run {
    let scratch = Scratch::new();
    let file = scratch.file(name, content);
    let args = command.split(' ').chain([file.as_str()]);
    if !cfg!(target_os = "linux") {
        return run(args);
    }
    let script = r#"ulimit -d 65536 && ulimit -t 20 && exec "$0" "$@""#;
    let mut shell = Command::new("sh");
    shell.args(["-c", script, env!("CARGO_BIN_EXE_tap485")]).args(args).env("TZ", "UTC");
    shell.output().unwrap().into()
}

fn decode(content: &[u8]) -> Run {
    under_a_cap("decode -q", "capture", content)
}
