//! Sorts what cannot be read: glitches, damaged frames, their remnants, and the capture's own edges.

use crate::analysis::Record;
use crate::protocol::modbus::Shapes;
use crate::wire::crc::MAX_FRAME;
use crate::wire::{Checksum, Frame, Interval, Medium, Protocol, Time, Unit};

/// Bytes that follow within this, and the clock's precision, are part of the same burst.
const ADJOINING: Interval = Interval::millis(4);
/// The length of a query of functions 1 to 4.
const READ_QUERY: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Stray,
    /// A damaged frame of the length that it should have.
    Whole,
    /// A damaged frame of another length, or unknown bytes.
    Broken,
    /// More of the burst that the record before began.
    Remnant,
    /// Part of a frame that the start or the end of the capture cut.
    Stump,
}

#[derive(Default)]
pub struct Wreckage {
    /// The unreadable bytes since the capture began or resumed.
    lead_in: usize,
    /// There has been an intact frame since then.
    pub settled: bool,
    /// The capture breaks off after the pending bytes, which are in no frame yet.
    closing: bool,
    pending: usize,
    last_read: Time,
    /// The last unreadable record: its index, its end, and whether it was a damaged frame.
    last: Option<(u64, Option<Time>, bool)>,
}

impl Wreckage {
    pub fn framed(&mut self, bytes: usize) {
        self.pending = self.pending.saturating_sub(bytes);
    }

    pub fn close(&mut self, pending: usize, last_read: Time) {
        (self.closing, self.pending, self.last_read) = (true, pending, last_read);
    }

    /// Whether all that is left is as long as a read query, which a response that was cut there looks like.
    pub fn ends_after_query(&self) -> bool {
        self.closing && self.pending == READ_QUERY
    }

    /// Whether the bytes after a record, if any, leave no time for a silence. Packets may cut one stump in several.
    fn runs_to_end(&self, record: &Record<'_>) -> bool {
        let sending = record.link.line.unwrap_or_default().char_time() * self.pending;
        let doubt = ADJOINING + record.link.clock.precision;
        let unbroken =
            record.frame.timing.is_some_and(|timing| self.last_read - timing.end <= sending + doubt);
        self.pending == 0 || (self.pending < MAX_FRAME && unbroken)
    }

    pub fn sort(&mut self, record: &Record<'_>) -> Shape {
        let frame = record.frame;
        self.lead_in = self.lead_in.saturating_add(frame.bytes.len());
        let is_short = frame.is_stray() && record.link.medium != Medium::ModbusTcp;
        let ends = self.closing && self.runs_to_end(record);
        let at_edge = (!self.settled && self.lead_in <= MAX_FRAME) || ends;
        // A stump may have zeros in it, but is rarely nothing but glitches.
        let in_stump = at_edge && self.last.is_some_and(|(index, ..)| index + 1 == record.index);
        if is_short && !in_stump && frame.bytes.iter().all(|&byte| Frame::is_glitch(byte)) {
            return Shape::Stray;
        }
        let adjoins = self.last.is_some_and(|(index, end, was_frame)| {
            let silence = frame.timing.zip(end).map(|(timing, end)| timing.start - end);
            let close = silence.is_none_or(|silence| silence <= ADJOINING + record.link.clock.precision);
            index + 1 == record.index && close && (was_frame || is_short)
        });
        let shape = match frame.protocol {
            // The zeros in a response's data start many a broadcast.
            _ if at_edge && !self.settled && record.unit() == Some(Unit::BROADCAST) => Shape::Stump,
            _ if is_whole(record, ends) && !(ends && self.pending > 0) => Shape::Whole,
            _ if at_edge => Shape::Stump,
            Protocol::Unknown if adjoins && record.pattern.is_none() => Shape::Remnant,
            _ if is_short => return Shape::Stray,
            _ => Shape::Broken,
        };
        self.last =
            Some((record.index, frame.timing.map(|timing| timing.end), frame.checksum == Checksum::Bad));
        shape
    }
}

/// Whether a damaged frame has the length that it should have.
fn is_whole(record: &Record<'_>, is_last: bool) -> bool {
    let frame = record.frame;
    match (frame.protocol, frame.header) {
        (Protocol::Unknown, _) => false,
        (Protocol::ModbusRtu, Some(header)) => {
            // The header as received may be the damaged part.
            let mut mended = [0; MAX_FRAME];
            let len = frame.bytes.len().min(MAX_FRAME);
            mended[..len].copy_from_slice(&frame.bytes[..len]);
            mended[..2].copy_from_slice(&[header.unit.0, header.code]);
            let (shapes, len) = (Shapes::of(&mended[..len], record.devices), len.saturating_sub(2));
            // A frame that the capture cut can be left with the length of one in the other direction.
            let is_answer = record.pairing.reply_to.is_some();
            let longer =
                shapes.all().iter().any(|shape| shape.len > len && (shape.fits.response || !is_answer));
            let may_be_cut = longer || (shapes.incomplete && !is_answer);
            shapes.of_len(len).is_some() && !(is_last && may_be_cut)
        }
        (Protocol::ModbusAscii, _) => frame.bytes.last().is_some_and(|last| last & 0x7F == b'\n'),
        _ => true,
    }
}
