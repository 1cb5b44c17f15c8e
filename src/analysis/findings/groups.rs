//! Counts symptoms by cause and unit, in bounded memory.

use std::collections::{BTreeMap, VecDeque};

use crate::analysis::{Cause, EXAMPLES, StationId, Symptom, digest};
use crate::protocol::unknown::Pattern;
use crate::wire::{Frame, Interval, Protocol, Role, Severity};

/// How many findings may differ by an address or a wording: for one unit, and in all.
const VARIANTS_A_UNIT: usize = 12;
const MAX_VARIANTS: usize = 256;
/// How many unknown frames are remembered, in case they turn out to be a protocol.
const MAX_UNKNOWN: usize = 64;
const MAX_VALUES: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key {
    pub cause: Cause,
    pub station: Option<StationId>,
    pub variant: Variant,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Variant {
    /// With a hash of the wording, where that tells findings apart.
    One(u64),
    /// All those that there was no room to tell apart.
    Rest,
}

#[derive(Clone, Debug)]
pub struct Group {
    pub severity: Severity,
    pub count: u64,
    pub examples: Vec<Vec<u64>>,
    pub bytes: u64,
    /// How many of the frames came from the master.
    pub from_master: u64,
    /// The longest latency, and the shortest wait.
    pub latency: Option<Interval>,
    pub waited: Option<Interval>,
    /// The symptom's detail, or the profile's name for an exception.
    pub detail: String,
    /// The first few values of stray bytes.
    pub values: Vec<u8>,
    pub pattern: Option<Pattern>,
}

impl Group {
    fn new() -> Self {
        Self {
            severity: Severity::Info,
            count: 0,
            examples: Vec::new(),
            bytes: 0,
            from_master: 0,
            latency: None,
            waited: None,
            detail: String::new(),
            values: Vec::new(),
            pattern: None,
        }
    }

    fn add(&mut self, symptom: &Symptom<'_>) {
        self.severity = self.severity.max(symptom.severity);
        self.count += 1;
        self.latency = self.latency.max(symptom.latency);
        self.waited = self.waited.into_iter().chain(symptom.waited).min();
        if self.examples.len() < EXAMPLES && !symptom.frames.is_empty() {
            self.examples.push(Self::example(symptom));
        }
        let mut detail = symptom.detail;
        if let Some(record) = symptom.record {
            self.bytes += record.frame.bytes.len() as u64;
            self.from_master += u64::from(matches!(record.pairing.role, Some(Role::Query | Role::Broadcast)));
            self.pattern = record.pattern;
            match (symptom.cause, symptom.unit) {
                (Cause::Stray, _) => self.note_values(record.frame.bytes),
                (Cause::Exception { code, .. }, Some(unit)) => {
                    detail = record.devices.exception_name(unit, code).unwrap_or_default();
                }
                _ => {}
            }
        }
        if self.detail != detail {
            detail.clone_into(&mut self.detail);
        }
    }

    /// An exception makes sense only beside its query.
    fn example(symptom: &Symptom<'_>) -> Vec<u64> {
        let query = symptom.record.and_then(|record| record.pairing.reply_to);
        let query = query.filter(|_| matches!(symptom.cause, Cause::Exception { .. }));
        query.into_iter().chain(symptom.frames.iter().copied()).collect()
    }

    fn note_values(&mut self, bytes: &[u8]) {
        for byte in bytes.iter().filter(|&&byte| bytes.len() == 1 || Frame::is_glitch(byte)) {
            if self.values.len() < MAX_VALUES && !self.values.contains(byte) {
                self.values.push(*byte);
            }
        }
    }

    /// Takes back the occurrence that had this frame.
    fn retract(&mut self, frame: u64) {
        self.count = self.count.saturating_sub(1);
        self.examples.retain(|example| !example.contains(&frame));
    }

    pub fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.from_master += other.from_master;
        self.waited = self.waited.into_iter().chain(other.waited).min();
        self.examples.extend(other.examples.iter().take(1).cloned());
        self.examples.sort();
        self.examples.truncate(EXAMPLES);
    }
}

