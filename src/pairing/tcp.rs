//! Pairing on a Modbus/TCP connection, where several queries may be open and each has an id.

use std::collections::VecDeque;

use super::query::{Query, State};
use super::{Consumer, Pairing, Remark};
use crate::wire::{Fits, Frame, Header, Interval, Link, Role, Side, Stop, Time};

/// How many queries are remembered. Servers accept 16 at a time, or fewer.
const MAX_OPEN: usize = 32;

pub struct Tcp {
    /// With their transaction ids, oldest first.
    queries: VecDeque<(u16, Query)>,
    /// No open query ended before this.
    earliest: Option<Time>,
    master: Option<Side>,
    /// A query may have been lost, in a hole or before the capture began.
    blind: bool,
}

impl Tcp {
    pub fn new(link: &Link) -> Self {
        Self { queries: VecDeque::new(), earliest: None, master: link.master, blind: true }
    }

    pub fn interrupt(&mut self) {
        self.queries.clear();
        self.blind = true;
    }

    #[inline]
    pub fn expire(&mut self, now: Time, patience: Interval, out: &mut impl Consumer) -> Result<(), Stop> {
        if self.earliest.is_none_or(|earliest| now - earliest <= patience) {
            return Ok(());
        }
        let mut expired = self.queries.iter_mut().filter_map(|(_, query)| query.expire(now, patience));
        expired.try_for_each(|missed| out.unanswered(&missed))?;
        let open = self.queries.iter().filter(|(_, query)| query.state == State::Open);
        self.earliest = open.filter_map(|(_, query)| query.end).min();
        Ok(())
    }

    pub fn pair(
        &mut self,
        frame: &Frame<'_>,
        id: u16,
        header: Header,
        message: &[u8],
        out: &mut impl Consumer,
    ) -> Result<(), Stop> {
        let index = out.next_index();
        let place = self.queries.iter().position(|(open, query)| *open == id && query.is_waiting());
        let is_response = match (self.master.zip(frame.side), frame.fits) {
            (Some((master, side)), _) => side != master,
            (None, Fits::QUERY) => false,
            (None, Fits::RESPONSE) => true,
            (None, _) => place.is_some_and(|place| {
                let query = &self.queries[place].1;
                query.function == header.function() && (frame.side.is_none() || query.side != frame.side)
            }),
        };
        if is_response {
            let pairing = match place {
                Some(place) => {
                    self.blind = false;
                    let query = &mut self.queries[place].1;
                    let fitting =
                        query.function == header.function() && query.is_satisfied_by(header, message);
                    let pairing = query.answer(index, frame, message, fitting || out.has_own_layout(message));
                    // Another function's query would lend it the wrong addresses.
                    if pairing.query.get(1) == Some(&header.function()) {
                        pairing
                    } else {
                        Pairing { query: &[], ..pairing }
                    }
                }
                None => {
                    let remark = (!self.blind).then_some(Remark::Unexplained);
                    Pairing { role: Some(Role::Response), message, remark, ..Pairing::default() }
                }
            };
            return out.paired(frame, &pairing);
        }
        // The new query takes the place of one with its id, or else of one that is done with.
        let done = || self.queries.iter().position(|(_, query)| matches!(query.state, State::Answered(_)));
        let replaced = place.or_else(done).or((self.queries.len() == MAX_OPEN).then_some(0));
        let (_, mut query) = replaced.and_then(|place| self.queries.remove(place)).unwrap_or_default();
        let remark =
            (place.is_some() && query.message == message).then_some(Remark::Retry { of: query.index });
        if let Some(missed) = query.miss(query.silence_until(frame), Some(index)) {
            out.unanswered(&missed)?;
        }
        query.set(index, frame, header, message, true);
        self.earliest = self.earliest.into_iter().chain(query.end).min();
        self.queries.push_back((id, query));
        out.paired(frame, &Pairing { role: Some(Role::Query), message, remark, ..Pairing::default() })
    }
}
