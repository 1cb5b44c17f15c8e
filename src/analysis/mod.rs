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

pub use check::{Check, Outcome};
pub use findings::{Conclusion, Diagnosis};
pub use record::{Ending, Record, Report, Sink};
pub use stats::{Health, Range, Request, Spread, Station, StationId, Statistics, UnitStats};
pub use symptom::{Addresses, Cause, Symptom};
pub use tally::Tally;
pub use watch::Watch;
