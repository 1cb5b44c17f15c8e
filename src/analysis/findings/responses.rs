//! What is said of responses that are missing, late, overrun or unexpected.

use super::Conclusion;
use super::case::{Case, Wording, is_network, share};
use super::conclude::GONE_AFTER;
use super::groups::Group;
use super::line::WIRING;
use crate::analysis::stats::round_up;
use crate::analysis::words::{self, capitalised, times};
use crate::analysis::{Cause, Statistics, UnitStats};
use crate::wire::words::{Counted, Thousands};
use crate::wire::{FindingId, Interval, Severity};

impl Case<'_> {
    pub(super) fn second_master(&self) -> Wording {
        let soon =
            self.group.waited.map(|waited| format!(", as little as {waited} after it")).unwrap_or_default();
        (
            format!("A query was sent while another awaited its response, {}{soon}.", times(self.group.count)),
            "A serial bus can have only one master. Look for a second one, such as an HMI, a data logger, a gateway or \
             a laptop, or for two programs on one port. Remove it, or put a multiplexer between them."
                .into(),
        )
    }

    pub(super) fn duplicate(&self) -> Wording {
        let (unit, how_often) = (self.name(), times(self.group.count));
        (
            format!("Two responses came from {unit} to one query, {how_often}: two devices have that address."),
            "Disconnect the device that should have this address. If something still answers, find it and give \
             it an address of its own. Until then, trust no value from this address."
                .into(),
        )
    }

    pub(super) fn misfit(&self) -> Wording {
        let (subject, how_often) = (self.subject(), times(self.group.count));
        (
            format!("{subject} gave a response that does not fit its query, {how_often}."),
            "Compare the two frames. The unit may be answering an earlier query, which a longer time-out cures, \
             or it may have a layout of its own, which a profile can describe."
                .into(),
        )
    }

    pub(super) fn unexplained(&self) -> Wording {
        let (subject, how_often) = (self.subject(), times(self.group.count));
        (
            format!("{subject} gave a response that no query asked for, {how_often}."),
            "Check that the tap hears the master too: a four-wire bus needs both pairs. If it does, the unit \
             sends unasked, or answers to an address that is not its own."
                .into(),
        )
    }

    /// The time-out that would cover the unit, given how long the master waits now.
    fn raise_timeout(&self) -> String {
        let waited = self.group.waited;
        let needed = self.unit.and_then(UnitStats::suggested_timeout).filter(|&needed| Some(needed) > waited);
        // A little under twice, so that a wait that was measured a little long still rounds to its double.
        match (needed, waited.map(|waited| round_up(Interval(waited.0 / 10) * 19))) {
            (Some(needed), _) => format!("Raise the master's time-out to {needed}."),
            (None, Some(doubled)) => format!("Raise the master's time-out to {doubled}, and check again."),
            (None, None) => "Raise the master's time-out. A capture with times would show how far.".into(),
        }
    }

    pub(super) fn late(&self) -> Wording {
        let (subject, how_often) = (self.subject(), times(self.group.count));
        let message = match (self.group.latency, self.group.waited) {
            (Some(latency), Some(waited)) => format!(
                "{subject} answers after {latency}, but the master waits only {waited}, so the response came after \
                 it had moved on ({how_often})."
            ),
            (Some(latency), None) => format!("{subject} answered after as long as {latency} ({how_often})."),
            (None, _) => format!(
                "{subject} answered after the next query had been sent ({how_often}): it is too slow for the master, \
                 or there is a second master."
            ),
        };
        (message, self.raise_timeout())
    }

    pub(super) fn collision(&self) -> Wording {
        let latency = self.groups.get(Cause::Late, self.key.station).and_then(|late| late.latency);
        let why = match (latency, self.group.waited) {
            (Some(latency), Some(waited)) => {
                format!("answers after {latency}, but the master waits only {waited}")
            }
            (None, Some(waited)) => format!("seems to answer just as the master gives up, after {waited}"),
            (_, None) => "seems to answer after the master has given up".into(),
        };
        let how_often = times(self.group.count);
        let message =
            format!("{} {why}, so its responses collide with the next frame ({how_often}).", self.subject());
        (message, self.raise_timeout())
    }

    pub(super) fn no_response(&self) -> Wording {
        let (subject, count) = (self.subject(), self.group.count);
        let Some(unit) = self.unit else { return Wording::default() };
        if self.is_absent() {
            let Conclusion { message, advice, .. } = absent(&[(self.group, unit)], self.stats);
            return (message, advice);
        }
        let missed = format!(
            "{} of {} ({})",
            Thousands(count),
            Counted(unit.queries, ("query", "queries")),
            share(count, unit.queries)
        );
        if self.also_has(Cause::Late) || self.also_has(Cause::Collision) {
            let advice =
                "Some of its responses come too late, and these may be more of them. Cure that first.";
            return (format!("{subject} gave no readable response to {missed}."), advice.into());
        }
        if unit.responses == 0 {
            let advice = "Capture for longer, to see whether it ever answers.";
            return (format!("{subject} left {missed} unanswered."), advice.into());
        }
        if unit.unanswered_in_a_row >= GONE_AFTER {
            let last = Thousands(unit.unanswered_in_a_row);
            return (
                format!("{subject} stopped answering: it missed {missed}, among them the last {last}."),
                "It answered earlier, so its address and line settings were right. Check its power and its wiring, \
                 and whether it has restarted or been set up anew."
                    .into(),
            );
        }
        let tight = unit.needed_timeout().zip(self.group.waited).is_some_and(|(needed, waited)| {
            needed > waited + Interval(waited.0 / 10) && Some(waited) >= unit.latency.max()
        });
        let advice = match (tight, is_network(self.stats)) {
            (true, _) => {
                format!("Its slowest responses come close to the master's limit. {}", self.raise_timeout())
            }
            (_, true) => {
                "Check the server's load, and how many queries and connections it takes at once.".into()
            }
            _ => format!(
                "A unit ignores a query that reaches it damaged, or while it is busy. Try a longer pause between \
                 queries. {WIRING}"
            ),
        };
        (format!("{subject} fails to answer now and then: {missed}."), advice)
    }
}

