//! One end of a connection. The caller owns the schedule: the callee speaks only when spoken to, and
//! only the caller times out.

use super::adaptation::{Advice, Gauge, Quality};
use super::arq::{Allowance, Receiver, Sender};
use super::control::{Address, Control, LEAST_BYTES, Message, Status};
use super::transfer::{Downloader, Uploader};
use super::turnaround::{Lead, RoundTrip};
use super::{Block, symbols_of};
use crate::media::parcel::Depot;
use crate::modem::Header;
use crate::scheme::{Mode, capacity::QAM_BITS};

/// An answer starts this long after a turn has ended, which lets a transceiver recover; but within so
/// many symbols, of which the first let the receiver's filters empty.
const GAP_SECONDS: f64 = 0.22;
const GAP_SYMBOLS: [f64; 2] = [120.0, 500.0];
/// The peer's clock may be slower by this factor.
const SLOW_CLOCK: f64 = 1.002;
/// A turn lasts up to so many turnarounds, which then cost 2.5 %; the first, so many. Each that gets
/// through allows so many times as much, since the path is known the better.
const TURNAROUNDS_EACH: f64 = 40.0;
const FIRST_TURNAROUNDS: f64 = 2.5;
const GROWTH: f64 = 6.0;
/// A turn's soft bits fit in a receiver's combiner.
const MOST_CODED_BITS: usize = 14 << 20;
/// A granted turn may overrun by this factor, and by a codeword.
const OVERRUN: f64 = 2.1;
const CODEWORD_SYMBOLS: f64 = 3000.0;
/// Above this rate a few thousand symbols cost next to nothing, so the sturdiest control frame is always used.
pub(crate) const FAST_SYMBOL_RATE: f64 = 20e3;
/// Control frames go in the first of these modes whose rate the path carries both ways.
const CONTROL_MODES: [(&str, f32); 3] = [("qpsk-1/3", 2.5), ("qpsk-1/5", 0.9), ("qpsk-1/10", 0.0)];
/// After so many misses a turn has the callsigns, so that a station that has restarted can say so.
const NAMED_MISSES: u32 = 2;
/// After so many, or a silence as long, the path may have changed, and turns start short again.
const OUTAGE_MISSES: u32 = 5;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Phase {
    Calling,
    Open,
    Closing,
}

/// What is the same for all of a station's connections.
#[derive(Clone, Copy)]
pub(super) struct Timing {
    pub(super) symbol_rate: f64,
    pub(super) longest_turn_seconds: f64,
}

impl Timing {
    pub(super) fn gap_symbols(&self) -> f64 {
        (GAP_SECONDS * self.symbol_rate).clamp(GAP_SYMBOLS[0], GAP_SYMBOLS[1])
    }
}

pub(super) struct Connection {
    /// This end's. Until the call is accepted, the caller's has the call's id.
    pub(super) address: Address,
    pub(super) call_id: u32,
    pub(super) peer: String,
    pub(super) phase: Phase,
    /// When this end is to speak.
    pub(super) due: f64,
    /// When the peer was last known to be there.
    pub(super) heard_at: f64,
    /// The caller's turns in a row that went unanswered.
    pub(super) misses: u32,
    pub(super) peer_has_more: bool,
    pub(super) downloader: Downloader,
    timing: Timing,
    sender: Sender,
    receiver: Receiver,
    gauge: Gauge,
    /// From the peer's latest control frame, which came after this end's last turn if it `is_fresh`.
    advice: Option<Advice>,
    share: usize,
    is_fresh: bool,
    /// Data were announced, and none has been found.
    is_data_awaited: bool,
    turn: u8,
    is_retry: bool,
    lead: Lead,
    round_trip: RoundTrip,
    /// When the latest turns ended, by their numbers.
    ends: Vec<(u8, f64)>,
    /// The most turnarounds that the next turn may last, and the symbols granted in the last.
    turnarounds: f64,
    granted: usize,
}

