//! When a station transmits, and what.

use super::{Link, MOST_BACK_OFF_SECONDS, Notice};
use crate::link::two_way::{Block, connection::Phase, symbols_of, turnaround::Lead};
use crate::media::parcel::Depot;
use crate::modem::frame::layout::LEADER_SYMBOLS;
use crate::scheme::Mode;

/// With the longest turn, this keeps within the ten minutes that most licences allow.
const IDENTIFY_SECONDS: f64 = 240.0;
/// A close is sent so many times if it is not answered.
const MOST_CLOSES: u32 = 2;
/// With each miss, the random wait before a retry may be this many times as long.
const BACK_OFF_GROWTH: f64 = 1.5;

/// What is sent in one go.
pub(crate) struct Burst {
    pub(crate) lead_symbols: usize,
    pub(crate) blocks: Vec<Block>,
}

impl<D: Depot> Link<D> {
    /// When the connection's next turn may start.
    fn turn_due(&self) -> f64 {
        match &self.connection {
            Some(own) if own.address.is_caller && own.phase == Phase::Calling => {
                own.due.max(self.busy_until)
            }
            Some(own) => own.due,
            None => f64::INFINITY,
        }
    }

    /// When it next wants to transmit, as far as it knows.
    pub(in crate::link::two_way) fn due(&self) -> f64 {
        // While the peer may be on the air, a notice waits to go in front of the next turn.
        let may_collide = self.connection.as_ref().is_some_and(|own| {
            own.phase != Phase::Calling
                && (own.address.is_caller
                    || own.due.is_finite()
                    || self.now - own.heard_at < own.patience())
        });
        let notices = self.notices.iter().map(|notice| notice.due).filter(|_| !may_collide);
        if self.on_air.is_some() { f64::INFINITY } else { notices.fold(self.turn_due(), f64::min) }
    }

    /// What it transmits now, if anything. [`sent`](Self::sent) must follow.
    pub(in crate::link::two_way) fn transmit(&mut self) -> Option<Burst> {
        if self.due() > self.now {
            return None;
        }
        let (turn, mut lead_seconds) = self.take_turn().unwrap_or_default();
        let (mut blocks, sturdiest) =
            (Vec::new(), Mode::named("qpsk-1/10").expect("it is built in"));
        for Notice { from, control, .. } in self.notices.drain(..) {
            lead_seconds = lead_seconds.max(Lead::seconds(control.lead, self.timing.symbol_rate));
            blocks.push(control.frame(from, &sturdiest, true));
        }
        let is_answer = self.connection.as_ref().is_some_and(|own| !own.address.is_caller);
        let unearned =
            symbols_of(&blocks) + symbols_of(&turn[..usize::from(is_answer).min(turn.len())]);
        let (leaders, has_turn) = (blocks.len() + usize::from(!turn.is_empty()), !turn.is_empty());
        blocks.extend(turn);
        if blocks.is_empty() {
            return None;
        }
        let lead_symbols =
            (lead_seconds.max(self.least_lead_seconds) * self.timing.symbol_rate) as usize;
        let extra = lead_symbols + leaders * LEADER_SYMBOLS;
        self.debt_seconds +=
            if unearned > 0 { self.seconds((unearned + extra) as f64) } else { 0.0 };
        self.on_air =
            Some((self.now, self.seconds((symbols_of(&blocks) + extra) as f64), has_turn));
        (self.account.bursts, self.has_changed) = (self.account.bursts + 1, true);
        Some(Burst { lead_symbols, blocks })
    }

    /// The connection's blocks and their lead-in, if they are due.
    fn take_turn(&mut self) -> Option<(Vec<Block>, f64)> {
        let (is_due, may_answer) = (self.turn_due() <= self.now, self.may_answer());
        let own = self.connection.as_mut().filter(|_| is_due)?;
        own.count_miss();
        if own.phase == Phase::Closing && own.misses >= MOST_CLOSES {
            self.disconnect(true);
            return None;
        }
        if !own.address.is_caller && !may_answer {
            own.due = f64::INFINITY;
            return None;
        }
        let must_identify = self.now - self.identified_at > IDENTIFY_SECONDS;
        let (blocks, is_named) =
            own.speak(&self.options.callsign, must_identify, &mut self.uploader);
        self.identified_at = if is_named { self.now } else { self.identified_at };
        self.unidentified =
            (!is_named || blocks.len() > 1).then(|| (own.address, own.peer.clone()));
        self.account.started_at.get_or_insert(self.now);
        let lead_seconds = own.lead_seconds();
        self.note_progress(false, self.now);
        Some((blocks, lead_seconds))
    }

    /// The burst has left the air, and the station listens again.
    pub(in crate::link::two_way) fn sent(&mut self, now: f64) {
        let Some((start, length, has_turn)) = self.on_air.take() else { return };
        let Some(own) = self.connection.as_mut().filter(|_| has_turn) else { return };
        self.silent_since.get_or_insert(now);
        let delay = (now - start - length).max(0.0);
        // The peer may still be decoding, and the more so the longer the turn was.
        let mut back_off = 0.03 * length;
        if own.misses > 0 || own.phase == Phase::Calling {
            let slot = own.patience().min(2.0 * (length + delay));
            let most = (slot * BACK_OFF_GROWTH.powi(own.misses.min(32) as i32))
                .min(MOST_BACK_OFF_SECONDS.max(2.0 * slot));
            back_off += most * self.random.uniform();
        }
        own.sent(now, delay, back_off);
    }
}
