//! A wire that remembers what was sent and when, and the captures that tools would make of it.

use std::fmt::Write;
use std::time::Duration;

/// 2026-03-02T10:15:00Z, when every simulation starts.
pub const START: Duration = Duration::from_secs(1_772_446_500);
/// How often a USB adapter delivers.
pub const USB: Duration = Duration::from_millis(16);

/// What was really sent, in the words of tap485's JSON.
#[derive(Clone, Debug, Default)]
pub struct Sent {
    pub offset: usize,
    pub len: usize,
    pub protocol: &'static str,
    pub intact: bool,
    pub role: Option<&'static str>,
    /// The place in [`Wire::sent`] of the query that this answers.
    pub reply_to: Option<usize>,
}

pub struct Wire {
    pub bytes: Vec<u8>,
    /// When each byte's start bit began, from the start of the simulation.
    pub starts: Vec<Duration>,
    pub sent: Vec<Sent>,
    pub char_time: Duration,
    pub now: Duration,
}

impl Wire {
    /// An 8N1 line.
    pub fn new(baud: u32) -> Self {
        let char_time = Duration::from_secs(10) / baud;
        Self { bytes: Vec::new(), starts: Vec::new(), sent: Vec::new(), char_time, now: Duration::ZERO }
    }

    pub fn wait_ms(&mut self, millis: f64) -> &mut Self {
        self.now += Duration::from_secs_f64(millis / 1000.0);
        self
    }

    /// Sends bytes back to back, and keeps no truth about them.
    pub fn send(&mut self, bytes: &[u8]) -> &mut Self {
        for &byte in bytes {
            self.bytes.push(byte);
            self.starts.push(self.now);
            self.now += self.char_time;
        }
        self
    }

    /// Sends a frame, and returns its place in [`sent`](Self::sent).
    pub fn send_known(&mut self, bytes: &[u8], truth: Sent) -> usize {
        self.sent.push(Sent { offset: self.bytes.len(), len: bytes.len(), ..truth });
        self.send(bytes);
        self.sent.len() - 1
    }

    /// The reads of an adapter that delivers what it has every `period`, with their arrival times.
    pub fn reads(&self, period: Duration) -> impl Iterator<Item = (Duration, &[u8])> {
        let tick = move |start: &Duration| (*start + self.char_time).as_nanos().div_ceil(period.as_nanos());
        let mut offset = 0;
        self.starts.chunk_by(move |a, b| tick(a) == tick(b)).map(move |starts| {
            offset += starts.len();
            (period * tick(&starts[0]) as u32, &self.bytes[offset - starts.len()..offset])
        })
    }

    /// Those reads as a log, one to a line.
    pub fn timed_log(&self, period: Duration) -> String {
        log(self.reads(period))
    }

    /// Each burst of bytes, with the time of its end.
    pub fn bursts(&self) -> impl Iterator<Item = (Duration, &[u8])> {
        let mut end = 0;
        self.starts.chunk_by(|a, b| *b - *a <= self.char_time).map(move |starts| {
            end += starts.len();
            (self.starts[end - 1] + self.char_time, &self.bytes[end - starts.len()..end])
        })
    }

    /// Those as a log, one to a line.
    pub fn burst_log(&self) -> String {
        log(self.bursts())
    }

    /// What Saleae Logic 2 would export, with the true time of every byte.
    pub fn saleae_csv(&self) -> String {
        let mut csv = String::from("name,type,start_time,duration,\"data\"\n");
        let duration = self.char_time.as_secs_f64() * 0.95;
        for (start, byte) in self.starts.iter().zip(&self.bytes) {
            writeln!(csv, "\"Async Serial\",\"data\",{:.9},{duration:.9},0x{byte:02X}", start.as_secs_f64())
                .unwrap();
        }
        csv
    }
}

fn log<'a>(lines: impl Iterator<Item = (Duration, &'a [u8])>) -> String {
    let mut log = String::new();
    for (time, bytes) in lines {
        let time = chrono::DateTime::from_timestamp_nanos((START + time).as_nanos() as i64);
        write!(log, "{}", time.to_rfc3339_opts(chrono::SecondsFormat::Millis, true)).unwrap();
        bytes.iter().for_each(|byte| write!(log, " {byte:02X}").unwrap());
        log.push('\n');
    }
    log
}

/// Reads as another sniffer saves them: classic pcap of link type 147, one to a packet.
pub fn pcap<'a>(reads: impl Iterator<Item = (Duration, &'a [u8])>) -> Vec<u8> {
    pcap_of(147, reads)
}

/// The little-endian words that pcap and pcapng headers are made of.
pub fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// Classic pcap of any link type.
pub fn pcap_of(link_type: u32, packets: impl Iterator<Item = (Duration, impl AsRef<[u8]>)>) -> Vec<u8> {
    let mut file = words(&[0xA1B2_C3D4, 0x0004_0002, 0, 0, 65_535, link_type]);
    for (time, bytes) in packets {
        let bytes = bytes.as_ref();
        let (time, len) = (START + time, bytes.len() as u32);
        file.extend(words(&[time.as_secs() as u32, time.subsec_micros(), len, len]));
        file.extend(bytes);
    }
    file
}
