//! The air of a rehearsal. A codeword decodes once it has had enough of Shannon's capacity, which is not
//! what the link itself reckons with.

use super::Disk;
use crate::dsp::{bits::SplitMix, from_db};
use crate::link::two_way::adaptation::Quality;
use crate::link::two_way::machine::{Burst, Link};
use crate::link::two_way::sender_named;
use crate::media::Content;
use crate::modem::Header;
use crate::modem::frame::layout::LEADER_SYMBOLS;
use std::collections::HashMap;
use std::ops::Range;

#[derive(Clone, Default)]
pub(super) struct Faults {
    /// Towards each station.
    pub(super) snr_db: [f64; 2],
    pub(super) fading_db: f64,
    /// From a decision to the air, and how long a receiver stays deaf after its own burst.
    pub(super) turnaround: f64,
    pub(super) recovery: f64,
    /// The chances that a block is lost, and that a burst comes late or twice.
    pub(super) loss: f64,
    pub(super) lateness: f64,
    /// Towards which station, and when.
    pub(super) outages: Vec<(usize, Range<f64>)>,
}

impl Faults {
    /// With `is_hopeless`, one way never works.
    pub(super) fn drawn(span: f64, is_hopeless: bool, random: &mut SplitMix) -> Self {
        let mut draw = |most: f64| most * random.uniform();
        let mut outages = Vec::new();
        for _ in 0..draw(4.0) as usize {
            let (start, ways) = (draw(span / 2.0), [0..1, 1..2, 0..2][draw(3.0) as usize].clone());
            let end = start + draw(span);
            outages.extend(ways.map(|side| (side, start..end)));
        }
        outages.extend(is_hopeless.then(|| (draw(2.0) as usize, 0.0..f64::INFINITY)));
        Self {
            snr_db: [draw(28.0) - 2.0, draw(28.0) - 2.0],
            fading_db: (draw(16.0) - 6.0).max(0.0),
            turnaround: 0.01 * 100f64.powf(draw(1.0)),
            recovery: (draw(2.0) - 1.4).max(0.0),
            loss: (draw(0.4) - 0.1).max(0.0),
            lateness: (draw(0.3) - 0.15).max(0.0),
            outages,
        }
    }
}

struct Arrival {
    header: Header,
    payloads: Vec<u8>,
    /// With its leader.
    times: Range<f64>,
}

#[derive(Default)]
struct End {
    arrivals: Vec<Arrival>,
    /// Those that have been dealt with lately, which may still have spoiled one of the others.
    past: Vec<Range<f64>>,
    /// Its latest bursts, and whether it has yet to be told that the last has ended.
    deaf: Vec<Range<f64>>,
    sending_until: Option<f64>,
    /// By identity: the bits of information that it has had, and the payload that they were of.
    soft: HashMap<(u16, u32), (f64, Vec<u8>)>,
    /// When it first transmitted after it had last identified.
    unidentified_since: Option<f64>,
}

pub(super) struct Air {
    pub(super) faults: Faults,
    pub(super) bursts: usize,
    pub(super) symbols: [usize; 2],
    symbol_rate: f64,
    ends: [End; 2],
    random: SplitMix,
}

fn overlap(a: &Range<f64>, b: &Range<f64>) -> bool {
    a.start < b.end - 1e-9 && b.start < a.end - 1e-9
}

impl Air {
    pub(super) fn new(faults: Faults, symbol_rate: f64, seed: u64) -> Self {
        Self {
            faults,
            bursts: 0,
            symbols: [0; 2],
            symbol_rate,
            ends: Default::default(),
            random: SplitMix(seed),
        }
    }

    pub(super) fn next_event(&self) -> f64 {
        let times = self
            .ends
            .iter()
            .flat_map(|end| end.arrivals.iter().map(|own| own.times.end).chain(end.sending_until));
        times.fold(f64::INFINITY, f64::min)
    }

    pub(super) fn kill(&mut self, side: usize, now: f64) {
        if self.ends[side].sending_until.is_some() {
            self.ends[1 - side].arrivals.retain(|arrival| arrival.times.end < now);
        }
        let arrivals = std::mem::take(&mut self.ends[side].arrivals);
        self.ends[side] = End { arrivals, deaf: vec![0.0..now; 1], ..End::default() };
    }

