//! Other tools' pcap and pcapng files, through the binary.

use std::process::Command;
use std::time::Duration;

use serde_json::Value;

use crate::simulator::frames::{from_hex, sealed, to_hex};
use crate::simulator::wire::pcap_of;
use crate::support::network::{Connection, ETHERNET, with_header};
use crate::support::sketch::roles;
use crate::support::{Run, Scratch, public_capture, run, run_with, tshark_fields};

const MESSAGES: [&str; 4] =
    ["11 03 006B 0003", "11 03 06 022B 0000 0064", "11 06 0001 0003", "11 06 0001 0003"];

/// A file with a packet every 10 ms.
fn pcap(link_type: u32, packets: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
    pcap_of(link_type, (0..).step_by(10).map(Duration::from_millis).zip(packets))
}

/// The packets of what a client (0) and a server (1) send.
fn connection(port: u16, sent: &[(usize, Vec<u8>)]) -> Vec<Vec<u8>> {
    let mut connection = Connection::new(9, port);
    sent.iter().map(|(from, payload)| connection.send(*from, payload)).collect()
}

fn decode(file: &[u8]) -> Run {
    run_with(["decode", "-", "-f", "json"], file)
}

fn hex(got: &Run) -> Vec<String> {
    got.frames().iter().map(|frame| frame["hex"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn a_sniffers_packets_are_reads_and_are_framed_afresh() {
    let frames = MESSAGES.map(sealed);
    for (link_type, header) in [
        (147, ""),
        (162, ""),
        (250, "00000000 00000000 02 00 0000"),
        (252, "000C 0008 6D62727475000000 0000 0000"),
    ] {
        let line = frames.concat();
        let got =
            decode(&pcap(link_type, line.chunks(11).map(|read| [&from_hex(header), read].concat()))).ok();
        assert_eq!(hex(&got), frames.each_ref().map(|frame| to_hex(frame)), "{link_type}");
        assert_eq!(roles(&got.records()), "q r1 q r3", "{link_type}");
    }
}

#[test]
fn a_capture_cut_short_gives_its_whole_packets_and_a_warning() {
    let file = pcap(147, MESSAGES.map(sealed));
    let got = decode(&file[..file.len() - 3]).ok();
    assert_eq!(got.modbus().len(), 3);
    assert!(got.stderr.contains("cut short after 3 whole packets"), "{}", got.stderr);
}

#[test]
fn responses_pair_by_transaction_id_on_any_port() {
    let responses = [with_header(8, MESSAGES[3]), with_header(7, MESSAGES[1])].concat();
    let mut packets = connection(
        5020,
        &[
            (0, [with_header(7, MESSAGES[0]), with_header(8, MESSAGES[2])].concat()),
            (1, responses[..4].to_vec()),
            (1, responses[4..15].to_vec()),
            (1, responses[15..].to_vec()),
        ],
    );
    packets.swap(2, 3);
    packets.push(packets[1].clone());
    packets.extend(connection(80, &[(0, b"GET / HTTP/1.1\r\n\r\n".to_vec())]));
    let got = decode(&pcap(ETHERNET, packets)).ok();
    assert_eq!(roles(&got.records()), "q q r2 r1");
    assert!(got.stderr.contains("1 packet of other network traffic"), "{}", got.stderr);
    assert!(got.stderr.contains("1 TCP segment that only repeated"), "{}", got.stderr);
}

#[test]
fn a_serial_servers_tunnel_is_framed_as_rtu() {
    let pieces =
        |(at, message)| sealed(message).chunks(5).map(|piece| (at % 2, piece.to_vec())).collect::<Vec<_>>();
    let sent: Vec<_> = MESSAGES.into_iter().enumerate().flat_map(pieces).collect();
    let got = decode(&pcap(ETHERNET, connection(4001, &sent))).ok();
    assert_eq!(roles(&got.records()), "q r1 q r3");
    assert!(got.frames().iter().all(|frame| frame["protocol"] == "modbus-rtu" && frame["checksum"] == "ok"));
}

#[test]
fn a_network_capture_with_no_modbus_is_refused_with_the_next_step() {
    decode(&pcap(ETHERNET, connection(80, &[(0, b"GET / HTTP/1.1\r\n\r\n".to_vec())]))).refused("--port");
}

fn sample() -> String {
    public_capture("pcap/icsnpp_modbus_example.pcap")
}

/// One key of each field that has an address, as tshark lists them.
fn listed(frame: &Value, key: &str) -> String {
    let points = frame["fields"].as_array().unwrap().iter().filter(|field| !field["address"].is_null());
    points.map(|field| field[key].to_string()).collect::<Vec<_>>().join(",")
}

#[test]
#[ignore = "needs tshark and the public captures"]
fn the_modbus_tcp_sample_agrees_with_tshark() {
    let names = "mbtcp.unit_id modbus.func_code modbus.exception_code tcp.payload tcp.dstport modbus.response_time \
                 modbus.regnum16 modbus.regval_uint16 modbus.bitnum modbus.bitval modbus.reference_num";
    let mut rows = tshark_fields(&sample(), &names.split_whitespace().collect::<Vec<_>>());
    rows.retain(|row| !row[0].is_empty());
    let frames = run(["decode", &sample(), "-f", "json"]).ok().frames();
    assert_eq!((frames.len(), rows.len()), (48, 48));
    for (frame, row) in frames.iter().zip(&rows) {
        let numbers = ["unit", "function", "exception"].map(|key| frame[key].as_u64());
        assert_eq!(numbers, [0, 1, 2].map(|column| row[column].parse().ok()), "{frame}");
        assert_eq!(frame["hex"], row[3].to_uppercase());
        assert_eq!(frame["role"], if row[4] == "502" { "query" } else { "response" });
        if let Ok(seconds) = row[5].parse::<f64>() {
            assert_eq!(frame["latency_us"], (seconds * 1e6).round() as i64);
        }
        for pair in row[6..10].chunks(2).filter(|pair| !pair[0].is_empty()) {
            assert_eq!([listed(frame, "address"), listed(frame, "raw")], pair, "{frame}");
        }
        if let Ok(address) = row[10].parse::<u64>() {
            assert_eq!(frame["fields"][0]["value"], address, "{frame}");
        }
    }
}

#[test]
#[ignore = "needs the public captures"]
fn a_serial_capture_of_another_protocol_gets_a_plain_message() {
    let got = run(["decode", &public_capture("pcap/not_modbus_logo_td_serialpcap.pcap"), "-f", "json"]);
    assert!(got.modbus().is_empty() && got.stderr.contains("No Modbus was found"), "{}", got.stderr);
}

/// Runs one of Wireshark's tools, in whose arguments IN and OUT stand for files, and decodes OUT.
fn rewritten(command: &str, input: &str) -> Run {
    let scratch = Scratch::new();
    let output = scratch.path("out");
    let mut words = command.split('|').map(|word| match word {
        "IN" => input,
        "OUT" => &output,
        _ => word,
    });
    Run::from(Command::new(words.next().unwrap()).args(words).output().unwrap()).ok();
    run(["decode", &output, "-f", "json"]).ok()
}

#[test]
#[ignore = "needs tshark and the public captures"]
fn the_sample_reads_the_same_after_wiresharks_tools() {
    let expected = run(["decode", &sample(), "-f", "json"]).ok();
    for command in [
        "editcap|-F|pcapng|IN|OUT",
        "editcap|-F|nsecpcap|IN|OUT",
        "editcap|-F|modpcap|IN|OUT",
        "editcap|-C|14|-T|rawip|IN|OUT",
        "mergecap|-I|none|-w|OUT|IN|IN",
        "tshark|-Q|-r|IN|-U|OSI layer 4|-w|OUT",
    ] {
        let got = rewritten(command, &sample());
        assert_eq!(
            (hex(&got), roles(&got.records())),
            (hex(&expected), roles(&expected.records())),
            "{command}"
        );
    }
    let got = rewritten("editcap|IN|OUT|10", &sample());
    assert_eq!(hex(&got), [&hex(&expected)[..3], &hex(&expected)[4..]].concat());
    assert!(
        got.findings("no-response").is_empty(),
        "a response that the capture lost is no fault of the unit's"
    );
}

#[test]
#[ignore = "needs text2pcap"]
fn text2pcap_files_are_read_with_each_of_its_headers() {
    let packet = |(at, message): (usize, &str)| {
        let bytes: String = sealed(message).iter().map(|byte| format!(" {byte:02x}")).collect();
        format!("{}\n0000{bytes}\n", ["I", "O"][at % 2])
    };
    let scratch = Scratch::new();
    let dump = scratch.file("dump", MESSAGES.into_iter().enumerate().map(packet).collect::<String>());
    for header in ["-l|147", "-P|mbrtu", "-T|1024,502", "-u|1024,4001", "-6|fd00::1,fd00::2|-T|1024,4001"] {
        let got = rewritten(&format!("text2pcap|-D|{header}|IN|OUT"), &dump);
        assert_eq!(roles(&got.records()), "q r1 q r3", "{header}");
    }
}
