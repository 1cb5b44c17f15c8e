//! Profiles, and the sheets that they are imported from.

use super::under_a_cap;

#[test]
#[ignore = "needs --release"]
fn profiles_and_sheets_beyond_their_limits() {
    let comments = b"# comment\n".repeat(10_000_000);
    under_a_cap("profile validate", "meter.toml", &comments).refused("MiB");
    under_a_cap("profile import", "meter.csv", &comments).refused("MiB");
}
