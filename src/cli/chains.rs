//! The transmitter and the receiver, as the commands add them to their flowgraphs.

use crate::endpoint::{Endpoint, SinkOptions};
use crate::graph::Flowgraph;
use crate::link::FramingOptions;
use crate::media::inbox::{DEFAULT_FOLDER, SavingOptions};
use crate::modem::frame::header::MAX_PAYLOAD_BYTES;
use crate::modem::preset::SSB;
use crate::modem::signal::{SignalOptions, WaveformOptions};
use crate::modem::{Header, ReceiverOptions, Tag};
use crate::scheme::Mode;
use crate::settings::{Flags, Given, Options, settings, whole};
use anyhow::{Context, Result};
use std::path::Path;

settings! {
    pub(super) struct FrameSize "What is sent" {
        /// The payload of a frame, at most [default: as `marola modes` says, or with sparse pilots
        /// the most that fits]
        frame_bytes: Option<usize> = whole::<usize>(1..=MAX_PAYLOAD_BYTES as u64),
    }
}

pub(super) type Framing = (FramingOptions, FrameSize);

/// Under a preset, a picture's defaults aim at this long on the air.
const PICTURE_SECONDS: f64 = 60.0;

/// A type of block, and its settings.
pub(super) type End = (&'static str, Given);

/// The endpoint that a required setting names.
pub(super) fn endpoint(given: &Given, key: &str) -> Endpoint {
    Endpoint::parse(Path::new(&given.text(key).unwrap_or_default()))
}

/// Gives settings the mode of any preset that the `signal` names, unless they have one.
pub(super) fn under_preset(settings: Given, signal: &Given) -> Result<Given> {
    Ok(match SignalOptions::read(signal)?.preset {
        Some(preset) => settings.or("mode", preset.mode),
        None => settings,
    })
}

/// Shares the flags out between the block that makes samples and their sink.
///
/// A radio chooses its own rate and offset, and is tuned to the signal itself. A sound card's
/// transceiver is tuned by its dial.
pub(super) fn share_out(mut maker: Given, mut sink: Given) -> Result<[Given; 2]> {
    const PLACING: &[&str] = &["sample_rate", "offset", "freq"];
    let signal = SignalOptions::read(&maker)?;
    match endpoint(&sink, "to") {
        Endpoint::Radio(_) => {
            maker.take(PLACING);
            maker = maker.with("sample_rate", "auto");
            if let Some(frequency) = signal.preset.and(signal.on_the_air().frequency_hz) {
                sink = sink.with("freq", frequency.to_string());
            }
            maker = if signal.preset.is_some() { maker.with("offset", "0") } else { maker };
        }
        Endpoint::Card(_) => {
            sink.take(&PLACING[..2]);
            maker = maker.or("preset", SSB.name);
        }
        _ => drop(sink.take(PLACING)),
    }
    Ok([maker, sink])
}

/// Tells a sender of items what a preset's air carries in such frames, so that they are made to fit.
fn fitted(sender: Given, frame: &Header, symbol_rate: f64, is_for_first_release: bool) -> Given {
    let frames_a_second = symbol_rate / frame.block_symbols() as f64;
    let count = (PICTURE_SECONDS * frames_a_second).round().max(1.0);
    let sender = sender.with("picture_bytes", (count as usize * frame.payload_bytes).to_string());
    let bit_rate = (frames_a_second * (8 * frame.payload_bytes) as f64).floor();
    if is_for_first_release { sender } else { sender.with("link_bit_rate", bit_rate.to_string()) }
}

/// Gives a two-way station's pictures and speech the size that they would be broadcast at, under any preset.
pub(super) fn fitted_to_preset(station: Given, signal: &Given) -> Result<Given> {
    let Some(preset) = SignalOptions::read(signal)?.preset else { return Ok(station) };
    let mode = Mode::named(preset.mode)?;
    let frame = Header::new(&mode, mode.frame_bytes, Tag::default())?;
    Ok(fitted(station, &frame, preset.symbol_rate, false))
}

/// Starts a graph that makes samples from the packets of `source`. Its last block is `shaper`.
pub(super) fn transmitter(
    (source, mut packets): End,
    framing: &Flags<Framing>,
    shaper: Given,
) -> Result<Flowgraph> {
    let signal = SignalOptions::read(&shaper)?.at_rate(0.0);
    let (mut graph, mut encoder) = (Flowgraph::default(), under_preset(framing.given(), &shaper)?);
    let (FramingOptions { frames, .. }, size) = Framing::read(&encoder)?;
    frames.check_together()?;
    let bytes = size.frame_bytes.unwrap_or_else(|| frames.frame_bytes());
    let header = frames
        .header(bytes, Tag::default(), 1)
        .with_context(|| size.origins.name("frame_bytes"))?;
    if signal.preset.is_some() && source == "source_encoder" {
        packets = fitted(packets, &header, signal.symbol_rate, frames.air_format == Some(1));
    }
    if frames.air_format == Some(1) && source == "source_encoder" {
        packets = packets.with("picture_format", "1");
    }
    encoder.take(&["frame_bytes"]);
    graph.add(None, "source", source, packets.with("packet_bytes", bytes.to_string()));
    graph.add(Some("source"), "encoder", "channel_encoder", encoder.or("mode", &*frames.mode.name));
    graph.add(Some("encoder"), "mapper", "mapper", Given::default());
    graph.add(Some("mapper"), "shaper", "pulse_shaper", shaper);
    Ok(graph)
}

// All that follows the packets of a transmitter. A doc comment here would become a command's summary.
#[derive(clap::Args)]
pub(super) struct Sender {
    #[command(flatten)]
    framing: Flags<Framing>,
    #[command(flatten)]
    pub(super) sink: Flags<SinkOptions>,
    #[command(flatten)]
    waveform: Flags<WaveformOptions>,
}

impl Sender {
    pub(super) fn flowgraph(&self, source: End) -> Result<Flowgraph> {
        let [shaper, sink] = share_out(self.waveform.given(), self.sink.given())?;
        let mut graph = transmitter(source, &self.framing, shaper)?;
        graph.add(Some("shaper"), "sink", "sample_sink", sink);
        Ok(graph)
    }
}

/// Adds the blocks `decoder` and `sink`. Where the mode is known, a receiver that it lacks is refused.
pub(super) fn receiver(
    graph: &mut Flowgraph,
    after: &str,
    flags: &Flags<ReceiverOptions>,
    (sink, settings): End,
) -> Result<()> {
    flags.read()?.check_algorithm()?;
    graph.add(Some(after), "decoder", "receiver", flags.given());
    graph.add(Some("decoder"), "sink", sink, settings);
    Ok(())
}

/// The folder is named even by default, so that a printed flowgraph saves where the command would.
pub(super) fn inbox(flags: &Flags<SavingOptions>) -> End {
    ("source_decoder", flags.given().or("out", DEFAULT_FOLDER))
}

/// A graph that so far only reads samples, in the block `source`.
pub(super) fn reader(source: Given) -> Flowgraph {
    let mut graph = Flowgraph::default();
    graph.add(None, "source", "sample_source", source);
    graph
}

/// Adds a throttle if one is wanted, and returns the block that then gives the samples.
pub(super) fn pace(graph: &mut Flowgraph, after: &'static str, is_paced: bool) -> &'static str {
    if is_paced {
        graph.add(Some(after), "throttle", "throttle", Given::default());
    }
    if is_paced { "throttle" } else { after }
}

/// Adds a branch for `--record`.
pub(super) fn record(graph: &mut Flowgraph, after: &str, path: &Path, format: Given) -> Result<()> {
    anyhow::ensure!(
        !matches!(Endpoint::parse(path), Endpoint::Radio(_) | Endpoint::Card(_)),
        "--record takes a recording, not a radio or a sound card"
    );
    graph.add(Some(after), "record", "sample_sink", Given::flag("to", path).and(&format));
    Ok(())
}
