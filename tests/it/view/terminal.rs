//! A terminal for the view to run in, whose screen can be read.

use std::fs::File;
use std::io::{Read, Write};
use std::num::NonZero;
use std::os::unix::process::CommandExt;
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::{Arc, Mutex};

use rustix::termios::{LocalModes, Winsize, tcsetwinsize};

use crate::support::pty::Pty;
use crate::support::running::{signal, wait_until};
use crate::support::tap485;

pub struct Terminal {
    pty: Pty,
    child: Child,
    parser: Arc<Mutex<vt100::Parser>>,
}

/// Makes the child's standard output its controlling terminal, which is where it looks for keys. It heeds a
/// hang-up even if the tests run under `nohup`.
#[expect(unsafe_code, reason = "std has no way to start a child in a session of its own")]
fn take_control(command: &mut Command) {
    // SAFETY: these calls are safe between fork and exec, and none takes a pointer.
    unsafe {
        command.pre_exec(|| {
            libc::signal(libc::SIGHUP, libc::SIG_DFL);
            match (libc::setsid(), libc::ioctl(1, libc::TIOCSCTTY as _, 0)) {
                (-1, _) | (_, -1) => Err(std::io::Error::last_os_error()),
                _ => Ok(()),
            }
        });
    }
}

impl Terminal {
    pub fn view(args: &[&str]) -> Self {
        Self::start(tap485().arg("view").args(args), false)
    }

    /// It is 80 by 24.
    pub fn start(command: &mut Command, piped: bool) -> Self {
        let pty = Pty::new();
        let end = || Stdio::from(pty.port());
        command
            .env("TERM", "xterm")
            .stdin(if piped { Stdio::piped() } else { end() })
            .stdout(end())
            .stderr(end());
        take_control(command);
        set_size(&pty.bus(), 80, 24);
        let parser = Arc::new(Mutex::new(vt100::Parser::new(cells(24), cells(80), 0)));
        let (shared, mut output, mut buffer) = (Arc::clone(&parser), pty.bus(), vec![0; 1 << 16]);
        std::thread::spawn(move || {
            while let Ok(len @ 1..) = output.read(&mut buffer) {
                shared.lock().unwrap().process(&buffer[..len]);
            }
        });
        Self { child: command.spawn().unwrap(), pty, parser }
    }

    pub fn stdin(&mut self) -> ChildStdin {
        self.child.stdin.take().unwrap()
    }

    pub fn screen(&self) -> vt100::Screen {
        self.parser.lock().unwrap().screen().clone()
    }

    pub fn text(&self) -> String {
        let screen = self.screen();
        screen.rows(0, screen.size().1.get()).map(|row| format!("{}\n", row.trim_end())).collect()
    }

    /// The text that is reversed in these columns of the lower half of the screen.
    pub fn highlighted(&self, columns: std::ops::Range<u16>) -> String {
        let screen = self.screen();
        let cells = (15..22).flat_map(|row| columns.clone().map(move |column| (row, column)));
        let cells = cells.filter_map(|(row, column)| screen.cell(row, column)).filter(|cell| cell.inverse());
        cells.map(|cell| cell.contents()).collect()
    }

    pub fn press(&self, keys: &str) -> &Self {
        self.pty.bus().write_all(keys.as_bytes()).unwrap();
        self
    }

    #[track_caller]
    pub fn wait_for(&self, words: &str) -> &Self {
        self.wait_until(words, || self.text().contains(words))
    }

    #[track_caller]
    pub fn wait_until(&self, what: &str, condition: impl FnMut() -> bool) -> &Self {
        wait_until(&format!("the screen has {what:?}"), condition);
        self
    }

    /// The screen, once all that the keys so far have caused is on it. A prompt shows when that is.
    pub fn settled(&self) -> String {
        self.press(":").wait_for("Go to frame:").press("\r");
        let is_whole = |text: String| text.ends_with("q quit\n") && !text.contains("Go to frame:");
        self.wait_until("its keys", || is_whole(self.text())).text()
    }

    pub fn resize(&self, columns: u16, rows: u16) -> &Self {
        self.parser.lock().unwrap().screen_mut().set_size(cells(rows), cells(columns));
        set_size(&self.pty.bus(), columns, rows);
        self
    }

    pub fn signal(&self, name: &str) {
        signal(&self.child, name);
    }

    /// Waits for the program to end, checks that it gave the terminal back, and returns its status.
    #[track_caller]
    pub fn finish(&mut self) -> Option<i32> {
        wait_until("the view has ended", || self.child.try_wait().unwrap().is_some());
        self.wait_until("been restored", || {
            let screen = self.screen();
            let has_mouse = screen.mouse_protocol_mode() != vt100::MouseProtocolMode::None;
            !screen.alternate_screen() && !screen.hide_cursor() && !has_mouse
        });
        assert!(self.pty.settings().local_modes.contains(LocalModes::ECHO | LocalModes::ICANON));
        self.child.wait().unwrap().code()
    }
}

fn cells(count: u16) -> NonZero<u16> {
    NonZero::new(count).unwrap()
}

fn set_size(terminal: &File, columns: u16, rows: u16) {
    tcsetwinsize(terminal, Winsize { ws_row: rows, ws_col: columns, ws_xpixel: 0, ws_ypixel: 0 }).unwrap();
}

impl Drop for Terminal {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.text());
        }
        // It may have ended already.
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
