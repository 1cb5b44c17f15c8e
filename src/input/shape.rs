//! Signs that bytes are Modbus, by which a reader chooses among the ways to read a capture.
//!
//! They are evidence only, so they know just the functions whose length says something. The framer has the
//! full rules.

use super::pcap::mbap;
use crate::wire::{crc, hex};

/// The length of the RTU frame at the start, if both its function and its CRC vouch for it.
pub fn rtu_len(bytes: &[u8]) -> Option<usize> {
    let mut lengths = message_lengths(bytes).into_iter().flatten().map(|len| len + 2);
    lengths.find(|&len| bytes.get(..len).is_some_and(crc::checks))
}

/// The length of the Modbus ASCII frame at the start, if its LRC holds.
pub fn ascii_len(bytes: &[u8]) -> Option<usize> {
    let pairs = ascii_bytes(bytes.strip_prefix(b":")?);
    let (count, sum) = pairs.fold((0, 0_u8), |(count, sum), byte| (count + 1, sum.wrapping_add(byte)));
    (count >= 3 && sum == 0 && bytes[1 + 2 * count..].starts_with(b"\r\n")).then_some(3 + 2 * count)
}

/// What the digits after the colon of a Modbus ASCII frame spell, the LRC included.
pub fn ascii_bytes(digits: &[u8]) -> impl Iterator<Item = u8> {
    digits.as_chunks().0.iter().map_while(|&[high, low]| hex::byte(high, low))
}

/// The length of the Modbus/TCP message at the start, if its function confirms it.
pub fn tcp_len(bytes: &[u8]) -> Option<usize> {
    mbap::message_len(bytes).filter(|&len| bytes.get(mbap::PREFIX..len).is_some_and(is_shaped))
}

/// Whether a unit, function and data have the length that a common function calls for.
pub fn is_shaped(message: &[u8]) -> bool {
    message_lengths(message).contains(&Some(message.len()))
}

/// The lengths of the query and the response that start so, without a checksum.
pub fn message_lengths(message: &[u8]) -> [Option<usize>; 2] {
    let counted =
        |at: usize| message.get(at).filter(|&&count| count > 0).map(|&count| at + 1 + usize::from(count));
    match message.get(1..).unwrap_or_default() {
        [1..=4, ..] => [Some(6), counted(2)],
        [5 | 6 | 8, ..] => [Some(6), None],
        [15 | 16, ..] => [counted(6), Some(6)],
        [17, ..] => [Some(2), counted(2)],
        [20 | 21, ..] => [counted(2), None],
        [22, ..] => [Some(8), None],
        [23, ..] => [counted(10), counted(2)],
        [43, 14, ..] => [Some(5), None],
        [0x81..=0x98 | 0xAB, 1..=11, ..] => [None, Some(3)],
        _ => [None; 2],
    }
}
