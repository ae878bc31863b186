//! The simulator's settings in a user's units.

use super::{Fading, Path, Settings, impairments::ImpairmentOptions};
use crate::dsp::{bits::SplitMix, from_db, to_db};
use crate::formats::text::{quantity, within};
use crate::settings::{Group, Rule, choice, number, parsed, settings, whole};
use anyhow::{Context, Result, ensure};
use std::ops::RangeInclusive;

const MAX_PATHS: usize = 32;
const PATH_DELAYS: RangeInclusive<f64> = 0.0..=100.0;
const PATH_AMPLITUDES: RangeInclusive<f64> = -1e6..=1e6;
const MAX_DOPPLER: f64 = 0.1;
/// A random delay is under this many symbols.
const LATEST_START: f64 = 2000.0;

/// Shortwave figures count the noise in this band.
pub(crate) const VOICE_BAND_HZ: f64 = 3000.0;

/// How the gain of each path changes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum ChannelKind {
    /// It is steady.
    Awgn,
    /// It has a Jakes spectrum.
    Rayleigh,
    /// The same, with a steady part.
    Rice,
    /// It is a new Rayleigh gain for each symbol.
    Iid,
    /// It is a new Rayleigh gain for each frame.
    Block,
    /// Watterson's model of shortwave: two equal paths 0.5 ms apart, each with a Doppler spread of 0.1 Hz.
    HfGood,
    /// The same with 1 ms and 0.5 Hz.
    HfModerate,
    /// The same with 2 ms and 1 Hz.
    HfPoor,
    /// The same with 4 ms and 2 Hz.
    HfDisturbed,
}

impl ChannelKind {
    /// The second path's delay in seconds, and each one's spread in hertz.
    fn watterson(self) -> Option<(f64, f64)> {
        match self {
            Self::HfGood => Some((0.5e-3, 0.1)),
            Self::HfModerate => Some((1e-3, 0.5)),
            Self::HfPoor => Some((2e-3, 1.0)),
            Self::HfDisturbed => Some((4e-3, 2.0)),
            _ => None,
        }
    }
}

/// The greatest Doppler shift.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Doppler {
    /// As a fraction of the symbol rate, up to 0.1.
    PerSymbol(f64),
    /// In hertz.
    Hertz(f64),
}

settings! {
    /// What a channel does to a signal, beside adding noise.
    #[derive(Debug)]
    #[non_exhaustive]
    pub struct Propagation "Channel" {
        /// awgn, rayleigh, rice, iid (a new gain each symbol), block (each frame); or for shortwave
        /// hf-good, hf-moderate, hf-poor or hf-disturbed
        pub kind as "channel": ChannelKind = kinds().or("awgn"),
        /// The greatest Doppler shift: a fraction of the symbol rate, or with the unit Hz
        pub doppler: Doppler = doppler().or("0.002"),
        /// For rice: steady power over scattered power, in dB
        pub k_factor_db as "k_factor": f64 = number("DB", "dB", -100.0..=100.0).or("6"),
        /// For block: a new gain every so many symbols, instead of for each frame
        pub block_symbols: Option<f64> = number("N", "", 1.0..=1e12),
        /// Each path's delay in symbols and its amplitude. Their total power is scaled to 1
        pub paths: Vec<(f64, f64)> = paths().or("0:1"),
        /// The carrier offset, in Hz
        pub cfo_hz as "cfo": f64 = number("HZ", "Hz", -1e10..=1e10).or("0"),
        /// How much faster the transmitter's clock runs, in parts per million
        pub clock_ppm: f64 = number("PPM", "ppm", -1e4..=1e4).or("0"),
        pub(crate) impairments: ImpairmentOptions = Group,
    }
}

