//! One module a protocol: how long a frame is, whether it checks, and what it says.

mod characters;
mod codec;
mod decode;
pub mod foreign;
pub mod modbus;
mod text;
pub mod unknown;

pub use characters::heard_format;
pub use codec::{CODECS, Codec, Match, Probe, Talk, Window, codec_of};
pub use decode::{Decode, Detail, Field, Kind, NewField, Value};
pub use text::{Escaped, Numbered, Text, Unspaced};

pub use crate::wire::words::Counted;
