//! The tables behind `check`, the filters and the trigger. What one has no room for must still be counted.

use std::time::Duration;

use etherparse::PacketBuilder;
use serde_json::Value;

use super::under_a_cap;
use crate::simulator::faulty::{read, registers};
use crate::simulator::frames::{rtu, sealed, to_hex};
use crate::simulator::wire::pcap;
use crate::support::{Scratch, run};

/// The JSON report, once every other format has been made too.
fn checked(capture: &[u8]) -> Value {
    let [text, csv, page, json] = ["text -v", "csv", "html", "json"].map(|format| {
        let run = under_a_cap(&format!("check -b 9600 --no-guess -f {format}"), "capture", capture);
        assert!(matches!(run.status, Some(0 | 1)), "{format}: {}", run.stderr);
        run.stdout
    });
    assert!(text.contains("\nCapture\n") && csv.contains("\nunit,"));
    assert!(page.ends_with("</html>\n") && page.len() < 1_000_000, "{}", page.len());
    serde_json::from_str(&json).unwrap()
}

fn list<'a>(object: &'a Value, key: &str) -> impl Iterator<Item = &'a Value> + Clone + use<'a> {
    object[key].as_array().unwrap().iter()
}

fn sum<'a>(objects: impl Iterator<Item = &'a Value>, key: &str) -> u64 {
    objects.map(|object| object[key].as_u64().unwrap()).sum()
}

#[test]
fn every_unit_refuses_scattered_reads_with_every_code() {
    const ROUNDS: u16 = 40;
    let (mut frames, mut now) = (Vec::new(), Duration::ZERO);
    for (round, unit) in (0..ROUNDS).flat_map(|round| (1..=247).map(move |unit| (round, unit))) {
        let (function, code) = (1 + round as u8 % 4, unit ^ round as u8);
        let query = rtu(&[&[unit, function][..], &(round * 1500).to_be_bytes(), &[0, 3]].concat());
        let latency = Duration::from_millis(10 + u64::from(round).pow(2));
        frames.extend([(now, query), (now + latency, rtu(&[unit, function | 0x80, code.max(1)]))]);
        now += latency * 2;
    }
    let report = checked(&pcap(frames.iter().map(|(time, frame)| (*time, &frame[..]))));
    let (units, all) = (list(&report, "units"), 247 * u64::from(ROUNDS));
    let ranges = units.clone().flat_map(|unit| list(unit, "ranges"));
    assert_eq!((units.clone().count(), ranges.clone().count()), (247, 4096 + 4 * 247));
    assert_eq!(sum(ranges, "requests") + sum(units, "unlisted_requests"), all);
    let exceptions = list(&report, "findings").filter(|finding| finding["id"] == "exception");
    assert!(exceptions.clone().count() < 1000);
    assert_eq!(sum(exceptions, "count"), all);
}

/// A query to each of eight units behind each of so many servers, in raw IP.
fn queries_to_servers(servers: u16) -> Vec<u8> {
    let packet = |server: u16| {
        let query = |at: u8| [0, at, 0, 0, 0, 6, (server as u8).wrapping_add(at), 3, 0, 0, 0, 1];
        let ([high, low], mut packet) = (server.to_be_bytes(), Vec::new());
        let tcp = PacketBuilder::ipv4([10, 0, 0, 1], [10, 1, high, low], 64).tcp(40_000, 502, 1, 1000).ack(1);
        tcp.write(&mut packet, &(0..8).flat_map(query).collect::<Vec<_>>()).unwrap();
        packet
    };
    let packets: Vec<_> = (0..servers).map(packet).collect();
    let mut file = pcap((0..).map(Duration::from_millis).zip(packets.iter().map(Vec::as_slice)));
    // The last word of the file's header is its link type.
    file[20] = 101;
    file
}

#[test]
fn units_behind_thousands_of_servers_are_pooled() {
    let report = checked(&queries_to_servers(2000));
    let units = list(&report, "units");
    let pooled = units.clone().filter(|unit| unit["place"] == "other servers").count();
    assert_eq!((units.clone().count() - pooled, pooled), (256, 256));
    assert_eq!(sum(units, "queries"), 8 * 2000);
}

#[test]
fn times_that_leap_by_centuries_and_run_backwards() {
    let years = [1971, 2261, 2261, 1971, 2026, 2260, 1700, 2200].repeat(20);
    let frames = [read(7, 0, 1), registers(7, &[1]), read(7, 0, 1), read(9, 0, 1), sealed("078302")];
    let line = |(year, frame): (&i32, &Vec<u8>)| format!("{year}-03-02T10:15:00.000Z {}\n", to_hex(frame));
    let log: String = years.iter().zip(frames.iter().cycle()).map(line).collect();
    assert_eq!(sum(list(&checked(log.as_bytes()), "units"), "queries"), 3 * 32);
}

/// The exchange with the most values.
fn read_2000_coils(unit: u8) -> Vec<u8> {
    [rtu(&[unit, 1, 0, 0, 0x07, 0xD0]), rtu(&[&[unit, 1, 250][..], &[0; 250]].concat())].concat()
}

#[test]
fn values_beyond_the_memory_of_changes_always_count_as_changed() {
    let round: Vec<u8> = (1..=51).flat_map(read_2000_coils).collect();
    let shown = under_a_cap("decode --changes --input-format raw", "dump", &round.repeat(2)).ok();
    // The first 50 units have 100,000 coils, so only the last one's exchange is shown twice.
    assert!(shown.stderr.contains("matched 104 of 204 frames"), "{}", shown.stderr);
}

#[test]
fn a_filter_lets_go_of_records_that_never_prove_to_be_wanted() {
    // The longest names make each response 160 bytes a coil.
    let point = |address| format!("{address} = {{ name = '{address:x<160}' }}\n");
    let points: String = (0..2000).map(point).collect();
    let scratch = Scratch::new();
    let profile = scratch.file("wordy.toml", format!("format = 1\n[[points]]\ntable = 'coils'\n{points}"));
    let dump = [read_2000_coils(7).repeat(300), read(7, 900, 1), sealed("078302")].concat();
    let command = format!("decode --trouble -f json --input-format raw -d 7={profile}");
    let shown = under_a_cap(&command, "dump", &dump).ok();
    let indexes: Vec<_> = shown.frames().into_iter().map(|mut frame| frame["index"].take()).collect();
    assert_eq!(indexes, [601, 602]);
}

#[test]
fn a_trigger_holds_6_mib_of_the_longest_frames() {
    let scratch = Scratch::new();
    let (saved, poll) = (scratch.path("bus.pcapng"), [read(7, 0, 125), registers(7, &[9; 125])].concat());
    let dump = [poll.repeat(14_000), read(7, 900, 1), sealed("078302")].concat();
    let command =
        format!("decode -q --input-format raw -w {saved} --trigger exception --trigger-before 99999frames");
    assert!(under_a_cap(&command, "dump", &dump).ok().stderr.contains("Less than --trigger-before"));
    // The file has block headers too.
    assert!((6 << 20..8 << 20).contains(&std::fs::metadata(&saved).unwrap().len()));
    assert!(run(["decode", "-q", &saved]).ok().stderr.contains("1 exception"));
}
