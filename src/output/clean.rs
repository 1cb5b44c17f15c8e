//! Keeps text from the wire or a user's file from acting on a terminal.

use std::fmt;

use crate::protocol::{Text, Value};
use crate::wire::words::is_unprintable;

/// Text in which control and direction-changing characters are spelt out.
pub struct Clean<'a>(pub &'a str);

/// All text that is printed is tested, so this many bytes go together, which makes a vector.
const BLOCK: usize = 16;

/// Whether a block, after the byte before it, holds a byte of `others` or ends an unsafe character.
#[inline]
fn needs_care(block: &[u8; 1 + BLOCK], others: [u8; 2]) -> bool {
    fn any(block: &[u8; 1 + BLOCK], test: impl Fn(u8, u8) -> bool) -> bool {
        (0..BLOCK).fold(false, |any, at| any | test(block[at], block[at + 1]))
    }
    let is_other = |byte| (byte == others[0]) | (byte == others[1]);
    // In UTF-8. A few harmless characters end alike.
    let ends_unsafe = |before, byte: u8| {
        (byte < b' ')
            | (byte == 0x7F)
            | ((before == 0xC2) & (byte < 0xA0))
            | ((before == 0x80) & (byte.wrapping_sub(0xA8) <= 6))
            | ((before == 0x81) & (byte.wrapping_sub(0xA6) <= 3))
    };
    any(block, |_, byte| !matches!(byte, b' '..=b'~') | is_other(byte))
        && any(block, |before, byte| ends_unsafe(before, byte) | is_other(byte))
}

impl Clean<'_> {
    /// Whether there is nothing to spell out.
    #[inline]
    pub fn is_plain(&self) -> bool {
        self.is_plain_without([0; 2])
    }

    /// Likewise, and whether neither of two ASCII characters is in it.
    #[inline(always)]
    pub fn is_plain_without(&self, others: [u8; 2]) -> bool {
        let mut bytes = self.0.as_bytes();
        let Some(last) = bytes.last_chunk() else {
            let mut padded = [b' '; 1 + BLOCK];
            padded[1..=bytes.len()].copy_from_slice(bytes);
            return !needs_care(&padded, others);
        };
        let mut care = bytes[0].is_ascii_control() || others.contains(&bytes[0]) || needs_care(last, others);
        while let Some(block) = bytes.first_chunk() {
            care |= needs_care(block, others);
            bytes = &bytes[BLOCK..];
        }
        !care
    }
}

impl Text for Clean<'_> {
    fn append_to(&self, out: &mut String) {
        if self.is_plain() {
            return out.push_str(self.0);
        }
        for character in self.0.chars() {
            match u32::from(character) {
                _ if !is_unprintable(character) => out.push(character),
                code @ ..=0xFF => format_args!("\\x{code:02X}").append_to(out),
                _ => out.extend(character.escape_unicode()),
            }
        }
    }
}

impl fmt::Display for Clean<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::new();
        self.append_to(&mut text);
        f.pad(&text)
    }
}

/// A field's value as people read it, made [`Clean`].
pub struct CleanValue<'a>(pub Value<'a>);

impl Text for CleanValue<'_> {
    fn append_to(&self, out: &mut String) {
        let start = out.len();
        self.0.append_to(out);
        if matches!(self.0, Value::Text(_) | Value::Flags(_)) && !Clean(&out[start..]).is_plain() {
            Clean(&out.split_off(start)).append_to(out);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_unsafe_character_passes_for_plain_at_any_place() {
        for character in ('\0'..='\u{2100}').filter(|&character| is_unprintable(character)) {
            for (before, after) in (0..40).flat_map(|before| [0, 1, 15, 16, 40].map(|after| (before, after)))
            {
                let text = format!("{}{character}{}", "a".repeat(before), "b".repeat(after));
                assert!(!Clean(&text).is_plain(), "{text:?}");
            }
        }
    }

    #[test]
    fn control_characters_are_spelt_out_and_the_rest_is_kept() {
        assert_eq!(Clean("°C\x1B[2J\u{9B}\u{202E}–\n").to_string(), "°C\\x1B[2J\\x9B\\u{202e}–\\x0A");
    }
}
