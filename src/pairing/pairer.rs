//! Sends each frame to the pairing of its protocol, and holds frames back while one is in doubt.

use std::collections::VecDeque;

use arrayvec::ArrayVec;

use super::copies::{Ahead, LOOK_AHEAD, Later};
use super::foreign::Foreign;
use super::serial::Serial;
use super::tcp::Tcp;
use super::{Consumer, PATIENCE, PATIENCE_AT_END, Pairing};
use crate::protocol::modbus::{self, Shapes};
use crate::wire::{Basis, Checksum, Fits, Frame, Link, Piece, Protocol, Stop, Time};

/// How many frames of any kind are held at most.
const MAX_HELD: usize = 4 * LOOK_AHEAD;

struct Held {
    /// Without its bytes and pieces.
    frame: Frame<'static>,
    bytes: Vec<u8>,
    pieces: Vec<Piece>,
    message: Vec<u8>,
    /// If it has a message.
    later: Option<Later>,
}

impl Held {
    fn frame(&self) -> Frame<'_> {
        Frame { bytes: &self.bytes, pieces: &self.pieces, ..self.frame }
    }
}

pub struct Pairer {
    serial: Serial,
    tcp: Tcp,
    foreign: Foreign,
    /// A live bus cannot wait for later frames, and nor may its replay.
    may_hold: bool,
    held: VecDeque<Held>,
    /// The buffers of frames that were held, for the next ones.
    spares: Vec<(Vec<u8>, Vec<Piece>, Vec<u8>)>,
    unpacked: Vec<u8>,
}

impl Pairer {
    pub fn new(link: &Link) -> Self {
        Self {
            serial: Serial::new(link),
            tcp: Tcp::new(link),
            foreign: Foreign::default(),
            may_hold: link.clock.basis != Basis::Read,
            held: VecDeque::new(),
            spares: Vec::new(),
            unpacked: Vec::new(),
        }
    }

    #[inline]
    pub fn push(&mut self, frame: &Frame<'_>, out: &mut impl Consumer) -> Result<(), Stop> {
        match frame.protocol {
            _ if frame.checksum == Checksum::Bad => self.take(frame, &[], out),
            Protocol::ModbusRtu => self.take(frame, &frame.bytes[..frame.bytes.len() - 2], out),
            Protocol::ModbusTcp => self.take_delimited(frame, &frame.bytes[modbus::tcp::HEADER_LEN..], out),
            Protocol::ModbusAscii => {
                let mut unpacked = std::mem::take(&mut self.unpacked);
                modbus::ascii::unpack(frame.bytes, &mut unpacked);
                let taken = self.take_delimited(frame, &unpacked, out);
                self.unpacked = unpacked;
                taken
            }
            _ => self.take(frame, &[], out),
        }
    }

    /// Framing needed no length rule for such a frame, so the directions that it fits are found here.
    fn take_delimited(
        &mut self,
        frame: &Frame<'_>,
        message: &[u8],
        out: &mut impl Consumer,
    ) -> Result<(), Stop> {
        let shape = Shapes::of(message, out.vendors()).of_len(message.len());
        self.take(&Frame { fits: shape.map_or(Fits::NEITHER, |shape| shape.fits), ..*frame }, message, out)
    }

    /// `message` is that of an intact Modbus frame, or else empty.
    fn take(&mut self, frame: &Frame<'_>, message: &[u8], out: &mut impl Consumer) -> Result<(), Stop> {
        let alone = Ahead { frames: &[], complete: !self.may_hold };
        if self.held.is_empty() && self.try_pair(frame, message, &alone, out)? {
            return Ok(());
        }
        let (mut bytes, mut pieces, mut copy) = self.spares.pop().unwrap_or_default();
        frame.bytes.clone_into(&mut bytes);
        frame.pieces.clone_into(&mut pieces);
        message.clone_into(&mut copy);
        let before = self.held.iter().rfind(|held| held.later.is_some());
        let later = (!message.is_empty()).then(|| Later {
            is_copy: before.is_some_and(|before| before.message == message),
            fits: frame.fits,
            start: frame.timing.map(|timing| timing.start),
        });
        let frame = Frame { bytes: &[], pieces: &[], ..*frame };
        self.held.push_back(Held { frame, bytes, pieces, message: copy, later });
        // A long doubt is not weighed afresh at every frame.
        if self.held.len() < LOOK_AHEAD / 3 || self.held.len().is_multiple_of(LOOK_AHEAD) {
            self.release(false, out)?;
        }
        Ok(())
    }

    /// Reports queries that have waited too long. Every byte before `now` must have been pushed.
    pub fn advance(&mut self, now: Time, out: &mut impl Consumer) -> Result<(), Stop> {
        if !self.held.is_empty() {
            return Ok(());
        }
        self.serial.expire(now, PATIENCE, out)?;
        self.tcp.expire(now, PATIENCE, out)
    }

    /// Ends the conversation, at `end` if it was heard until then. No pair spans this.
    pub fn finish(&mut self, end: Option<Time>, out: &mut impl Consumer) -> Result<(), Stop> {
        self.release(true, out)?;
        if let Some(end) = end {
            self.advance(end, out)?;
            self.serial.expire(end, PATIENCE_AT_END, out)?;
            self.tcp.expire(end, PATIENCE_AT_END, out)?;
        }
        self.serial.interrupt();
        self.tcp.interrupt();
        self.foreign.interrupt();
        Ok(())
    }

    #[inline(never)]
    fn release(&mut self, all: bool, out: &mut impl Consumer) -> Result<(), Stop> {
        let mut held = std::mem::take(&mut self.held);
        let mut later = ArrayVec::<Later, MAX_HELD>::new();
        later.extend(held.iter().filter_map(|held| held.later).take(MAX_HELD));
        let (mut frames, mut paired) = (&later[..], 0);
        for first in &held {
            frames = &frames[usize::from(first.later.is_some())..];
            let complete = all || frames.len() >= LOOK_AHEAD || held.len() - paired >= MAX_HELD;
            let ahead = Ahead { frames: &frames[..frames.len().min(LOOK_AHEAD)], complete };
            if !self.try_pair(&first.frame(), &first.message, &ahead, out)? {
                break;
            }
            paired += 1;
        }
        self.spares.extend(held.drain(..paired).map(|held| (held.bytes, held.pieces, held.message)));
        self.held = held;
        Ok(())
    }

    /// Returns false, having done nothing, if more frames must be seen first.
    #[inline(always)]
    fn try_pair(
        &mut self,
        frame: &Frame<'_>,
        message: &[u8],
        ahead: &Ahead<'_>,
        out: &mut impl Consumer,
    ) -> Result<bool, Stop> {
        match (frame.protocol, frame.header, frame.bytes) {
            (Protocol::ModbusTcp, Some(header), &[high, low, ..]) => {
                self.tcp.pair(frame, u16::from_be_bytes([high, low]), header, message, out)?;
            }
            (_, Some(header), _) => match self.serial.judge(frame, header, message, ahead) {
                Some(verdict) => self.serial.apply(verdict, frame, header, message, out)?,
                None => return Ok(false),
            },
            (Protocol::Unknown | Protocol::ModbusAscii, ..) => {
                if !frame.is_stray() {
                    self.serial.note_noise();
                }
                out.paired(frame, &Pairing::default())?;
            }
            _ => out.paired(frame, &self.foreign.pair(out.next_index(), frame))?,
        }
        Ok(true)
    }
}
