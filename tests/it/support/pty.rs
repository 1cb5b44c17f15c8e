//! A pseudo-terminal that stands in for an adapter on a bus.

use std::ffi::CStr;
use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::sync::Mutex;

use rustix::termios::{self, OptionalActions, Termios};

use super::running::{Running, wait_until};

/// It starts as a fresh tty does, with echo on. Dropping it is unplugging the adapter.
pub struct Pty {
    /// The port to give to tap485.
    pub path: String,
    bus: File,
    /// Keeps the port's settings while nothing else has it open.
    port: File,
}

fn open(path: &str) -> File {
    File::options().read(true).write(true).custom_flags(libc::O_NOCTTY).open(path).unwrap()
}

impl Pty {
    #[expect(unsafe_code, reason = "serialport's pairs are inherited by children, so they never hang up")]
    pub fn new() -> Self {
        static NAME: Mutex<()> = Mutex::new(());
        let bus = open("/dev/ptmx");
        let (fd, _guard) = (bus.as_raw_fd(), NAME.lock());
        // SAFETY: the descriptor is open, and the lock guards the buffer that `ptsname` returns.
        let path = unsafe {
            assert_eq!((libc::grantpt(fd), libc::unlockpt(fd)), (0, 0));
            CStr::from_ptr(libc::ptsname(fd)).to_str().unwrap().to_owned()
        };
        Self { port: open(&path), path, bus }
    }

    /// Starts `tap485 listen` on it, and waits until that is listening.
    pub fn listen(&self, options: &[&str]) -> Running {
        Running::listening(&[&["listen", &self.path], options].concat())
    }

    /// Puts bytes on the bus.
    pub fn send(&self, bytes: &[u8]) {
        (&self.bus).write_all(bytes).unwrap();
    }

    /// The bytes that have been written to the port, which must be none.
    pub fn transmitted(&self) -> Vec<u8> {
        // Whatever was written comes out before this.
        const END: &[u8] = b"the end";
        (&self.port).write_all(END).unwrap();
        let mut bytes = Vec::new();
        while !bytes.ends_with(END) {
            let mut byte = [0];
            (&self.bus).read_exact(&mut byte).unwrap();
            bytes.extend(byte);
        }
        bytes[..bytes.len() - END.len()].to_vec()
    }

    /// Waits until the listener has read all that was sent.
    pub fn wait_until_read(&self) {
        wait_until("the port has been read", || {
            let mut port = libc::pollfd { fd: self.port.as_raw_fd(), events: libc::POLLIN, revents: 0 };
            #[expect(unsafe_code, reason = "polling makes the kernel deliver bytes that are on their way")]
            // SAFETY: the pointer is to one `pollfd`.
            let ready = unsafe { libc::poll(&raw mut port, 1, 0) };
            ready == 0
        });
    }

    /// Makes it as another program might have left it: with no echo, and bytes passed on as they are.
    pub fn make_raw(&self) {
        let mut settings = self.settings();
        settings.make_raw();
        termios::tcsetattr(&self.port, OptionalActions::Now, &settings).unwrap();
    }

    /// The bus's end, for another program to write to.
    pub fn bus(&self) -> File {
        self.bus.try_clone().unwrap()
    }

    /// The port's end, for a program that takes it for its terminal.
    pub fn port(&self) -> File {
        open(&self.path)
    }

    pub fn settings(&self) -> Termios {
        termios::tcgetattr(&self.port).unwrap()
    }
}
