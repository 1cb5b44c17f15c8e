//! sigrok sessions and Saleae exports.

use std::io::Cursor;

use zip::{ZipArchive, ZipWriter};

use super::{assert_says, decode};
use crate::simulator::frames::sealed;
use crate::simulator::uart::{Uart, Waveform};
use crate::support::packing::zip;

/// Eight samples a bit.
const SAMPLE_RATE: u32 = 8 * 9600;

fn exchange() -> [Vec<u8>; 2] {
    ["11 03 006B 0003", "11 03 06 022B 0000 0064"].map(sealed)
}

/// So many exchanges, on every channel of samples that are `unit` bytes wide.
fn samples(exchanges: usize, unit: usize) -> Vec<u8> {
    let mut wave = Waveform::default();
    for frame in exchange() {
        wave.hold(true, 0.005);
        Uart::new(9600, "8N1").send(&frame, &mut wave);
    }
    wave.hold(true, 0.005);
    let times =
        (0..).map(|sample| f64::from(sample) / f64::from(SAMPLE_RATE)).take_while(|&time| time < wave.end);
    let levels = times.flat_map(|time| vec![if wave.is_high(time) { 0xFF } else { 0 }; unit]);
    levels.collect::<Vec<_>>().repeat(exchanges)
}

fn metadata(channels: usize) -> String {
    let probes: String = (1..=channels).map(|number| format!("probe{number}=D{number}\n")).collect();
    format!("[device 1]\nsamplerate={SAMPLE_RATE}\nunitsize={}\n{probes}", channels.div_ceil(8))
}

fn chunk_name(number: usize) -> String {
    format!("logic-1-{number}")
}

fn session<'a>(metadata: &'a str, chunks: impl IntoIterator<Item = &'a [u8]>) -> Vec<u8> {
    let chunks = (1..).map(chunk_name).zip(chunks);
    zip([("metadata".into(), metadata.as_bytes())].into_iter().chain(chunks))
}

/// A session of two exchanges, with an idle line of so many times 16 MiB between them.
fn with_idle_run(chunks: usize) -> Vec<u8> {
    let parts = session(&metadata(1), [&samples(1, 1)[..], &vec![0xFF; 16 << 20]]);
    let (mut parts, mut whole) =
        (ZipArchive::new(Cursor::new(parts)).unwrap(), ZipWriter::new(Cursor::new(Vec::new())));
    whole.raw_copy_file(parts.by_index(0).unwrap()).unwrap();
    for (part, number) in [vec![1], vec![2; chunks], vec![1]].concat().into_iter().zip(1..) {
        whole.raw_copy_file_rename(parts.by_index(part).unwrap(), chunk_name(number)).unwrap();
    }
    whole.finish().unwrap().into_inner()
}

#[test]
#[ignore = "needs --release"]
fn a_session_that_unpacks_to_gigabytes() {
    assert_says(&with_idle_run(128), &["2 queries, 2 responses"]);
    decode(&with_idle_run(1024)).refused("more than 16 GiB");
}

#[test]
#[ignore = "needs --release"]
fn the_most_chunks_of_the_widest_samples() {
    let (metadata, samples) = (metadata(128), samples(120, 16));
    // The metadata is an entry too.
    let in_chunks = |count: usize| {
        let end = |chunk: usize| chunk * samples.len() / count;
        session(&metadata, (0..count).map(|chunk| &samples[end(chunk)..end(chunk + 1)]))
    };
    // The first has nearly the longest zip directory that is loaded.
    for count in [17_000, 99_999] {
        assert_says(&in_chunks(count), &["120 queries, 120 responses", r#""D128", which repeats"#]);
    }
    decode(&in_chunks(100_000)).refused("more than 100,000 entries");
}

#[test]
#[ignore = "needs --release"]
fn a_clock_on_every_channel_is_searched_only_so_far() {
    let clock = [[0xFF; 8], [0; 8]].concat().repeat(3_000_000);
    decode(&session(&metadata(16), [&clock[..]])).refused("found no serial data");
}

#[test]
fn too_many_channels_and_too_much_metadata() {
    let samples = samples(1, 1);
    decode(&session(&metadata(129), [&samples[..]])).refused("more than 128 channels");
    let padded = |len: usize| session(&(metadata(1) + &"\n".repeat(len)), [&samples[..]]);
    assert_says(&padded(65_000), &["1 query, 1 response"]);
    decode(&padded(1_000_000)).refused("metadata is over 64 KiB");
}

const HEADER: &str = "name,type,start_time,duration,data\n";

/// One analyzer's rows for some of an endless run of exchanges.
fn rows(name: &str, exchanges: std::ops::Range<usize>) -> String {
    let mut rows = String::new();
    for (number, frame) in (2 * exchanges.start..2 * exchanges.end).zip(exchange().iter().cycle()) {
        for (at, byte) in frame.iter().enumerate() {
            rows += &format!("{name},data,{:.6},0.00099,0x{byte:02X}\n", (number * 20 + at) as f64 / 960.0);
        }
    }
    rows
}

#[test]
#[ignore = "needs --release"]
fn an_export_with_more_rows_than_are_held() {
    let (early, late) = (rows("bus", 0..50_000), rows("bus", 50_000..100_000));
    assert_says([HEADER, &early, &late].concat().as_bytes(), &["100,000 queries, 100,000 responses"]);
    assert_says([HEADER, &late, &early].concat().as_bytes(), &["time runs backwards", "100,000 queries"]);
    let latecomers: String = (0..10_000).map(|number| rows(&format!("a{number}"), 50_000..50_001)).collect();
    assert_says(
        [HEADER, &early, &latecomers].concat().as_bytes(),
        &["no byte in the first 32,768 rows", "50,000 queries"],
    );
}

#[test]
#[ignore = "needs --release"]
fn an_export_with_endless_lines_or_quotes() {
    for (damage, warning) in [
        ("x,".repeat(50_000_000) + "\n", "line 382: skipped"),
        (format!("x{}\n", "é".repeat(4000)), "line 382: skipped"),
        (("\"a,".repeat(1300) + "\n").repeat(4000), "skipped 4,000 rows"),
    ] {
        let export = [HEADER, &rows("bus", 0..20), &damage, &rows("bus", 20..21)].concat();
        assert_says(export.as_bytes(), &[warning, "21 queries, 21 responses"]);
    }
}