settings! {
    /// All that may be set of the simulator for samples.
    pub(crate) struct ChannelOptions "Channel" {
        pub(crate) propagation: Propagation = Group,
        /// Es/N0 in dB. With neither this nor Eb/N0 there is no noise
        pub(crate) esn0_db as "snr": Option<f64> = number("DB", "dB", -100.0..=200.0),
        /// Eb/N0 instead, counting the message bits of the mode
        pub(crate) ebn0_db as "ebn0": Option<f64> = number("DB", "dB", -100.0..=200.0),
        /// Or the mean signal power on the air, over the noise in 3 kHz
        snr_3k_db as "snr_3k": Option<f64> = number("DB", "dB", -100.0..=150.0),
        /// Symbols that pass before the signal starts, or random, which a loopback takes unless told
        pub(crate) delay_symbols as "delay": Option<f64> = or_random("SYMBOLS", 0.0..=1e10).or("0"),
        /// The carrier's phase in degrees, or random, which a loopback takes unless told
        pub(crate) phase_degrees as "phase": Option<f64> = or_random("DEGREES", -360.0..=360.0).or("0"),
        /// The input's power while on the air, in dBFS [default: measured from its start]
        pub(crate) signal_power_dbfs as "signal_power": Option<f64> = number("DBFS", "dBFS", -200.0..=200.0),
        /// 1 or 2, which fade apart; each is a channel of the output
        pub(crate) rx_antennas: usize = whole(1..=2).or("1"),
        /// Seeds every random draw
        pub(crate) seed: u64 = whole(0..=u64::MAX).or("1"),
    }
}

fn kinds() -> Rule<ChannelKind> {
    use ChannelKind::*;
    let kinds = [
        ("awgn", Awgn),
        ("rayleigh", Rayleigh),
        ("rice", Rice),
        ("iid", Iid),
        ("block", Block),
        ("hf-good", HfGood),
        ("hf-moderate", HfModerate),
        ("hf-poor", HfPoor),
        ("hf-disturbed", HfDisturbed),
    ];
    choice("KIND", &kinds)
}

fn doppler() -> Rule<Doppler> {
    const ADVICE: &str = "give a fraction of the symbol rate, or add the unit Hz";
    let any = || f64::MIN..=f64::MAX;
    let read = move |text: &str| match text.to_lowercase().ends_with("hz") {
        true => quantity(text, "Hz", any()).map(Doppler::Hertz),
        false => quantity(text, "", any()).map(Doppler::PerSymbol).context(ADVICE),
    };
    parsed("SHIFT", read).such_that(|doppler| match *doppler {
        Doppler::Hertz(hertz) => within(hertz, hertz, "Hz", &(0.0..=1e9)),
        Doppler::PerSymbol(share) => within(share, share, "", &(0.0..=MAX_DOPPLER)).context(ADVICE),
    })
}

fn paths() -> Rule<Vec<(f64, f64)>> {
    let path = |entry: &str| {
        let (delay, amplitude) = entry
            .split_once(':')
            .with_context(|| format!("{entry:?} is not DELAY:AMPLITUDE, as in 0:1,1.5:-0.4"))?;
        Ok((quantity(delay, "", PATH_DELAYS)?, quantity(amplitude, "", PATH_AMPLITUDES)?))
    };
    let read = move |text: &str| text.split(',').map(path).collect::<Result<Vec<_>>>();
    parsed("DELAY:AMPLITUDE,...", read).such_that(|paths| {
        ensure!(paths.len() <= MAX_PATHS, "there may be up to {MAX_PATHS} paths");
        for &(delay, amplitude) in paths {
            within(delay, delay, "", &PATH_DELAYS)?;
            within(amplitude, amplitude, "", &PATH_AMPLITUDES)?;
        }
        ensure!(paths.iter().any(|path| path.1.abs() > 1e-12), "every amplitude is zero");
        Ok(())
    })
}

/// `None` for a value that is left to the seed.
fn or_random(placeholder: &'static str, range: RangeInclusive<f64>) -> Rule<Option<f64>> {
    parsed(placeholder, move |text| {
        (text != "random").then(|| quantity(text, "", range.clone())).transpose()
    })
}

impl Propagation {
    /// Warns of the settings that its kind has no use for.
    pub(crate) fn warn_of_unused(&self) {
        use ChannelKind::*;
        for (key, used, needs) in [
            ("doppler", matches!(self.kind, Rayleigh | Rice), "rayleigh or rice"),
            ("k_factor", self.kind == Rice, "rice"),
            ("block_symbols", self.kind == Block, "block"),
            ("paths", self.kind.watterson().is_none(), "another than shortwave's"),
        ] {
            if !used {
                let reason = format!("has no effect unless the channel is {needs}");
                self.origins.warn_if_given(&[key], reason);
            }
        }
    }