impl Connection {
    pub(super) fn new(
        address: Address,
        call_id: u32,
        peer: String,
        now: f64,
        timing: Timing,
    ) -> Self {
        Self {
            address,
            call_id,
            peer,
            phase: Phase::Calling,
            due: now,
            heard_at: now,
            misses: 0,
            peer_has_more: false,
            downloader: Downloader::default(),
            timing,
            sender: Sender::default(),
            receiver: Receiver::default(),
            gauge: Gauge::new(timing.symbol_rate),
            advice: None,
            share: 0,
            is_fresh: false,
            is_data_awaited: false,
            turn: 0,
            is_retry: false,
            lead: Lead::default(),
            round_trip: RoundTrip::default(),
            ends: Vec::new(),
            turnarounds: FIRST_TURNAROUNDS,
            granted: 0,
        }
    }

    fn seconds(&self, symbols: f64) -> f64 {
        symbols / self.timing.symbol_rate
    }

    pub(super) fn lead_seconds(&self) -> f64 {
        Lead::seconds(self.lead.step, self.timing.symbol_rate)
    }

    /// Whether a control frame is the peer's, and has a place in this phase.
    pub(super) fn expects(&self, from: Address, message: &Message) -> bool {
        let is_calling = self.phase == Phase::Calling;
        from.is_caller != self.address.is_caller
            && match message {
                Message::Call => is_calling && from.id == self.call_id && from.is_caller,
                Message::Accept { .. } | Message::Busy => {
                    is_calling && from.id == self.call_id && !from.is_caller
                }
                Message::Turn(_) if self.address.is_caller => {
                    from.id == self.address.id && self.phase == Phase::Open
                }
                Message::Turn(_) | Message::Close | Message::End => from.id == self.address.id,
            }
    }

    /// Takes a control frame of the peer's that ended at this time. Returns whether items came further.
    pub(super) fn hear_control(
        &mut self,
        control: Control,
        (header, quality, end): (&Header, &Quality, f64),
        uploader: &mut Uploader,
    ) -> bool {
        let start = end - self.seconds(header.block_symbols() as f64);
        let quiet = start - self.heard_at.max(self.ends.last().map_or(0.0, |end| end.1));
        if self.misses >= OUTAGE_MISSES || quiet > f64::from(OUTAGE_MISSES) * 2.0 * self.patience()
        {
            self.gauge.doubt();
            self.turnarounds = FIRST_TURNAROUNDS;
        }
        self.gauge.observe(quality, header);
        let follows = match &control.message {
            Message::Turn(status) => status.follows as f64,
            _ => 0.0,
        };
        let over = end + self.seconds(SLOW_CLOCK * follows + self.timing.gap_symbols());
        (self.heard_at, self.is_data_awaited) = (end, follows > 0.0);
        let is_caller = self.address.is_caller;
        let answered = match is_caller {
            true => self.ends.iter().rfind(|end| control.turn == end.0),
            false => self.ends.last().filter(|_| !control.is_retry),
        };
        if let Some(&(_, sent)) = answered {
            self.round_trip
                .measure(start - sent - Lead::seconds(control.lead, self.timing.symbol_rate));
        }
        if is_caller && control.turn != self.turn && control.turn != 0 {
            // A late answer to an earlier turn. The latest's may still come.
            let sent = self.ends.last().map_or(end, |end| end.1);
            self.due = self.due.max(over).max(sent + self.patience());
            return false;
        }
        if !is_caller {
            (self.turn, self.is_retry, self.lead.step) =
                (control.turn, control.is_retry, control.lead);
        } else if control.turn == 0 {
            self.lead.missed(false, self.timing.symbol_rate);
        } else {
            self.lead.answered(self.misses == 0 && self.phase == Phase::Open);
        }
        (self.due, self.misses, self.is_fresh) = (over, 0, true);
        match control.message {
            Message::Accept { id, advice, share } => {
                (self.address.id, self.phase) = (id, Phase::Open);
                (self.advice, self.share, self.peer_has_more) = (Some(advice), share, share > 0);
                false
            }
            Message::Turn(Status { advice, share, has_more, acknowledgement, receipt, .. }) => {
                let base = self.sender.base;
                self.is_fresh = self.sender.acknowledge(&acknowledgement);
                self.turnarounds *= if self.sender.base > base { GROWTH } else { 1.0 };
                self.turnarounds = self.turnarounds.min(TURNAROUNDS_EACH);
                (self.phase, self.advice, self.share) = (Phase::Open, Some(advice), share);
                self.peer_has_more = has_more;
                self.is_fresh && uploader.take_receipt(receipt, self.sender.is_idle())
            }
            _ => false,
        }
    }