/// Unknown bytes, and the group that they were counted in.
struct Unknown {
    key: Key,
    index: u64,
    len: usize,
    first: u8,
}

#[derive(Default)]
pub struct Groups {
    groups: BTreeMap<Key, Group>,
    variants: BTreeMap<Option<StationId>, usize>,
    all_variants: usize,
    unknown: VecDeque<Unknown>,
}

impl Groups {
    pub fn iter(&self) -> impl Iterator<Item = (&Key, &Group)> {
        self.groups.iter().filter(|(_, group)| group.count > 0)
    }

    pub fn get(&self, cause: Cause, station: Option<StationId>) -> Option<&Group> {
        self.groups.get(&Key { cause, station, variant: Variant::One(0) }).filter(|group| group.count > 0)
    }

    /// Whether any unit, or the bus, has had a symptom with this cause.
    pub fn has(&self, cause: Cause) -> bool {
        let from_first = self.groups.range(Key { cause, station: None, variant: Variant::One(0) }..);
        from_first.take_while(|(key, _)| key.cause == cause).any(|(_, group)| group.count > 0)
    }

    pub fn cited(&self, examples: usize) -> impl Iterator<Item = u64> {
        let examples = self.groups.values().flat_map(move |group| group.examples.iter().take(examples));
        examples.flatten().copied().chain(self.unknown.iter().map(|unknown| unknown.index))
    }

    pub fn add(&mut self, symptom: &Symptom<'_>, station: Option<StationId>) {
        let unanswered = Key { cause: Cause::NoResponse, station, variant: Variant::One(0) };
        if let Some((query, group)) =
            symptom.redeems.and_then(|query| Some((query, self.groups.get_mut(&unanswered)?)))
        {
            group.retract(query);
        }
        let key = self.key(symptom, station.filter(|_| !symptom.cause.concerns_bus()));
        if let Cause::UnknownProtocol { len, first } = symptom.cause {
            self.reclassify(key, len, first);
        }
        self.groups.entry(key).or_insert_with(Group::new).add(symptom);
        if let (Cause::Noise | Cause::Collision, Some(record)) = (symptom.cause, symptom.record)
            && let (Protocol::Unknown, bytes @ &[first, ..]) = (record.frame.protocol, record.frame.bytes)
        {
            self.unknown.truncate(MAX_UNKNOWN - 1);
            self.unknown.push_front(Unknown { key, index: record.index, len: bytes.len(), first });
        }
    }

    /// The first frames of an unknown protocol were taken for noise, until they recurred.
    fn reclassify(&mut self, protocol: Key, len: usize, first: u8) {
        while let Some(at) =
            self.unknown.iter().rposition(|unknown| (unknown.len, unknown.first) == (len, first))
            && let Some(Unknown { key, index, .. }) = self.unknown.remove(at)
        {
            self.groups.entry(key).and_modify(|group| {
                group.retract(index);
                group.bytes = group.bytes.saturating_sub(len as u64);
            });
            let group = self.groups.entry(protocol).or_insert_with(Group::new);
            group.count += 1;
            if group.examples.len() < EXAMPLES {
                group.examples.push(vec![index]);
            }
        }
    }

    fn key(&mut self, symptom: &Symptom<'_>, station: Option<StationId>) -> Key {
        let cause = symptom.cause;
        let wording = match cause {
            Cause::DeviceRule | Cause::Hole => digest(symptom.detail),
            Cause::Exception { .. } | Cause::UnknownProtocol { .. } => 0,
            _ => return Key { cause, station, variant: Variant::One(0) },
        };
        let key = Key { cause, station, variant: Variant::One(wording) };
        if self.groups.contains_key(&key) {
            return key;
        }
        let variants = self.variants.entry(station).or_default();
        // However many there are in all, a unit's first is told in full.
        if *variants >= VARIANTS_A_UNIT || (*variants > 0 && self.all_variants >= MAX_VARIANTS) {
            return Key { cause: cause.kind(), station, variant: Variant::Rest };
        }
        *variants += 1;
        self.all_variants += 1;
        key
    }
}