    pub(super) fn send(&mut self, side: usize, now: f64, Burst { lead_symbols, blocks }: Burst) {
        let Faults { turnaround, recovery, lateness, .. } = self.faults;
        let delays = match self.random.uniform() / lateness {
            ..0.5 => vec![self.random.uniform() * (2.0 + 20e3 / self.symbol_rate)],
            ..1.0 => vec![0.0, self.random.uniform() * (2.0 + 20e3 / self.symbol_rate)],
            _ => vec![0.0],
        };
        let (mut time, mut has_leader) =
            (now + turnaround + lead_symbols as f64 / self.symbol_rate, true);
        for (header, payloads) in blocks {
            let symbols = header.block_symbols() + usize::from(has_leader) * LEADER_SYMBOLS;
            let end = time + symbols as f64 / self.symbol_rate;
            let since = &mut self.ends[side].unidentified_since;
            assert!(
                end - since.unwrap_or(end) < 600.0 || has_leader,
                "ten minutes without a callsign"
            );
            let is_named = header.tag.is_link_control() && sender_named(&payloads).is_some();
            *since = since.or(Some(time)).filter(|_| !is_named);
            let arrival = |delay: &f64| Arrival {
                header: header.clone(),
                payloads: payloads.clone(),
                times: time + delay..end + delay,
            };
            self.ends[1 - side].arrivals.extend(delays.iter().map(arrival));
            (time, has_leader, self.symbols[side]) =
                (end, header.tag.last, self.symbols[side] + symbols);
        }
        let end = &mut self.ends[side];
        end.deaf.push(now..time + recovery);
        end.deaf.drain(..end.deaf.len().saturating_sub(64));
        (end.sending_until, self.bursts) = (Some(time), self.bursts + 1);
    }

    /// Gives a station, whose clock began at `born_at`, all that has happened by now.
    pub(super) fn deliver(
        &mut self,
        side: usize,
        now: f64,
        born_at: f64,
        mut link: Option<&mut Link<Disk>>,
    ) {
        let (end, faults) = (&mut self.ends[side], &self.faults);
        if end.sending_until.take_if(|until| *until <= now).is_some() {
            link.iter_mut().for_each(|link| link.sent(now - born_at));
        }
        while let Some(at) = end.arrivals.iter().position(|arrival| arrival.times.end <= now) {
            let Arrival { header, payloads, times } = end.arrivals.remove(at);
            let outages =
                faults.outages.iter().filter(|outage| outage.0 == side).map(|outage| &outage.1);
            let others = end.arrivals.iter().map(|other| &other.times).chain(&end.past);
            let is_spoilt =
                others.chain(&end.deaf).chain(outages).any(|other| overlap(other, &times));
            end.past.push(times.clone());
            end.past.drain(..end.past.len().saturating_sub(16));
            let snr =
                from_db(faults.snr_db[side] + faults.fading_db * (self.random.uniform() - 0.6));
            let Some(link) =
                link.as_mut().filter(|_| !is_spoilt && self.random.uniform() >= faults.loss)
            else {
                continue;
            };
            let mut last = header.clone();
            last.block.index = header.block.frames - 1;
            link.sight(&last, times.end - born_at);
            let label_bits = f64::from(header.mode.scheme.points().len().ilog2());
            for (place, payload) in payloads.chunks(header.payload_bytes).enumerate() {
                let header = header.of_codeword(place);
                let efficiency = 0.8 + 0.04 * self.random.uniform();
                let mut bits = (efficiency * (1.0 + snr).log2()).min(0.93 * label_bits)
                    * header.codeword_symbols() as f64;
                if header.tag.content == Content::LinkData as u8 {
                    let kept = end
                        .soft
                        .entry((header.tag.stream, header.tag.sequence))
                        .or_insert((0.0, payload.into()));
                    assert!(kept.1 == payload, "two codewords have one identity");
                    kept.0 += bits;
                    bits = kept.0;
                }
                let payload =
                    Some(payload).filter(|payload| bits >= 8.0 * (payload.len() + 4) as f64);
                link.hear(&header, payload, &Quality::of(&[snr as f32]), times.end - born_at);
            }
        }
    }

    pub(super) fn assert_identified(&self) {
        assert!(
            self.ends.iter().all(|end| end.unidentified_since.is_none()),
            "it left without its callsign"
        );
    }
}
