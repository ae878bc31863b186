//! A station's side of the link: it calls, answers, gives up and identifies. Times are in seconds, by
//! the count of samples.

mod listening;
mod options;
mod speaking;

pub(crate) use options::LinkOptions;
pub(super) use speaking::Burst;

use super::account::{Account, Totals};
use super::connection::{Connection, Phase, Timing};
use super::control::{Address, Control, Message};
use super::transfer::{Outcome, Uploader};
use crate::dsp::bits::SplitMix;
use crate::formats::text::short;
use crate::media::parcel::{Depot, Parcel};
use crate::modem::Signal;
use std::collections::VecDeque;

/// A peer that answers and gets nowhere is given up after so many timeouts, or longest turns.
const STALLED_TIMEOUTS: f64 = 5.0;
/// An error costs a whole turn, and a transmitter should rest.
const LONGEST_TURN_SECONDS: f64 = 40.0;
/// Retries are at most this far apart, unless they are longer themselves.
const MOST_BACK_OFF_SECONDS: f64 = 3.0;
/// A callee that has heard nothing for this long, and for so many symbols, takes other calls or makes its own.
const DESERTED_SECONDS: f64 = 5.0;
const DESERTED_SYMBOLS: f64 = 30e3;
/// Answers that bring no item further may take this long and so many symbols, and after that this share
/// of the time.
const FREE_SECONDS: f64 = 30.0;
const FREE_SYMBOLS: f64 = 150e3;
const FREE_DUTY: f64 = 0.05;

/// What an operator would want to be told.
#[derive(Clone, Debug)]
pub(crate) enum News {
    Connected(String),
    Answering(String),
    Busy(String),
    /// An item, as messages call it.
    Confirmed(String),
    Undelivered {
        item: String,
        reason: String,
    },
}

/// One control frame outside a connection, and when it may be sent alone.
struct Notice {
    from: Address,
    control: Control,
    due: f64,
}

pub(crate) struct Link<D> {
    pub(crate) depot: D,
    pub(crate) news: Vec<News>,
    pub(super) uploader: Uploader,
    pub(super) connection: Option<Connection>,
    options: LinkOptions,
    timing: Timing,
    timeout: f64,
    least_lead_seconds: f64,
    random: SplitMix,
    notices: VecDeque<Notice>,
    /// It has yet to call, or to call again.
    has_errand: bool,
    is_leaving: bool,
    now: f64,
    /// Others have the channel until then.
    busy_until: f64,
    was_told_busy: bool,
    /// Since when it has gone unanswered, and when an item last came further.
    silent_since: Option<f64>,
    progress_at: f64,
    /// When it last identified, and the connection in which it has transmitted since.
    identified_at: f64,
    unidentified: Option<(Address, String)>,
    /// The air time of the answers that have brought no item further, less what has been made up for.
    debt_seconds: f64,
    /// The start and the length of the burst on the air, and whether a turn is in it.
    on_air: Option<(f64, f64, bool)>,
    account: Account,
    has_changed: bool,
}

impl<D: Depot> Link<D> {
    /// The seed must differ from run to run on the air: it makes the ids and the back-offs.
    pub(crate) fn new(
        options: LinkOptions,
        signal: &Signal,
        items: Vec<Parcel>,
        depot: D,
        seed: u64,
    ) -> Self {
        let symbol_rate = signal.symbol_rate;
        // A turn may overrun its allowance twofold.
        let longest_turn_seconds =
            LONGEST_TURN_SECONDS.min(options.limit_seconds.unwrap_or(f64::MAX) / 3.0);
        let mut uploader = Uploader::default();
        uploader.items = items.into();
        let mut link = Self {
            depot,
            news: Vec::new(),
            uploader,
            connection: None,
            timing: Timing { symbol_rate, longest_turn_seconds },
            timeout: options.timeout(signal),
            least_lead_seconds: signal.preset.map_or(0.0, |preset| preset.lead_seconds),
            random: SplitMix(seed),
            notices: VecDeque::new(),
            has_errand: options.calls,
            is_leaving: false,
            now: 0.0,
            busy_until: 0.0,
            was_told_busy: false,
            silent_since: None,
            progress_at: 0.0,
            identified_at: 0.0,
            unidentified: None,
            debt_seconds: 0.0,
            on_air: None,
            account: Account::new(options.peer.clone(), symbol_rate),
            has_changed: true,
            options,
        };
        link.sense(0.0);
        link.silent_since = Some(link.busy_until);
        link
    }

    /// It has ended, or has been told to, and has nothing more to say.
    pub(crate) fn is_over(&self) -> bool {
        self.connection.is_none()
            && !self.owes_identification()
            && (self.is_leaving || self.options.calls && !self.has_errand)
    }

    /// Whether leaving would take a last burst.
    pub(crate) fn owes_identification(&self) -> bool {
        self.unidentified.is_some() || self.on_air.is_some() || !self.notices.is_empty()
    }

    /// `None` if they cannot have changed since they were last asked for.
    pub(crate) fn changed_totals(&mut self) -> Option<Totals> {
        let items_owed = if self.options.calls { self.uploader.items.len() } else { 0 };
        std::mem::take(&mut self.has_changed).then(|| Totals {
            items_owed,
            ..self.account.totals(self.connection.as_ref(), &self.uploader)
        })
    }

    pub(super) fn is_channel_busy(&self, now: f64) -> bool {
        now < self.busy_until
    }

