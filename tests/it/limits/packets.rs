//! Packet captures.

use super::{decode, under_a_cap};

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

const SECTION: [u32; 7] = [0x0A0D_0D0A, 28, 0x1A2B_3C4D, 1, u32::MAX, u32::MAX, 28];

#[test]
#[ignore = "needs --release"]
fn packet_captures_beyond_their_limits() {
    let interface = words(&[1, 20, 147, 0, 20]);
    decode(&[words(&SECTION), interface.clone(), words(&[6, 0xFFFF_FF00, 0, 0])].concat()).refused("8 MiB");
    decode(&[words(&SECTION), interface.repeat(1_000_000)].concat()).refused("interfaces");
    // A Modbus/TCP query on each of 200,000 connections, in raw IP.
    let mut file = words(&[0xA1B2_C3D4, 0x0004_0002, 0, 0, 65_535, 101]);
    for client in 1..=200_000_u32 {
        file.extend(words(&[1_700_000_000, client, 52, 52]));
        file.extend([0x45, 0, 0, 52, 0, 0, 0, 0, 64, 6, 0, 0]);
        file.extend([(10 << 24 | client).to_be_bytes(), [10, 255, 0, 1]].concat());
        file.extend([0xC0, 0, 0x01, 0xF6, 0, 0, 0, 1, 0, 0, 0, 1, 0x50, 0x18, 0xFF, 0xFF, 0, 0, 0, 0]);
        file.extend([0, 1, 0, 0, 0, 6, 1, 3, 0, 0, 0, 1]);
    }
    assert!(decode(&file).ok().stderr.contains("200,000 queries"));
    assert!(under_a_cap("check", "capture", &file).status.is_some_and(|status| status < 2));
}
