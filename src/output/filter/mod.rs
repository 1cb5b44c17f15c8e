//! Which records are shown. A filter judges exchanges, so that a query stays with its response.

pub mod changes;
mod criteria;
mod held;
mod judge;
mod period;
mod sieve;
mod sink;
mod subject;

pub use criteria::{Filter, addresses_of, mentions};
pub use period::Period;
pub use sieve::{Pace, Sieve};
pub use sink::Filtered;
pub use subject::Subject;
