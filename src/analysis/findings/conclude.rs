//! Decides, from the whole capture, which groups are findings and how much each matters.

use std::cmp::Reverse;

use super::Conclusion;
use super::case::Case;
use super::groups::{Group, Groups, Key};
use super::responses::absent;
use crate::analysis::{Cause, Statistics, UnitStats};
use crate::wire::{Protocol, Severity};

/// With no frame at all, this many bytes are worth a word on the line's settings.
const LEAST_GARBAGE: u64 = 8;
/// Fewer glitches than this may come from plugging in the adapter.
const LEAST_STRAYS: u64 = 3;
/// A unit has stopped answering once it has missed this many queries in a row.
pub const GONE_AFTER: u64 = 5;
/// Damage is an error from this many frames, if they are one in ten.
const MUCH_DAMAGE: u64 = 5;

pub fn all(groups: &Groups, stats: &Statistics, join_absent: bool) -> Vec<Conclusion> {
    let garbage = groups.get(Cause::Garbage, None);
    let unreadable = garbage.is_some_and(|garbage| is_unreadable(garbage, stats));
    let mut found: Vec<(Key, Conclusion)> = Vec::new();
    let mut silent: Vec<(Key, &Group, &UnitStats)> = Vec::new();
    let mut nameless: Option<(Key, Group)> = None;
    for (key, group) in groups.iter() {
        let unit = key.station.map(|id| stats.unit(id));
        let case = Case { key: *key, group, unit, groups, stats };
        match (key.cause, unit) {
            (Cause::Garbage, _) if !unreadable && group.severity == Severity::Info => {}
            // Garbage takes every one of these shapes by chance.
            (Cause::Noise | Cause::Stray | Cause::Damaged(_) | Cause::UnknownProtocol { .. }, _)
                if unreadable => {}
            (Cause::Damaged(Protocol::ModbusRtu), Some(unit)) if !unit.is_real() => match &mut nameless {
                Some((_, all)) => all.merge(group),
                None => nameless = Some((Key { station: None, ..*key }, group.clone())),
            },
            (Cause::NoResponse, Some(unit)) if join_absent && case.is_absent() => {
                silent.push((*key, group, unit))
            }
            _ => found.push((*key, case.conclusion(severity(&case, unreadable)))),
        }
    }
    if let Some((key, group)) = nameless.filter(|(_, group)| !is_stump(group, stats)) {
        let case = Case { key, group: &group, unit: None, groups, stats };
        found.push((key, case.conclusion(Severity::Warning)));
    }
    silent.sort_by_key(|(_, _, unit)| &unit.station);
    for together in silent.chunk_by(|a, b| a.2.station.place == b.2.station.place) {
        let units: Vec<_> = together.iter().map(|&(_, group, unit)| (group, unit)).collect();
        found.push((together[0].0, absent(&units, stats)));
    }
    found.sort_by_cached_key(|(key, finding)| {
        (Reverse(finding.severity), key.cause.kind(), Reverse(finding.count), finding.station.clone())
    });
    found.into_iter().map(|(_, finding)| finding).collect()
}

fn is_unreadable(garbage: &Group, stats: &Statistics) -> bool {
    let nothing_read = stats.tally.frames.iter().all(|&frames| frames == 0);
    (nothing_read && garbage.bytes >= LEAST_GARBAGE)
        || (garbage.severity == Severity::Error && garbage.bytes * 2 > stats.tally.bytes)
}

/// The end of the frame that a capture began in can have the shape of a whole one, from no real unit.
fn is_stump(damaged: &Group, stats: &Statistics) -> bool {
    damaged.count == 1
        && stats.tally.modbus_frames() > 0
        && damaged.examples.iter().flatten().all(|&index| index <= 2)
}

fn severity(case: &Case<'_>, unreadable: bool) -> Severity {
    let count = case.group.count;
    match (case.key.cause, case.unit) {
        (Cause::Garbage, _) if unreadable => Severity::Error,
        (Cause::Garbage, _) => Severity::Warning,
        (Cause::Collision, _) if case.is_absent() => Severity::Warning,
        (Cause::Stray, _) if count < LEAST_STRAYS => Severity::Info,
        (Cause::NoResponse, Some(unit)) if case.is_absent() || unit.unanswered_in_a_row >= GONE_AFTER => {
            Severity::Error
        }
        (Cause::Damaged(_), Some(unit))
            if count >= MUCH_DAMAGE && count * 9 >= unit.queries + unit.responses =>
        {
            Severity::Error
        }
        _ => case.group.severity,
    }
}
