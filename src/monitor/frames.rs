//! Statistics of the frames received, and a count of those that never were.

use crate::graph::event::FrameReport;
use std::collections::{BTreeSet, VecDeque};

/// Streams whose numbering is followed at once.
const MAX_STREAMS: usize = 64;

#[derive(Default)]
pub(super) struct Frames {
    pub(super) ok: u64,
    pub(super) damaged: u64,
    pub(super) payload_bytes: u64,
    pub(super) modes: BTreeSet<&'static str>,
    /// Of the frames heard, and of those missed between them.
    pub(super) symbols: u64,
    missed: u64,
    /// The latest frame of each stream, the most recent first.
    latest: VecDeque<FrameReport>,
    signal_power: f64,
    noise_power: f64,
    cfo_hz: Mean,
    clock_ppm: Mean,
}

#[derive(Default)]
struct Mean {
    sum: f64,
    weight: f64,
}

impl Mean {
    fn add(&mut self, value: f64, weight: f64) {
        self.sum += value * weight;
        self.weight += weight;
    }

    fn get(&self) -> Option<f64> {
        (self.weight > 0.0).then(|| self.sum / self.weight)
    }
}

/// How many frames like this one fit in a stretch of so many symbols.
fn room(frame: &FrameReport, symbols: f64) -> u64 {
    (symbols / frame.symbols as f64 + 0.02) as u64
}

impl Frames {
    pub(super) fn add(&mut self, frame: FrameReport) {
        let earlier = self.latest.iter().position(|other| other.stream == frame.stream);
        let missed = match earlier.and_then(|index| self.latest.remove(index)) {
            Some(earlier) if earlier.sequence < frame.sequence && !earlier.last => {
                u64::from(frame.sequence - earlier.sequence - 1)
            }
            // A receiver that joins late has not lost what was sent before it listened.
            earlier => {
                let since = earlier.map_or(0.0, |earlier| earlier.start + earlier.symbols as f64);
                room(&frame, frame.start - since).min(frame.sequence.into())
            }
        };
        self.missed += missed;
        self.symbols += (1 + missed) * frame.symbols as u64;
        if frame.intact {
            self.ok += 1;
            self.payload_bytes += frame.payload_bytes as u64;
        } else {
            self.damaged += 1;
        }
        self.modes.insert(frame.mode);
        self.signal_power += frame.signal_power;
        self.noise_power += frame.noise_power;
        self.cfo_hz
            .add(frame.cfo_hz, frame.signal_power / (frame.signal_power + frame.noise_power));
        self.clock_ppm.add(frame.clock_ppm, 1.0 / frame.clock_ppm_variance);
        self.latest.push_front(frame);
        self.latest.truncate(MAX_STREAMS);
    }

    /// Frames whose numbers were skipped. Once `heard_symbols` are all that there will be, a stream
    /// that stopped short of its last frame counts one more; how many it really lost is unknown.
    pub(super) fn lost(&self, heard_symbols: Option<f64>) -> u64 {
        let cut_off = |frame: &&FrameReport| {
            !frame.last && heard_symbols.is_some_and(|end| room(frame, end - frame.start) >= 2)
        };
        self.missed + self.latest.iter().filter(cut_off).count() as u64
    }

    pub(super) fn esn0_db(&self) -> Option<f64> {
        Some(10.0 * (self.signal_power / self.noise_power).log10()).filter(|db| db.is_finite())
    }

    pub(super) fn cfo_hz(&self) -> Option<f64> {
        self.cfo_hz.get()
    }

    pub(super) fn clock_ppm(&self) -> Option<f64> {
        self.clock_ppm.get()
    }
}
