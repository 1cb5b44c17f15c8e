//! Prints each value that is read on a bus, and each finding, from raw bytes on standard input.
//!
//! ```sh
//! cargo run --example values < captures/rough-bus.bin
//! cargo run --example values -- 7=intellitrol 12=pump.toml < dump.bin
//! ```

use std::error::Error;
use std::io::{self, Read, Write};
use std::time::SystemTime;

use tap485::{Analyzer, Config, Frame, Record, Role};

fn main() -> Result<(), Box<dyn Error>> {
    let config = std::env::args().skip(1).fold(Config::default(), |config, binding| config.device(&binding));
    let mut analyzer = Analyzer::new(&config)?;
    let mut buffer = [0; 4096];
    while let len @ 1.. = io::stdin().read(&mut buffer)? {
        analyzer.feed(&buffer[..len], SystemTime::now()).try_for_each(print)?;
    }
    Ok(analyzer.finish().try_for_each(print)?)
}

fn print(record: Record) -> io::Result<()> {
    let mut out = io::stdout().lock();
    match record {
        Record::Frame(Frame { role: Some(Role::Response), unit: Some(unit), fields, .. }) => {
            // Fields without an address are counts and the like.
            for field in fields.iter().filter(|field| field.address.is_some()) {
                let measure = field.unit.as_deref().unwrap_or_default();
                writeln!(out, "unit {unit}: {} = {} {measure}", field.name, field.value)?;
            }
        }
        Record::Finding(finding) => writeln!(out, "{}: {}", finding.id, finding.message)?,
        _ => {}
    }
    Ok(())
}
