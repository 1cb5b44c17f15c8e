//! The verdict on each rule, and the words that go beside it.

use super::Precision;
use super::ledger::{Blind, Lot, Score};
use super::reads::Origin;
use super::rule::{Rule, characters};
use crate::analysis::Statistics;
use crate::analysis::words::{self, capitalised};
use crate::wire::words::{Counted, Thousands};
use crate::wire::{Basis, Interval, Unit};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    NotApplicable,
    Pass,
    Inconclusive,
    Fail,
}

impl Verdict {
    /// The name in JSON.
    pub fn id(self) -> &'static str {
        match self {
            Self::NotApplicable => "not-applicable",
            Self::Pass => "pass",
            Self::Inconclusive => "inconclusive",
            Self::Fail => "fail",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Ruling {
    pub rule: Rule,
    pub verdict: Verdict,
    pub checked: u64,
    pub violations: u64,
    /// Measurements that the clock could not settle.
    pub undecided: u64,
    /// Where units have different limits, that of the worst value.
    pub limit: Option<Interval>,
    pub worst: Option<Interval>,
    /// The units with violations.
    pub units: Vec<Unit>,
    pub examples: Vec<Vec<u64>>,
    pub message: String,
    /// The cure for a failure, or the capture that would settle a doubt.
    pub advice: Option<String>,
    /// How a device departs from the specification, or that the limit rests on a guess.
    pub note: Option<String>,
}

pub struct Court<'a> {
    pub stats: &'a Statistics,
    pub precision: Option<Precision>,
    /// The host rarely stalled.
    pub steady: bool,
}

impl Court<'_> {
    pub fn rule(&self, rule: Rule, scores: &[(Unit, &Score)], is_off: bool) -> Ruling {
        let (mut broken, mut unsure, mut kept) = (Lot::default(), Lot::default(), Lot::default());
        for (_, score) in scores {
            broken.merge(&score.broken);
            if score.convicts(self.steady) { &mut broken } else { &mut unsure }.merge(&score.suspect);
            unsure.merge(&score.unsure);
            kept.merge(&score.kept);
        }
        let (verdict, lot) = match (broken.count, unsure.count, kept.count) {
            (1.., ..) => (Verdict::Fail, &broken),
            (_, 1.., _) => (Verdict::Inconclusive, &unsure),
            (.., 1..) => (Verdict::Pass, &kept),
            _ => (Verdict::NotApplicable, &kept),
        };
        // A value is no evidence where the clock's doubt is as large as the limit.
        let doubt = self.precision.map(|precision| precision.value);
        let worst = lot.worst.filter(|worst| verdict != Verdict::Inconclusive || Some(worst.limit) > doubt);
        let examples = lot.examples.iter().filter(|_| worst.is_some());
        let mut ruling = Ruling {
            rule,
            verdict,
            checked: broken.count + unsure.count + kept.count,
            violations: broken.count,
            undecided: unsure.count,
            limit: lot.worst.map(|worst| worst.limit).or(scores.iter().find_map(|(_, score)| score.limit)),
            worst: worst.map(|worst| worst.value),
            units: scores
                .iter()
                .filter(|(_, score)| score.convicts(self.steady))
                .map(|&(unit, _)| unit)
                .collect(),
            examples: examples.map(|&(from, at)| from.into_iter().chain([at]).collect()).collect(),
            message: String::new(),
            advice: None,
            note: None,
        };
        let stalled = scores.iter().any(|(_, score)| score.suspect.count > 0).then_some(Blind::Stall);
        let blind = scores.iter().filter_map(|(_, score)| score.blind).chain(stalled).min();
        (ruling.message, ruling.advice) = match (verdict, blind) {
            (Verdict::Fail, _) => (failure(&ruling), Some(cure(&ruling))),
            (Verdict::Inconclusive, Some(blind)) => self.doubt(&ruling, blind),
            (Verdict::NotApplicable, _) if is_off => ("It was turned off.".into(), None),
            (Verdict::NotApplicable, _) => (self.nothing_to_check(rule).into(), None),
            _ => (
                format!(
                    "{} within the limit.",
                    Counted(ruling.checked, ("measurement is", "measurements are"))
                ),
                None,
            ),
        };
        ruling.note = self.departure(rule, scores).or_else(|| self.guess(&ruling));
        ruling
    }

