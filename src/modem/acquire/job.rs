//! A frame that has been found and not yet demodulated.

use super::canceller::{Line, SAME_CARRIER};
use super::{baseband::Baseband, blanker::Blank, clock::Clock};
use crate::dsp::{C32, path::Observation, recycled::Recycled, vector};
use crate::modem::frame::layout::PREAMBLE_SYMBOLS;
use crate::modem::{Header, MARGIN, MAX_ANTENNAS};
use std::ops::Range;

/// All that a [`Demodulator`](crate::modem::Demodulator) needs of one frame.
pub(crate) struct Job {
    pub(crate) header: Header,
    pub(crate) sync: Synchronisation,
    /// For each receive antenna: the matched filter's output at each symbol of the body and of
    /// [`MARGIN`] on each side, scaled to unit power; and the power that it had.
    pub(in crate::modem) symbols: Recycled<Vec<Vec<C32>>>,
    pub(in crate::modem) levels: [f32; MAX_ANTENNAS],
    /// `None` if the tracker had no need to ask.
    pub(in crate::modem) multipath: Option<bool>,
    /// Some of it is far stronger than the rest, by fading or by interference.
    pub(in crate::modem) is_uneven: bool,
    pub(in crate::modem) removed: Removed,
}

/// What the tracker took out of a frame. Powers are on the scale of the job's levels.
#[derive(Clone, Default)]
pub(in crate::modem) struct Removed {
    /// Each with its antenna. Times are places among the job's symbols.
    pub(in crate::modem) blanks: Vec<(usize, Blank)>,
    pub(in crate::modem) carriers: Vec<Line>,
}

impl Removed {
    /// `side` is -1 if I and Q are swapped.
    pub(super) fn of(antennas: &[Baseband], clock: &Clock, body_symbols: usize, side: f64) -> Self {
        // The matched filter doubles the amplitude of a signal at two samples a symbol.
        const GAIN: f32 = 4.0;
        let first = (PREAMBLE_SYMBOLS - MARGIN) as f64;
        let place = |time: f64| (2.0 * time - clock.start) / clock.period - first;
        let body = MARGIN as f64..(MARGIN + body_symbols) as f64;
        let mut removed = Self::default();
        for (number, antenna) in antennas.iter().enumerate() {
            for Blank { symbols, power } in &antenna.blanks {
                let symbols = place(symbols.start)..place(symbols.end);
                if symbols.end > 0.0 && symbols.start < body.end + MARGIN as f64 {
                    removed.blanks.push((number, Blank { symbols, power: GAIN * power }));
                }
            }
        }
        removed
            .blanks
            .sort_by(|a, b| a.1.symbols.start.total_cmp(&b.1.symbols.start).then(a.0.cmp(&b.0)));
        for (symbols, line) in &antennas[0].lines {
            let shared = place(symbols.end).min(body.end) - place(symbols.start).max(body.start);
            let duty = line.duty * shared as f32 / body_symbols as f32;
            let frequency_per_symbol = side * line.frequency_per_symbol;
            let is_same = |other: &&mut Line| {
                (other.frequency_per_symbol - frequency_per_symbol).abs() < SAME_CARRIER
            };
            match removed.carriers.iter_mut().find(is_same) {
                _ if duty <= 0.0 => {}
                Some(same) => {
                    let power =
                        (same.power * same.duty + GAIN * line.power * duty) / (same.duty + duty);
                    *same = Line { frequency_per_symbol, power, duty: same.duty + duty };
                }
                None => removed.carriers.push(Line {
                    frequency_per_symbol,
                    power: GAIN * line.power,
                    duty,
                }),
            }
        }
        removed
    }
}

/// Where a frame was found, and with what offsets.
#[derive(Clone, Debug, Default)]
pub(crate) struct Synchronisation {
    /// In symbols from the start of the stream, counting only the samples that arrived.
    pub(crate) start: f64,
    /// The times of its samples, which are counted through gaps.
    pub(crate) samples: Range<u64>,
    /// At the middle of the frame, and its change in each symbol.
    pub(crate) cfo_per_symbol: f64,
    pub(crate) drift_per_symbol: f64,
    /// Positive when the transmitter's clock is the faster.
    pub(crate) clock_ppm: f64,
    pub(crate) clock_ppm_variance: f64,
    /// The stream began or ended inside the frame.
    pub(crate) cut: bool,
    /// I and Q were swapped.
    pub(crate) mirrored: bool,
    /// The power that the symbols had before they were scaled, over all antennas.
    pub(crate) level: f32,
}

impl Synchronisation {
    /// Turns a frame's times into those of one codeword's share of its block.
    pub(in crate::modem) fn move_to_codeword(&mut self, frame: &Header, codeword: usize) {
        let (block, symbols) = (frame.block, frame.layout.frame_symbols() as f64);
        let [start, end] = [codeword, codeword + 1]
            .map(|edge| (edge * block.frames) as f64 / block.codewords as f64 - block.index as f64);
        self.start += start * symbols / (1.0 + 1e-6 * self.clock_ppm);
        let Range { start: first, end: last } = self.samples;
        let time = |frames: f64| {
            first.saturating_add_signed((frames * last.saturating_sub(first) as f64) as i64)
        };
        self.samples = time(start)..time(end);
    }
}

impl Job {
    /// The symbols after a frame that [`from_symbols`](Self::from_symbols) needs.
    pub(crate) const TRAILING_SYMBOLS: usize = MARGIN;

    #[cfg(any(test, fuzzing))]
    pub(in crate::modem) fn without_symbols(header: Header, start: f64, level: f32) -> Self {
        Self {
            sync: Synchronisation { start, level, ..Default::default() },
            ..Self::from_symbols(header, &[])
        }
    }

    /// For a simulation at one value a symbol, which has nothing to track. What each antenna
    /// received starts with the preamble.
    pub(crate) fn from_symbols(header: Header, antennas: &[Observation]) -> Self {
        let kept = PREAMBLE_SYMBOLS - MARGIN..header.layout.frame_symbols() + MARGIN;
        let mut symbols: Vec<_> =
            antennas.iter().map(|antenna| antenna.received[kept.clone()].to_vec()).collect();
        let mut levels = [0.0; MAX_ANTENNAS];
        levels.iter_mut().zip(&mut symbols).for_each(|(level, own)| *level = normalise(own));
        Self {
            header,
            sync: Synchronisation { level: levels.iter().sum(), ..Synchronisation::default() },
            multipath: None,
            symbols: symbols.into(),
            levels,
            is_uneven: false,
            removed: Removed::default(),
        }
    }
}

/// Scales a body and its margins so that the body has unit power, and returns the power that it had.
pub(super) fn normalise(symbols: &mut [C32]) -> f32 {
    let body = &symbols[MARGIN..symbols.len() - MARGIN];
    let level = vector::energy(body) / body.len() as f32;
    let scale = 1.0 / level.max(f32::MIN_POSITIVE).sqrt();
    symbols.iter_mut().for_each(|symbol| *symbol *= scale);
    level
}
