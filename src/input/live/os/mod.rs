//! All of the project's code that depends on the operating system.

pub mod files;
#[cfg(unix)]
mod marks;
#[cfg(unix)]
mod unix;
#[cfg(not(unix))]
mod windows;

/// What only Linux drivers offer.
#[cfg(unix)]
#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "bsd.rs")]
mod driver;

use serialport::{DataBits, SerialPort, StopBits};

#[cfg(not(unix))]
pub use self::windows::{Serial, is_port, is_pty, keeping_nohup, ports, stable_name};
#[cfg(unix)]
pub use self::{
    driver::{ports, stable_name},
    unix::{Serial, is_port, is_pty, keeping_nohup},
};
use crate::wire::{LineFormat, Parity};

/// Ports are named `COM3`, and are not in the file system.
pub const HAS_COM_PORTS: bool = cfg!(windows);

fn set_format(port: &mut dyn SerialPort, format: LineFormat) -> serialport::Result<()> {
    port.set_data_bits(if format.data_bits == 7 { DataBits::Seven } else { DataBits::Eight })?;
    port.set_stop_bits(if format.stop_bits == 2 { StopBits::Two } else { StopBits::One })?;
    port.set_parity(match format.parity {
        Parity::None => serialport::Parity::None,
        Parity::Even => serialport::Parity::Even,
        Parity::Odd => serialport::Parity::Odd,
    })
}
