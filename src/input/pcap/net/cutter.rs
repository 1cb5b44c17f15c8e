//! Cuts one direction of a TCP stream into Modbus/TCP messages, and finds them again after a loss.

use crate::input::pcap::mbap::{self, PREFIX};
use crate::input::shape::tcp_len;
use crate::wire::{Stop, Time};

/// Bytes that are no message are given up when there are this many.
const MAX_JUNK: usize = 2048;

pub type Emit<'a> = dyn FnMut(&[u8], Time) -> Result<(), Stop> + 'a;

#[derive(Default)]
pub struct Cutter {
    held: Vec<u8>,
    /// When the last of `held` came.
    time: Time,
    /// A message is known to start where `held` does.
    in_step: bool,
}

impl Cutter {
    pub fn new(in_step: bool) -> Self {
        Self { in_step, ..Self::default() }
    }

    pub fn push(&mut self, segment: &[u8], time: Time, emit: &mut Emit) -> Result<(), Stop> {
        // A device that overstates a length must not swallow its next message.
        let completes = mbap::message_len(&self.held) == Some(self.held.len() + segment.len());
        if !self.held.is_empty() && !completes && tcp_len(segment) == Some(segment.len()) {
            self.flush(emit)?;
        }
        self.time = time;
        let mut held = std::mem::take(&mut self.held);
        if held.is_empty() {
            let used = self.cut(segment, 0, emit)?;
            held.extend_from_slice(&segment[used..]);
        } else {
            held.extend_from_slice(segment);
            let used = self.cut(&held, held.len() - segment.len(), emit)?;
            held.drain(..used);
            held.shrink_to(MAX_JUNK);
        }
        self.held = held;
        if self.held.len() >= MAX_JUNK { self.flush(emit) } else { Ok(()) }
    }

    /// The other end is about to speak, so what cannot become a message is given up in its place.
    pub fn yield_turn(&mut self, emit: &mut Emit) -> Result<(), Stop> {
        let unfinished =
            |at: usize| mbap::message_len(&self.held[at..]).is_some_and(|len| at + len > self.held.len());
        if self.in_step || (0..self.held.len()).any(unfinished) { Ok(()) } else { self.flush(emit) }
    }

    /// Gives up what is held, because the bytes after it will not come.
    pub fn flush(&mut self, emit: &mut Emit) -> Result<(), Stop> {
        self.in_step = false;
        if !self.held.is_empty() {
            emit(&self.held, self.time)?;
            self.held.clear();
        }
        Ok(())
    }

    /// Emits the whole messages of `bytes`, whose latest segment starts at `edge`, and returns where
    /// they end.
    fn cut(&mut self, bytes: &[u8], edge: usize, emit: &mut Emit) -> Result<usize, Stop> {
        let mut at = 0;
        loop {
            if !self.in_step {
                let starts = |start: usize| {
                    let rest = &bytes[start..];
                    tcp_len(rest).is_some() || ((start == 0 || start == edge) && tiles(rest))
                };
                let Some(start) = (at..bytes.len()).find(|&start| starts(start)) else { return Ok(at) };
                if start > at {
                    emit(&bytes[at..start], self.time)?;
                }
                (at, self.in_step) = (start, true);
            }
            let rest = &bytes[at..];
            match mbap::message_len(rest) {
                Some(len) if len <= rest.len() => {
                    emit(&rest[..len], self.time)?;
                    at += len;
                }
                None if rest.len() >= PREFIX => self.in_step = false,
                _ => return Ok(at),
            }
        }
    }
}

/// Whether a message at the start is followed by nothing, or by another header.
fn tiles(bytes: &[u8]) -> bool {
    let rest = mbap::message_len(bytes).and_then(|len| bytes.get(len..));
    rest.is_some_and(|rest| bytes[PREFIX + 1] != 0 && (rest.is_empty() || mbap::message_len(rest).is_some()))
}
