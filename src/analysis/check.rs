//! All that `check` works out about a run.

use std::io;

use super::timing::{Limits, Precision, Ruling, Timing, Verdict};
use super::{Conclusion, Diagnosis, Report, Sink, Statistics, words};
use crate::protocol::Detail;
use crate::wire::Severity;

pub struct Check {
    pub diagnosis: Diagnosis,
    pub timing: Timing,
}

impl Check {
    pub fn new(limits: Limits) -> Self {
        Self { diagnosis: Diagnosis::default(), timing: Timing::new(limits) }
    }

    /// Once the run has ended.
    pub fn outcome(&self) -> Outcome<'_> {
        let stats = &self.diagnosis.stats;
        Outcome {
            stats,
            limits: &self.timing.limits,
            precision: self.timing.precision(stats),
            rulings: self.timing.rulings(stats).into(),
            findings: self.diagnosis.findings(),
        }
    }

    /// The frames that the first so many examples of each finding and verdict may have.
    pub fn cited(&self, examples: usize) -> impl Iterator<Item = u64> {
        self.diagnosis.cited(examples).chain(self.timing.cited(examples))
    }
}

impl Sink for Check {
    fn detail(&self) -> Detail {
        self.diagnosis.detail()
    }

    fn report(&mut self, report: &Report<'_>) -> io::Result<()> {
        self.diagnosis.report(report)?;
        self.timing.follow(report, &mut self.diagnosis.stats);
        Ok(())
    }
}

pub struct Outcome<'a> {
    pub stats: &'a Statistics,
    pub limits: &'a Limits,
    pub precision: Option<Precision>,
    pub rulings: Vec<Ruling>,
    pub findings: Vec<Conclusion>,
}

impl Outcome<'_> {
    fn rules(&self, verdict: Verdict) -> u64 {
        self.rulings.iter().filter(|ruling| ruling.verdict == verdict).count() as u64
    }

    fn findings_of(&self, severity: Severity) -> u64 {
        self.findings.iter().filter(|finding| finding.severity == severity).count() as u64
    }

    pub fn has_modbus(&self) -> bool {
        self.stats.tally.modbus_frames() > 0
    }

    /// The worst that was found, where a failed rule counts as an error.
    fn severity(&self) -> Severity {
        let failed = (self.rules(Verdict::Fail) > 0).then_some(Severity::Error);
        self.findings.iter().map(|finding| finding.severity).chain(failed).max().unwrap_or(Severity::Info)
    }

    /// Whether the bus has an error or, with `strict`, the capture cannot vouch for it.
    pub fn fails(&self, strict: bool) -> bool {
        let unproven = self.rules(Verdict::Inconclusive) > 0 || !self.has_modbus();
        self.severity() == Severity::Error || (strict && unproven)
    }

    /// How alarming the headline should look. `None` is a clean bill of health.
    pub fn alarm(&self) -> Option<Severity> {
        let severity = self.severity();
        (severity > Severity::Info || !self.has_modbus()).then(|| severity.max(Severity::Warning))
    }

    /// The answer in a few words.
    pub fn headline(&self) -> &'static str {
        match self.severity() {
            _ if !self.has_modbus() => "No Modbus was found",
            Severity::Error => "The bus has faults",
            Severity::Warning => "The bus works, with warnings",
            Severity::Info => "No fault was found",
        }
    }

    /// The headline and the score, as a sentence.
    pub fn first_line(&self) -> String {
        let score = self.score();
        format!("{}{}{score}.", self.headline(), if score.is_empty() { "" } else { ": " })
    }

    /// What the headline rests on.
    pub fn score(&self) -> String {
        words::counts([
            (self.findings_of(Severity::Error), ("error", "errors")),
            (self.findings_of(Severity::Warning), ("warning", "warnings")),
            (self.rules(Verdict::Fail), ("timing rule failed", "timing rules failed")),
            (self.rules(Verdict::Pass), ("timing rule passed", "timing rules passed")),
            (self.rules(Verdict::Inconclusive), ("timing rule inconclusive", "timing rules inconclusive")),
        ])
    }
}
