//! The settings that say what samples mean, shared by the blocks that make or read them.

use crate::endpoint::{Facts, Signal};
use crate::formats::text::short;
use crate::graph::{Parameter, Parameters};
use crate::modem::ROLL_OFF;
use anyhow::{Context, Result, ensure};

const DEFAULT_SYMBOL_RATE: f64 = 250e3;
pub(super) const RATES: std::ops::RangeInclusive<f64> = 1.0..=1e10;
/// Bounds the filters' memory.
const MAX_SAMPLES_PER_SYMBOL: f64 = 20_000.0;

pub(super) const SYMBOL_RATE: Parameter =
    Parameter::new("symbol_rate", "Symbols a second; 250k unless a recording says otherwise");
pub(super) const SAMPLE_RATE: Parameter =
    Parameter::new("sample_rate", "Samples a second, at least twice the symbol rate");
pub(super) const OFFSET: Parameter = Parameter::new(
    "offset",
    "Where the signal lies in the band, in Hz; 0 unless a recording says otherwise",
);
pub(super) const FREQ: Parameter = Parameter::new("freq", "The signal's radio frequency, in Hz");
pub(super) const FORMAT: Parameter = Parameter::new(
    "format",
    "cf32, cs16, cs8, cu8 or a complex SigMF datatype; by default as the endpoint says",
);
pub(super) const CHANNELS: Parameter = Parameter::new(
    "channels",
    "Which channels, from 0, as in 0,1; by default a radio's first and all of a recording's",
);

/// Settings beat `facts`. `name` is what the samples are called in a message.
pub(super) fn signal(parameters: &Parameters, facts: &Facts, name: &str) -> Result<Signal> {
    let sample_rate = parameters.optional_number("sample_rate", "Hz", RATES)?.or(facts.sample_rate);
    let sample_rate = sample_rate
        .with_context(|| format!("{name} has no sample rate; pass --sample-rate, e.g. 2.048M"))?;
    at_rate(parameters, facts, sample_rate)
}

pub(super) fn at_rate(parameters: &Parameters, facts: &Facts, sample_rate: f64) -> Result<Signal> {
    let symbol_rate = parameters.optional_number("symbol_rate", "Hz", RATES)?.or(facts.symbol_rate);
    let frequency = parameters.optional_number("freq", "Hz", 0.0..=1e12)?;
    let offset_hz = parameters
        .optional_number("offset", "Hz", -1e10..=1e10)?
        .or(frequency.zip(facts.centre_hz).map(|(frequency, centre)| frequency - centre))
        .or(facts.offset_hz)
        .unwrap_or(0.0);
    Ok(Signal {
        sample_rate,
        symbol_rate: symbol_rate.unwrap_or(DEFAULT_SYMBOL_RATE),
        symbol_rate_is_known: symbol_rate.is_some(),
        offset_hz,
        centre_hz: frequency.map(|frequency| frequency - offset_hz).or(facts.centre_hz),
        channels: facts.channels.unwrap_or(1),
    })
}

/// The band that the signal takes up, in hertz.
pub(super) fn width(signal: &Signal) -> f64 {
    (1.0 + ROLL_OFF) * signal.symbol_rate
}

/// Refuses samples that could not hold the signal.
pub(crate) fn check(signal: &Signal) -> Result<()> {
    ensure!(
        signal.symbol_rate > 0.0
            && (2.0..=MAX_SAMPLES_PER_SYMBOL).contains(&signal.samples_per_symbol()),
        "the sample rate ({}) must be 2 to {MAX_SAMPLES_PER_SYMBOL} times the symbol rate ({}); change --sample-rate or --symbol-rate, which `marola info` finds in a recording",
        short(signal.sample_rate),
        short(signal.symbol_rate)
    );
    let room = (signal.sample_rate - width(signal)) / 2.0;
    ensure!(
        signal.offset_hz.abs() <= room,
        "{}Hz from the centre, the signal leaves the sampled band; keep --offset, or --freq, within {}Hz of it",
        short(signal.offset_hz),
        short(room)
    );
    Ok(())
}

pub(super) fn channel_list(text: &str) -> Result<Vec<usize>> {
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
