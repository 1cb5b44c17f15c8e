//! Modbus/TCP: a header of transaction id, protocol id and length, then the message.

use nom::bytes::complete::tag;
use nom::combinator::verify;
use nom::number::complete::be_u16;
use nom::{IResult, Parser};

use super::Shapes;
use crate::protocol::{Match, Probe, Window};
use crate::wire::Header;

pub const HEADER_LEN: usize = 6;

/// The transaction id, and the length of the message that follows.
#[inline(always)]
fn header(input: &[u8]) -> IResult<&[u8], (u16, usize)> {
    (be_u16, tag(&[0, 0][..]), verify(be_u16, |len| (2..=260).contains(len)))
        .map(|(transaction, _, len)| (transaction, len.into()))
        .parse(input)
}

/// The transaction id and the message, if `frame` is exactly one message with its header.
pub fn split(frame: &[u8]) -> Option<(u16, &[u8])> {
    let (message, (transaction, len)) = header(frame).ok()?;
    (message.len() == len).then_some((transaction, message))
}

/// Finds a message in a log or a dump, where nothing says that the bytes came over TCP.
#[inline]
pub fn probe(window: Window<'_>) -> Probe {
    if window.bytes.len() < HEADER_LEN {
        return window.exhausted();
    }
    let Ok((rest, (_, len))) = header(window.bytes) else { return Probe::No };
    let Some(message) = rest.get(..len) else { return window.exhausted() };
    let mut shapes = Shapes::new();
    shapes.add_standard(message);
    match shapes.of_len(len) {
        Some(shape) if shape.is_legal() => Probe::unchecked(HEADER_LEN + len, Match::POSSIBLE),
        // Zeros and small numbers are too common to trust without a rule, except on a line of their own.
        None if len > 2
            && shapes.all().is_empty()
            && window.breaks_before(0)
            && Header::of(message).is_some_and(|header| header.code != 0) =>
        {
            Probe::unchecked(HEADER_LEN + len, Match::POSSIBLE / 2)
        }
        _ => Probe::No,
    }
}
