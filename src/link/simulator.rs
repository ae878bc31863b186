//! The channel simulator as it is set for marola's own signal.

use crate::channel::{Array, ChannelOptions, Fading, Propagation, measured_samples};
use crate::modem::transmit::{AMPLITUDE, Shaper};
use crate::modem::{Signal, frame::layout::random_qpsk};
use crate::scheme::{Mode, modes::DEFAULT_MODE};
use crate::settings::{Group, settings};
use anyhow::{Result, ensure};

/// A calibrated simulator's delay comes out in one call, so it may be up to this many samples.
const LONGEST_DELAY: f64 = (1 << 26) as f64;

settings! {
    /// The channel, and the mode that its Eb/N0 is for.
    pub(crate) struct SimulatorOptions "Channel" {
        channel: ChannelOptions = Group,
        /// The mode that Eb/N0 refers to
        mode: Mode = Mode::rule().or(DEFAULT_MODE),
    }
}

impl SimulatorOptions {
    /// The channel, with any Eb/N0 turned into Es/N0.
    pub(crate) fn in_esn0(self) -> Result<ChannelOptions> {
        let channel = self.channel.for_rate(self.mode.properties.bits_per_symbol)?;
        if let Some((db, _)) = channel.esn0_db.zip(channel.ebn0_db)
            && !self.origins.is_given("mode")
        {
            tracing::info!(
                "that Eb/N0 is Es/N0 {db:.2} dB in {DEFAULT_MODE}; for another mode, pass --mode"
            );
        }
        Ok(channel)
    }

    pub(crate) fn seed(&self) -> u64 {
        self.channel.seed
    }

    /// Calibrated ones to another station and back. The two fade apart, and have opposite offsets.
    pub(crate) fn both_ways(self, signal: &Signal) -> Result<[Array; 2]> {
        ensure!(
            self.channel.ebn0_db.is_none(),
            self.channel.origins.refuse("ebn0", "a two-way link has no one rate; give --snr")
        );
        let there = self.in_esn0()?;
        let mut back = there.clone();
        back.seed = !there.seed;
        let Propagation { cfo_hz, clock_ppm, .. } = &mut back.propagation;
        (*cfo_hz, *clock_ppm) = (-*cfo_hz, -*clock_ppm / (1.0 + 1e-6 * *clock_ppm));
        Ok([calibrated(&there, signal)?, calibrated(&back, signal)?])
    }

    /// A simulator between two single antennas whose noise is set, without a look at the samples,
    /// for the level and the spectrum that marola sends.
    pub(crate) fn calibrated(self, signal: &Signal) -> Result<Array> {
        calibrated(&self.in_esn0()?, signal)
    }
}

fn calibrated(channel: &ChannelOptions, signal: &Signal) -> Result<Array> {
    let per_symbol = signal.samples_per_symbol();
    let settings = channel.at(signal.symbol_rate, signal.sample_rate, signal.offset_hz)?;
    ensure!(
        channel.rx_antennas == 1,
        channel.origins.refuse("rx_antennas", "two need a one-way loopback or a flowgraph")
    );
    ensure!(
        settings.fading != Fading::EachFrame,
        "block fading needs block_symbols (--block-symbols) here"
    );
    let longest = LONGEST_DELAY / per_symbol;
    ensure!(settings.delay_symbols <= longest, "delay: it may be up to {longest:.0} symbols here");
    let mut example = Vec::new();
    if settings.needs_an_example() {
        let symbols = random_qpsk(1, measured_samples(per_symbol) / per_symbol as usize);
        Shaper::of(signal).process(&symbols, &mut example);
    }
    let sent_power = channel.signal_power().unwrap_or(AMPLITUDE * AMPLITUDE);
    Ok(Array::new(&settings, sent_power, &example, [1, 1]))
}
