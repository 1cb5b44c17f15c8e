//! `tap485 decode` as its user sees it.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::json;

use crate::simulator::traffic::Traffic;
use crate::support::sketch::wire;
use crate::support::{Run, Scratch, run, run_with, tap485};

const LOG: &str = "\
2026-03-02T10:15:02.100Z 11 03 00 6B 00 03 76 87
2026-03-02T10:15:02.131Z 11 03 06 02 2B 00 00 00 64 C8 BA
2026-03-02T10:15:03.100Z 11 06 00 01 00 03 9A 9B
2026-03-02T10:15:03.127Z 11 86 02 C2 64
2026-03-02T10:15:04.100Z 11 03 00 6B 00 03 76 87
2026-03-02T10:15:05.100Z 11 03 00 6B 00 03 76 87
2026-03-02T10:15:05.131Z 11 03 06 02 2B 00 00 00 65 C8 BA
";

#[test]
fn text_is_one_aligned_line_a_frame_and_the_summary_goes_to_standard_error() {
    let decoded = run_with(["decode", "-", "-b", "9600"], LOG).ok();
    insta::assert_snapshot!(format!("{}--- standard error\n{}", decoded.stdout, decoded.stderr));
}

#[test]
fn verbose_text_shows_every_field_and_the_bytes() {
    insta::assert_snapshot!(run_with(["decode", "-", "-b", "9600", "-vx", "--count", "4"], LOG).ok().stdout);
}

#[test]
fn json_has_the_documented_keys() {
    let response = &run_with(["decode", "-", "-b", "9600", "-f", "json"], LOG).ok().frames()[1];
    let register = |address, value| json!({"name": format!("Register {address}"), "value": value, "raw": value, "address": address});
    let expected = json!({
        "type": "frame", "index": 2, "time": "2026-03-02T10:15:02.131000Z", "elapsed": 0.031,
        "protocol": "modbus-rtu", "hex": "110306022B00000064C8BA", "checksum": "ok", "role": "response",
        "unit": 17, "function": 3, "reply_to": 1, "latency_us": 19_542,
        "summary": "Read Holding Registers: registers 107–109 = 555, 0, 100",
        "fields": [
            {"name": "Start address", "value": 107}, {"name": "Quantity", "value": 3}, {"name": "Byte count", "value": 6},
            register(107, 555), register(108, 0), register(109, 100),
        ],
    });
    assert_eq!(*response, expected);
}

#[test]
fn colour_is_for_terminals_unless_forced() {
    let coloured = |args: &[&str], variable: &str| {
        let output =
            tap485().args(["decode", "--hex", "1103006B00037687"]).args(args).env(variable, "1").output();
        Run::from(output.unwrap()).ok().stdout.contains('\x1B')
    };
    assert!(
        !coloured(&[], "UNUSED")
            && !coloured(&[], "NO_COLOR")
            && !coloured(&["--color", "never"], "CLICOLOR_FORCE")
    );
    assert!(coloured(&["--color", "always"], "UNUSED") && coloured(&[], "CLICOLOR_FORCE"));
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let scratch = Scratch::new();
    let dump = scratch.file("bus.bin", Traffic::new(1, 5000).run().bytes);
    let mut child =
        tap485().args(["decode", &dump]).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    BufReader::new(child.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
    let ended = Run::from(child.wait_with_output().unwrap()).ok();
    assert!(!ended.stderr.contains("error") && !ended.stderr.contains("pipe"), "{}", ended.stderr);
}

#[test]
fn it_stops_by_itself() {
    let frames = |limit: [&str; 2]| {
        run_with([&["decode", "-f", "json"][..], &limit].concat(), LOG).ok().frames().len()
    };
    assert_eq!((frames(["--count", "3"]), frames(["--duration", "1.5s"])), (3, 4));
}

#[test]
fn mistakes_name_their_fix() {
    run(["decode", "no-such-file"]).refused("no such file");
    run(["decode", "src"]).refused("is a folder");
    run(["decode", "--hex", "01", "-b", "fast"]).refused("such as 9600");
    run(["decode", "--hex", "01", "--line", "9X3"]).refused("as in 8N1");
    run(["decode", "--hex", "01", "--protocols", "unknown"]).refused("use --protocol unknown");
}

#[test]
fn a_password_stays_masked_in_a_frame_too_damaged_to_dissect() {
    let bytes = wire("1103006B0003+ 01440546524F444F5F11 1103006B0003+");
    let shown = |args: &[&str]| run_with([&["decode"], args].concat(), &bytes).ok().stdout;
    assert!(!shown(&[]).contains("46 52") && shown(&["--show-secrets"]).contains("46 52"));
}
