//! Symptoms, grouped into findings with their evidence and advice.

mod case;
mod conclude;
mod exceptions;
mod groups;
mod line;
mod responses;

use std::io;

use self::groups::Groups;
use super::{Report, Sink, Station, Statistics};
use crate::protocol::Detail;
use crate::wire::{FindingId, Severity};

/// A finding as `check` gives it: every occurrence of one thing wrong.
#[derive(Clone, Debug)]
pub struct Conclusion {
    pub id: FindingId,
    pub severity: Severity,
    pub station: Option<Station>,
    pub count: u64,
    /// The frames of each of the first few occurrences.
    pub examples: Vec<Vec<u64>>,
    pub message: String,
    pub advice: String,
}

/// Statistics and findings, which can be read at any point in a run.
#[derive(Default)]
pub struct Diagnosis {
    pub stats: Statistics,
    groups: Groups,
}

impl Diagnosis {
    /// Worst first, for people: units that never answer share one finding.
    pub fn findings(&self) -> Vec<Conclusion> {
        conclude::all(&self.groups, &self.stats, true)
    }

    /// Worst first, for programs: a finding concerns one unit at most.
    pub fn findings_by_unit(&self) -> Vec<Conclusion> {
        conclude::all(&self.groups, &self.stats, false)
    }

    /// The frames that each finding's first so many examples may have.
    pub fn cited(&self, examples: usize) -> impl Iterator<Item = u64> {
        self.groups.cited(examples)
    }
}

impl Sink for Diagnosis {
    fn detail(&self) -> Detail {
        Detail::Findings
    }

    fn report(&mut self, report: &Report<'_>) -> io::Result<()> {
        self.stats.count(report);
        if let Report::Symptom(symptom) = report {
            let unit = symptom.unit.map(|unit| self.stats.station(symptom.link_id, unit));
            self.groups.add(symptom, unit);
        }
        Ok(())
    }
}
