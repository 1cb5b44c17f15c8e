//! Breaks a paragraph into lines, for the report and the view.

use unicode_width::UnicodeWidthStr;

use super::Clean;

fn is_unit(word: &str) -> bool {
    matches!(word.trim_end_matches([',', '.', ';', ')']), "µs" | "ms" | "s" | "min" | "Ω" | "V" | "mV")
}

/// Lines of [`Clean`] text that take at most this many columns, unless one word does. A number stays with its unit.
pub fn wrapped(text: &str, width: usize) -> Vec<String> {
    let text = Clean(text).to_string();
    let words: Vec<_> = text.split(' ').collect();
    let mut lines: Vec<String> = Vec::new();
    for phrase in words.chunk_by(|_, next| is_unit(next)).map(|phrase| phrase.join(" ")) {
        match lines.last_mut() {
            Some(line) if line.width() + phrase.width() < width => line.extend([" ", &phrase]),
            _ => lines.push(phrase),
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_break_by_their_width_on_a_screen_and_never_before_a_unit() {
        assert_eq!(wrapped("waits 500 ms.", 10), ["waits", "500 ms."]);
        assert_eq!(wrapped("圧力計 one two", 9), ["圧力計", "one two"]);
    }
}
