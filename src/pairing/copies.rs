//! A frame that repeats the open query: its echo, a retry, or the response of a function that copies.

use std::ops::Range;

use super::query::Query;
use crate::wire::{Basis, Clock, Fits, Frame, Interval, Link, Time, Unit};

/// A master that has not shown its time-out is taken to wait about a second.
const USUAL_TIMEOUT: Range<Interval> = Interval::millis(950)..Interval::millis(1100);
/// A write to a unit's EEPROM can take far longer than its reads, but seldom this long.
const SLOWEST_WRITE: Interval = Interval::millis(450);
/// No master times out sooner than this, so a copy within it needs no second thought.
pub const SHORTEST_TIMEOUT: Interval = Interval::millis(90);
/// An echo is taken for one when this many transactions in a row have it.
const ECHOED_TRANSACTIONS: usize = 2;
/// How many Modbus frames are looked at, at most, to settle a doubt.
pub const LOOK_AHEAD: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Repeat {
    Echo,
    Retry,
    Response,
}

/// A later Modbus frame.
#[derive(Clone, Copy)]
pub struct Later {
    /// It has the message of the Modbus frame before it.
    pub is_copy: bool,
    pub fits: Fits,
    pub start: Option<Time>,
}

/// The frames after the one in doubt.
pub struct Ahead<'a> {
    pub frames: &'a [Later],
    /// No more will be shown.
    pub complete: bool,
}

/// What the link has shown of its master.
pub struct Habits {
    /// Whether its adapter hears itself.
    pub echoes: Option<bool>,
    /// How long it last waited for a response that did not come.
    pub timeout: Option<Interval>,
    /// The longest that it has waited for one that did.
    pub slowest: Option<Interval>,
    /// Whether both sides of the link have been heard, so that a frame's side means something.
    pub two_sided: bool,
    /// How late an echo can seem, and how much more for each byte. `None` if the clock is too coarse.
    echo_delay: Option<(Interval, Interval)>,
}

impl Habits {
    pub fn new(link: &Link) -> Self {
        let clock = link.clock;
        // A log stamps a query as it is sent, and its echo once all of it has gone round.
        let per_byte = match (clock.basis, link.line) {
            (Basis::Read | Basis::Byte, Some(_)) => Interval::ZERO,
            (_, line) => line.unwrap_or_default().char_time(),
        };
        let usable = clock.is_timed() && clock.precision < SHORTEST_TIMEOUT;
        // However many digits its stamps have, the program that wrote it heard through an adapter.
        let logged = clock.basis == Basis::Line && !clock.stated;
        let doubt = if logged { clock.precision.max(Clock::USB_LATENCY) } else { clock.precision };
        let echo_delay = usable.then_some((doubt + Interval::millis(5), per_byte));
        Self { echoes: None, timeout: None, slowest: None, two_sided: false, echo_delay }
    }

    /// The silence before `frame`, if the clock is fine enough to reason from it.
    pub fn silence(&self, query: &Query, frame: &Frame<'_>) -> Option<Interval> {
        self.echo_delay.and(query.silence_until(frame))
    }

    /// Whether the master is known to have timed out after this much silence.
    pub fn has_timed_out(&self, silence: Interval) -> Option<bool> {
        self.timeout.map(|timeout| silence * 10 >= timeout * 8)
    }

    /// The same as a guess, where the master has shown no time-out.
    fn is_like_timeout(&self, silence: Interval) -> bool {
        let unheard_of = self.slowest.is_some_and(|slowest| silence > slowest * 10);
        USUAL_TIMEOUT.contains(&silence) || (unheard_of && silence >= SLOWEST_WRITE)
    }

    /// `None` where the frames ahead would tell, and are not all there yet.
    pub fn judge(
        &mut self,
        query: &Query,
        frame: &Frame<'_>,
        silent_unit: bool,
        ahead: &Ahead<'_>,
    ) -> Option<Repeat> {
        let reads = matches!(query.function, 1..=4 | 20 | 23);
        let silence = self.silence(query, frame);
        // Scully's firmware may answer its own broadcast address.
        let answerable = query.expects_response
            || (query.unit != Unit::BROADCAST && silence.is_some_and(|silence| silence < SHORTEST_TIMEOUT));
        let may_respond = frame.fits != Fits::QUERY && !reads && answerable;
        let other_side = match (query.side, frame.side) {
            (Some(asked), Some(side)) if asked != side || self.two_sided => Some(asked != side),
            _ => None,
        };
        if other_side == Some(false) {
            return Some(Repeat::Retry);
        }
        let prompt = silence
            .zip(self.echo_delay)
            .map(|(silence, (delay, per_byte))| silence <= delay + per_byte * frame.bytes.len());
        let certain = other_side == Some(true) || prompt == Some(true);
        let echo = match (may_respond, self.echoes) {
            _ if query.echoed => false,
            (false, _) if certain => true,
            _ if prompt == Some(false) => false,
            (_, Some(echoes)) => echoes,
            (_, None) => echoes_ahead(query, certain, ahead)?,
        };
        if echo {
            self.echoes = Some(true);
            return Some(Repeat::Echo);
        }
        let retry = match silence {
            _ if !may_respond => true,
            _ if other_side == Some(true) => false,
            None => silent_unit,
            Some(silence) if silent_unit && silence >= SHORTEST_TIMEOUT => true,
            Some(silence) => match self.has_timed_out(silence) {
                Some(timed_out) => timed_out,
                None if silence < SHORTEST_TIMEOUT => false,
                None => match ahead.frames.first() {
                    Some(next) => is_repeated(frame, silence, next),
                    None => ahead.complete.then(|| self.is_like_timeout(silence))?,
                },
            },
        };
        Some(if retry { Repeat::Retry } else { Repeat::Response })
    }
}

/// Whether every query ahead comes twice. One transaction is enough if its copy was `prompt`.
fn echoes_ahead(query: &Query, prompt: bool, ahead: &Ahead<'_>) -> Option<bool> {
    let (mut fits, mut copies) = (query.fits, 2);
    let mut echoed = 0;
    for later in ahead.frames {
        if later.is_copy {
            copies += 1;
            if prompt && copies == 3 && echoed == 0 && fits == Fits::BOTH {
                return Some(true);
            }
            continue;
        }
        let answered = later.fits == Fits::RESPONSE;
        match fits {
            Fits::QUERY if copies % 2 == 1 => return Some(false),
            Fits::QUERY => echoed += usize::from(answered),
            Fits::BOTH if copies == 3 => echoed += 1,
            Fits::BOTH if copies % 2 == 1 => return Some(false),
            Fits::BOTH if prompt && !answered => return Some(false),
            _ => {}
        }
        if echoed >= ECHOED_TRANSACTIONS {
            return Some(true);
        }
        (fits, copies) = (later.fits, 1);
    }
    ahead.complete.then_some(false)
}

/// Whether a slow copy is a retry: it is then answered, or waited for just as long.
fn is_repeated(frame: &Frame<'_>, silence: Interval, next: &Later) -> bool {
    next.start.zip(frame.timing).map(|(next, copy)| next - copy.end).is_some_and(|after| {
        let same_wait = after * 10 >= silence * 9 && after * 10 <= silence * 11;
        same_wait || (next.is_copy && after < silence)
    })
}
