//! What each finding says: the evidence, and what to do about it.

use super::groups::{Group, Groups, Key, Variant};
use super::{Conclusion, exceptions};
use crate::analysis::words::{self, capitalised, percent, times};
use crate::analysis::{Cause, Statistics, UnitStats};
use crate::wire::words::{Counted, Thousands};
use crate::wire::{Medium, Protocol, Severity};

pub const WIRING: &str = "Check for a loose terminal, a 120 Ω terminator at each end of the cable and nowhere else, a \
                      signal ground, and a shield earthed at one end. Keep the cable away from drives and motors.";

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
    fn name(&self) -> String {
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
        let (subject, group) = (self.subject(), self.group);
        let (count, how_often) = (group.count, times(group.count));
        match self.key.cause {
            _ if self.key.variant == Variant::Rest => self.rest(),
            Cause::Garbage => self.garbage(),
            Cause::Interleaved => self.second_master(),
            Cause::Duplicate => (
                format!("Two responses came from {} to one query, {how_often}: two devices have that address.", self.name()),
                "Disconnect the device that should have this address. If something still answers, find it and give \
                 it an address of its own. Until then, trust no value from this address."
                    .into(),
            ),
            Cause::Late => self.late(),
            Cause::Collision => self.collision(),
            Cause::NoResponse => self.no_response(),
            Cause::Exception { code, function, addresses } => (
                exceptions::message(self, code, function, addresses),
                exceptions::advice(code, function, addresses),
            ),
            Cause::Damaged(protocol) => self.damaged(protocol),
            Cause::Noise => (
                format!(
                    "{} in {} could not be read as any frame.",
                    Counted(group.bytes, "byte"),
                    Counted(count, "burst")
                ),
                match is_network(self.stats) {
                    true => "Something other than Modbus is sent on the connection. Check both ends' framing.".into(),
                    false => format!("This is noise, or frames damaged beyond recognition. {WIRING}"),
                },
            ),
            Cause::Misfit => (
                format!("{subject} gave a response that does not fit its query, {how_often}."),
                "Compare the two frames. The unit may be answering an earlier query, which a longer time-out cures, \
                 or it may have a layout of its own, which a profile can describe."
                    .into(),
            ),
            Cause::Unexplained => (
                format!("{subject} gave a response that no query asked for, {how_often}."),
                "Check that the tap hears the master too: a four-wire bus needs both pairs. If it does, the unit \
                 sends unasked, or answers to an address that is not its own."
                    .into(),
            ),
            Cause::DeviceRule => (
                format!("{subject}: {} ({how_often}).", group.detail.trim_end_matches('.')),
                match group.severity {
                    Severity::Info => "Make sure that the master means to do this.",
                    _ => "Change the request in the master to one that the device's manual allows.",
                }
                .into(),
            ),
            Cause::Stray => self.stray(),
            Cause::Echo => (
                format!("The master's adapter hears itself: {} came back as sent.", Counted(count, ("query", "queries"))),
                "A master that does not expect its echo takes it for the response. Turn the echo off at the adapter \
                 (a jumper, or /RE tied to DE), or tell the master's driver to discard it."
                    .into(),
            ),
            Cause::Clash(protocol) => (
                format!(
                    "{subject} has the address that starts every {0} frame, and {0} is on this wire.",
                    protocol.title()
                ),
                format!(
                    "{} devices take this unit's frames for their own, and it takes theirs. Move it to an address \
                     that starts no frame here: avoid 1, 2, 33, 42, 58 and 83 at a loading rack.",
                    protocol.title()
                ),
            ),
            Cause::Foreign(protocol) => self.foreign(format!(
                "{} is on this wire: {}.",
                protocol.title(),
                Counted(count, "frame")
            )),
            Cause::UnknownProtocol { .. } => self.foreign(format!(
                "An unknown protocol is on this wire: {}{}.",
                Counted(count, "frame"),
                group.pattern.map(|pattern| format!(", each {pattern}")).unwrap_or_default()
            )),
            Cause::Hole => (
                format!("The capture has {}: {}.", Counted(count, "hole"), group.detail),
                "This is a fault of the capture, not of the bus. Nothing is judged across a hole.".into(),
            ),
        }
    }

    fn rest(&self) -> Wording {
        let (id, count) = (self.key.cause.id().id(), Thousands(self.group.count));
        let whose = self.unit.map_or("The bus".into(), |_| self.subject());
        (
            format!("{whose} has {count} more of this finding, of too many kinds to list."),
            format!("`tap485 decode -f json` lists each as a finding with the id {id}."),
        )
    }

    fn garbage(&self) -> Wording {
        let (bytes, all) = (self.group.bytes, self.stats.tally.bytes);
        let at = self.stats.link.as_ref().and_then(|link| link.line).map(|line| format!(" at {line}"));
        (
            format!(
                "{} of {} ({}) are garbage{}. If this is Modbus, it looks as if {}.",
                Thousands(bytes),
                Counted(all, "byte"),
                share(bytes, all),
                at.unwrap_or_default(),
                self.group.detail
            ),
            "Run `tap485 listen PORT -b auto` to find the speed and parity. If no setting works, swap A and B at the \
             tap. If that fails too, the traffic is not Modbus, or the file's format needs --input-format."
                .into(),
        )
    }

    fn damaged(&self, protocol: Protocol) -> Wording {
        let (count, queries) = (self.group.count, self.group.from_master);
        let Some(unit) = self.unit else {
            let frames = Counted(count, "frame");
            return (
                format!("{frames} of {} failed the check, from no known unit.", protocol.title()),
                WIRING.into(),
            );
        };
        let kinds =
            words::counts([(count - queries, ("response", "responses")), (queries, ("query", "queries"))]);
        let others =
            || self.stats.units().filter(|other| other.station != unit.station && other.responses > 0);
        let lead = match (others().any(|other| other.damaged > 0), others().next()) {
            _ if self.groups.iter().any(|(key, _)| key.cause == Cause::Collision) => {
                "Collisions damage frames, so cure those first. "
            }
            _ if queries == count => {
                "Only the master's frames suffer, so start at the master and at the tap. "
            }
            (true, _) => "Other units suffer too, so suspect the cable as a whole. ",
            (false, Some(_)) => {
                "No other unit suffers, so start at this one, and see that no other has its address. "
            }
            (false, None) => "",
        };
        let rate = share(count, count + unit.queries + unit.responses);
        (
            format!("{} has damaged frames: {kinds} ({rate} of its frames).", self.subject()),
            format!("{lead}{WIRING}"),
        )
    }

    fn stray(&self) -> Wording {
        let values: Vec<_> = self.group.values.iter().map(|byte| format!("{byte:02X}")).collect();
        (
            format!(
                "Stray bytes ({}) appear between frames, {}: the line floats at turnaround, when nothing drives it.",
                values.join(", "),
                times(self.group.count)
            ),
            "Bias the bus at one place, usually the master: 450 to 650 Ω from D1 (+) to 5 V, and the same from D0 (−) \
             to common. Many adapters have a switch for it. The idle line should then measure 200 mV or more."
                .into(),
        )
    }

    fn foreign(&self, message: String) -> Wording {
        let advice = match self.stats.tally.modbus_frames() {
            0 => {
                "No Modbus was heard beside it. If you expected some, check that the tap is on the right pair."
            }
            _ => {
                "Protocols can share a wire only if one master sends them all in turn. If that is so here, nothing \
                  need change. If not, find the sender and move it to a bus of its own."
            }
        };
        (message, advice.into())
    }
}

pub fn is_network(stats: &Statistics) -> bool {
    stats.link.as_ref().is_some_and(|link| link.medium == Medium::ModbusTcp)
}
