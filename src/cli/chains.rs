//! The transmitter and the receiver, as the commands add them to their flowgraphs.

use super::flags::{ModeFlag, Settings, SignalFlags, SourceFlags, setting};
use crate::graph::Flowgraph;
use crate::scheme::{Mode, modes::DEFAULT_MODE};
use anyhow::{Context, Result};
use std::path::Path;

/// Returns the name of the block that gives the samples.
pub(super) fn transmitter(
    graph: &mut Flowgraph,
    input: &Path,
    source: &SourceFlags,
    mode: &ModeFlag,
    signal: &SignalFlags,
) -> Result<&'static str> {
    let mode = Mode::named(mode.mode.as_deref().unwrap_or(DEFAULT_MODE)).context("--mode")?;
    let packets =
        vec![setting("input", input), setting("packet_bytes", mode.frame_bytes.to_string())];
    graph.add(None, "source", "source_encoder", [packets, source.settings()].concat());
    graph.add(Some("source"), "encoder", "channel_encoder", vec![setting("mode", mode.name)]);
    graph.add(Some("encoder"), "mapper", "mapper", Vec::new());
    graph.add(Some("mapper"), "shaper", "pulse_shaper", signal.settings());
    Ok("shaper")
}

pub(super) fn receiver(graph: &mut Flowgraph, after: &str, saving: Settings) {
    graph.add(Some(after), "front_end", "front_end", Vec::new());
    graph.add(Some("front_end"), "synchroniser", "synchroniser", Vec::new());
    graph.add(Some("synchroniser"), "estimator", "channel_estimator", Vec::new());
    graph.add(Some("estimator"), "decoder", "iterative_decoder", Vec::new());
    graph.add(Some("decoder"), "sink", "source_decoder", saving);
}