/// Units in one place that never answer, in order. There is at least one.
pub fn absent(silent: &[(&Group, &UnitStats)], stats: &Statistics) -> Conclusion {
    let (mut all, first) = (silent[0].0.clone(), &silent[0].1.station);
    silent[1..].iter().for_each(|(group, _)| all.merge(group));
    let units: Vec<_> = silent.iter().map(|(_, unit)| unit.station.unit).collect();
    let (verb, its, it) =
        if units.len() == 1 { ("answers", "its", "it") } else { ("answer", "each one's", "them") };
    let place = first.place.as_ref().map(|place| format!(" at {place}")).unwrap_or_default();
    let each = match silent.iter().all(|(group, _)| group.count == silent[0].0.count) {
        true if units.len() > 1 => format!(", {} each", Thousands(silent[0].0.count)),
        _ => String::new(),
    };
    let cost = all.waited.map(|waited| format!(" Each such query holds up the bus for {waited} or more."));
    let advice = match (stats.tally.responses, is_network(stats)) {
        (0, _) => "Nothing at all answers. Check that the tap can hear the units: a four-wire bus needs both pairs. \
                   Then check that the master's speed and parity match theirs, and that A and B are not swapped."
            .into(),
        (_, true) => format!("Check {its} unit id in the client, and the routes of any gateway."),
        _ => format!(
            "Check {its} power, address, speed and parity, and that A and B are not swapped at its terminals. If \
             nothing should be there, take {it} out of the master's poll list.{}",
            cost.unwrap_or_default()
        ),
    };
    Conclusion {
        id: FindingId::NoResponse,
        severity: Severity::Error,
        station: (units.len() == 1).then(|| first.clone()),
        message: format!(
            "{}{place} never {verb}: {} went unanswered{each}.",
            capitalised(&words::units(&units)),
            Counted(all.count, ("query", "queries"))
        ),
        count: all.count,
        examples: all.examples,
        advice,
    }
}
