//! Short scripts of traffic, and short accounts of how they were read.

use serde_json::Value;

use super::run_with;
use crate::simulator::frames::{from_hex, sealed, to_hex};

/// Words of hex. A word that ends in `+` gets its CRC, and one in quotes is text.
pub fn wire(script: &str) -> Vec<u8> {
    let word = |word: &str| match (word.strip_suffix('+'), word.strip_prefix('\'')) {
        (_, Some(text)) => text.trim_end_matches('\'').as_bytes().to_vec(),
        (Some(message), _) => sealed(message),
        _ => from_hex(word),
    };
    script.split(' ').flat_map(word).collect()
}

/// The records of a script, decoded as a raw dump.
pub fn untimed(script: &str) -> Vec<Value> {
    run_with(["decode", "-", "--input-format", "raw", "-f", "json"], wire(script)).ok().records()
}

/// A log of scripts, each read so many milliseconds after 10:15:00.
pub fn log(reads: &[(u32, &str)]) -> String {
    let line = |&(millis, script): &(u32, &str)| {
        format!("2026-03-02T10:15:{:02}.{:03}Z {}\n", millis / 1000, millis % 1000, to_hex(&wire(script)))
    };
    reads.iter().map(line).collect()
}

/// The records of reads that arrived at these milliseconds, at 9600 baud.
pub fn timed(reads: &[(u32, &str)], options: &[&str]) -> Vec<Value> {
    let args = [&["decode", "-", "-b", "9600", "-f", "json"], options].concat();
    run_with(args, log(reads)).ok().records()
}

fn frames(records: &[Value]) -> impl Iterator<Item = &Value> {
    records.iter().filter(|record| record["type"] == "frame")
}

/// Each frame's length, after `?` if it is unknown, `!` if damaged, or the name of another protocol.
pub fn lengths(records: &[Value]) -> String {
    let word = |frame: &Value| {
        let kind = match (frame["protocol"].as_str().unwrap(), frame["checksum"] == "bad") {
            ("unknown", _) => "?".into(),
            (_, true) => "!".into(),
            ("modbus-rtu", _) => String::new(),
            (protocol, _) => format!("{protocol}:"),
        };
        format!("{kind}{}", frame["hex"].as_str().unwrap().len() / 2)
    };
    frames(records).map(word).collect::<Vec<_>>().join(" ")
}

/// Each frame's role by its initial, and the index of the query that it answers.
pub fn roles(records: &[Value]) -> String {
    let word = |frame: &Value| {
        let reply_to = frame["reply_to"].as_u64().map(|index| index.to_string()).unwrap_or_default();
        format!("{}{reply_to}", &frame["role"].as_str().unwrap_or("-")[..1])
    };
    frames(records).map(word).collect::<Vec<_>>().join(" ")
}
