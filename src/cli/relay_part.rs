//! `marola relay --hub` and `marola relay FILE --side`: one of the three parts, on its own radio.

use super::{chains, flags::BothWays};
use crate::endpoint::Endpoint;
use crate::graph::Flowgraph;
use crate::modem::signal::SignalOptions;
use crate::settings::{Given, Options};
use anyhow::{Result, bail, ensure};
use std::ffi::OsString;
use std::path::Path;

/// The hub's filters need so many symbols, and its radio and its decoder so long, before it can answer.
/// At a higher rate that would cost more than a tenth of each round.
const TURNAROUND_SYMBOLS: f64 = 400.0;
const LATENCY_SECONDS: f64 = 0.032;
const SYMBOL_RATE: &str = "20k";

#[derive(clap::Args)]
#[group(id = "part")]
#[command(next_help_heading = "On radios")]
pub(super) struct Args {
    /// Be the relay, until stopped
    #[arg(long, requires = "radio", conflicts_with_all = ["side", "a"])]
    hub: bool,
    /// Be this one of its two stations
    #[arg(long, value_name = "a|b", requires = "radio")]
    side: Option<OsString>,
    /// radio:PROFILE or soapy:ARGUMENTS. It must be able to transmit at a stated time
    #[arg(long, value_name = "ENDPOINT")]
    radio: Option<OsString>,
    /// For the hub: how long it has from the end of an uplink to its answer [default: 0.032 and 400 symbols]
    #[arg(long, value_name = "SECONDS", requires = "hub", conflicts_with = "side")]
    turnaround: Option<OsString>,
    /// Stop after this many seconds
    #[arg(long, value_name = "SECONDS", requires = "radio")]
    duration: Option<OsString>,
    #[command(flatten)]
    hardware: BothWays,
}

impl Args {
    pub(super) fn refuse_in_the_simulator(&self) -> Result<()> {
        ensure!(
            self.radio.is_none(),
            "on radios each part runs apart; pass --hub, or one file and --side"
        );
        let [source, sink] = self.hardware.share_out();
        match source.iter().chain(sink.iter()).find(|(key, _)| *key != "sample_rate") {
            Some((_, text)) => bail!("{} is for a radio; pass --radio", text.origin),
            None => Ok(()),
        }
    }

    /// Its block `source` gives what it hears.
    pub(super) fn flowgraph(
        &self,
        input: Option<&Path>,
        station: &Given,
        waveform: &Given,
    ) -> Result<Flowgraph> {
        let radio = self.radio.clone().unwrap_or_default();
        ensure!(
            Endpoint::parse(radio.as_ref()).is_radio(),
            "--radio: a relay needs timed transmission, which {} does not have; give radio:PROFILE or soapy:ARGUMENTS",
            radio.display()
        );
        ensure!(waveform.get("preset").is_none(), "--preset: a relay does not fit a voice channel");
        let [source, sink] = self.hardware.share_out().map(|given| given.with("timed", "true"));
        let source = source.and(waveform).or("symbol_rate", SYMBOL_RATE).with("from", &radio);
        let usual = LATENCY_SECONDS
            + TURNAROUND_SYMBOLS / SignalOptions::read(&source)?.at_rate(0.0).symbol_rate;
        let mut graph = chains::reader(
            self.duration.iter().fold(source, |source, text| source.with("duration", text)),
        );
        match self.side.as_ref().zip(input) {
            Some((side, input)) => {
                let mut station = station.clone().with("input", input);
                station.set("name", crate::settings::Text::new(side, "--side"));
                graph.add(Some("source"), "part", "station", station);
            }
            None => {
                let turnaround = self.turnaround.clone().unwrap_or(usual.to_string().into());
                graph.add(
                    Some("source"),
                    "part",
                    "relay",
                    station.clone().take(&["mode"]).with("turnaround", turnaround),
                );
            }
        }
        graph.add(
            Some("part"),
            "sink",
            "sample_sink",
            sink.and(&waveform.clone().take(&["freq"])).with("to", radio),
        );
        Ok(graph)
    }
}
