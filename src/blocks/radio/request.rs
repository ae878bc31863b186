//! From a block's settings to an open radio and what to ask of it.

use super::resolve;
use crate::blocks::signal;
use crate::endpoint::radio::{Direction, Gain, Radio, Request};
use crate::formats::text::quantity;
use crate::graph::{Context, Parameters};
use anyhow::{Context as _, Result};

/// The request's `signal_width` is left for the caller to fill in.
pub(super) fn open(
    endpoint: &str,
    direction: Direction,
    parameters: &Parameters,
    context: &Context,
) -> Result<(Radio, Request)> {
    let (arguments, profile) =
        resolve(endpoint, if direction == Direction::Rx { "rx" } else { "tx" })?;
    let parameters = parameters.over(&profile);
    let frequency = parameters.optional_number("freq", "Hz", 0.0..=1e12)?;
    let rate = parameters.optional_number("sample_rate", "Hz", 1.0..=1e10)?;
    let request = Request {
        channels: parameters.optional("channels", signal::channel_list)?.unwrap_or(vec![0]),
        frequency: frequency.with_context(|| {
            format!("{endpoint} needs the signal's frequency; pass --freq, e.g. 433.92M")
        })?,
        offset: parameters.optional_number("offset", "Hz", -1e10..=1e10)?,
        signal_width: 0.0,
        sample_rate: rate.filter(|_| parameters.is_given("sample_rate")),
        preferred_rate: rate,
        gain: parameters.optional("gain", read_gain)?,
        antenna: parameters.optional("antenna", |text| Ok(text.replace('\0', "")))?,
        bandwidth: parameters.optional_number("bandwidth", "Hz", 1.0..=1e10)?,
        ppm: parameters.number("ppm", "ppm", -1e3..=1e3)?,
    };
    let name = endpoint.split(',').next().unwrap_or(endpoint).to_owned();
    Ok((context.stop().race(move || Radio::open(name, &arguments, direction))?, request))
}

fn read_gain(text: &str) -> Result<Gain> {
    let decibels = |text| quantity(text, "dB", -1e3..=1e3);
    let stage = |entry| {
        let (name, db) =
            str::split_once(entry, '=').with_context(|| format!("{entry:?} is not NAME=DB"))?;
        Ok((name.trim().to_owned(), decibels(db)?))
    };
    match text {
        _ if text.eq_ignore_ascii_case("auto") => Ok(Gain::Automatic),
        _ if text.contains('=') => {
            text.split(',').map(stage).collect::<Result<_>>().map(Gain::Stages)
        }
        _ => decibels(text).map(Gain::Overall),
    }
}
