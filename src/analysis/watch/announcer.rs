//! Reports every symptom, and words those that a listing should show.

use std::fmt::{self, Write};
use std::io;

use crate::analysis::{Cause, Report, Sink, Symptom};
use crate::wire::words::Thousands;
use crate::wire::{Finding, Moment, Protocol, Severity};

#[derive(Default)]
pub struct Announcer {
    message: String,
    garbage: Recurrence,
    strays: Recurrence,
    echoes: Recurrence,
    foreign: [Recurrence; Protocol::ALL.len()],
}

/// Counts a lasting state of the bus, which is announced the 1st, 100th, 1,000th … time.
#[derive(Default)]
struct Recurrence {
    count: u64,
    next: u64,
}

impl Recurrence {
    fn is_due(&mut self) -> Option<u64> {
        self.count += 1;
        (self.count >= self.next).then(|| {
            self.next = self.count.max(10).saturating_mul(10);
            self.count
        })
    }
}

impl Announcer {
    pub fn raise(&mut self, symptom: &Symptom<'_>, sink: &mut impl Sink) -> io::Result<()> {
        self.raise_at(symptom, symptom.record.and_then(|record| record.moment), sink)
    }

    pub fn raise_at(
        &mut self,
        symptom: &Symptom<'_>,
        moment: Option<Moment>,
        sink: &mut impl Sink,
    ) -> io::Result<()> {
        sink.report(&Report::Symptom(symptom))?;
        let Some(count) = self.is_due(symptom) else { return Ok(()) };
        self.message.clear();
        // Writing to a `String` cannot fail.
        let _ = word(symptom, &mut self.message);
        if count > 1 {
            let _ = write!(self.message, " ({} so far)", Thousands(count));
        }
        let Symptom { cause, severity, unit, frames, .. } = *symptom;
        let finding = Finding { id: cause.id(), severity, unit, frames, moment, message: &self.message };
        sink.report(&Report::Finding(&finding))
    }

    /// Whether to announce it, and how many like it that stands for.
    fn is_due(&mut self, symptom: &Symptom<'_>) -> Option<u64> {
        match symptom.cause {
            // These may yet turn out to be another protocol, or the end of a frame.
            Cause::Noise => None,
            Cause::Garbage if symptom.severity == Severity::Info => None,
            Cause::Garbage => self.garbage.is_due().and(Some(1)),
            Cause::Stray => self.strays.is_due(),
            Cause::Echo => self.echoes.is_due(),
            Cause::Foreign(protocol) => self.foreign[protocol as usize].is_due(),
            Cause::UnknownProtocol { .. } => self.foreign[Protocol::Unknown as usize].is_due().and(Some(1)),
            _ => Some(1),
        }
    }
}

fn word(symptom: &Symptom<'_>, out: &mut String) -> fmt::Result {
    let frame = |place: usize| symptom.frames.get(place).copied().unwrap_or_default();
    let (first, detail) = (frame(0), symptom.detail);
    match symptom.cause {
        Cause::Garbage => write!(out, "mostly garbage: it looks as if {detail}"),
        Cause::Interleaved => write!(
            out,
            "frame {} was sent while frame {first} awaited this response: a second master?",
            frame(1)
        ),
        Cause::Duplicate => write!(out, "a second response to frame {first}: two units at one address?"),
        Cause::Late => {
            write!(out, "late response to frame {first}")?;
            symptom.waited.map_or(Ok(()), |waited| write!(out, ": the master waited only {waited}"))
        }
        Cause::Collision => {
            write!(out, "collision: a late response to frame {first} seems to have met the next frame")
        }
        Cause::NoResponse => write!(out, "no response to frame {first}"),
        Cause::Exception { code, .. } => write!(out, "exception {code} in frame {first}"),
        Cause::Damaged(_) | Cause::Noise => write!(out, "frame {first} is damaged"),
        Cause::Misfit => write!(out, "the response does not fit its query, frame {first}"),
        Cause::Unexplained => write!(out, "no query explains frame {first}"),
        Cause::DeviceRule => out.write_str(detail),
        Cause::Stray => out.write_str("stray bytes between frames: the bus may lack bias"),
        Cause::Echo => out.write_str("the master's adapter hears its own queries"),
        Cause::Clash(protocol) => {
            write!(out, "this unit's address is the byte that starts {} frames", protocol.title())
        }
        Cause::Foreign(protocol) => write!(out, "{} frames are on this wire", protocol.title()),
        Cause::UnknownProtocol { len, first } => {
            write!(out, "an unknown protocol is on this wire: frames of {len} bytes that start {first:02X}")
        }
        Cause::Hole => write!(out, "hole in the capture: {detail}"),
    }
}
