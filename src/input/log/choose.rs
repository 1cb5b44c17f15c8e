//! Decides whether a run of numbers is bytes from the bus.

use super::evidence::{is_frame, is_sure_frame};
use super::kinds::{Kind, Kinds, Style};
use super::reading::{Notation, Reading, Trim, is_padded};
use super::scan::{Form, Run, Token};
use crate::input::Radix;
use crate::wire::crc::MIN_FRAME;

/// Serial numbers and addresses have up to this many bytes.
const MAX_LONE: usize = 6;

pub enum Verdict<'a> {
    /// The part of the run that is bytes, and how it was read.
    Bytes(Run<'a>, Notation),
    /// It is meant as bytes, but this token is none.
    Damaged(&'a Token),
    /// It looks like bytes, but nothing says that they are from the bus.
    Doubtful,
    Other,
}

pub struct Chooser<'a> {
    pub kinds: &'a Kinds,
    pub radix: Option<Radix>,
    /// The last frame, and any bytes after it.
    pub latest: &'a [u8],
    /// A frame has begun and not ended.
    pub is_open: bool,
}

impl Chooser<'_> {
    /// Leaves the run's bytes in `bytes`.
    pub fn judge<'a>(&self, run: &Run<'a>, bytes: &mut Vec<u8>) -> Verdict<'a> {
        let style = match self.kinds.get(run) {
            Some(Kind::Excerpts) => return self.sure_frame(run, bytes).unwrap_or(Verdict::Other),
            Some(Kind::Bytes(style)) => Some(style),
            // Most numbers in a log are lone ones in a sentence.
            None if run.label.is_prose && run.tokens.len() == 1 && run.tokens[0].width() < 2 * MIN_FRAME => {
                return Verdict::Other;
            }
            None => None,
        };
        let reading = style.map_or_else(|| self.likeliest(run), |style| style.reading);
        let Some(body) = reading.body(run) else { return Verdict::Other };
        bytes.clear();
        let decoded = reading.decode(&body, bytes);
        // Any number passes the CRC once in 65,536, which a long log has room for.
        let is_lone_number = run.is_prefix()
            || (style.is_none() && run.tokens.len() == 1 && run.label.is_prose && bytes.len() <= MAX_LONE);
        if decoded.is_ok() && if is_lone_number { is_sure_frame(bytes) } else { is_frame(bytes) } {
            return Verdict::Bytes(body, reading.notation);
        }
        if run.is_prefix()
            || (style.is_none() && run.leads && matches!(run.tokens, [token] if token.width() < 4))
        {
            return Verdict::Other;
        }
        let wrong = decoded.err().or_else(|| lost_digit(&body, reading.notation));
        // A line in its kind's own style is never read another way, whatever checksum that would give.
        if wrong.is_none() && style.is_some_and(|style| fits(&body, style, bytes.len())) {
            return Verdict::Bytes(body, reading.notation);
        }
        if let Some(verdict) = self.sure_frame(run, bytes) {
            return verdict;
        }
        match wrong {
            Some(token) if self.is_meant(&body, style) => Verdict::Damaged(token),
            Some(_) => Verdict::Other,
            None if style.is_some() => Verdict::Other,
            None => self.judge_unknown(body, reading.notation, bytes),
        }
    }

    /// Looks for any reading under which the run is a frame, as in a document that mixes notations.
    /// Only then does it change `bytes`.
    pub fn sure_frame<'a>(&self, run: &Run<'a>, bytes: &mut Vec<u8>) -> Option<Verdict<'a>> {
        if run.tokens.len() == 1 && run.tokens[0].width() < 2 * MIN_FRAME {
            return None;
        }
        let notations = [Notation::Hex, Notation::Decimal, Notation::Ascii, Notation::HexString];
        let readings = notations.map(Reading::whole).into_iter().chain([Reading::default()]);
        let is_in_pairs = self.radix.is_none() && run.tokens.iter().all(|token| token.width() == 2);
        let is_open_to = |notation: Notation| {
            notation.is_allowed(self.radix) && !(is_in_pairs && notation == Notation::Decimal)
        };
        readings.filter(|reading| is_open_to(reading.notation)).find_map(|reading| {
            let (body, kept) = (reading.body(run)?, bytes.len());
            let is_sure = reading.decode(&body, bytes).is_ok() && is_sure_frame(&bytes[kept..]);
            bytes.drain(if is_sure { 0..kept } else { kept..bytes.len() });
            is_sure.then_some(Verdict::Bytes(body, reading.notation))
        })
    }

    /// Reads the numbers of a pasted line, which may be too few to be known for bytes.
    pub fn insist<'a>(&self, numbers: Option<Run<'a>>, bytes: &mut Vec<u8>) -> Verdict<'a> {
        let Some(run) = numbers else { return Verdict::Other };
        let notation = self.stated().unwrap_or_default();
        bytes.clear();
        let decoded = Reading::whole(notation).decode(&run, bytes);
        decoded.map_or_else(Verdict::Damaged, |()| Verdict::Bytes(run, notation))
    }

    /// The commonest notation that `--radix` allows.
    fn stated(&self) -> Option<Notation> {
        Notation::ALL.into_iter().find(|notation| notation.is_allowed(self.radix))
    }

    /// The reading for a kind of line that has shown no frame.
    fn likeliest(&self, run: &Run<'_>) -> Reading {
        let usual = self.kinds.usual.map(|style| style.reading.notation);
        let is_ascii = run.tokens.len() == 1
            && matches!(
                run.text[..run.tokens[0].start],
                [b':'] | [.., b' ' | b'\t' | b'"' | b'\'' | b':', b':']
            );
        let notation = match usual {
            _ if self.radix.is_some() => self.stated(),
            None if is_ascii => Some(Notation::Ascii),
            Some(Notation::HexString) if run.tokens[0].form != Form::Literal => None,
            Some(Notation::Ascii) if run.opener() != Some(b':') => None,
            _ => usual,
        };
        Reading { notation: notation.unwrap_or_default(), trim: Trim::Unlike }
    }

    /// Whether a run that cannot be read was meant as bytes.
    fn is_meant(&self, body: &Run<'_>, style: Option<Style>) -> bool {
        let is_expected = style.is_some() || !body.label.is_prose || self.kinds.usual.is_none();
        let widest = style.map_or(2, |style| style.widest);
        let like_bytes = body
            .tokens
            .iter()
            .filter(|token| (widest.min(2)..=widest).contains(&token.width()) || token.form == Form::Marked)
            .count();
        match body.tokens {
            [token] if token.form == Form::Literal => style.is_some() || body.label.side.is_some(),
            [token] => {
                is_expected
                    && token.width() >= 9
                    && (style.is_some_and(|style| style.widest > 8)
                        || body.label.side.is_some()
                        || !body.digits(token).iter().all(u8::is_ascii_digit))
            }
            tokens => like_bytes >= if is_expected { 4 } else { 6 } && like_bytes * 3 >= tokens.len() * 2,
        }
    }

    fn judge_unknown<'a>(&self, body: Run<'a>, notation: Notation, bytes: &[u8]) -> Verdict<'a> {
        let label = body.label;
        let is_written_as_hex = |token: &Token| {
            token.form != Form::Bare
                || matches!(body.digits(token), [b'0', _, ..])
                || !body.digits(token).iter().all(u8::is_ascii_digit)
        };
        let is_literal = body.tokens[0].form == Form::Literal;
        let is_even = body.tokens.iter().all(|token| token.width() >= 2 || token.form == Form::Marked)
            || self.kinds.usual.is_some_and(|style| style.narrowest == 1);
        let is_hex = is_even && (notation != Notation::Hex || body.tokens.iter().any(is_written_as_hex));
        let is_long = bytes.len() >= MIN_FRAME && is_hex;
        // A damaged frame is likely to start as the frame before it did.
        let is_akin = bytes.len() >= MIN_FRAME && self.latest.get(..2) == bytes.get(..2);
        let goes_on =
            self.is_open && self.kinds.usual.is_none_or(|style| body.tokens[0].width() <= style.widest);
        let is_mac_address = bytes.len() == MAX_LONE && body.text.get(body.tokens[0].end) == Some(&b':');
        let is_bytes = match (label.is_prose, label.side.is_some()) {
            _ if is_akin => true,
            (false, true) => is_long || (body.is_last() && (is_hex || (is_even && body.tokens.len() > 1))),
            (false, false) => {
                is_long
                    || (body.is_last()
                        && is_even
                        && body.preceding.is_none_or(|offset| offset.width() >= 4)
                        && (goes_on || (is_hex && body.tokens.len() > 1)))
            }
            (true, true) if is_literal => is_long && self.kinds.usual.is_none(),
            (true, true) => is_long && (body.tokens.len() >= MIN_FRAME || bytes.len() > MAX_LONE),
            (true, false) => {
                is_long
                    && !is_mac_address
                    && self.kinds.usual.is_none()
                    && body.tokens.len() >= MIN_FRAME
                    && is_padded(&body)
            }
        };
        match is_bytes {
            true => Verdict::Bytes(body, notation),
            false if is_long && body.tokens.len() > MIN_FRAME && !is_mac_address => Verdict::Doubtful,
            false => Verdict::Other,
        }
    }
}

/// A byte of one digit, where the others have two even when they need only one.
fn lost_digit<'a>(body: &Run<'a>, notation: Notation) -> Option<&'a Token> {
    let is_short = |token: &&Token| token.width() == 1 && token.form == Form::Bare;
    body.tokens.iter().find(is_short).filter(|_| notation == Notation::Hex && is_padded(body))
}

/// Whether a run that is no frame is written as its kind writes bytes.
fn fits(body: &Run<'_>, style: Style, len: usize) -> bool {
    let is_in_style =
        |token: &Token| (style.narrowest..=style.widest).contains(&token.width()) || style.widest > 8;
    match body.tokens {
        [token] if token.form == Form::Literal => true,
        tokens if tokens.len() >= MIN_FRAME => {
            style.narrowest == 1 || tokens.iter().all(|token| token.width() > 1)
        }
        tokens => {
            (len >= MIN_FRAME && tokens[0].width() != 8 && body.is_last())
                || (tokens.iter().all(is_in_style) && (style.has_tail || body.is_last()))
        }
    }
}
