//! The simulator on a stream whose power is not known beforehand.
//!
//! Noise is set against the signal's power, so the start of the signal is held back and measured.

use super::{Array, Fading, Settings, total_power};
use crate::dsp::{C32, channel_of, to_db};
use anyhow::{Result, ensure};
use std::ops::Range;

/// Enough to measure any mode's power to a few hundredths of a decibel.
const MEASURED_SYMBOLS: f64 = 16_384.0;
const MAX_MEASURED_SAMPLES: usize = 1 << 21;
/// What has been held back comes out in pieces of this many samples.
const PIECE: usize = 1 << 15;
/// A later piece that is this long, and this many times as strong as the start, gets a warning.
const TELLING_SYMBOLS: f64 = 1024.0;
const TELLING_RATIO: f64 = 2.0;

/// How many samples of each antenna the power is measured over.
pub(crate) fn measured_samples(samples_per_symbol: f64) -> usize {
    ((MEASURED_SYMBOLS * samples_per_symbol) as usize).min(MAX_MEASURED_SAMPLES)
}

/// The power sent, of all antennas together, that the noise is set against.
#[derive(Clone, Copy)]
pub(crate) enum Power {
    Stated(f64),
    /// It is measured, and taken to be this if the stream is silent.
    MeasuredOr(f64),
}

/// What may be changed while the simulator runs. `None` leaves a thing as it is.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Knobs {
    pub(crate) esn0_db: Option<f64>,
    pub(crate) doppler_per_symbol: Option<f64>,
}

/// Is given a piece of output, which it may swap for another buffer, and the frames that are newly
/// known to lie in it or after it. Says whether more is wanted.
pub(crate) type Emit<'a> = &'a mut dyn FnMut(&mut Vec<C32>, Vec<Range<u64>>) -> bool;

pub(crate) struct Stream {
    settings: Settings,
    /// Those that transmit, and those that receive.
    antennas: [usize; 2],
    power: Power,
    /// What is held back: leading silence as a count, and the samples after it.
    silence: u64,
    held: Vec<C32>,
    /// Frames that have yet to be passed on, as places in the input.
    frames: Vec<Range<u64>>,
    array: Option<Array>,
    knobs: Knobs,
    /// The measured power, while a much stronger input has yet to be remarked on.
    watched_power: Option<f64>,
    output: Vec<C32>,
}

impl Stream {
    pub(crate) fn new(settings: Settings, antennas: [usize; 2], power: Power) -> Self {
        let doppler = settings.fading.greatest_shift();
        Self {
            knobs: Knobs { esn0_db: settings.esn0_db, doppler_per_symbol: Some(doppler) },
            settings,
            antennas,
            power,
            silence: 0,
            held: Vec::new(),
            frames: Vec::new(),
            array: None,
            watched_power: None,
            output: Vec::new(),
        }
    }

    pub(crate) fn knobs(&self) -> Knobs {
        self.knobs
    }

    /// Says whether that changed anything. Until the start has been measured, nothing changes.
    pub(crate) fn turn(&mut self, wanted: Knobs) -> bool {
        let (Some(array), before) = (&mut self.array, self.knobs) else { return false };
        if let Some(db) = wanted.esn0_db.filter(|&db| Some(db) != before.esn0_db) {
            array.set_esn0(*self.knobs.esn0_db.insert(db));
        }
        let is_new = |shift: &f64| Some(*shift) != before.doppler_per_symbol;
        if let Some(shift) = wanted.doppler_per_symbol.filter(is_new) {
            array.set_doppler(*self.knobs.doppler_per_symbol.insert(shift));
        }
        self.knobs != before
    }

    /// `frames` are where the transmitter put them, told no later than their first samples.
    pub(crate) fn process(
        &mut self,
        samples: &[C32],
        frames: &[Range<u64>],
        emit: Emit,
    ) -> Result<()> {
        self.frames.extend_from_slice(frames);
        if self.array.is_some() {
            self.pass(samples, false, emit);
            return Ok(());
        }
        let is_leading_zero = |value: &&C32| self.held.is_empty() && **value == C32::ZERO;
        let silent = samples.iter().take_while(is_leading_zero).count();
        let silent = silent - silent % self.antennas[0];
        self.silence += silent as u64;
        self.held.extend_from_slice(&samples[silent..]);
        let needs_no_example = matches!(self.power, Power::Stated(_))
            && !self.settings.needs_an_example()
            && self.settings.fading != Fading::EachFrame;
        if needs_no_example || self.held.len() >= self.example_len() {
            self.start(emit)?;
        }
        Ok(())
    }

    /// Gives what was still on its way.
    pub(crate) fn finish(&mut self, emit: Emit) -> Result<()> {
        if self.array.is_none() {
            self.start(emit)?;
        }
        self.pass(&[], true, emit);
        Ok(())
    }

    fn example_len(&self) -> usize {
        measured_samples(self.settings.samples_per_symbol) * self.antennas[0]
    }

    fn power_of(&self, samples: &[C32]) -> f64 {
        total_power(samples, self.settings.samples_per_symbol, self.antennas[0])
    }

    fn start(&mut self, emit: Emit) -> Result<()> {
        let (senders, held) = (self.antennas[0], std::mem::take(&mut self.held));
        ensure!(
            self.settings.fading != Fading::EachFrame || !self.frames.is_empty(),
            "block fading needs to know where the frames are; read a SigMF recording made by marola, or pass --block-symbols"
        );
        let example = &held[..held.len().min(self.example_len())];
        let sent_power = match self.power {
            Power::Stated(power) => power,
            Power::MeasuredOr(usual) => {
                let measured = Some(self.power_of(example)).filter(|&power| power > 0.0);
                self.watched_power = measured.filter(|_| self.settings.esn0_db.is_some());
                measured.unwrap_or(usual)
            }
        };
        let example = channel_of(example, 0, senders);
        let array =
            self.array.insert(Array::new(&self.settings, sent_power, &example, self.antennas));
        let (mut lead, zeros) =
            (array.lead_samples() * senders as u64 + self.silence, vec![C32::ZERO; PIECE]);
        while lead > 0 && self.pass(&zeros[..lead.min(PIECE as u64) as usize], false, emit) {
            lead = lead.saturating_sub(PIECE as u64);
        }
        for piece in held.chunks(PIECE) {
            self.pass(piece, false, emit);
        }
        Ok(())
    }

    fn pass(&mut self, input: &[C32], last: bool, emit: Emit) -> bool {
        if let Some(first) = self.watched_power
            && input.len() as f64 > TELLING_SYMBOLS * self.settings.samples_per_symbol
            && self.power_of(input) > TELLING_RATIO * first
        {
            self.watched_power = None;
            tracing::warn!(
                "the noise was set for the input's first power, {:.1} dBFS, but it later reaches {:.1}; --signal-power settles it",
                to_db(first),
                to_db(self.power_of(input))
            );
        }
        let Some(array) = &mut self.array else { return false };
        let mut frames = std::mem::take(&mut self.frames);
        for frame in &mut frames {
            *frame = array.output_index(frame.start)..array.output_index(frame.end);
            array.mark_frame(frame.start);
        }
        self.output.clear();
        array.process(input, last, &mut self.output);
        emit(&mut self.output, frames)
    }
}
