//! Radios as sources and sinks of samples: their settings and profiles.

#[cfg(feature = "radio")]
mod request;
#[cfg(feature = "radio")]
mod retuner;
#[cfg(feature = "radio")]
mod sink;
#[cfg(feature = "radio")]
mod source;

#[cfg(feature = "radio")]
pub(super) use {sink::sink, source::source};
#[cfg(not(feature = "radio"))]
pub(super) use {unavailable as sink, unavailable as source};

use crate::graph::{Document, Parameter, Parameters, Settings, suggest};
use anyhow::{Context, Result};
use std::path::Path;

pub(super) const GAIN: Parameter = Parameter::new(
    "gain",
    "For a radio: dB, or NAME=DB,... or auto; by default the lowest to transmit, and the middle to receive",
);
pub(super) const ANTENNA: Parameter =
    Parameter::new("antenna", "For a radio: the port, as `marola devices` names it");
pub(super) const BANDWIDTH: Parameter = Parameter::new(
    "bandwidth",
    "For a radio: its analogue filter, in Hz; by default the sample rate",
);
pub(super) const PPM: Parameter =
    Parameter::new("ppm", "For a radio: how fast its crystal runs, in parts per million").or("0");

macro_rules! profiles {
    ($($name:literal)*) => { [$(($name, include_str!(concat!("../../../hardware/", $name, ".toml")))),*] };
}

pub(crate) static PROFILES: [(&str, &str); 7] =
    profiles!("bladerf" "hackrf" "lime" "pluto" "rtlsdr" "usrp" "virtual");

/// Other names for profiles: those of their drivers.
const ALIASES: [(&str, &str); 4] =
    [("plutosdr", "pluto"), ("uhd", "usrp"), ("rtl-sdr", "rtlsdr"), ("limesdr", "lime")];

/// SoapySDR's arguments for an endpoint, and the settings that its profile has under `section`.
fn resolve(endpoint: &str, section: &str) -> Result<(String, Settings)> {
    anyhow::ensure!(!endpoint.contains('\0'), "a radio's name cannot hold a NUL");
    let Some(named) = endpoint.strip_prefix("radio:") else {
        return Ok((endpoint.trim_start_matches("soapy:").to_owned(), Vec::new()));
    };
    let (name, more) =
        named.split_once(',').filter(|(_, more)| more.contains('=')).unwrap_or((named, ""));
    let lower = name.to_lowercase();
    let key =
        ALIASES.iter().find(|(alias, _)| *alias == lower).map_or(lower.as_str(), |(_, key)| key);
    let text = match PROFILES.iter().find(|(known, _)| *known == key) {
        Some((_, text)) => text.to_string(),
        None if lower.ends_with(".toml") || Path::new(name).is_file() => {
            Document::load(Path::new(name))?
        }
        None => anyhow::bail!(
            "there is no radio profile {name:?}; {}",
            suggest(name, PROFILES.iter().map(|profile| profile.0))
        ),
    };
    let document =
        Document::parse(&text, Path::new(name), "radio profile", &["device", "rx", "tx"])?;
    // No frequency: a profile must never be enough to transmit.
    let keys = ["sample_rate", "offset", "gain", "antenna", "bandwidth", "ppm", "channels"];
    let [rx, tx] = ["rx", "tx"].map(|section| document.section(section, &keys));
    let (rx, tx) = (rx?, tx?);
    let device = document.text("device").ok().filter(|device| !device.contains('\0'));
    let device = device
        .with_context(|| format!("{name} needs a line such as device = \"driver=hackrf\""))?;
    Ok((format!("{device},{more}"), if section == "rx" { rx } else { tx }))
}

/// Warns of settings that only a radio has.
pub(super) fn warn_if_set(parameters: &Parameters) {
    for key in
        ["gain", "antenna", "bandwidth", "ppm"].into_iter().filter(|key| parameters.is_given(key))
    {
        tracing::warn!("{}", parameters.refuse(key, "has no effect without a radio"));
    }
}

/// A faulty profile is still reported as such, so that it can be checked on any build.
#[cfg(not(feature = "radio"))]
pub(super) fn unavailable<T>(
    endpoint: &str,
    parameters: &Parameters,
    _: &crate::graph::Context,
) -> Result<T> {
    parameters.over(&resolve(endpoint, "rx")?.1).number("ppm", "ppm", -1e3..=1e3)?;
    anyhow::bail!("{endpoint}: {}", crate::endpoint::NO_RADIO)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_built_in_profile_is_sound_and_none_raises_the_transmit_gain() {
        for (name, _) in PROFILES {
            let (arguments, settings) = resolve(&format!("radio:{name},serial=7"), "tx").unwrap();
            assert!(arguments.starts_with("driver=") && arguments.ends_with(",serial=7"));
            assert!(settings.iter().all(|(key, _)| key != "gain"), "{name}");
        }
    }
}