    /// Whether it has any use for carrier sense.
    pub(super) fn may_call(&self) -> bool {
        self.has_errand
    }

    fn seconds(&self, symbols: f64) -> f64 {
        symbols / self.timing.symbol_rate
    }

    fn may_answer(&self) -> bool {
        self.debt_seconds < FREE_SECONDS + self.seconds(FREE_SYMBOLS)
    }

    fn is_deserted(&self, connection: &Connection) -> bool {
        let quiet = DESERTED_SECONDS + self.seconds(DESERTED_SYMBOLS) + 2.0 * connection.patience();
        let since = self.silent_since.unwrap_or(connection.heard_at).max(connection.heard_at);
        connection.due == f64::INFINITY && self.now - since > quiet
    }

    fn connect(&mut self, address: Address, call_id: u32, peer: String) {
        if !self.options.calls {
            self.account.continue_with(&peer);
            self.progress_at = self.now;
        }
        self.uploader.restart(self.options.peer.as_ref().is_none_or(|own| *own == peer));
        self.connection = Some(Connection::new(address, call_id, peer, self.now, self.timing));
    }

    /// With `is_orderly`, neither end had anything left that it could send.
    fn disconnect(&mut self, is_orderly: bool) {
        self.has_changed = true;
        let Some(connection) = self.connection.take() else { return };
        self.account.close(&connection, &self.uploader, is_orderly);
        if is_orderly {
            self.depot.conclude();
        }
        let is_done = is_orderly || connection.phase == Phase::Open && !connection.peer_has_more;
        self.has_errand &= !(is_done && self.uploader.items.is_empty());
    }

    fn note_progress(&mut self, has_progressed: bool, now: f64) {
        for outcome in self.uploader.outcomes.drain(..) {
            self.news.push(match outcome {
                Outcome::Confirmed(item) => {
                    self.account.confirmed_bytes += item.label.bytes;
                    News::Confirmed(item.title)
                }
                Outcome::Failed(item, reason) => News::Undelivered { item: item.title, reason },
            });
        }
        if has_progressed {
            (self.progress_at, self.debt_seconds) = (now, 0.0);
            self.account.progressed(now);
            self.has_changed = true;
        }
    }

    /// Lets time pass.
    pub(super) fn advance(&mut self, now: f64) {
        (self.now, self.debt_seconds) =
            (now, (self.debt_seconds - FREE_DUTY * (now - self.now)).max(0.0));
        if self.on_air.is_some() {
            return;
        }
        if self.options.lifetime_seconds.is_some_and(|lifetime| now >= lifetime) {
            self.leave("the time ran out");
        }
        let has_progressed =
            self.connection.as_mut().is_some_and(|own| own.pass_on(&mut self.depot));
        self.note_progress(has_progressed, now);
        if let Some(own) = self.connection.as_mut().filter(|own| own.phase == Phase::Open) {
            let Uploader { items, stream, .. } = &mut self.uploader;
            self.depot.serve(items, &mut own.downloader.stream, stream);
        }
        let is_unheard = self.has_errand && self.account.started_at.is_none();
        let silence = now - self.silent_since.unwrap_or(now);
        let stall = STALLED_TIMEOUTS * self.timeout.max(self.timing.longest_turn_seconds);
        let is_engaged = self.has_errand || self.connection.is_some();
        if is_engaged && (silence > self.timeout || now - self.progress_at > stall) {
            let peer = self.options.peer.clone().unwrap_or_default();
            self.give_up(match () {
                _ if self.was_told_busy => format!("{peer} is busy with another station"),
                _ if is_unheard || now < self.busy_until => "the channel is busy".into(),
                _ if silence <= self.timeout => format!("{peer} answers, but no data get through"),
                _ => format!("{peer} has not answered for {} s", short(self.timeout)),
            });
        } else if self.has_errand
            && self
                .connection
                .as_ref()
                .is_some_and(|own| !own.address.is_caller && self.is_deserted(own))
        {
            self.disconnect(false);
            self.sense(now);
        }
        if let Some(peer) =
            self.options.peer.clone().filter(|_| self.has_errand && self.connection.is_none())
        {
            let id = self.random.word() as u32;
            self.connect(Address { id, is_caller: true }, id, peer);
        }
        // The next connection's first burst would identify it just as well.
        if let Some((from, peer)) = self.unidentified.take_if(|_| self.connection.is_none()) {
            let names = Some([self.options.callsign.clone(), peer]);
            let control =
                Control { turn: 0, names, is_retry: false, lead: 0, message: Message::End };
            self.notices.push_back(Notice { from, control, due: now });
        }
    }

    fn give_up(&mut self, reason: String) {
        self.disconnect(false);
        (self.has_errand, self.silent_since) = (false, None);
        if self.options.calls || self.is_leaving {
            let failed =
                |item: Parcel| News::Undelivered { item: item.title, reason: reason.clone() };
            self.news.extend(self.uploader.items.drain(..).map(failed));
        }
    }

    /// Ends any connection, and answers no more. All that it still sends is its callsign, if that is
    /// owed. False if it had been told before.
    pub(crate) fn leave(&mut self, reason: &str) -> bool {
        let is_news = !std::mem::replace(&mut self.is_leaving, true);
        if is_news {
            self.notices.clear();
            self.give_up(reason.into());
        }
        is_news
    }
}
