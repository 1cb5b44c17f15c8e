//! The verdict on each rule, from the scores of all units.

use super::Precision;
use super::ledger::{Lot, Score};
use super::rule::Rule;
use crate::analysis::Statistics;
use crate::wire::{Interval, Unit};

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

/// All that the verdict on one rule rests on.
pub struct Evidence<'a> {
    pub rule: Rule,
    pub scores: Vec<(Unit, &'a Score)>,
    /// The user has turned the rule off.
    pub is_off: bool,
    pub stats: &'a Statistics,
    pub precision: Option<Precision>,
    /// The host rarely stalled.
    pub steady: bool,
}

impl Evidence<'_> {
    pub fn ruling(&self) -> Ruling {
        let mut ruling = self.figures();
        (ruling.message, ruling.advice) = self.message_and_advice(&ruling);
        ruling.note = self.departure().or_else(|| self.guess(&ruling));
        ruling
    }

    /// The measurements of all units that break the limit, that are in doubt, and that keep it.
    fn lots(&self) -> [Lot; 3] {
        let [mut broken, mut unsure, mut kept]: [Lot; 3] = Default::default();
        for (_, score) in &self.scores {
            broken.merge(&score.broken);
            if score.convicts(self.steady) { &mut broken } else { &mut unsure }.merge(&score.suspect);
            unsure.merge(&score.unsure);
            kept.merge(&score.kept);
        }
        [broken, unsure, kept]
    }

    /// The ruling without its words.
    fn figures(&self) -> Ruling {
        let [broken, unsure, kept] = self.lots();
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
        let any_limit = self.scores.iter().find_map(|(_, score)| score.limit);
        let convicted = self.scores.iter().filter(|(_, score)| score.convicts(self.steady));
        Ruling {
            rule: self.rule,
            verdict,
            checked: broken.count + unsure.count + kept.count,
            violations: broken.count,
            undecided: unsure.count,
            limit: lot.worst.map(|worst| worst.limit).or(any_limit),
            worst: worst.map(|worst| worst.value),
            units: convicted.map(|&(unit, _)| unit).collect(),
            examples: examples.map(|&(from, at)| from.into_iter().chain([at]).collect()).collect(),
            message: String::new(),
            advice: None,
            note: None,
        }
    }
}
