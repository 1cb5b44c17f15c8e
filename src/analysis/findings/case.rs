//! One finding in its surroundings, and the choice of its words. Most of those are in the files beside this.

use super::groups::{Group, Groups, Key, Variant};
use super::{Conclusion, exceptions};
use crate::analysis::words::{capitalised, percent, times};
use crate::analysis::{Cause, Statistics, UnitStats};
use crate::wire::words::{Counted, Thousands};
use crate::wire::{Medium, Severity};

/// A group of symptoms, with all that the capture shows around it.
pub struct Case<'a> {
    pub key: Key,
    pub group: &'a Group,
    pub unit: Option<&'a UnitStats>,
    pub groups: &'a Groups,
    pub stats: &'a Statistics,
}

/// A message and its advice.
pub type Wording = (String, String);

pub fn share(part: u64, whole: u64) -> String {
    percent(part as f64 / whole.max(part).max(1) as f64)
}

impl Case<'_> {
    pub fn conclusion(&self, severity: Severity) -> Conclusion {
        let (message, advice) = self.wording();
        Conclusion {
            id: self.key.cause.id(),
            severity,
            station: self.unit.map(|unit| unit.station.clone()),
            count: self.group.count,
            examples: self.group.examples.clone(),
            message,
            advice,
        }
    }

    /// `unit 7`, or `unit 7 (Rack 2)`.
    pub fn name(&self) -> String {
        let Some(unit) = self.unit else { return "a unit".into() };
        let label = unit.label.as_ref().map(|label| format!(" ({label})")).unwrap_or_default();
        format!("unit {}{label}", unit.station)
    }

    pub fn subject(&self) -> String {
        capitalised(&self.name())
    }

    pub fn also_has(&self, cause: Cause) -> bool {
        self.groups.get(cause, self.key.station).is_some()
    }

    /// Whether the unit was asked more than once, and there is no sign that it exists.
    pub fn is_absent(&self) -> bool {
        let unheard = self.unit.is_some_and(|unit| unit.responses == 0 && unit.timeouts + 1 >= unit.queries);
        let count = |cause| self.groups.get(cause, self.key.station).map_or(0, |group| group.count);
        // Where garbage follows only a few of its queries, that is not its doing.
        unheard && count(Cause::NoResponse) > (2 * count(Cause::Collision)).max(1)
    }

    fn wording(&self) -> Wording {
        match self.key.cause {
            _ if self.key.variant == Variant::Rest => self.rest(),
            Cause::Garbage => self.garbage(),
            Cause::Interleaved => self.second_master(),
            Cause::Duplicate => self.duplicate(),
            Cause::Late => self.late(),
            Cause::Collision => self.collision(),
            Cause::NoResponse => self.no_response(),
            Cause::Exception { code, function, addresses } => (
                exceptions::message(self, code, function, addresses),
                exceptions::advice(code, function, addresses),
            ),
            Cause::Damaged(protocol) => self.damaged(protocol),
            Cause::Noise => self.noise(),
            Cause::Misfit => self.misfit(),
            Cause::Unexplained => self.unexplained(),
            Cause::DeviceRule => self.device_rule(),
            Cause::Stray => self.stray(),
            Cause::Echo => self.echo(),
            Cause::Clash(protocol) => self.clash(protocol),
            Cause::Foreign(protocol) => self.foreign(protocol.title()),
            Cause::UnknownProtocol { .. } => self.foreign("An unknown protocol"),
            Cause::Hole => self.hole(),
        }
    }

    fn device_rule(&self) -> Wording {
        let (rule, how_often) = (self.group.detail.trim_end_matches('.'), times(self.group.count));
        let advice = match self.group.severity {
            Severity::Info => "Make sure that the master means to do this.",
            _ => "Change the request in the master to one that the device's manual allows.",
        };
        (format!("{}: {rule} ({how_often}).", self.subject()), advice.into())
    }

    fn hole(&self) -> Wording {
        (
            format!("The capture has {}: {}.", Counted(self.group.count, "hole"), self.group.detail),
            "This is a fault of the capture, not of the bus. Nothing is judged across a hole.".into(),
        )
    }

    fn rest(&self) -> Wording {
        let (id, count) = (self.key.cause.id().id(), Thousands(self.group.count));
        let whose = self.unit.map_or("The bus".into(), |_| self.subject());
        (
            format!("{whose} has {count} more of this finding, of too many kinds to list."),
            format!("`tap485 decode -f json` lists each as a finding with the id {id}."),
        )
    }
}

pub fn is_network(stats: &Statistics) -> bool {
    stats.link.as_ref().is_some_and(|link| link.medium == Medium::ModbusTcp)
}
