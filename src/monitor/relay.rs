//! The totals of a two-way relay, and how it compares with ideal routing.

use super::rounded;
use crate::formats::text::counted;
use crate::link::swap::{Received, Swap};
use serde_json::{Value, json};
use std::collections::BTreeMap;

const KINDS: [&str; 5] = ["sounding", "overlapped", "single", "failed", "empty"];

#[derive(Default)]
pub(super) struct RelayTally {
    /// By [`KINDS`].
    rounds: [u64; 5],
    pub(super) stations: BTreeMap<&'static str, Swap>,
}

impl RelayTally {
    pub(super) fn add_round(&mut self, sounding: bool, stations: usize, decoded: bool) {
        self.rounds[match (sounding, stations, decoded) {
            (_, 0, _) => 4,
            (true, ..) => 0,
            (_, 2, true) => 1,
            (_, _, true) => 2,
            _ => 3,
        }] += 1;
    }

    pub(super) fn succeeded(&self) -> bool {
        self.stations.values().all(|station| station.received.is_some())
    }

    /// Bits of both files for each symbol period: ours, by four slots, and by three.
    ///
    /// Ours counts everything from the first beacon until the later file is whole. The others are
    /// ordinary frames of the same mode and length, back to back, with none lost.
    fn throughputs(&self) -> Option<[f64; 3]> {
        let (bytes, routed, taken) = match Vec::from_iter(self.stations.values())[..] {
            [a, b] => (
                a.file_bytes + b.file_bytes,
                [a.routed_symbols, b.routed_symbols],
                a.received?.at.max(b.received?.at),
            ),
            // On a radio a station may have waited for the other, and knows of its own file only by the answers.
            [own] if own.acknowledged == own.packets => {
                let Received { bytes, routed_symbols: routed, .. } = own.received?;
                (
                    own.file_bytes + bytes,
                    [own.routed_symbols, routed],
                    own.received?.at.max(own.acknowledged_at) - own.joined_at?,
                )
            }
            _ => return None,
        };
        let (both, longer) = (routed[0] + routed[1], routed[0].max(routed[1]));
        let symbols = [taken, 2.0 * both as f64, (both + longer) as f64];
        Some(symbols.map(|symbols| 8.0 * bytes as f64 / symbols)).filter(|rates| rates[0] > 0.0)
    }

    pub(super) fn json(&self) -> Value {
        let station = |swap: &Swap| {
            json!({
                "name": swap.name, "file_bytes": swap.file_bytes, "packets": swap.packets,
                "packets_sent": swap.packets_sent, "received": swap.received.is_some(),
            })
        };
        let throughput = self.throughputs().map(|[ours, four, three]| {
            let [ours, four, three, over_four, over_three] =
                [ours, four, three, ours / four, ours / three].map(|value| rounded(Some(value), 4));
            json!({
                "bits_per_symbol": ours, "four_slot_routing": four, "three_slot_xor": three,
                "gain_over_routing": over_four, "gain_over_xor": over_three,
            })
        });
        json!({
            "mode": self.stations.values().next().map(|swap| &*swap.mode),
            "complete": self.succeeded(),
            "rounds": Value::from_iter(KINDS.into_iter().zip(self.rounds)),
            "stations": Value::from_iter(self.stations.values().map(station)),
            "throughput": throughput,
        })
    }

    fn rounds_line(&self) -> String {
        let kinds = KINDS.iter().zip(self.rounds).filter(|kind| kind.1 > 0);
        let kinds: Vec<_> = kinds.map(|(kind, count)| format!(", {count} {kind}")).collect();
        counted(self.rounds.iter().sum(), "round") + &kinds.concat().replacen(',', ":", 1)
    }

    pub(super) fn progress(&self) -> String {
        let share = |swap: &Swap| {
            format!("; {} has sent {} %", swap.name, 100 * swap.acknowledged / swap.packets.max(1))
        };
        let rounds = if self.stations.len() == 1 { "swapping".into() } else { self.rounds_line() };
        rounds + &self.stations.values().map(share).collect::<String>()
    }

    pub(super) fn lines(&self) -> Vec<String> {
        // A station alone does not know what the relay heard.
        let mut lines = Vec::from_iter((self.stations.len() != 1).then(|| self.rounds_line()));
        for swap in self.stations.values() {
            let outcome = if swap.received.is_some() {
                ""
            } else {
                "; it did not get the other's whole file"
            };
            lines.push(format!(
                "station {} sent {} for {} in {}{outcome}",
                swap.name,
                counted(swap.packets_sent, "frame"),
                counted(swap.packets, "packet"),
                swap.mode
            ));
        }
        lines.extend(self.throughputs().map(|[ours, four, three]| {
            format!(
                "throughput {ours:.3} bit a symbol: {:.2} times ideal four-slot routing ({four:.3}), {:.2} times three-slot XOR ({three:.3})",
                ours / four,
                ours / three
            )
        }));
        lines
    }
}
