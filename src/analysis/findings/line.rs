//! What is said of the line itself: damage, noise, echoes and other protocols.

use super::case::{Case, Wording, is_network, share};
use crate::analysis::Cause;
use crate::analysis::words::{self, times};
use crate::wire::Protocol;
use crate::wire::words::{Counted, Thousands};

pub const WIRING: &str = "Check for a loose terminal, a 120 Ω terminator at each end of the cable and nowhere else, a \
                      signal ground, and a shield earthed at one end. Keep the cable away from drives and motors.";

impl Case<'_> {
    pub(super) fn garbage(&self) -> Wording {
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

    pub(super) fn damaged(&self, protocol: Protocol) -> Wording {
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
            _ if self.groups.has(Cause::Collision) => "Collisions damage frames, so cure those first. ",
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

    pub(super) fn stray(&self) -> Wording {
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

    pub(super) fn noise(&self) -> Wording {
        let (bytes, bursts) = (Counted(self.group.bytes, "byte"), Counted(self.group.count, "burst"));
        let advice = match is_network(self.stats) {
            true => "Something other than Modbus is sent on the connection. Check both ends' framing.".into(),
            false => format!("This is noise, or frames damaged beyond recognition. {WIRING}"),
        };
        (format!("{bytes} in {bursts} could not be read as any frame."), advice)
    }

    pub(super) fn echo(&self) -> Wording {
        let queries = Counted(self.group.count, ("query", "queries"));
        (
            format!("The master's adapter hears itself: {queries} came back as sent."),
            "A master that does not expect its echo takes it for the response. Turn the echo off at the adapter \
             (a jumper, or /RE tied to DE), or tell the master's driver to discard it."
                .into(),
        )
    }

    pub(super) fn clash(&self, protocol: Protocol) -> Wording {
        let (subject, other) = (self.subject(), protocol.title());
        (
            format!(
                "{subject} has the address that starts every {other} frame, and {other} is on this wire."
            ),
            format!(
                "{other} devices take this unit's frames for their own, and it takes theirs. Move it to an address \
                 that starts no frame here: avoid 1, 2, 33, 42, 58 and 83 at a loading rack."
            ),
        )
    }

    pub(super) fn foreign(&self, protocol: &str) -> Wording {
        let each = self.group.pattern.map(|pattern| format!(", each {pattern}")).unwrap_or_default();
        let message = format!("{protocol} is on this wire: {}{each}.", Counted(self.group.count, "frame"));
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
