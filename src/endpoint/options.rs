//! What a user may say of an endpoint.

use super::{Endpoint, Facts, Format, Signal};
use crate::formats::text::quantity;
use crate::modem::preset::{Preset, SOUND_RATE, SSB};
use crate::modem::signal::{Placement, RATES, SignalOptions};
use crate::settings::{Group, Rule, number, parsed, settings, switch, whole};
use anyhow::{Context, Result};
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

settings! {
    /// Where samples come from.
    pub(crate) struct SourceOptions {
        /// A recording, - for standard input, audio:[NAME], radio:PROFILE or soapy:ARGUMENTS
        pub(crate) from: PathBuf = endpoint(),
        pub(crate) signal: SignalOptions = Group,
        pub(crate) radio: RadioOptions = Group,
        pub(crate) reading: ReadingOptions = Group,
        pub(crate) tuner: TunerOptions = Group,
    }
}

settings! {
    /// Where samples go. But for the format, the settings are for a radio or a sound card.
    pub(crate) struct SinkOptions {
        /// A recording, - for standard output, audio:[NAME], radio:PROFILE or soapy:ARGUMENTS
        pub(crate) to: PathBuf = endpoint(),
        pub(crate) placement: Placement = Group,
        pub(crate) radio: RadioOptions = Group,
        pub(crate) samples: FormatOptions = Group,
        pub(crate) keying: KeyingOptions = Group,
    }
}

settings! {
    #[cfg_attr(not(feature = "audio"), allow(dead_code, reason = "they are still checked"))]
    pub(crate) struct KeyingOptions "Transceiver on a sound card" {
        /// How it is keyed: rigctld[:HOST:PORT], which --freq also tunes through;
        /// serial:PATH[,rts|dtr]; or vox
        pub(crate) ptt: Option<Ptt> = parsed("HOW", Ptt::parse),
        /// Keyed silence before the signal; for vox, a tone
        pub(crate) delay_seconds as "tx_delay": f64 = number("SECONDS", "s", 0.0..=10.0).or("0.1"),
        /// Keyed silence after it has left the card
        pub(crate) tail_seconds as "tx_tail": f64 = number("SECONDS", "s", 0.0..=10.0).or("0.05"),
        /// The longest that it may stay keyed
        pub(crate) limit_seconds as "tx_limit": f64 = number("SECONDS", "s", 0.1..=1e6).or("600"),
    }
}

settings! {
    #[cfg_attr(not(feature = "audio"), allow(dead_code, reason = "it is still checked"))]
    pub(crate) struct TunerOptions "Transceiver on a sound card" {
        /// With rigctld[:HOST:PORT], --freq tunes it. A receiver never keys it
        pub(crate) ptt: Option<Ptt> = parsed("HOW", Ptt::parse),
    }
}

#[derive(Clone, PartialEq)]
pub(crate) enum Ptt {
    /// Its host and port.
    Rigctld(String),
    Serial(PathBuf, SerialLine),
    Vox,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SerialLine {
    Rts,
    Dtr,
}

impl Ptt {
    fn parse(text: &str) -> Result<Self> {
        let (kind, rest) = text.split_once(':').unwrap_or((text, ""));
        let (path, line) = rest.rsplit_once(',').unwrap_or((rest, "rts"));
        Ok(match (&*kind.to_lowercase(), &*line.trim().to_lowercase()) {
            ("vox", _) if rest.is_empty() => Self::Vox,
            ("rigctld", _) if rest.is_empty() => Self::Rigctld("127.0.0.1:4532".into()),
            ("rigctld", _)
                if rest.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok()) =>
            {
                Self::Rigctld(rest.into())
            }
            ("serial", "rts") if !path.is_empty() => Self::Serial(path.into(), SerialLine::Rts),
            ("serial", "dtr") if !path.is_empty() => Self::Serial(path.into(), SerialLine::Dtr),
            _ => anyhow::bail!(
                "{text:?} is not rigctld, rigctld:HOST:PORT, serial:PATH, serial:PATH,dtr or vox"
            ),
        })
    }
}

impl KeyingOptions {
    /// Whoever asks for keying counts on it, so where there can be none that is refused.
    pub(crate) fn check(&self, to: &Endpoint) -> Result<()> {
        if self.ptt.is_none() {
            self.origins
                .warn_if_given(&["tx_delay", "tx_tail", "tx_limit"], "has no effect without --ptt");
        } else if !to.is_card() {
            return Err(self.origins.refuse(
                "ptt",
                "only a sound card says when its sound has left; send --to audio:",
            ));
        }
        Ok(())
    }
}

settings! {
    pub(crate) struct FormatOptions "Signal" {
        /// cf32, cs16, cs8 or cu8; s16 or f32 for sound; or a SigMF datatype [default: as the endpoint says]
        pub(crate) format: Option<Format> = parsed("FORMAT", Format::named),
    }
}

settings! {
    pub(crate) struct ReadingOptions "Signal" {
        pub(crate) samples: FormatOptions = Group,
        /// Stop after this many seconds of samples
        pub(crate) seconds as "duration": Option<f64> = number("SECONDS", "s", 0.0..=1e9),
        /// How many channels bare samples have
        pub(crate) interleaved: usize = whole(1..=64).or("1"),
        /// Which one, in a SigMF archive of several
        pub(crate) recording: Option<String> = parsed("NAME", |name| Ok(name.to_owned())),
        /// The sample rate to go by if nothing states one
        assumed_rate: Option<f64> = number("RATE", "Hz", RATES).without_flag(),
    }
}

