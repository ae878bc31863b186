//! The transmitter and the receiver, as the commands add them to their flowgraphs.

use crate::endpoint::{Endpoint, SinkOptions};
use crate::graph::Flowgraph;
use crate::link::FramingOptions;
use crate::media::inbox::{DEFAULT_FOLDER, SavingOptions};
use crate::modem::frame::header::MAX_PAYLOAD_BYTES;
use crate::modem::{ReceiverOptions, Tag, signal::WaveformOptions};
use crate::settings::{Flags, Given, settings, whole};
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

/// A type of block, and its settings.
pub(super) type End = (&'static str, Given);

/// The endpoint that a required setting names.
pub(super) fn endpoint(given: &Given, key: &str) -> Endpoint {
    Endpoint::parse(Path::new(&given.text(key).unwrap_or_default()))
}

/// Starts a graph that makes samples from the packets of `source`. Its last block is `shaper`.
pub(super) fn transmitter(
    (source, packets): End,
    framing: &Flags<Framing>,
    shaper: Given,
) -> Result<Flowgraph> {
    let (FramingOptions { frames, .. }, size) = framing.read()?;
    let (mut graph, mut encoder) = (Flowgraph::default(), framing.given());
    frames.check_together()?;
    let bytes = size.frame_bytes.unwrap_or_else(|| frames.frame_bytes());
    frames.header(bytes, Tag::default(), 1).with_context(|| size.origins.name("frame_bytes"))?;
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
    /// A radio chooses its own rate and offset, so it takes those flags from the shaper.
    pub(super) fn flowgraph(&self, source: End) -> Result<Flowgraph> {
        const PLACING: &[&str] = &["sample_rate", "offset", "freq"];
        let (mut shaper, mut sink) = (self.waveform.given(), self.sink.given());
        if endpoint(&sink, "to").is_radio() {
            shaper.take(PLACING);
            shaper = shaper.with("sample_rate", "auto");
        } else {
            sink.take(PLACING);
        }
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

/// Adds a branch for `--record`.
pub(super) fn record(graph: &mut Flowgraph, after: &str, path: &Path, format: Given) -> Result<()> {
    anyhow::ensure!(!Endpoint::parse(path).is_radio(), "--record takes a recording, not a radio");
    graph.add(Some(after), "record", "sample_sink", Given::flag("to", path).and(&format));
    Ok(())
}
