//! The figures of an exchange with one peer, which may take several connections.

use super::connection::{Connection, Phase};
use super::transfer::Uploader;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Totals {
    pub(crate) peer: Option<String>,
    pub(crate) is_connected: bool,
    /// From the first call to the last confirmation, in either direction.
    pub(crate) seconds: f64,
    pub(crate) symbol_rate: f64,
    /// Of items, in both directions: before compression, and without what had arrived in earlier runs.
    pub(crate) bytes: u64,
    /// What was found to have arrived already, each time that a connection began.
    pub(crate) resumed_bytes: u64,
    pub(crate) bursts: u64,
    /// Of this station's items, what the peer has yet to get.
    pub(crate) bytes_left: u64,
    /// How many of them it is calling to deliver.
    pub(crate) items_owed: usize,
}

#[derive(Default)]
pub(super) struct Account {
    pub(super) started_at: Option<f64>,
    pub(super) confirmed_bytes: u64,
    pub(super) bursts: u64,
    /// With what the connections that have ended add up to.
    closed: Totals,
    /// What the peer had of this station's items when the first connection that got anywhere began.
    had_before: Option<u64>,
    /// The most of them that it has been known to have, in any connection that has ended.
    reached: u64,
    is_complete: bool,
}

impl Account {
    pub(super) fn new(peer: Option<String>, symbol_rate: f64) -> Self {
        Self { closed: Totals { peer, symbol_rate, ..Totals::default() }, ..Self::default() }
    }

    /// Starts afresh, unless this peer's last connection was lost.
    pub(super) fn continue_with(&mut self, peer: &str) {
        if self.is_complete || self.closed.peer.as_deref() != Some(peer) {
            *self = Self::new(Some(peer.into()), self.closed.symbol_rate);
        }
    }

    pub(super) fn progressed(&mut self, now: f64) {
        self.closed.seconds = now - self.started_at.unwrap_or(now);
    }

    pub(super) fn close(&mut self, connection: &Connection, uploader: &Uploader, is_orderly: bool) {
        let [held, resumed] = uploader.held_and_resumed();
        self.reached = self.reached.max(held + self.confirmed_bytes);
        if self.reached > 0 {
            self.had_before.get_or_insert(resumed);
        }
        (self.closed, self.is_complete) = (self.with(connection, uploader), is_orderly);
    }

    fn with(&self, Connection { downloader, .. }: &Connection, uploader: &Uploader) -> Totals {
        let resumed = uploader.held_and_resumed()[1] + downloader.saved_and_resumed()[1];
        let Totals { bytes, resumed_bytes, .. } = self.closed;
        Totals {
            bytes: bytes + downloader.bytes,
            resumed_bytes: resumed_bytes + resumed,
            ..self.closed.clone()
        }
    }

    pub(super) fn totals(&self, connection: Option<&Connection>, uploader: &Uploader) -> Totals {
        let totals = connection.map_or(self.closed.clone(), |open| self.with(open, uploader));
        let [held, resumed] = uploader.held_and_resumed();
        let waiting: u64 = uploader.items.iter().map(|item| item.label.bytes).sum();
        Totals {
            is_connected: connection.is_some_and(|open| open.phase != Phase::Calling),
            bytes: totals.bytes
                + self
                    .reached
                    .max(self.confirmed_bytes + held)
                    .saturating_sub(self.had_before.unwrap_or(resumed)),
            bursts: self.bursts,
            bytes_left: waiting.saturating_sub(held),
            ..totals
        }
    }
}
