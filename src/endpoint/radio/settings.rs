//! A user's settings for a radio, with its profile beneath them.

use super::profile::{Address, PROFILES, Profile};
use crate::endpoint::RadioOptions;
use crate::modem::signal::Placement;
use crate::settings::{Document, Given, Options as _, Origins, suggest};
use anyhow::{Context, Result};
use std::path::Path;

/// What a profile may hold. No frequency: a profile must never be enough to transmit.
const KEYS: [&str; 7] =
    ["sample_rate", "offset", "gain", "antenna", "bandwidth", "ppm", "channels"];

/// A relay has little time to answer. This spares the host, and a driver's buffer still lasts only milliseconds.
#[cfg(feature = "radio")]
const TIMED_RATE: f64 = 400e3;

/// SoapySDR's arguments for an endpoint, and what its profile has under `section`, `rx` or `tx`,
/// for the settings that the user has not `stated`.
pub(crate) fn from_profile(
    endpoint: &str,
    section: &str,
    stated: &Origins,
) -> Result<(String, (RadioOptions, Placement))> {
    let (arguments, mut given) = resolve(endpoint, section)?;
    given.take(&Vec::from_iter(KEYS.into_iter().filter(|key| stated.is_given(key))));
    Ok((arguments, <(RadioOptions, Placement)>::read(&given)?))
}

#[cfg(feature = "radio")]
impl super::Options {
    pub(crate) fn new(
        endpoint: &str,
        section: &str,
        stated: RadioOptions,
        placement: &Placement,
    ) -> Result<Self> {
        let (arguments, (profile, beneath)) = from_profile(endpoint, section, &stated.origins)?;
        Ok(Self {
            endpoint: endpoint.to_owned(),
            arguments,
            // A profile that names only the first channel does not rule out a two-antenna mode.
            channels: stated.channels.or(profile.channels.filter(|channels| *channels != [0])),
            frequency_hz: placement.frequency_hz.with_context(|| {
                format!("{endpoint} needs the signal's frequency; pass --freq, e.g. 433.92M")
            })?,
            offset_hz: placement.offset_hz.or(beneath.offset_hz),
            sample_rate: stated.sample_rate,
            preferred_rate: stated
                .sample_rate
                .or(stated.is_timed.then_some(TIMED_RATE))
                .or(profile.sample_rate),
            gain: stated.gain.or(profile.gain),
            antenna: stated.antenna.or(profile.antenna),
            bandwidth_hz: stated.bandwidth_hz.or(profile.bandwidth_hz),
            ppm: if profile.origins.is_given("ppm") { profile.ppm } else { stated.ppm },
            is_timed: stated.is_timed,
        })
    }
}

fn resolve(endpoint: &str, section: &str) -> Result<(String, Given)> {
    let Address { profile, arguments } = Address::parse(endpoint)?;
    let Some((name, profile)) = profile else {
        return Ok((arguments.to_owned(), Given::default()));
    };
    let text = match profile {
        Profile::BuiltIn(text) => text.to_owned(),
        Profile::File => Document::load(Path::new(name))?,
        Profile::Unknown => anyhow::bail!(
            "there is no radio profile {name:?}; {}",
            suggest(name, PROFILES.iter().map(|profile| profile.0))
        ),
    };
    let document =
        Document::parse(&text, Path::new(name), "radio profile", &["device", "rx", "tx"])?;
    let [rx, tx] = ["rx", "tx"].map(|section| document.section(section, &KEYS));
    let (rx, tx) = (rx?, tx?);
    let device = document.text("device").ok().filter(|device| !device.contains('\0'));
    let device = device
        .with_context(|| format!("{name} needs a line such as device = \"driver=hackrf\""))?;
    Ok((format!("{device},{arguments}"), if section == "rx" { rx } else { tx }))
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
