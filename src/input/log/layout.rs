//! What a sample of a log shows of the whole: its kinds of line, its clock, its marks and its wrapping.

use super::conversations::Conversations;
use super::evidence::{Cover, is_frame, is_query, lacks_crc};
use super::extract::Extractor;
use super::item::{Chunk, Item};
use super::kinds::Kinds;
use super::mixture::Mixture;
use super::reading::Notation;
use super::sample::Sample;
use super::scan::Times;
use super::timeline::{Stamps, Timeline};
use crate::input::{Error, Options};
use crate::wire::Side;

/// How bytes are laid out over lines.
#[derive(Clone, Copy, Debug, Default)]
pub struct Flow {
    /// A line with this many bytes is full, so its frame may go on.
    pub full_line: Option<usize>,
    /// Lines are reads, which end anywhere.
    pub is_split: bool,
    /// The marks tell two talkers apart.
    pub has_sides: bool,
    /// Bytes that are no serial frame are a stream of Modbus/TCP.
    pub is_tcp: bool,
}

pub struct Layout {
    pub kinds: Kinds,
    pub times: Times,
    pub conversations: Conversations,
    pub timeline: Timeline,
    pub flow: Flow,
    pub has_bytes: bool,
    /// Checksums have confirmed it, and nothing waits on a further line.
    pub is_proven: bool,
    /// What the user should be warned of.
    pub doubts: Vec<String>,
}

impl Layout {
    pub fn learn(sample: &Sample, options: &Options) -> Result<Self, Error> {
        let mut times = Times { unit: sample.time_unit(), are_absent: false };
        let kinds = Kinds::learn(sample.texts(), times, options.radix);
        let pass =
            |tag| Survey::of(sample, Extractor::new(&kinds, options.radix, times, Conversations::new(tag)));
        let (mut survey, mixture, mut conversations) = pass(None)?;
        // Read as one conversation, the bytes of one bus may have passed for repeats of another's.
        if let Some(tag) = mixture.tag() {
            (survey, _, conversations) = pass(Some(tag))?;
        }
        let mut doubts = Vec::from_iter(mixture.doubt());
        if survey.without_crc * 2 > survey.ends.len() && kinds.usual.is_none() {
            doubts.push(
                "its messages end where their CRC should start, so they show as damaged; \
                 if the logger leaves the CRC out, that is no fault of the bus"
                    .into(),
            );
        }
        times.are_absent =
            !survey.stamps.is_beyond_doubt && kinds.usual.is_some_and(|style| style.has_colons);
        if times.are_absent {
            survey.stamps = Stamps::default();
        }
        let mut timeline = survey.stamps.conclude(options.date_order, &mut doubts);
        timeline.start_at(&survey.stamps);
        if kinds.usual.is_none() && options.radix.is_none() && survey.may_be_decimal() {
            doubts.push(
                "no checksum shows whether its numbers are hex, as was assumed; if not, give --radix decimal"
                    .into(),
            );
        }
        let has_bytes = !survey.stream.is_empty() || survey.has_damage;
        let is_proven = kinds.usual.is_some() && !survey.stamps.wants_another();
        Ok(Self { is_proven, kinds, times, conversations, timeline, flow: survey.flow(), has_bytes, doubts })
    }
}

/// What a first pass over the sample finds.
#[derive(Default)]
struct Survey {
    stamps: Stamps,
    stream: Vec<u8>,
    ends: Vec<usize>,
    /// Bytes on lines that are one frame each.
    in_whole_frames: usize,
    /// The length of each line that ends no frame.
    unfinished: Vec<usize>,
    /// Lines that are a whole message but for its CRC.
    without_crc: usize,
    /// For each side, its responses and its queries.
    roles: [[usize; 2]; 2],
    is_hex: bool,
    has_damage: bool,
}

impl Survey {
    /// A `*` can make a short sample stand for any number of bytes.
    const MAX_BYTES: usize = 256 << 10;

    /// Also gives what the pass has shown of the log's conversations.
    fn of<'a>(
        sample: &'a Sample,
        mut extractor: Extractor<'_>,
    ) -> Result<(Self, Mixture<'a>, Conversations), Error> {
        let (mut survey, mut mixture) = (Self::default(), Mixture::new());
        for line in sample.lines() {
            mixture.line(line.text.unwrap_or_default());
            extractor.line(&line, &mut |item| {
                match item {
                    Item::Bytes(chunk) => {
                        survey.add(&chunk);
                        mixture.add(&chunk);
                    }
                    Item::Fault { loses_bytes, .. } => survey.has_damage |= loses_bytes,
                    Item::Padding(_) => {}
                }
                Ok(())
            })?;
        }
        Ok((survey, mixture, extractor.conversations.rewound()))
    }

    fn add(&mut self, chunk: &Chunk<'_>) {
        if self.stream.len() > Self::MAX_BYTES {
            return;
        }
        self.stamps.add(chunk);
        self.is_hex |= chunk.notation == Notation::Hex;
        if is_frame(chunk.bytes) {
            self.in_whole_frames += chunk.bytes.len();
            // An adapter's echo is a query on the side of the responses.
            if let (Some(side), Some(is_query), false) =
                (chunk.side, is_query(chunk.bytes), self.stream.ends_with(chunk.bytes))
            {
                self.roles[usize::from(side == Side::B)][usize::from(is_query)] += 1;
            }
        } else if !chunk.ends_frame {
            self.unfinished.push(chunk.bytes.len());
            self.without_crc += usize::from(lacks_crc(chunk.bytes));
        }
        self.stream.extend_from_slice(chunk.bytes);
        self.ends.push(self.stream.len());
    }

    fn may_be_decimal(&self) -> bool {
        self.is_hex
            && self.stream.len() > 8
            && self.stream.iter().all(|byte| byte >> 4 < 10 && byte & 0x0F < 10)
    }

    fn flow(&self) -> Flow {
        let cover = Cover::of(&self.stream, &self.ends);
        let longest = self.ends.iter().scan(0, |start, &end| Some(end - std::mem::replace(start, end))).max();
        let full_lines = |len: usize| self.unfinished.iter().filter(|&&other| other == len).count();
        let full_line = longest.filter(|&len| len >= 8 && full_lines(len) > usize::from(len % 8 != 0));
        let contradictions: usize =
            self.roles.iter().map(|[responses, queries]| responses.min(queries)).sum();
        Flow {
            full_line,
            is_split: full_line.is_none() && cover.total() > self.in_whole_frames + self.in_whole_frames / 4,
            has_sides: contradictions * 8 <= self.roles.as_flattened().iter().sum(),
            is_tcp: cover.tcp > cover.serial,
        }
    }
}
