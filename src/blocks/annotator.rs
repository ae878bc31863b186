//! The block that marks the frames received in their recording's metadata.

use super::{Context, Shared, items::Found};
use crate::endpoint::{Annotator, Endpoint, FormatOptions, Note, Reader};
use crate::graph::{Block, Build, Nothing, Output};
use crate::modem::Decoded;
use crate::settings::{Group, path, settings};
use anyhow::{Context as _, Result};
use std::path::PathBuf;

settings! {
    pub(super) struct AnnotatorOptions {
        /// The one that is being received
        recording: PathBuf = path("PATH"),
        samples: FormatOptions = Group,
    }
}

pub(super) struct AnnotatorBlock(Annotator);

impl Build<Shared> for AnnotatorBlock {
    type Options = AnnotatorOptions;

    fn build(options: AnnotatorOptions, _: &Context) -> Result<Self> {
        let (path, format) = (options.recording, options.samples.format);
        let endpoint = Endpoint::parse(&path);
        let annotator = Annotator::new(&endpoint, || Reader::open(&endpoint, format, None, 1));
        annotator.map(Self).with_context(|| format!("cannot annotate {}", path.display()))
    }
}

impl Block for AnnotatorBlock {
    type In = Found;
    type Out = Nothing;

    fn work(
        &mut self,
        Found { frame, signal, .. }: Self::In,
        _: &mut Output<Nothing>,
    ) -> Result<()> {
        // An interleaved codeword may be decoded though its own frame is not in the recording.
        let is_there = |frame: &Decoded| !frame.sync.cut || frame.header.block.frames == 1;
        let Some(frame) = frame.filter(is_there) else { return Ok(()) };
        let (header, sync, measures) =
            (&frame.header, &frame.sync, frame.measures(signal.symbol_rate));
        // SigMF counts only the samples that are in the file.
        let sample = |symbols: usize| {
            ((sync.start + symbols as f64 / (1.0 + 1e-6 * sync.clock_ppm) - 0.5)
                * signal.samples_per_symbol())
            .round() as u64
        };
        let offset = (signal.offset_hz + sync.cfo_per_symbol * signal.symbol_rate)
            * if sync.mirrored { -1.0 } else { 1.0 };
        let state = if frame.is_intact() { "ok" } else { "damaged" };
        self.0.add(
            &signal,
            Note {
                samples: sample(0)..sample(header.air_symbols()),
                band_hz: [-0.5, 0.5]
                    .map(|edge| signal.centre_hz.unwrap_or(0.0) + offset + edge * signal.width()),
                label: format!("marola {state}"),
                comment: format!(
                    "{}, frame {}, Es/N0 {:.1} dB",
                    header.mode.name,
                    header.tag.sequence,
                    measures.esn0_db().unwrap_or(f64::NAN)
                ),
            },
        );
        Ok(())
    }

    fn finish(&mut self, _: &mut Output<Nothing>) -> Result<()> {
        self.0.finish()
    }
}
