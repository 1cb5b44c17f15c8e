//! Logs, dumps and gzip.

use super::{assert_says, decode};
use crate::support::packing::gzip;

const EXCHANGE: &str = "11 03 00 6B 00 03 76 87 11 83 02 C1 34 ";

/// Five exchanges, and then `rest`.
fn log_with(rest: &str) -> Vec<u8> {
    (format!("{EXCHANGE}\n").repeat(5) + rest).into()
}

/// A word of its own for each number, which is no hex.
fn word(number: usize) -> String {
    number.to_string().bytes().map(|digit| char::from(digit - b'0' + b'g')).collect()
}

#[test]
#[ignore = "needs --release"]
fn gzip_that_unpacks_too_far_or_too_slowly() {
    decode(&gzip(vec![0; 1 << 24]).repeat(1000)).refused("800 times its size");
    decode(&gzip(gzip(gzip(EXCHANGE)))).refused("more than 2 times");
    // Each member is one read, and no read before the last few shows the format.
    let text = "some 12 words 34\n".repeat(3800) + EXCHANGE;
    assert_says(&text.bytes().flat_map(|byte| gzip([byte])).collect::<Vec<_>>(), &["1 query"]);
}

#[test]
#[ignore = "needs --release"]
fn long_lines() {
    assert_says(EXCHANGE.repeat(1_000_000).as_bytes(), &["1,000,000 queries"]);
    let prose = |len: usize| log_with(&format!("{}\n{EXCHANGE}", "z".repeat(len)));
    assert_says(&prose((1 << 20) - 1), &["line 6 is over 64 KiB long", "6 queries"]);
    decode(&prose(100 << 20)).refused("line 6 is over 1 MiB long");
}

#[test]
#[ignore = "needs --release"]
fn the_longest_lines_with_the_most_numbers_on_them() {
    for line in
        ["x 1 ".repeat(16_000), "1,2;".repeat(16_000), "1 ".repeat(12_000) + &"12 ".repeat(12_001) + "05"]
    {
        assert_says(&log_with(&(line + "\n").repeat(200)), &["5 queries, 5 responses"]);
    }
}

#[test]
#[ignore = "needs --release"]
fn endless_kinds_of_line_faults_and_ports() {
    let lines =
        |line: fn(usize) -> String| (0..200_000).map(|number| line(number) + "\n").collect::<String>();
    decode(lines(|number| format!("{} {number} of 7", word(number))).as_bytes())
        .refused("no bytes in its 200,000 lines");
    assert_says(
        &log_with(&lines(|number| format!("{} {EXCHANGE}", word(number)))),
        &["more that only repeat bytes"],
    );
    assert_says(&log_with(&lines(|_| "11 03 0 6 02 2B".into())), &["199,980 more lines had faults"]);
    let ports = lines(|port| format!("COM{port} TX {}\nCOM{port} RX {}", &EXCHANGE[..24], &EXCHANGE[24..]));
    assert_says(ports.as_bytes(), &["COM15, others", "200,000 queries"]);
}

#[test]
fn the_star_of_a_dump_that_stands_for_4_gib() {
    let zeros = " 00".repeat(16);
    let dump = format!("00000000 {EXCHANGE}00 00 00\n00000010{zeros}\n*\nfffffff0{zeros}\n");
    assert_says(dump.as_bytes(), &["dump the file again with -v", "48 bytes"]);
}
