//! The ways in which sheets write addresses.

use super::columns::Role;
use super::sheet::{Line, Sheet};
use super::types::Described;
use super::{Options, Parent, Report, cells};
use crate::device::profile::Type;
use crate::protocol::modbus::Table;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notation {
    /// `40001` or `400001`: the first digit is the table.
    Modicon,
    Decimal,
    /// With or without `0x`.
    Hex,
}

/// An address cell, taken apart.
struct Written {
    digits: String,
    /// By a prefix or a suffix.
    is_hex: bool,
    /// The 4 of `4x0001`.
    table: Option<Table>,
    /// The 3 of `40001.3`.
    bit: Option<u8>,
}

fn table_of(digit: u32) -> Option<Table> {
    match digit {
        0 => Some(Table::Coils),
        1 => Some(Table::DiscreteInputs),
        3 => Some(Table::InputRegisters),
        4 => Some(Table::HoldingRegisters),
        _ => None,
    }
}

impl Written {
    /// The first address of a cell, and the last if it gives a range.
    fn range(cell: &str) -> Option<(Self, Option<Self>)> {
        let cell = cell.split('(').next()?.to_lowercase();
        let mut ends = ["-", "–", "~", "...", "..", "…", " to ", ", ", "/"]
            .iter()
            .filter_map(|dash| cell.split_once(dash));
        match ends.next() {
            Some((first, last)) => Some((Self::parse(first)?, Self::parse(last))),
            None => Some((Self::parse(&cell)?, None)),
        }
    }

    fn parse(text: &str) -> Option<Self> {
        let text: String =
            text.chars().filter(|sign| !sign.is_whitespace() && !"'’".contains(*sign)).collect();
        let (table, text) = match text.as_bytes() {
            [digit @ (b'1' | b'3' | b'4'), b'x' | b':', ..] => (table_of((digit - b'0').into()), &text[2..]),
            _ => (None, &text[..]),
        };
        let (digits, bit) = match text.split_once(['.', ',', ':']) {
            Some((high, low)) if low.len() == 3 && high.len() <= 3 => (format!("{high}{low}"), None),
            Some((address, bit)) => {
                (address.into(), Some(bit.trim_start_matches(['b', 'i', 't']).parse().ok()?))
            }
            None => (text.into(), None),
        };
        let prefixed =
            ["0x", "$", "&h", "16#", "#", "h", "x"].iter().find_map(|prefix| digits.strip_prefix(prefix));
        let marked = prefixed.or(digits.strip_suffix('h'));
        let (is_hex, digits) = (marked.is_some(), marked.unwrap_or(&digits).to_string());
        let valid = (1..=8).contains(&digits.len()) && digits.bytes().all(|digit| digit.is_ascii_hexdigit());
        valid.then_some(Self { digits, is_hex, table, bit })
    }

    fn decimal(&self) -> Option<u32> {
        self.digits.parse().ok().filter(|_| !self.is_hex)
    }

    /// The table, and the number within it. A spreadsheet drops the zeros before a coil's number.
    fn modicon(&self) -> Option<(Table, u32)> {
        let number = self.decimal()?;
        let size = if self.digits.len() > 5 { 100_000 } else { 10_000 };
        self.table.map(|table| (table, number)).or(table_of(number / size).zip(Some(number % size)))
    }
}

pub fn is_written(cell: &str) -> bool {
    Written::range(cell).is_some()
}

pub fn looks_like_modicon(cell: &str) -> bool {
    Written::range(cell).and_then(|(first, _)| first.modicon()).is_some_and(|(table, _)| !table.holds_bits())
}

pub struct Scheme {
    pub notation: Notation,
    /// What the sheet calls wire address 0, after any table digit.
    pub base: u32,
    /// `40001.0` is a bit, and not a spreadsheet's way to write a whole number.
    has_bits: bool,
}

pub struct Address {
    pub table: Option<Table>,
    pub wire: u16,
    /// Where the cell gives a range.
    pub words: Option<u32>,
    pub bit: Option<u8>,
}

impl Scheme {
    pub(super) fn of(
        sheet: &Sheet,
        options: &Options,
        parent: Option<Parent>,
        report: &mut Report,
    ) -> Result<Self, String> {
        let named = sheet
            .lines
            .iter()
            .filter(|line| Role::NAMING.iter().any(|&role| !sheet.cell(line, role).is_empty()));
        let written: Vec<_> = named
            .filter_map(|line| Some((line, Written::range(sheet.cell(line, Role::Address))?.0)))
            .collect();
        let heading = sheet.columns.heading(Role::Address);
        let notation = match options.notation {
            Some(notation) => notation,
            None if heading.contains("hex") => Notation::Hex,
            None => detect(sheet, &written)?,
        };
        let says = |words: [&str; 3]| words.iter().any(|word| heading.contains(word));
        let has_zero = written.iter().any(|(_, address)| address.digits.bytes().all(|digit| digit == b'0'));
        let base = match notation {
            Notation::Modicon => 1,
            _ if has_zero || says(["0based", "zerobased", "base0"]) => 0,
            _ if says(["1based", "onebased", "base1"]) => 1,
            _ => parent.map_or(0, |parent| parent.address_base),
        };
        let base = options.base.unwrap_or(base);
        report.assume(match notation {
            Notation::Modicon => format!(
                "addresses are in the 40001 style, and {} is holding register 0 on the wire (--addresses changes that)",
                40_000 + base
            ),
            Notation::Decimal | Notation::Hex => format!(
                "addresses are {}, and {base} is wire address 0 (--addresses and --base change that)",
                if notation == Notation::Hex { "hex" } else { "decimal" }
            ),
        });
        let has_bits = written.iter().any(|(_, address)| address.bit.is_some_and(|bit| bit > 0));
        Ok(Self { notation, base, has_bits })
    }