settings! {
    /// With the offset, what a radio's profile may also hold.
    #[cfg_attr(not(feature = "radio"), allow(dead_code, reason = "they are still checked"))]
    pub(crate) struct RadioOptions "Radio or recording" {
        /// Samples a second, at least twice the symbol rate [default: as the recording or the
        /// radio's profile says; 1M for a new recording]
        pub(crate) sample_rate: Option<f64> = number("RATE", "Hz", RATES),
        /// Which channels, from 0, as in 0,1 [default: a radio's first, and all of a recording's]
        pub(crate) channels: Option<Vec<usize>> = parsed("LIST", channel_list),
        /// For a radio: dB, or NAME=DB,... or auto [default: the lowest to transmit; as the profile
        /// says to receive]
        pub(crate) gain: Option<Gain> = parsed("GAIN", Gain::parse),
        /// For a radio: the port, as `marola devices` names it
        pub(crate) antenna: Option<String> = parsed("NAME", |name| Ok(name.replace('\0', ""))),
        /// For a radio: its analogue filter, in Hz [default: the sample rate]
        pub(crate) bandwidth_hz as "bandwidth": Option<f64> = number("HZ", "Hz", RATES),
        /// For a radio: how fast its crystal runs, in parts per million
        pub(crate) ppm: f64 = number("PPM", "ppm", -1e3..=1e3).or("0"),
        /// For a relay's radio, on both its source and its sink: send each burst at its own time by the
        /// clock that receives
        pub(crate) is_timed as "timed": bool = switch().without_flag(),
    }
}

/// In decibels.
#[derive(Clone)]
#[cfg_attr(not(feature = "radio"), allow(dead_code, reason = "it is still checked"))]
pub(crate) enum Gain {
    Overall(f64),
    Stages(Vec<(String, f64)>),
    Automatic,
}

impl Gain {
    fn parse(text: &str) -> Result<Self> {
        let decibels = |text| quantity(text, "dB", -1e3..=1e3);
        let stage = |entry| {
            let (name, db) =
                str::split_once(entry, '=').with_context(|| format!("{entry:?} is not NAME=DB"))?;
            Ok((name.trim().to_owned(), decibels(db)?))
        };
        match text {
            _ if text.eq_ignore_ascii_case("auto") => Ok(Self::Automatic),
            _ if text.contains('=') => {
                text.split(',').map(stage).collect::<Result<_>>().map(Self::Stages)
            }
            _ => decibels(text).map(Self::Overall),
        }
    }
}

/// Only a recording, or a profile's file, is in a folder.
fn endpoint() -> Rule<PathBuf> {
    Rule::path("ENDPOINT", |text: &OsStr, base: &Path| match Endpoint::parse(text.as_ref()) {
        Endpoint::Radio(name) => match name.strip_prefix("radio:") {
            Some(profile) if profile.to_lowercase().contains(".toml") => {
                format!("radio:{}", base.join(profile).display()).into()
            }
            _ => text.into(),
        },
        Endpoint::Pipe | Endpoint::Card(_) => text.into(),
        _ => base.join(text),
    })
}

fn channel_list(text: &str) -> Result<Vec<usize>> {
    let channels: Option<Vec<usize>> =
        text.split(',').map(|number| number.trim().parse().ok()).collect();
    let distinct = |channels: &Vec<usize>| {
        channels.len() <= 64
            && (1..channels.len()).all(|at| !channels[..at].contains(&channels[at]))
    };
    channels
        .filter(distinct)
        .with_context(|| format!("{text:?} is not a list of channels such as 0,1"))
}

impl RadioOptions {
    /// For an endpoint that is no radio.
    pub(crate) fn warn_of_unused(&self) {
        let keys = ["gain", "antenna", "bandwidth", "ppm"];
        self.origins.warn_if_given(&keys, "has no effect without a radio");
    }
}

impl SourceOptions {
    /// Settings beat what a recording says. `name` is what it is called in a message.
    pub(crate) fn signal_of(&self, facts: &Facts, is_sound: bool, name: &str) -> Result<Signal> {
        let usual =
            self.reading.assumed_rate.filter(|_| !is_sound).or(is_sound.then_some(SOUND_RATE));
        let sample_rate =
            self.radio.sample_rate.or(facts.sample_rate).or(usual).with_context(|| {
                format!("{name} has no sample rate; pass --sample-rate, e.g. 2.048M")
            })?;
        let mut stated = self.signal.clone();
        let from_centre =
            stated.on_the_air().frequency_hz.zip(facts.centre_hz).map(|(own, centre)| own - centre);
        let offset_hz = &mut stated.placement.offset_hz;
        *offset_hz = offset_hz.or(from_centre.filter(|_| !is_sound));
        let is_stated = offset_hz.or(stated.symbol_rate).or(facts.symbol_rate).is_some()
            || stated.preset.is_some();
        if stated.preset.is_none() {
            *offset_hz =
                offset_hz.or(facts.offset_hz.filter(|_| !is_sound || facts.symbol_rate.is_some()));
            stated.symbol_rate = stated.symbol_rate.or(facts.symbol_rate);
        }
        // What nothing says of sound is as under `ssb`.
        let is_open = stated.symbol_rate.is_none() || offset_hz.is_none();
        stated.preset = stated.preset.or((is_sound && is_open).then_some(SSB));
        let signal = stated.at_rate(sample_rate);
        Ok(Signal {
            centre_hz: signal.centre_hz.or(facts.centre_hz),
            symbol_rate_is_known: signal.symbol_rate_is_known && is_stated,
            is_sound,
            preset: signal
                .preset
                .or(Preset::matching(signal.symbol_rate, signal.offset_hz).filter(|_| is_sound)),
            ..signal
        })
    }
}
