//! Text logs from real tools. The many spellings of a line are tested beside the reader.

use std::process::Command;

use serde_json::Value;

use crate::simulator::frames::to_hex;
use crate::simulator::traffic::Traffic;
use crate::support::sketch::{roles, wire};
use crate::support::{Run, Scratch, public_capture, run, run_with};

fn decode(log: impl AsRef<[u8]>) -> Run {
    run_with(["decode", "-f", "json"], log).ok()
}

fn all_bytes(decoded: &Run) -> String {
    decoded.frames().iter().map(|frame| frame["hex"].as_str().unwrap()).collect()
}

#[test]
fn socat_gives_times_and_directions_above_its_rows() {
    // socat 1.7.4 writes microseconds as nine digits, and breaks a row after each 0A.
    let log = "\
< 2026/03/02 10:15:02.000100000  length=8 from=0 to=7
 01 03 00 00 00 0a                                ......
 c5 cd                                            ..
--
> 2026/03/02 10:15:02.000131000  length=5 from=0 to=4
 01 83 02 c0 f1                                   .....
--
";
    let frames = decode(log).frames();
    assert_eq!((roles(&frames), &frames[1]["elapsed"]), ("q r1".into(), &0.031.into()));
}

#[test]
fn marks_may_be_from_either_side_s_point_of_view() {
    for (query, response) in [("TX", "RX"), ("RX", "TX")] {
        let write = "11 06 00 01 00 03 9A 9B";
        let log = format!(
            "{query} 11 03 00 6B 00 03 76 87\n{response} 11 83 02 C1 34\n{query} {write}\n{query} {write}\n{response} {write}\n"
        );
        assert_eq!(roles(&decode(log).records()), "q r1 q q r4");
    }
}

#[test]
fn a_log_of_modbus_tcp_pairs_by_transaction() {
    let log = "send 00 01 00 00 00 06 11 03 00 6b 00 01\nsend 00 02 00 00 00 06 11 03 00 6c 00 01\n\
               recv 00 02 00 00 00 05 11 03 02 00 00\nrecv 00 01 00 00 00 05 11 03 02 02 2b\n";
    let frames = decode(log).frames();
    assert_eq!((roles(&frames), &frames[0]["protocol"]), ("q q r2 r1".into(), &"modbus-tcp".into()));
}

#[test]
fn each_port_of_a_log_is_paired_by_itself() {
    let (query, response) = ("11 03 00 6B 00 03 76 87", "11 83 02 C1 34");
    let log = format!("COM3 TX {query}\nCOM4 TX {query}\nCOM4 RX {response}\nCOM3 RX {response}\n");
    let frames = decode(log).frames();
    assert_eq!(roles(&frames), "q q r2 r1");
    assert_eq!(
        frames.iter().map(|frame| &frame["link"]).collect::<Vec<_>>(),
        ["COM3", "COM4", "COM4", "COM3"]
    );
}

#[test]
fn pasted_bytes_may_be_unquoted_or_in_several_arguments() {
    let frames =
        |hex: &[&str]| roles(&run([&["decode", "-f", "json", "--hex"], hex].concat()).ok().records());
    assert_eq!(frames(&["11", "03", "00", "6b", "00", "03", "76", "87"]), "q");
    assert_eq!(frames(&["0x11,0x03,0x00,0x6B,0x00,0x03,0x76,0x87", "--hex", "118302C134"]), "q r1");
}

#[test]
fn a_long_log_of_an_adapter_s_reads_gives_back_every_byte() {
    let wire = Traffic::new(3, 3000).run();
    let decoded = decode(wire.timed_log(std::time::Duration::from_millis(4)));
    assert!(all_bytes(&decoded) == to_hex(&wire.bytes).replace(' ', ""), "{}", decoded.stderr);
}

#[test]
#[ignore = "needs xxd, hexdump and od"]
fn a_dump_gives_back_the_bytes_that_were_dumped() {
    // Like rows are folded into a *, an odd length is padded to a word, and the gutter looks like hex.
    let mut bytes = [Traffic::new(2, 60).run().bytes, vec![0; 100], b"12 34 ab cd 5678".repeat(2)].concat();
    bytes.extend(wire("1103006B0003+"));
    bytes.resize(bytes.len() | 1, 0xFF);
    let scratch = Scratch::new();
    let file = scratch.file("bus.bin", &bytes);
    for tool in [
        "xxd",
        "xxd -p",
        "xxd -p -c0",
        "xxd -g1",
        "xxd -i",
        "xxd -u -c8",
        "xxd -a",
        "xxd -b",
        "xxd -e",
        "hexdump -C",
        "hexdump",
        "hexdump -x",
        "od",
        "od -x",
        "od -b",
        "od -tx1",
        "od -tx1z -Ax",
        "od -tx1 -Ad",
        "od -tx1 -An -v",
        "od -tu1",
    ] {
        let mut words = tool.split(' ');
        let dump = Command::new(words.next().unwrap()).args(words).arg(&file).output().unwrap().stdout;
        let decoded = decode(dump);
        assert!(
            all_bytes(&decoded) == to_hex(&bytes).replace(' ', "") && !decoded.stderr.contains("warning"),
            "{tool}"
        );
    }
}

fn public(name: &str) -> Run {
    run(["decode", "-f", "json", &public_capture(name)]).ok()
}

#[test]
#[ignore = "needs the public captures"]
fn the_public_logs_give_their_counts() {
    let count = |frames: &[Value], key: &str| frames.iter().filter(|frame| frame[key].is_u64()).count();
    let seplos = public("logs/seplos_v3_bms.txt").modbus();
    assert_eq!((seplos.len(), count(&seplos, "reply_to"), count(&seplos, "exception")), (44, 22, 6));
    assert_eq!(public("logs/solis_exporter_arrows.txt").modbus().len(), 26);
    assert_eq!(roles(&public("logs/pymodbus3_server_split.log").records()), "q r1 q");
    let givenergy = public("logs/givenergy_bms_hexdump.log");
    assert_eq!((givenergy.modbus().len(), givenergy.frames().len()), (9, 9 + 5));
    let wirenboard = public("logs/wirenboard_fast_modbus.txt");
    assert!(wirenboard.modbus().len() == 9 && wirenboard.stderr.contains("line 11 looks like damaged data"));
}

#[test]
#[ignore = "needs the public captures"]
fn every_syntax_gives_the_same_four_frames() {
    for name in [
        "c-array.txt",
        "docklight.log",
        "esphome.log",
        "libmodbus.log",
        "modbus-poll.log",
        "qmodmaster.log",
        "timed.log",
    ] {
        let decoded = public(&format!("log-syntax/{name}"));
        assert_eq!(
            all_bytes(&decoded),
            "1103006B00037687110306022B00000064C8BA1106000100039A9B1106000100039A9B",
            "{name}"
        );
        assert_eq!(roles(&decoded.records()), "q r1 q r3", "{name}");
    }
}
