//! Groups of options that several commands share, and the settings that they become.

mod bus;
mod devices;
pub mod filter;
mod input;

pub use bus::{Bus, BusArgs};
pub use input::InputArgs;

use std::io;

use super::Failure;

/// What is wrong, without the rest of clap's message, for options that came from elsewhere than a shell.
pub fn first_line(error: clap::Error) -> Failure {
    error.to_string().lines().next().unwrap_or_default().trim_start_matches("error: ").to_owned()
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Colour {
    /// On a terminal, unless NO_COLOR is set
    #[default]
    Auto,
    /// Even in a pipe or a file
    Always,
    /// Not even on a terminal
    Never,
}

impl Colour {
    /// Applies the choice to standard error too, and says whether standard output gets colour.
    pub fn choose(self) -> bool {
        match self {
            Self::Auto => {}
            Self::Always => anstream::ColorChoice::Always.write_global(),
            Self::Never => anstream::ColorChoice::Never.write_global(),
        }
        anstream::AutoStream::choice(&io::stdout()) != anstream::ColorChoice::Never
    }
}