    fn nothing_to_check(&self, rule: Rule) -> &'static str {
        match rule {
            _ if self.stats.tally.modbus_frames() == 0 => "There is no Modbus to check.",
            Rule::InnerGap => "There are no Modbus RTU frames.",
            Rule::FrameGap => "No Modbus RTU frame follows another frame.",
            Rule::ResponseTime => "No query was answered.",
            Rule::ResponseDelay => "No unit that answered is known to have a minimum delay.",
            Rule::MasterTimeout => "No unit's profile demands a wait.",
            Rule::PollInterval => "No unit that was asked twice has a limit in its profile.",
            Rule::BroadcastTurnaround => "No broadcast was followed by another frame from the master.",
        }
    }

    fn doubt(&self, ruling: &Ruling, blind: Blind) -> (String, Option<String>) {
        const ANALYSER: &str = "Capture the line with a logic analyser (sigrok or Saleae).";
        let framing = ruling.rule.is_framing();
        let some = format!("{} of {}", Thousands(ruling.undecided), Counted(ruling.checked, "measurement"));
        let (message, advice) = match (blind, self.precision) {
            (Blind::Untimed, _) | (_, None) if framing => ("The capture has no times.".into(), ANALYSER.into()),
            (Blind::Untimed, _) | (_, None) => (
                "The capture has no times.".into(),
                "Check the live port, or a capture saved by `tap485 listen PORT -w FILE`.".into(),
            ),
            (Blind::Tunnel, _) => ("The network has lost the line's timing.".into(), ANALYSER.into()),
            (Blind::NoSpeed, Some(precision)) => (
                "The line's speed is unknown.".into(),
                match precision.basis {
                    Basis::Byte => "Give it with -b.",
                    _ => "Give it with -b. Unless the silences are long, a logic analyser is needed too.",
                }
                .into(),
            ),
            (Blind::Stall, _) => (
                format!("{some} may be over the limit, or the computer that made the capture stalled just then."),
                "Capture for longer on an idle computer, or vouch for this one's clock with --precision.".into(),
            ),
            (Blind::Coarse, Some(precision)) => (
                format!("With times good to {}, {some} could be on either side of the limit.", precision.value),
                match (precision.basis, precision.origin) {
                    (Basis::Byte, Origin::Source) => "Capture at a higher sample rate.",
                    _ if framing => ANALYSER,
                    _ => "Capture with an adapter whose latency is set to 1 ms, or with a logic analyser. If these \
                          times are better than that already, say so with --precision.",
                }
                .into(),
            ),
        };
        (message, Some(advice))
    }

    /// A failure against a profile's limit is only as sure as the profile.
    fn guess(&self, ruling: &Ruling) -> Option<String> {
        let mut guessed =
            self.stats.units().filter(|unit| unit.guessed && ruling.units.contains(&unit.station.unit));
        let unit = guessed
            .find(|unit| ruling.rule.of_device(&unit.limits).is_some_and(|own| Some(own) == ruling.limit))?;
        Some(format!(
            "The limit is that of {}, which unit {} is guessed to be; --no-guess drops it.",
            unit.profile.as_deref()?,
            unit.station
        ))
    }

    fn departure(&self, rule: Rule, scores: &[(Unit, &Score)]) -> Option<String> {
        let tolerant = self.stats.units().filter_map(|unit| Some((unit, unit.limits.inner_gap_chars?)));
        let tolerant: Vec<_> =
            tolerant.filter(|(unit, _)| rule == Rule::InnerGap && unit.broadcasts == 0).collect();
        let &(first, chars) = tolerant.first()?;
        let mut units: Vec<_> =
            tolerant.iter().filter(|alike| alike.1 == chars).map(|(unit, _)| unit.station.unit).collect();
        units.sort();
        units.dedup();
        let tolerance =
            self.stats.link.as_ref().and_then(|link| link.line).map(|line| characters(chars, line));
        let theirs = scores.iter().filter(|(unit, _)| units.contains(unit));
        let longest = theirs.filter_map(|(_, score)| score.broken.worst).map(|worst| worst.value).max();
        let outcome = match longest.zip(tolerance) {
            Some((longest, tolerance)) if longest <= tolerance => {
                format!(
                    ", so the gaps seen ({longest} at most) do no harm there; --limit t1.5={chars}c allows them"
                )
            }
            Some((longest, _)) => format!(", but a gap of {longest} is too long even for that"),
            None => String::new(),
        };
        Some(format!(
            "{} ({}) {} gaps of up to {chars} characters{}{outcome}.",
            capitalised(&words::units(&units)),
            first.profile.as_deref().unwrap_or_default(),
            if units.len() == 1 { "tolerates" } else { "tolerate" },
            tolerance.map(|time| format!(" ({time})")).unwrap_or_default(),
        ))
    }
}

fn failure(ruling: &Ruling) -> String {
    let (limit, worst) = (ruling.limit.unwrap_or_default(), ruling.worst.unwrap_or_default());
    let (units, how_often) = (words::units(&ruling.units), words::times(ruling.violations));
    let what = match ruling.rule {
        Rule::InnerGap => format!("A frame to or from {units} has a silence of over {limit} inside it"),
        Rule::FrameGap => format!("A frame to or from {units} follows the one before by under {limit}"),
        Rule::ResponseTime => format!("{} took over {limit} to respond", capitalised(&units)),
        Rule::ResponseDelay => {
            format!("{} responded sooner than the set delay of {limit}", capitalised(&units))
        }
        Rule::MasterTimeout => format!("The master gave {units} less than {limit} to respond"),
        Rule::PollInterval => format!("Queries to {units} came less than {limit} apart"),
        Rule::BroadcastTurnaround => format!("The master sent again less than {limit} after a broadcast"),
    };
    format!("{what}, {how_often} ({worst} at worst).")
}

fn cure(ruling: &Ruling) -> String {
    let limit = ruling.limit.unwrap_or_default();
    match ruling.rule {
        Rule::InnerGap => "A strict receiver drops such a frame. Make the sender hand its UART the whole frame at once.".into(),
        Rule::FrameGap => format!("A strict receiver joins the two frames. Give the sender a delay of over {limit} before it transmits."),
        Rule::ResponseTime => "See which requests are slow, and ask for less at a time. If the unit is meant to be this \
                               slow, make sure that the master waits for it, and raise the limit with --limit."
            .into(),
        Rule::ResponseDelay => "The master may still be driving the line. Read the unit's delay setting again, and check \
                                that no other device has its address."
            .into(),
        Rule::MasterTimeout => format!("Raise the master's time-out to over {limit}."),
        Rule::PollInterval => format!("Make the master pause for {limit} between queries to one unit."),
        Rule::BroadcastTurnaround => format!("Raise the master's turnaround delay to over {limit}."),
    }
}