    /// Takes any codeword but a control frame. Returns whether items came further.
    pub(super) fn hear_codeword(
        &mut self,
        (header, payload): (&Header, Option<&[u8]>),
        quality: &Quality,
        depot: &mut dyn Depot,
    ) -> bool {
        let Some(number) = self.number_of(header) else { return false };
        self.is_data_awaited = false;
        self.receiver.accept(number, (header, payload), quality, &mut self.gauge);
        self.pass_on(depot)
    }

    /// Gives the downloader what it has room for.
    pub(super) fn pass_on(&mut self, depot: &mut dyn Depot) -> bool {
        let earlier = (self.downloader.bytes, self.downloader.saved_and_resumed());
        while self.downloader.has_room()
            && let Some(payload) = self.receiver.take()
        {
            self.downloader.accept(&payload, depot);
        }
        earlier != (self.downloader.bytes, self.downloader.saved_and_resumed())
    }

    fn number_of(&self, header: &Header) -> Option<u64> {
        let is_open = self.phase != Phase::Calling || !self.address.is_caller;
        self.address.other_end().number(header.tag, self.receiver.base).filter(|_| is_open)
    }

    /// Notes a frame that has been found, in a block that ends at this time. False if it is not the peer's.
    pub(super) fn sight(&mut self, header: &Header, block_end: f64, now: f64) -> bool {
        if self.number_of(header).is_none() {
            return false;
        }
        self.heard_at = now;
        let over = block_end + self.seconds(self.timing.gap_symbols());
        self.due = match header.tag.last {
            // Found so late, an answer would only meet the caller's next try.
            true if now > over + self.patience() / 2.0 => self.due,
            true => over,
            false => self.due.max(over + self.seconds(header.layout.frame_symbols() as f64)),
        };
        true
    }

    fn control_mode(&self) -> Mode {
        let own = self.gauge.advice().rate;
        let rate = self.advice.map_or(own, |advice| advice.rate.min(own));
        let place = match self.phase {
            _ if self.timing.symbol_rate > FAST_SYMBOL_RATE => 2,
            Phase::Calling if self.address.is_caller => 1,
            _ => CONTROL_MODES.iter().position(|mode| rate >= mode.1).unwrap_or(2),
        };
        let sturdier = if self.is_retry { self.misses.max(1) as usize } else { 0 };
        Mode::named(CONTROL_MODES[(place + sturdier).min(2)].0).expect("it is built in")
    }

    /// In the sturdiest mode, with its leader and the gap before it.
    fn longest_control_symbols(&self) -> f64 {
        let names = if self.phase == Phase::Open && self.misses < NAMED_MISSES { 0 } else { 16 };
        let holes = if self.sender.is_idle() { 0 } else { 24 };
        (80 * (LEAST_BYTES + 4 + names + holes) + 512) as f64 + self.timing.gap_symbols()
    }

    /// From the end of one of this end's turns to the start of its next one's data, if the peer sends none.
    fn turnaround_seconds(&self) -> f64 {
        let control = 512.0 + 320.0 / self.control_mode().properties.bits_per_symbol;
        self.round_trip.seconds(self.timing.symbol_rate)
            + self.round_trip.own_delay
            + 2.0 * (self.lead_seconds() + self.seconds(control))
    }

    /// How long after its turn the caller waits for all of the answer.
    pub(super) fn patience(&self) -> f64 {
        let data =
            if self.granted > 0 { OVERRUN * self.granted as f64 + CODEWORD_SYMBOLS } else { 0.0 };
        1.5 * self.round_trip.seconds(self.timing.symbol_rate)
            + self.lead_seconds()
            + self.seconds(self.longest_control_symbols() + data)
    }

    fn allowance(&self, turnarounds: f64, advice: &Advice) -> Allowance {
        let (seconds, rate) = (self.turnaround_seconds(), self.timing.symbol_rate);
        let symbols =
            ((turnarounds * seconds).min(self.timing.longest_turn_seconds) * rate) as usize;
        Allowance {
            symbols: symbols.min(MOST_CODED_BITS / QAM_BITS[advice.qam]),
            turnaround: (seconds * rate) as usize,
        }
    }

