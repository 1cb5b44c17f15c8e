//! Logs, dumps and gzip.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::decode;

fn gzipped(content: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

#[test]
#[ignore = "needs --release"]
fn text_and_gzip_beyond_their_limits() {
    let log = b"10:15:02.100 11 03 00 6B 00 03 76 87\n".repeat(10);
    decode(&[log.clone(), b"word ".repeat(20_000_000)].concat()).refused("MiB");
    decode(&gzipped(&vec![0; 1 << 24]).repeat(1000)).refused("gunzip");
    decode(&gzipped(&gzipped(&gzipped(&log)))).refused("gunzip");
    let zeros = " 00".repeat(16);
    let dump =
        format!("00000000 11 03 00 6b 00 03 76 87{}\n00000010{zeros}\n*\nfffffff0{zeros}\n", &zeros[..24]);
    assert!(decode(dump.as_bytes()).ok().stderr.contains("-v"));
    let export = "name,type,start_time,duration,data\n".to_owned() + &"x,".repeat(50_000_000);
    decode(export.as_bytes()).refused("line");
}
