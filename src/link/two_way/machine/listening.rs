//! What a station makes of what it hears.

use super::{LONGEST_TURN_SECONDS, Link, MOST_BACK_OFF_SECONDS, News, Notice};
use crate::link::two_way::adaptation::Quality;
use crate::link::two_way::connection::{Connection, Phase};
use crate::link::two_way::control::{Address, Control, Message, sender_named};
use crate::media::parcel::Depot;
use crate::modem::Header;

/// Before calling, the channel must have been free for so many symbols, within these seconds.
const LISTEN_SYMBOLS: f64 = 60e3;
const LISTEN_SECONDS: [f64; 2] = [0.2, 3.0];
/// More callers than this at once get no answer.
const MOST_NOTICES: usize = 2;

impl<D: Depot> Link<D> {
    /// Something else was on the channel until this time.
    pub(in crate::link::two_way) fn sense(&mut self, until: f64) {
        let [least, most] = LISTEN_SECONDS;
        let free = self.seconds(LISTEN_SYMBOLS).clamp(least, most);
        // Whatever a frame claims, a longer turn or block would soon be seen again.
        let until = until.min(self.now + 3.0 * LONGEST_TURN_SECONDS);
        if until + free > self.busy_until {
            self.busy_until = until + free * (1.0 + 0.5 * self.random.uniform());
        }
    }

    /// Notes any frame that has been found, and that ended at this time.
    pub(in crate::link::two_way) fn sight(&mut self, header: &Header, end: f64) {
        let frames_left = header.block.frames - 1 - header.block.index;
        let block_end = end + self.seconds((frames_left * header.layout.frame_symbols()) as f64);
        if let Some(connection) = &mut self.connection {
            let [own, peer] = [connection.address, connection.address.other_end()];
            if connection.sight(header, block_end, self.now.max(end)) {
                // On a weak path a peer sends much before anything decodes, and deserves as much in answer.
                let spent = header.layout.frame_symbols() as f64 / self.timing.symbol_rate;
                self.debt_seconds = (self.debt_seconds - spent).max(0.0);
                self.silent_since = None;
                return;
            }
            if header.tag.is_link_control() && [own, peer].contains(&Address::of(header.tag)) {
                return;
            }
        }
        let next = if header.tag.last { 0 } else { header.layout.frame_symbols() };
        self.sense(block_end + self.seconds(next as f64));
    }

    /// Whether a frame has this station's own callsign, and so is an echo of it.
    pub(in crate::link::two_way) fn is_own(&self, header: &Header, payload: &[u8]) -> bool {
        header.tag.is_link_control()
            && sender_named(payload).as_ref() == Some(&self.options.callsign)
    }

    /// Takes any codeword, with its payload if that is intact, and the time at which it ended.
    pub(in crate::link::two_way) fn hear(
        &mut self,
        header: &Header,
        payload: Option<&[u8]>,
        quality: &Quality,
        end: f64,
    ) {
        if !header.tag.is_link_control() {
            let heard = |own: &mut Connection| {
                own.hear_codeword((header, payload), quality, &mut self.depot)
            };
            let has_progressed = self.connection.as_mut().is_some_and(heard);
            return self.note_progress(has_progressed, end);
        }
        let Some(control) = payload.and_then(Control::parse).filter(|_| !self.is_leaving) else {
            return;
        };
        let from = Address::of(header.tag);
        self.has_changed = true;
        let is_for_us = control.names.as_ref().is_some_and(|[sender, to]| {
            *to == self.options.callsign && *sender != self.options.callsign
        });
        if control.message == Message::Call
            && from.is_caller
            && is_for_us
            && !self.admit(&control, from, end)
        {
            return;
        }
        let is_ours =
            self.connection.as_ref().is_some_and(|own| own.expects(from, &control.message));
        match (&mut self.connection, &control.message) {
            (Some(own), Message::Busy) if is_ours => {
                if !std::mem::replace(&mut self.was_told_busy, true) {
                    self.news.push(News::Busy(own.peer.clone()));
                }
                self.sense(end + MOST_BACK_OFF_SECONDS);
            }
            (Some(own), Message::Close | Message::End) if is_ours => {
                let is_orderly = own.phase == Phase::Closing || control.message == Message::Close;
                if from.is_caller {
                    self.notify(&control, from, Message::End, end);
                    self.unidentified.take_if(|_| !self.notices.is_empty());
                }
                self.disconnect(is_orderly);
            }
            (Some(own), _) if is_ours => {
                let was_calling = own.phase == Phase::Calling;
                let has_progressed =
                    own.hear_control(control, (header, quality, end), &mut self.uploader);
                if was_calling && own.address.is_caller {
                    self.news.push(News::Connected(own.peer.clone()));
                }
                (self.silent_since, self.was_told_busy) = (None, false);
                self.note_progress(has_progressed, end);
            }
            (_, Message::Turn(status)) => {
                let over = end + self.seconds(status.follows as f64);
                match from.is_caller && is_for_us {
                    true => self.notify(&control, from, Message::End, over),
                    false => self.sense(over),
                }
            }
            (_, Message::Close | Message::End) if from.is_caller && is_for_us => {
                self.notify(&control, from, Message::End, end)
            }
            _ => {}
        }
    }

    /// Makes a connection for a call to this station, unless it has one or is busy. False if it is.
    fn admit(&mut self, call: &Control, from: Address, end: f64) -> bool {
        let Some([caller, _]) = &call.names else { return false };
        let is_engaged = match &self.connection {
            Some(own) if own.call_id == from.id => return true,
            Some(own) if !own.address.is_caller => own.peer != *caller && !self.is_deserted(own),
            Some(own) => own.peer != *caller,
            None => false,
        };
        if is_engaged || self.options.calls && self.options.peer.as_ref() != Some(caller) {
            self.notify(call, from, Message::Busy, end);
            return false;
        }
        self.disconnect(false);
        let address = Address { id: self.random.word() as u32, is_caller: false };
        self.connect(address, from.id, caller.clone());
        self.account.started_at.get_or_insert(end);
        self.news.push(News::Answering(caller.clone()));
        true
    }

    /// Answers a frame that had the callsigns, and whose turn ended at this time.
    fn notify(&mut self, heard: &Control, from: Address, message: Message, end: f64) {
        let Some([sender, _]) = &heard.names else { return };
        let names = Some([self.options.callsign.clone(), sender.clone()]);
        let control = Control { names, message, ..heard.clone() };
        self.notices.retain(|notice| notice.from != from.other_end());
        if self.notices.len() < MOST_NOTICES && self.may_answer() {
            let due = end + self.seconds(self.timing.gap_symbols());
            self.notices.push_back(Notice { from: from.other_end(), control, due });
        }
    }
}