    fn number(&self, written: &Written) -> Option<(Option<Table>, u32)> {
        match self.notation {
            // Beside 4x0001, 0x0001 is a coil.
            Notation::Modicon if written.is_hex => Some((Some(Table::Coils), written.digits.parse().ok()?)),
            Notation::Modicon => written.modicon().map(|(table, number)| (Some(table), number)),
            Notation::Decimal if !written.is_hex => Some((written.table, written.decimal()?)),
            _ => Some((written.table, u32::from_str_radix(&written.digits, 16).ok()?)),
        }
    }

    /// `end` is the last address, from a column of its own, or empty.
    pub fn read(&self, cell: &str, end: &str) -> Result<Address, String> {
        let unknown = || {
            if cell.is_empty() { "it has no address".into() } else { format!("{cell:?} is not an address") }
        };
        let (first, last) = Written::range(cell).ok_or_else(unknown)?;
        let last = last.or_else(|| Some(Written::range(end)?.0));
        let (table, number) = self.number(&first).ok_or_else(unknown)?;
        let wire = number.checked_sub(self.base).and_then(|wire| u16::try_from(wire).ok());
        Ok(Address {
            table,
            wire: wire.ok_or_else(|| {
                format!("{cell:?} is outside the wire's addresses; see --addresses and --base")
            })?,
            words: last.and_then(|last| self.number(&last)?.1.checked_sub(number)?.checked_add(1)),
            bit: first.bit.filter(|_| self.has_bits),
        })
    }
}

fn detect(sheet: &Sheet, written: &[(&Line, Written)]) -> Result<Notation, String> {
    let find = |test: &dyn Fn(&Written) -> bool| written.iter().find(|(_, address)| test(address));
    let quote = |(line, _): &(&Line, Written)| {
        format!("{:?} on line {}", sheet.cell(line, Role::Address), line.number)
    };
    let is_register = |address: &Written| address.modicon().is_some_and(|(table, _)| !table.holds_bits());
    if find(&|address| address.table.is_some() || (address.digits.len() == 6 && is_register(address)))
        .is_some()
    {
        return Ok(Notation::Modicon);
    }
    let has_letters = |address: &Written| {
        !address.is_hex
            && address.decimal().is_none()
            && address.digits.contains(|sign: char| sign.is_ascii_digit())
    };
    if let Some(hex) = find(&has_letters) {
        return match find(&|address| !address.is_hex && address.digits.trim_start_matches('0').len() > 4) {
            None => Ok(Notation::Hex),
            Some(long) => Err(format!(
                "{} looks like hex, but {} is too long for it; give --addresses hex, decimal or modicon",
                quote(hex),
                quote(long)
            )),
        };
    } else if find(&|address| !address.is_hex).is_none() {
        return Ok(Notation::Hex);
    }
    // A row agrees with the 40001 style unless its own table or type says otherwise.
    let agrees = |(line, address): &&(&Line, Written)| {
        let (tables, kind) =
            (cells::tables(sheet.cell(line, Role::Table)), Described::of(sheet.cell(line, Role::Type)));
        address.modicon().is_some_and(|(table, number)| {
            let is_number = kind.is_some_and(|kind| kind.kind.is_some_and(|kind| kind != Type::Bool));
            number > 0
                && if tables.is_empty() {
                    !(table.holds_bits() && is_number)
                } else {
                    tables.contains(&table)
                }
        })
    };
    let is_bit = |(line, address): &(&Line, Written)| {
        let is_bool =
            Described::of(sheet.cell(line, Role::Type)).is_some_and(|kind| kind.kind == Some(Type::Bool));
        address.digits.len() >= 5
            && (is_bool
                || cells::tables(sheet.cell(line, Role::Table)).iter().any(|table| table.holds_bits()))
    };
    let is_plain = find(&|address| {
        address.decimal().is_some_and(|n| n == 0 || (n <= 65_536 && address.modicon().is_none()))
    });
    let example = find(&is_register).or(written.first().filter(|_| written.iter().all(is_bit)));
    let Some(example) = example.filter(|_| is_plain.is_none()) else { return Ok(Notation::Decimal) };
    let others =
        || written.iter().filter(|(_, address)| address.modicon().is_some()).filter(|row| !agrees(row));
    // A sheet that has floats at 3000 and a few rows above 30000 is not a list of coils.
    if 2 * others().filter(|(_, address)| address.digits.len() == 4).count() > written.len() {
        return Ok(Notation::Decimal);
    }
    match others().next() {
        None => Ok(Notation::Modicon),
        Some(other) => Err(format!(
            "{} may be in the 40001 style, but {} does not fit it; give --addresses modicon if the first digit \
             is the table (with --base 0 if 40000 is the first), or --addresses decimal if they are sent as written",
            quote(example),
            if other.0.number == example.0.number { "its row".into() } else { quote(other) },
        )),
    }
}
