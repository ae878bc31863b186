//! The totals of a two-way link.

use super::rounded;
use crate::formats::text::counted;
use crate::link::two_way::{News, Totals};
use serde_json::{Value, json};

#[derive(Default)]
pub(super) struct LinkTally {
    pub(super) totals: Totals,
    confirmed: u64,
    /// Each with why.
    undelivered: Vec<(String, String)>,
}

/// What is said of it at once, if anything.
pub(super) fn news_line(news: &News) -> Option<String> {
    match news {
        News::Connected(peer) => Some(format!("connected to {peer}")),
        News::Answering(peer) => Some(format!("answering {peer}")),
        News::Busy(peer) => Some(format!("{peer} is busy with another station")),
        News::Confirmed(item) => Some(format!("delivered {item}")),
        News::Undelivered { .. } => None,
    }
}

impl LinkTally {
    pub(super) fn add(&mut self, news: News) {
        match news {
            News::Confirmed(_) => self.confirmed += 1,
            News::Undelivered { item, reason } => self.undelivered.push((item, reason)),
            News::Connected(_) | News::Answering(_) | News::Busy(_) => {}
        }
    }

    pub(super) fn succeeded(&self) -> bool {
        self.undelivered.is_empty() && self.totals.items_owed == 0
    }

    /// In bits a second.
    fn goodput(&self) -> f64 {
        if self.totals.seconds > 0.0 {
            8.0 * self.totals.bytes as f64 / self.totals.seconds
        } else {
            0.0
        }
    }

    fn bits_per_symbol(&self) -> f64 {
        self.goodput() / self.totals.symbol_rate.max(1.0)
    }

    pub(super) fn json(&self) -> Value {
        let Totals { peer, seconds, bytes, resumed_bytes, bursts, .. } = &self.totals;
        let failure = |(item, reason): &(String, String)| json!({"item": item, "reason": reason});
        json!({
            "peer": peer,
            "seconds": rounded(Some(*seconds), 4),
            "bytes": bytes,
            "goodput_bps": rounded(Some(self.goodput()), 1),
            "bits_per_symbol": rounded(Some(self.bits_per_symbol()), 4),
            "bursts": bursts,
            "resumed_bytes": resumed_bytes,
            "confirmed": self.confirmed,
            "undelivered": Value::from_iter(self.undelivered.iter().map(failure)),
        })
    }

    /// To three figures.
    fn rate(&self) -> String {
        let goodput: f64 = format!("{:.2e}", self.goodput()).parse().unwrap_or(0.0);
        let (scale, prefix) = [(1e6, "M"), (1e3, "k")]
            .into_iter()
            .find(|unit| goodput >= unit.0)
            .unwrap_or((1.0, ""));
        format!("{} {prefix}bit/s", goodput / scale)
    }

    pub(super) fn progress(&self) -> String {
        let Totals { peer, is_connected, bytes, bytes_left, items_owed, .. } = &self.totals;
        match (peer, is_connected) {
            (Some(peer), true) => {
                let left =
                    if *bytes_left > 0 { format!(", {bytes_left} to go") } else { String::new() };
                format!("linked to {peer}: {}{left}, {}", counted(*bytes, "byte"), self.rate())
            }
            (Some(peer), false) if *items_owed > 0 => format!("calling {peer}"),
            _ => "listening".into(),
        }
    }

    pub(super) fn lines(&self) -> Vec<String> {
        let Totals { peer, seconds, bytes, resumed_bytes, bursts, .. } = &self.totals;
        let mut lines = Vec::new();
        if self.totals.items_owed > 0 {
            lines.push("stopped before all was delivered".into());
        }
        for alike in self.undelivered.chunk_by(|a, b| a.1 == b.1) {
            let ((item, reason), others) = (&alike[0], alike.len() as u64 - 1);
            let others = if others > 0 {
                format!(" and {}", counted(others, "other item"))
            } else {
                String::new()
            };
            lines.push(format!("not delivered: {item}{others}; {reason}"));
        }
        if let Some(peer) = peer.as_ref().filter(|_| *seconds > 0.0) {
            let resumed = if *resumed_bytes > 0 {
                format!("; {resumed_bytes} had arrived before")
            } else {
                String::new()
            };
            lines.push(format!(
                "link with {peer}: {} in {seconds:.2} s and {}, {} or {:.2} bit a symbol{resumed}",
                counted(*bytes, "byte"),
                counted(*bursts, "burst"),
                self.rate(),
                self.bits_per_symbol()
            ));
        }
        lines
    }
}
