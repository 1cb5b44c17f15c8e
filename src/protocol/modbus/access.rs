//! Reads and writes of the four data tables, whichever function made them.

use std::ops::Range;

use nom::combinator::{all_consuming, verify};
use nom::multi::length_data;
use nom::number::complete::{be_u16, u8 as byte};
use nom::{IResult, Parser};

use super::Message;
use crate::protocol::{Numbered, Text};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Table {
    Coils,
    DiscreteInputs,
    HoldingRegisters,
    InputRegisters,
}

impl Table {
    pub fn holds_bits(self) -> bool {
        matches!(self, Self::Coils | Self::DiscreteInputs)
    }

    /// The table that a public function reads or writes.
    pub fn of(function: u8) -> Option<Self> {
        match function {
            1 | 5 | 15 => Some(Self::Coils),
            2 => Some(Self::DiscreteInputs),
            3 | 6 | 16 | 22 | 23 => Some(Self::HoldingRegisters),
            4 => Some(Self::InputRegisters),
            _ => None,
        }
    }

    /// The name of an address that no profile names, such as `Register 107`.
    pub fn entry(self, address: u16) -> Numbered<'static> {
        let noun = match self {
            Self::Coils => "Coil ",
            Self::DiscreteInputs => "Input ",
            Self::HoldingRegisters => "Register ",
            Self::InputRegisters => "Input register ",
        };
        Numbered(noun, address.into())
    }

    /// A range in words, such as `registers 107–109`.
    pub fn range(self, start: u16, count: u16) -> impl Text {
        AddressRange { table: self, start, count }
    }

    fn data_len(self, count: u16) -> usize {
        if self.holds_bits() { usize::from(count).div_ceil(8) } else { 2 * usize::from(count) }
    }
}

struct AddressRange {
    table: Table,
    start: u16,
    count: u16,
}

impl Text for AddressRange {
    fn append_to(&self, out: &mut String) {
        if self.count == 0 {
            out.push_str("no ");
        }
        match self.table {
            Table::Coils => out.push_str("coil"),
            Table::DiscreteInputs => out.push_str("input"),
            Table::HoldingRegisters | Table::InputRegisters => out.push_str("register"),
        }
        let start = u32::from(self.start);
        match u32::from(self.count) {
            0 => Numbered("s from ", start).append_to(out),
            1 => Numbered(" ", start).append_to(out),
            count => (Numbered("s ", start), Numbered("–", start + count - 1)).append_to(out),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// A query asks to read. There is no data.
    Ask,
    /// A response gives what was read.
    Read,
    /// A query gives what to write.
    Write,
    /// A response confirms a write. Only functions 5 and 6 repeat the data.
    Confirm,
}

/// A run of addresses in one table, and their values where the message has them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Access<'a> {
    pub action: Action,
    pub table: Table,
    pub start: u16,
    pub count: u16,
    /// Big-endian registers, or bits packed lowest first: exactly `count` of them, or empty.
    pub data: &'a [u8],
    /// Where `data` lies in the message.
    pub offset: usize,
}

impl Access<'_> {
    /// The value of the `index`th register, or of the `index`th bit as 0 or 1.
    pub fn value(&self, index: usize) -> Option<u16> {
        if index >= usize::from(self.count) {
            None
        } else if self.table.holds_bits() {
            Some(u16::from(self.data.get(index / 8)? >> (index % 8) & 1))
        } else {
            Some(u16::from_be_bytes([*self.data.get(2 * index)?, *self.data.get(2 * index + 1)?]))
        }
    }

    /// Each address with its value. Addresses wrap after 65535.
    pub fn values(&self) -> impl Iterator<Item = (u16, u16)> {
        (0..self.count).map_while(|index| Some((self.start.wrapping_add(index), self.value(index.into())?)))
    }

    /// Where these values lie in the message.
    pub fn bytes_of(&self, indexes: Range<usize>) -> Range<usize> {
        if self.table.holds_bits() {
            self.offset + indexes.start / 8..self.offset + indexes.end.div_ceil(8)
        } else {
            self.offset + 2 * indexes.start..self.offset + 2 * indexes.end
        }
    }

    /// The addresses in words, such as `registers 107–109`.
    pub fn range(&self) -> impl Text + use<> {
        self.table.range(self.start, self.count)
    }
}

impl<'a> Message<'a> {
    /// What the message reads and writes: two accesses for a query of function 23, write first,
    /// and at most one otherwise.
    ///
    /// There are none for an exception, a malformed message, or a read whose query is missing or
    /// asked for another amount.
    pub fn accesses(&self) -> impl Iterator<Item = Access<'a>> + use<'a> {
        self.access().into_iter().chain(self.second_access())
    }

    /// The first of them.
    #[inline]
    pub fn access(&self) -> Option<Access<'a>> {
        let (input, table) = (self.data(), Table::of(self.header.code)?);
        let write = if self.is_response { Action::Confirm } else { Action::Write };
        let (action, (start, count), data) = match (self.header.code, self.is_response) {
            (1..=4, false) => (Action::Ask, whole(range, input)?, &input[4..]),
            (1..=4 | 23, true) => {
                let (_, asked) = range(self.query()?.data()).ok()?;
                (Action::Read, asked, whole(values(table, asked.1), input)?)
            }
            // The first byte of FF00 or 0000 serves as a packed bit.
            (5, _) => {
                let (address, _) = whole(range, input).filter(|(_, value)| matches!(value, 0 | 0xFF00))?;
                let (data, offset) = (&input[2..3], Self::DATA + 2);
                return Some(Access { action: write, table, start: address, count: 1, data, offset });
            }
            (6, _) => (write, (whole(range, input)?.0, 1), &input[2..]),
            (15 | 16, true) => (write, whole(range, input)?, &input[4..]),
            (code @ (15 | 16 | 23), false) => {
                let (rest, written) = range(input.get(if code == 23 { 4 } else { 0 }..)?).ok()?;
                (write, written, whole(values(table, written.1), rest)?)
            }
            _ => return None,
        };
        Some(Access { action, table, start, count, data, offset: self.offset(data) })
    }

    /// The read that a query of function 23 asks for.
    #[inline]
    pub fn second_access(&self) -> Option<Access<'a>> {
        if self.header.code != 23 || self.is_response {
            return None;
        }
        let (_, (start, count)) = range(self.data()).ok()?;
        Some(Access {
            action: Action::Ask,
            start,
            count,
            data: &[],
            offset: self.bytes.len(),
            ..self.access()?
        })
    }
}

/// What a parser makes of all of its input.
#[inline(always)]
fn whole<'a, T>(parser: impl Fn(&'a [u8]) -> IResult<&'a [u8], T>, input: &'a [u8]) -> Option<T> {
    all_consuming(parser).parse(input).ok().map(|(_, parsed)| parsed)
}

/// A byte count, and the data of this many registers or bits.
#[inline(always)]
fn values(table: Table, count: u16) -> impl Fn(&[u8]) -> IResult<&[u8], &[u8]> {
    move |input| verify(length_data(byte), |data: &[u8]| data.len() == table.data_len(count)).parse(input)
}

/// A start address and a quantity.
#[inline(always)]
fn range(input: &[u8]) -> IResult<&[u8], (u16, u16)> {
    (be_u16, be_u16).parse(input)
}