    /// In symbols, and with no noise.
    pub(crate) fn at(&self, symbol_rate: f64, samples_per_symbol: f64) -> Result<Settings> {
        let jakes = |k_factor| {
            let doppler_per_symbol = match self.doppler {
                Doppler::PerSymbol(share) => share,
                Doppler::Hertz(hertz) => hertz / symbol_rate,
            };
            ensure!(
                doppler_per_symbol <= MAX_DOPPLER,
                "a Doppler shift of {} Hz is more than {MAX_DOPPLER} of the symbol rate",
                (doppler_per_symbol * symbol_rate) as f32
            );
            Ok(Fading::Jakes { doppler_per_symbol, k_factor })
        };
        let (delay, spread_hz) = self.kind.watterson().unwrap_or_default();
        let fading = match (self.kind, self.block_symbols) {
            (ChannelKind::Awgn, _) => Fading::None,
            (ChannelKind::Rayleigh, _) => jakes(0.0)?,
            (ChannelKind::Rice, _) => jakes(from_db(self.k_factor_db))?,
            (ChannelKind::Iid, _) => Fading::Every { symbols: 1.0 },
            (ChannelKind::Block, Some(symbols)) => Fading::Every { symbols },
            (ChannelKind::Block, None) => Fading::EachFrame,
            _ => Fading::Gaussian { spread_per_symbol: spread_hz / symbol_rate },
        };
        ensure!(
            delay * symbol_rate <= *PATH_DELAYS.end() && fading.greatest_shift() <= MAX_DOPPLER,
            "a shortwave channel does not suit {} symbols a second; choose a --preset",
            symbol_rate
        );
        let two_paths = [(0.0, 1.0), (delay * symbol_rate, 1.0)];
        ensure!(
            self.cfo_hz.abs() <= symbol_rate * samples_per_symbol / 2.0,
            "a carrier offset of {} Hz is more than half the sample rate",
            self.cfo_hz
        );
        let path = |&(delay_symbols, amplitude)| Path { delay_symbols, amplitude };
        Ok(Settings {
            fading,
            paths: if delay > 0.0 { &two_paths[..] } else { &self.paths }
                .iter()
                .map(path)
                .collect(),
            cfo_per_symbol: self.cfo_hz / symbol_rate,
            clock_ppm: self.clock_ppm,
            impairments: self.impairments.at(symbol_rate, samples_per_symbol)?,
            ..Settings::clear(samples_per_symbol)
        })
    }
}

impl ChannelOptions {
    /// Turns an Eb/N0 into Es/N0, for a mode with so many bits a symbol.
    pub(crate) fn for_rate(mut self, bits_per_symbol: f64) -> Result<Self> {
        self.propagation.warn_of_unused();
        if let Some(ebn0_db) = self.ebn0_db
            && self.esn0_db.replace(ebn0_db + to_db(bits_per_symbol)).is_some()
        {
            return Err(self.origins.refuse("ebn0", "give either snr or ebn0, not both"));
        }
        if self.snr_3k_db.and(self.esn0_db).is_some() {
            return Err(self.origins.refuse("snr_3k", "give only one of snr, ebn0 and snr_3k"));
        }
        Ok(self)
    }

    pub(crate) fn signal_power(&self) -> Option<f64> {
        self.signal_power_dbfs.map(from_db)
    }

    /// In symbols, for a signal that lies `offset_hz` from the centre of its band.
    pub(crate) fn at(
        &self,
        symbol_rate: f64,
        sample_rate: f64,
        offset_hz: f64,
    ) -> Result<Settings> {
        let mut random = SplitMix(!self.seed);
        let [delay, phase] = [LATEST_START, 360.0].map(|most| random.uniform() * most);
        Ok(Settings {
            offset_per_symbol: offset_hz / symbol_rate,
            esn0_db: self
                .esn0_db
                .or(self.snr_3k_db.map(|db| db + to_db(VOICE_BAND_HZ / symbol_rate))),
            delay_symbols: self.delay_symbols.unwrap_or(delay),
            phase_turns: self.phase_degrees.unwrap_or(phase) / 360.0,
            seed: self.seed,
            ..self.propagation.at(symbol_rate, sample_rate / symbol_rate)?
        })
    }
}
