//! Holds each measurement against its limit, allowing for the clock, and keeps the score.

use super::rule::Rule;
use super::span::{Footing, Length};
use crate::analysis::EXAMPLES;
use crate::wire::{Clock, Interval, Medium, Unit};

/// Why a capture cannot show whether a limit was kept, the most basic reason first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Blind {
    Untimed,
    Tunnel,
    NoSpeed,
    /// It is over the limit, but a stalled host would make it look so.
    Stall,
    /// It is too near the limit for the clock.
    Coarse,
}

pub struct Measurement {
    pub rule: Rule,
    pub unit: Unit,
    /// The frame that it is measured from, if another, and the frame that it is measured at.
    pub frames: (Option<u64>, u64),
    pub limit: Option<Interval>,
    pub length: Result<Length, Blind>,
    pub clock: Clock,
    pub medium: Medium,
}

/// The measurement that is farthest over its limit, or nearest to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Worst {
    excess: Interval,
    pub value: Interval,
    pub limit: Interval,
}

/// Measurements that were judged alike.
#[derive(Clone, Debug, Default)]
pub struct Lot {
    pub count: u64,
    pub worst: Option<Worst>,
    pub examples: Vec<(Option<u64>, u64)>,
}

impl Lot {
    fn add(&mut self, worst: Option<Worst>, example: Option<(Option<u64>, u64)>) {
        self.count += 1;
        self.worst = self.worst.max(worst);
        self.examples.extend(example.filter(|_| self.examples.len() < EXAMPLES));
    }

    pub fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.worst = self.worst.max(other.worst);
        self.examples.extend(&other.examples);
        self.examples.sort_by_key(|&(_, index)| index);
        self.examples.truncate(EXAMPLES);
    }
}

/// How one unit has fared under one rule.
#[derive(Clone, Debug, Default)]
pub struct Score {
    pub kept: Lot,
    pub broken: Lot,
    /// Over the limit, unless the host stalled.
    pub suspect: Lot,
    pub unsure: Lot,
    pub blind: Option<Blind>,
    /// The limit of the latest measurement.
    pub limit: Option<Interval>,
    /// Waits that a response ended, and so say nothing of a time-out.
    endless: u64,
}

impl Score {
    pub fn checked(&self) -> u64 {
        self.kept.count + self.broken.count + self.suspect.count + self.unsure.count
    }

    /// Whether the suspects are violations: there are proven ones, or too many for a `steady` host's
    /// stalls to explain.
    pub fn convicts(&self, steady: bool) -> bool {
        let (suspects, timed) = (self.suspect.count, self.checked() - self.endless);
        let habit = (suspects >= 3 && suspects * 2 >= timed) || (suspects >= 8 && suspects * 4 >= timed);
        self.broken.count > 0 || (steady && habit)
    }

    pub fn judge(&mut self, measurement: &Measurement, precision: Interval, stall: Interval) {
        self.limit = measurement.limit;
        let (length, limit) = match (measurement.length, measurement.limit) {
            (Ok(length), Some(limit)) => (length, limit),
            (length, _) => return self.doubt(length.err().unwrap_or(Blind::NoSpeed), None, None),
        };
        if length.value == Length::ENDLESS.value {
            self.endless += 1;
            return self.kept.add(None, None);
        }
        // How far it is on the wrong side of the limit, and how much of that the clock may have added or hidden.
        let (excess, added, hidden) = match measurement.rule.is_maximum() {
            true => (length.value - limit, length.less + precision, length.more + precision),
            false => (limit - length.value, length.more + precision, length.less + precision),
        };
        let (worst, example) = (Some(Worst { excess, value: length.value, limit }), Some(measurement.frames));
        match length.footing {
            _ if excess + hidden <= Interval::ZERO
                || (limit == Interval::ZERO && !measurement.rule.is_maximum()) =>
            {
                self.kept.add(worst, None)
            }
            _ if excess <= added => {
                self.doubt(Blind::Coarse, worst, example.filter(|_| excess > Interval::ZERO))
            }
            Footing::SameRead => self.suspect.add(worst, example),
            Footing::OneRead if excess <= added + stall => self.suspect.add(worst, example),
            _ => self.broken.add(worst, example),
        }
    }

    fn doubt(&mut self, why: Blind, worst: Option<Worst>, example: Option<(Option<u64>, u64)>) {
        self.blind = Some(self.blind.map_or(why, |known| known.min(why)));
        self.unsure.add(worst, example);
    }
}
