//! The settings that say what samples mean, shared by the blocks that make or read them.

use crate::endpoint::{Facts, Signal};
use crate::graph::{Parameter, Parameters};
use crate::modem::ROLL_OFF;
use anyhow::{Context, Result, ensure};

const DEFAULT_SYMBOL_RATE: f64 = 250e3;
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
pub(super) const FORMAT: Parameter =
    Parameter::new("format", "cf32, cs16, cs8 or cu8; by default as the endpoint says, or cf32");

/// Settings beat `facts`. `name` is what the samples are called in a message.
pub(super) fn signal(parameters: &Parameters, facts: &Facts, name: &str) -> Result<Signal> {
    let rate = |key| parameters.optional_number(key, "Hz", 1.0..=1e10);
    let sample_rate = rate("sample_rate")?.or(facts.sample_rate);
    let sample_rate = sample_rate
        .with_context(|| format!("{name} has no sample rate; pass --sample-rate, e.g. 1M"))?;
    let symbol_rate = rate("symbol_rate")?.or(facts.symbol_rate).unwrap_or(DEFAULT_SYMBOL_RATE);
    let frequency = parameters.optional_number("freq", "Hz", 0.0..=1e12)?;
    let offset_hz = parameters
        .optional_number("offset", "Hz", -1e10..=1e10)?
        .or(frequency.zip(facts.centre_hz).map(|(frequency, centre)| frequency - centre))
        .or(facts.offset_hz)
        .unwrap_or(0.0);
    ensure!(
        symbol_rate > 0.0 && (2.0..=MAX_SAMPLES_PER_SYMBOL).contains(&(sample_rate / symbol_rate)),
        "{name}: the sample rate ({sample_rate}) must be 2 to {MAX_SAMPLES_PER_SYMBOL} times the symbol rate \
         ({symbol_rate}); change --sample-rate or --symbol-rate"
    );
    let room = (sample_rate - (1.0 + ROLL_OFF) * symbol_rate) / 2.0;
    ensure!(
        offset_hz.abs() <= room,
        "{name}: at an offset of {offset_hz} Hz the signal leaves the sampled band; keep --offset within {room} Hz"
    );
    let centre_hz = frequency.map(|frequency| frequency - offset_hz).or(facts.centre_hz);
    Ok(Signal { sample_rate, symbol_rate, offset_hz, centre_hz })
}
