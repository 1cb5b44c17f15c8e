//! Carves the bytes between good frames into damaged frames, stray bytes and noise.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::candidates::View;
use super::sums;
use crate::protocol::modbus::{Shapes, VendorRules, names};
use crate::wire::crc::{self, MAX_FRAME, MIN_FRAME};
use crate::wire::{Fits, Frame, Header, Protocol};

/// The next record in a run of bytes that hold no good frame.
pub struct Carved {
    pub len: usize,
    /// The likely header and direction of a damaged Modbus frame.
    pub damaged: Option<(Header, Fits)>,
}

impl Carved {
    fn noise(len: usize) -> Self {
        Self { len: len.min(MAX_FRAME), damaged: None }
    }
}

impl<V: VendorRules> View<'_, V> {
    /// Carves the first record off `run`, looking at no byte beyond it.
    ///
    /// In `garbage`, where no good frame has been seen for long, only a gap can start a frame.
    pub fn carve(&self, run: Range<usize>, garbage: bool) -> Carved {
        let start = run.start;
        if run.len() < MIN_FRAME
            && self.breaks[start + 1..run.end].iter().all(|&mark| mark == 0)
            && run.clone().all(|at| !self.is_familiar(&(at..run.end)))
        {
            return Carved::noise(run.len());
        }
        let end = self
            .window(start)
            .first_break(1..run.len().min(2 * MAX_FRAME))
            .map_or(run.end, |len| start + len);
        let glitches = self.glitches(start..end.min(start + MAX_FRAME));
        if !self.protocols.contains(Protocol::ModbusRtu) || (garbage && self.breaks[start] == 0) {
            return Carved::noise(end - start);
        }
        // A unit's address may look like a glitch, so the last glitch is tried as well.
        let body = start + glitches;
        let (after_glitches, without) = ([body, body.saturating_sub(1), body + 1], [body, body + 1]);
        let near: &[usize] = if glitches > 0 { &after_glitches } else { &without };
        let first = |places: &[usize],
                     end: usize,
                     attempt: &dyn Fn(Range<usize>, Header) -> Option<Carved>| {
            places.iter().find_map(|&at| Some((at, attempt(at..end, Header::of(self.bytes.get(at..end)?)?)?)))
        };
        let whole = |end| {
            first(near, end, &|run, header| self.with_damaged_header(&run, header)).or_else(|| {
                first(near, end, &|run, header| {
                    self.is_familiar(&run).then(|| self.whole_at(&run, header))?
                })
            })
        };
        // Where lines cut good frames they cut damaged ones too.
        let across = end < run.end && self.memory.frames_cross_breaks();
        let found = whole(end)
            .or_else(|| across.then(|| whole(run.end))?)
            .or_else(|| first(near, end, &|part, header| self.familiar_at(&part, header, run.end)))
            .or_else(|| {
                first(&near[..near.len() - 1], end, &|run, header| {
                    (!garbage).then(|| self.stranger_at(&run, header))?
                })
            });
        // Farther in, a frame must be familiar and end the run.
        let found = found.or_else(|| {
            let tail = (body + 2).max(end.saturating_sub(MAX_FRAME))..end.min(start + MAX_FRAME);
            tail.filter(|&at| self.is_familiar(&(at..end)))
                .find_map(|at| Some((at, self.whole_at(&(at..end), self.header_at(at)?)?)))
        });
        match found {
            Some((at, carved)) if at == start => carved,
            Some((at, _)) => Carved::noise(at - start),
            None if across && !garbage => {
                self.noise(run.clone(), self.glitches(start..run.end.min(start + MAX_FRAME)))
            }
            None => self.noise(start..end, glitches),
        }
    }

    /// Keeps turnaround junk apart from the unknown frame that it surrounds.
    fn noise(&self, run: Range<usize>, leading: usize) -> Carved {
        let trailing = usize::from(Frame::is_glitch(self.bytes[run.end - 1]));
        match run.len() - leading {
            body if body < MIN_FRAME || !self.memory.has_strays() => Carved::noise(run.len()),
            _ if leading > 0 => Carved::noise(leading),
            _ => Carved::noise(run.len() - trailing),
        }
    }

    fn glitches(&self, run: Range<usize>) -> usize {
        self.bytes[run].iter().take_while(|&&byte| Frame::is_glitch(byte)).count()
    }

    /// Whether only glitches are left of `run` after `len` bytes.
    fn fills(&self, run: &Range<usize>, len: usize) -> bool {
        len <= run.len() && run.len() - len <= 4 && self.glitches(run.start + len..run.end) == run.len() - len
    }

    fn is_familiar(&self, run: &Range<usize>) -> bool {
        Header::of(&self.bytes[run.clone()])
            .is_some_and(|header| self.memory.knows(header) || self.memory.asked_of(header).is_some())
    }

    /// The lengths, with CRC, that a frame at the start of `run` should have, likeliest first.
    fn lengths(&self, run: &Range<usize>, header: Header) -> impl Iterator<Item = (usize, Fits)> + use<V> {
        let shapes = Shapes::of(&self.bytes[run.clone()], self.vendors);
        let mut lengths = [None; 4];
        for (slot, shape) in lengths[1..].iter_mut().zip(shapes.all()) {
            *slot = shapes.of_len(shape.len).map(|shape| (shape.len + 2, shape.fits));
        }
        let expected = self.memory.asked_of(header).and_then(|asked| asked.expected_len(header));
        lengths[0] = expected.map(|len| (len + 2, Fits::RESPONSE));
        lengths.into_iter().flatten()
    }

    /// A damaged frame that has its proper length, and is all that `run` holds.
    fn whole_at(&self, run: &Range<usize>, header: Header) -> Option<Carved> {
        let lengths = self.lengths(run, header).filter(|&(len, _)| self.fills(run, len));
        let (len, fits) = lengths.reduce(|(len, first), (other_len, other)| {
            (len, if len == other_len { first.or(other) } else { first })
        })?;
        Some(Carved { len, damaged: Some((header, fits)) })
    }

    /// A damaged frame whose header has not been seen before, so that its shape must vouch for it.
    fn stranger_at(&self, run: &Range<usize>, header: Header) -> Option<Carved> {
        let shapes = Shapes::of(&self.bytes[run.clone()], self.vendors);
        let fitting = shapes.all().iter().find(|shape| {
            let cut_off =
                shape.len + 2 > run.len() && (shape.is_constrained() || self.memory.knows_unit(header));
            shape.is_legal() && (self.fills(run, shape.len + 2) || (cut_off && run.len() >= MIN_FRAME))
        })?;
        Some(Carved {
            len: run.len().min(fitting.len + 2),
            damaged: Some((header, shapes.of_len(fitting.len)?.fits)),
        })
    }

    /// A damaged frame with a familiar header that shares `run` with others, has lost or gained
    /// bytes, or goes on past the end of a line as far as `limit`.
    fn familiar_at(&self, run: &Range<usize>, header: Header, limit: usize) -> Option<Carved> {
        if !self.is_familiar(run) {
            return None;
        }
        let ends_well = |&(len, _): &(usize, Fits)| {
            let end = run.start + len;
            if end >= limit
                || (end >= run.end && (self.breaks[end] != 0 || self.fills(&(run.start..limit), len)))
            {
                return end <= limit;
            }
            let next = end + self.glitches(end..limit);
            let replies = Header::of(&self.bytes[next..limit]).is_some_and(|next| next.unit == header.unit);
            replies || self.is_familiar(&(next..limit))
        };
        // With no length to go by, only the open query hints at the direction.
        let fits = if self.memory.asked_of(header).is_some() { Fits::RESPONSE } else { Fits::NEITHER };
        let rest = if self.memory.frames_cross_breaks() { limit - run.start } else { run.len() };
        let (len, fits) = self.lengths(run, header).find(ends_well).unwrap_or((rest, fits));
        Some(Carved { len: len.min(MAX_FRAME), damaged: Some((header, fits)) })
    }

    /// A frame that fills `run` and whose unit or function took the damage.
    fn with_damaged_header(&self, run: &Range<usize>, received: Header) -> Option<Carved> {
        if !(MIN_FRAME..=MAX_FRAME).contains(&run.len()) {
            return None;
        }
        self.with_flipped_bit(run).or_else(|| self.with_garbled_header(run, received))
    }

    /// One that checks when a bit of its header is flipped back.
    fn with_flipped_bit(&self, run: &Range<usize>) -> Option<Carved> {
        let bytes = &self.bytes[run.clone()];
        let lengths = (MIN_FRAME..=run.len()).rev().take_while(|&len| self.fills(run, len));
        let bits = lengths.fold(0, |bits, len| bits | sums::mending_bits(&bytes[..len]));
        (0..16).filter(|bit| bits >> bit & 1 != 0).find_map(|bit: usize| {
            let mut copy = ArrayVec::<u8, MAX_FRAME>::try_from(bytes).ok()?;
            copy[bit / 8] ^= 1 << (bit % 8);
            let header = Header::of(&copy).filter(|&header| {
                self.memory.knows_unit(header) || bit < 8 || names::function(header.code).is_some()
            })?;
            let shapes = Shapes::of(&copy, self.vendors);
            let mends = |len: usize| self.fills(run, len) && crc::checks(&copy[..len]);
            let shape = shapes.all().iter().find(|shape| mends(shape.len + 2))?;
            Some(Carved { len: shape.len + 2, damaged: Some((header, shapes.of_len(shape.len)?.fits)) })
        })
    }

    /// One that is the open query's response in all but its header.
    fn with_garbled_header(&self, run: &Range<usize>, received: Header) -> Option<Carved> {
        let asked = self.memory.asked.filter(|_| !self.is_familiar(run))?;
        let len = asked.response_len.map(|len| len + 2).filter(|&len| self.fills(run, len))?;
        // A receiver that started on a glitch garbles both bytes, and then only a byte count is left to go by.
        let counted = matches!(asked.header.code, 1..=4 | 23);
        if !counted && received.unit != asked.header.unit && received.code != asked.header.code {
            return None;
        }
        let mut copy = ArrayVec::<u8, MAX_FRAME>::try_from(&self.bytes[run.clone()]).ok()?;
        copy[..2].copy_from_slice(&[asked.header.unit.0, asked.header.code]);
        let shaped = Shapes::of(&copy, self.vendors).of_len(len - 2).is_some_and(|shape| shape.fits.response);
        shaped.then_some(Carved { len, damaged: Some((asked.header, Fits::RESPONSE)) })
    }
}