    /// Counts a turn of the caller's that went unanswered.
    pub(super) fn count_miss(&mut self) {
        if self.address.is_caller && !self.is_fresh && self.turn > 0 {
            self.misses += 1;
            self.lead.missed(self.phase == Phase::Calling, self.timing.symbol_rate);
        }
    }

    /// This end's turn. `must_identify` asks for the callsigns, which some turns have anyway.
    pub(super) fn speak(
        &mut self,
        callsign: &str,
        must_identify: bool,
        uploader: &mut Uploader,
    ) -> (Vec<Block>, bool) {
        let (is_caller, is_fresh) = (self.address.is_caller, std::mem::take(&mut self.is_fresh));
        if is_caller {
            (self.turn, self.is_retry) = (self.turn % u8::MAX + 1, self.misses > 0);
            let is_all_done = is_fresh && !self.peer_has_more && !self.has_more(uploader);
            if is_all_done && self.phase == Phase::Open {
                self.phase = Phase::Closing;
            }
        }
        if std::mem::take(&mut self.is_data_awaited) {
            self.gauge.doubt();
        }
        let mut data = Vec::new();
        if let Some(advice) = self.advice.filter(|_| is_fresh && self.phase == Phase::Open) {
            let mut allowance = self.allowance(self.turnarounds, &advice);
            allowance.symbols =
                allowance.symbols.min(if is_caller { usize::MAX } else { self.share });
            if allowance.symbols > 0 {
                data = self.sender.plan(self.address, &advice, allowance, uploader);
            }
        }
        let (advice, share) = (self.gauge.advice(), self.own_share(uploader));
        self.granted = if is_caller && self.phase == Phase::Open { share } else { 0 };
        let (message, id) = match self.phase {
            Phase::Calling if is_caller => (Message::Call, self.call_id),
            Phase::Calling => {
                (Message::Accept { id: self.address.id, advice, share }, self.call_id)
            }
            Phase::Closing => (Message::Close, self.address.id),
            Phase::Open => {
                let status = Status {
                    advice,
                    share,
                    follows: symbols_of(&data),
                    has_more: self.has_more(uploader),
                    acknowledgement: self.receiver.acknowledgement(&self.gauge),
                    receipt: self.downloader.receipt,
                };
                (Message::Turn(status), self.address.id)
            }
        };
        let is_named = must_identify || self.phase != Phase::Open || self.misses >= NAMED_MISSES;
        let control = Control {
            turn: if is_caller || is_fresh { self.turn } else { 0 },
            names: is_named.then(|| [callsign.into(), self.peer.clone()]),
            is_retry: self.is_retry,
            lead: self.lead.step,
            message,
        };
        let first = control.frame(Address { id, is_caller }, &self.control_mode(), data.is_empty());
        data.insert(0, first);
        self.due = f64::INFINITY;
        (data, is_named)
    }

    fn has_more(&self, uploader: &Uploader) -> bool {
        uploader.is_pending() || !self.sender.is_idle()
    }

    /// What the caller grants, or the callee wants.
    fn own_share(&self, uploader: &Uploader) -> usize {
        let own = self.gauge.advice();
        if self.address.is_caller {
            // After a miss the link is only probed, so that the next timeout is short.
            let most = self.allowance(TURNAROUNDS_EACH, &own).symbols;
            return if self.misses > 0 { 0 } else { self.share.min(most) };
        }
        let advice = self.advice.unwrap_or(own);
        let advice = Advice { rate: advice.rate.max(0.1), ..advice };
        let demand = self.sender.demand(&advice, uploader.backlog()).max(1);
        let most = self.allowance(GROWTH * self.turnarounds, &advice).symbols;
        if self.has_more(uploader) { demand.min(most) } else { 0 }
    }

    /// This end's turn has left the air, `delay` later than its length explains. The caller then waits
    /// for an answer, and `back_off` longer.
    pub(super) fn sent(&mut self, now: f64, delay: f64, back_off: f64) {
        self.round_trip.own_delay = delay;
        self.ends.push((self.turn, now));
        self.ends.drain(..self.ends.len().saturating_sub(16));
        if self.address.is_caller {
            self.due = now + self.patience() + back_off;
        }
    }
}
