//! The backlog of `listen`, while nothing takes its output.

use std::io::Write;
use std::net::TcpListener;

use super::capped;
use crate::simulator::faulty::{read, registers};
use crate::support::running::Running;
use crate::support::{Run, Scratch};

/// Sends so many MiB from a serial server while the output is blocked, and then lets the output go.
fn flooded(mib: usize, temporary_folder: &str) -> Run {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("tcp://{}", server.local_addr().unwrap());
    let mut command = capped();
    command.args(["listen", &url, "--no-reopen", "--unit", "1"]);
    command.envs(["TMPDIR", "TMP"].map(|name| (name, temporary_folder)));
    let mut listener = Running::start_blocked(&mut command);
    let (mut stream, _) = server.accept().unwrap();
    // Only unit 1 is shown, which is enough to fill the pipe.
    stream.write_all(&[read(1, 0, 1), registers(1, &[7])].concat().repeat(10_000)).unwrap();
    let poll = [read(2, 0, 125), registers(2, &[7; 125])].concat();
    let one_mib = poll.repeat((1 << 20) / poll.len());
    (0..mib).for_each(|_| stream.write_all(&one_mib).unwrap());
    drop(stream);
    listener.unblock();
    listener.finish().ok()
}

const DROPPED: &str = "output fell too far behind";

#[test]
#[ignore = "needs --release"]
fn a_backlog_waits_on_disk_up_to_256_mib() {
    let scratch = Scratch::new();
    assert!(!flooded(100, &scratch.path("")).stdout.contains(DROPPED));
    assert!(flooded(320, &scratch.path("")).stdout.contains(DROPPED));
}

#[test]
#[ignore = "needs --release"]
fn with_no_temporary_file_it_is_dropped_sooner() {
    assert!(flooded(100, &Scratch::new().path("missing")).stdout.contains(DROPPED));
}
