//! What a stream of samples means, and the settings that say so.

use super::ROLL_OFF;
use super::preset::{PRESETS, Preset, SOUND_RATE};
use crate::formats::text::{quantity, short};
use crate::settings::{Group, Rule, number, parsed, settings};
use anyhow::{Result, ensure};
use std::ops::RangeInclusive;

pub(crate) const DEFAULT_SYMBOL_RATE: f64 = 250e3;
/// The rates that a user may state, in hertz.
pub(crate) const RATES: RangeInclusive<f64> = 1.0..=1e10;
/// Bounds the filters' memory.
const MAX_SAMPLES_PER_SYMBOL: f64 = 20_000.0;

/// What a stream of samples means: its rates, where the signal lies, and how many antennas it has.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Signal {
    /// Samples a second, for each channel: 2 to 20000 times the symbol rate.
    pub sample_rate: f64,
    /// Symbols a second. It is all that the two ends of a link must share.
    pub symbol_rate: f64,
    /// How far above the centre of the sampled band the signal lies.
    pub offset_hz: f64,
    /// One for each antenna. Their samples are interleaved.
    pub channels: usize,
    /// False if nobody stated the symbol rate, so that it is only the usual one.
    pub(crate) symbol_rate_is_known: bool,
    /// The radio frequency of the band's centre.
    pub(crate) centre_hz: Option<f64>,
    /// It came in as real samples, and has no negative frequencies.
    pub(crate) is_sound: bool,
    pub(crate) preset: Option<&'static Preset>,
}

impl Signal {
    /// One channel, with the signal at its centre.
    pub fn new(sample_rate: f64, symbol_rate: f64) -> Self {
        Self {
            sample_rate,
            symbol_rate,
            offset_hz: 0.0,
            channels: 1,
            symbol_rate_is_known: true,
            centre_hz: None,
            is_sound: false,
            preset: None,
        }
    }

    /// What the samples may hold: sound that says nothing of itself, any preset that fits in it.
    pub(crate) fn possibilities(&self) -> Vec<Self> {
        let under = |preset: &'static Preset| Self {
            symbol_rate: preset.symbol_rate,
            offset_hz: preset.centre_hz,
            preset: Some(preset),
            ..*self
        };
        let is_open =
            |signal: &Self| self.is_sound && !self.symbol_rate_is_known && signal.check().is_ok();
        let all = Vec::from_iter(PRESETS.iter().map(under).filter(is_open));
        if all.is_empty() { vec![*self] } else { all }
    }

    pub(crate) fn samples_per_symbol(&self) -> f64 {
        self.sample_rate / self.symbol_rate
    }

    pub(crate) fn offset_per_sample(&self) -> f64 {
        self.offset_hz / self.sample_rate
    }

    /// The band that the signal takes up, in hertz.
    pub(crate) fn width(&self) -> f64 {
        (1.0 + ROLL_OFF) * self.symbol_rate
    }

    /// Refuses samples that could not hold the signal.
    pub(crate) fn check(&self) -> Result<()> {
        ensure!(
            self.symbol_rate > 0.0
                && (2.0..=MAX_SAMPLES_PER_SYMBOL).contains(&self.samples_per_symbol()),
            "the sample rate ({}) must be 2 to {MAX_SAMPLES_PER_SYMBOL} times the symbol rate ({}); change --sample-rate or --symbol-rate, which `marola info` finds in a recording",
            short(self.sample_rate),
            short(self.symbol_rate)
        );
        let room = (self.sample_rate - self.width()) / 2.0;
        ensure!(
            self.offset_hz.abs() <= room,
            "{}Hz from the centre, the signal leaves the sampled band; keep --offset, or --freq, within {}Hz of it",
            short(self.offset_hz),
            short(room)
        );
        Ok(())
    }
}

settings! {
    /// Where a signal lies.
    pub(crate) struct Placement "Signal" {
        /// Where the signal lies in the band [default: as the recording says, or 0; on a radio, clear of DC]
        pub(crate) offset_hz as "offset": Option<f64> = number("HZ", "Hz", -1e10..=1e10),
        /// The signal's radio frequency, which a radio needs. Under a preset, the dial's
        pub(crate) frequency_hz as "freq": Option<f64> = number("HZ", "Hz", 0.0..=1e12),
    }
}

settings! {
    /// What a user may say of a signal, beside its sample rate.
    pub(crate) struct SignalOptions "Signal" {
        /// Fits the signal into a voice channel: ssb, ssb-narrow, fm or room. It sets the symbol rate,
        /// the offset and the other defaults, and makes a .wav sound
        pub(crate) preset: Option<&'static Preset> = Preset::rule(),
        /// Symbols a second [default: as the preset or the recording says, or 250k]
        pub(crate) symbol_rate: Option<f64> = number("RATE", "Hz", RATES),
        pub(crate) placement: Placement = Group,
    }
}

impl SignalOptions {
    /// One channel at this rate, with the usual value for whatever is not set.
    pub(crate) fn at_rate(&self, sample_rate: f64) -> Signal {
        let offset_hz = self.placement.offset_hz.unwrap_or(self.above_dial_hz());
        let symbol_rate = self.symbol_rate.or(self.preset.map(|preset| preset.symbol_rate));
        Signal {
            symbol_rate_is_known: symbol_rate.is_some(),
            offset_hz,
            centre_hz: self.on_the_air().frequency_hz.map(|frequency| frequency - offset_hz),
            preset: self.preset,
            ..Signal::new(sample_rate, symbol_rate.unwrap_or(DEFAULT_SYMBOL_RATE))
        }
    }

    pub(crate) fn above_dial_hz(&self) -> f64 {
        self.preset.map_or(0.0, |preset| preset.centre_hz)
    }

    /// With the frequency of the signal itself, which under a preset is the dial's upper sideband.
    pub(crate) fn on_the_air(&self) -> Placement {
        let frequency_hz = self.placement.frequency_hz.map(|dial| dial + self.above_dial_hz());
        Placement { frequency_hz, ..self.placement.clone() }
    }
}

settings! {
    /// A signal that marola makes.
    pub(crate) struct WaveformOptions "Signal" {
        /// Samples a second, from twice the symbol rate; auto is just that, for a radio to resample.
        /// Under a preset, 48k unless told
        sample_rate: Option<f64> = rate_or_auto().or("1M"),
        pub(crate) signal: SignalOptions = Group,
    }
}

fn rate_or_auto() -> Rule<Option<f64>> {
    parsed("RATE", |text| (text != "auto").then(|| quantity(text, "Hz", RATES)).transpose())
}

impl WaveformOptions {
    pub(crate) fn signal(&self) -> Result<Signal> {
        let least = 2.0 * self.signal.at_rate(0.0).symbol_rate;
        let is_sound = self.signal.preset.is_some() && !self.origins.is_given("sample_rate");
        let signal = self.signal.at_rate(if is_sound {
            SOUND_RATE
        } else {
            self.sample_rate.unwrap_or(least)
        });
        signal.check().map(|()| Signal { symbol_rate_is_known: true, ..signal })
    }
}
