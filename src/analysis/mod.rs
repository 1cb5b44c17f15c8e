//! Statistics, timing rules and findings, drawn from the records of a run.

mod check;
mod findings;
mod record;
mod stats;
mod symptom;
mod tally;
pub mod timing;
mod watch;
pub mod words;

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

pub use check::{Check, Outcome};
pub use findings::{Conclusion, Diagnosis};
pub use record::{Ending, Record, Report, Sink};
pub use stats::{Health, Range, Request, Spread, Station, StationId, Statistics, UnitStats, bus_name};
pub use symptom::{Addresses, Cause, Symptom};
pub use tally::Tally;
pub use watch::Watch;

/// How many occurrences of a finding or a violation are given with their frames.
const EXAMPLES: usize = 5;

/// Stands for a value in a table that must stay small. It is the same in every run.
pub fn digest(value: impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(value)
}
