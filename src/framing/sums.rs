//! The Modbus CRC of any stretch of the buffer, in constant time.
//!
//! In noise the framer tries many lengths at every offset, and a fresh CRC for each would be most of
//! its work. A CRC is linear, so one register can run over all the bytes instead: a stretch checks if
//! the register after it is what as many zeros would make of the register before it, inverted.

use std::cell::{Cell, RefCell, RefMut};
use std::sync::LazyLock;

use crate::wire::crc::{self, MAX_FRAME, MIN_FRAME};

/// Lengths are compared this many at a time, which the compiler does in vectors.
const LANES: usize = 32;
/// More than any length rule gives.
const LENGTHS: usize = MAX_FRAME + LANES;

/// What each number of zeros makes of a register that holds one nibble, by its place and value.
static AFTER_ZEROS: LazyLock<[[[u16; LENGTHS]; 16]; 4]> = LazyLock::new(|| {
    let row = |mut register: u16| {
        std::array::from_fn(|_| {
            let next = crc::step(register, 0);
            std::mem::replace(&mut register, next)
        })
    };
    std::array::from_fn(|place| std::array::from_fn(|nibble| row((nibble as u16) << (4 * place))))
});

/// The register before each byte, and after the last, for as much of the buffer as has been asked about.
#[derive(Default)]
pub struct Sums {
    /// The offset of the first register.
    first: Cell<usize>,
    registers: RefCell<Vec<u16>>,
}

/// For each length, the register that follows a frame, given the register before it.
#[inline]
fn expected(before: u16) -> impl Fn(usize) -> u16 {
    let (table, start) = (&*AFTER_ZEROS, usize::from(!before));
    let rows: [_; 4] = std::array::from_fn(|place| &table[place][start >> (4 * place) & 15]);
    move |len| rows[0][len] ^ rows[1][len] ^ rows[2][len] ^ rows[3][len]
}

/// The bits of its first two bytes, any one of which would make a frame check if it were flipped.
///
/// An error there is as if the register had started wrong, so it leaves what the zeros make of that bit.
pub fn mending_bits(frame: &[u8]) -> u16 {
    let (table, residue) = (&*AFTER_ZEROS, crc::crc16(frame));
    (0..16)
        .fold(0, |bits, bit| bits | u16::from(table[bit / 4][1 << (bit % 4)][frame.len()] == residue) << bit)
}

impl Sums {
    /// To be called when the buffer's offsets change.
    pub fn forget(&mut self) {
        self.registers.get_mut().clear();
    }

    /// The registers before the byte at `at`, and after each of `len` bytes.
    #[inline]
    fn over(&self, bytes: &[u8], at: usize, len: usize) -> RefMut<'_, [u16]> {
        let mut registers = self.registers.borrow_mut();
        if at.wrapping_sub(self.first.get()) >= registers.len() {
            self.first.set(at);
            registers.clear();
            registers.push(0);
        }
        let first = self.first.get();
        let summed = first + registers.len() - 1;
        if summed < at + len {
            let mut register = registers[summed - first];
            registers.extend(bytes[summed..bytes.len().min(at + len + LANES)].iter().map(move |&byte| {
                register = crc::step(register, byte);
                register
            }));
        }
        RefMut::map(registers, |registers| &mut registers[at - first..=at - first + len])
    }

    /// As [`crc::checks`], for `len` bytes from `at`.
    #[inline]
    pub fn checks(&self, bytes: &[u8], at: usize, len: usize) -> bool {
        let registers = self.over(bytes, at, len);
        (MIN_FRAME..LENGTHS).contains(&len) && registers[len] == expected(registers[0])(len)
    }

    /// The first of [`crc::checking_lengths`], for the bytes from `at`.
    pub fn first_checking(&self, bytes: &[u8], at: usize) -> Option<usize> {
        let registers = self.over(bytes, at, MAX_FRAME.min(bytes.len() - at));
        let expected = expected(registers[0]);
        let (blocks, _) = registers.as_chunks::<LANES>();
        let has_match = |(block, registers): (usize, &[u16; LANES])| {
            (0..LANES).fold(false, |any, lane| any | (registers[lane] == expected(block * LANES + lane)))
        };
        let passed = blocks.iter().enumerate().take(MAX_FRAME / LANES).take_while(|&block| !has_match(block));
        (MIN_FRAME.max(passed.count() * LANES)..registers.len()).find(|&len| registers[len] == expected(len))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flipped_bit_of_the_header_is_found_from_the_crc() {
        for (bit, len) in (0..16).flat_map(|bit| [2, 6, 254].map(|len| (bit, len))) {
            let mut frame = crc::sealed(&"A7".repeat(len));
            assert_eq!(mending_bits(&frame), 0);
            frame[bit / 8] ^= 1 << (bit % 8);
            assert_eq!(mending_bits(&frame), 1 << bit);
        }
    }

    #[test]
    fn every_stretch_checks_as_a_fresh_crc_of_it_does() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut bytes = vec![0xFF, 0xFF, 0, 0, 0];
        for len in [2, 6, 29, 30, 31, 62, 200, 254, 255] {
            let message: Vec<u8> = (0..len).map(|_| rng.u8(..)).collect();
            bytes.extend([&message[..], &crc::crc16(&message).to_le_bytes()].concat());
        }
        let sums = Sums::default();
        for at in (0..bytes.len()).chain([300, 5, 600]) {
            assert_eq!(
                sums.first_checking(&bytes, at),
                crc::checking_lengths(&bytes[at..]).next(),
                "at {at}"
            );
            for len in 0..=(bytes.len() - at).min(270) {
                assert_eq!(sums.checks(&bytes, at, len), crc::checks(&bytes[at..at + len]), "{len} at {at}");
            }
        }
    }
}
