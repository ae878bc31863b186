//! Those who hear speech as it arrives: a pipe, and a loudspeaker.

use crate::graph::Context;
use crate::media::opus::RATE;
use crate::media::speech::{Mixer, endless_wav_header, to_pcm};
use anyhow::{Context as _, Result};
use std::io::{ErrorKind, Write};

pub(in crate::blocks) trait Ear: Send {
    /// `speech` is at the rate of live speech. `live` says that it is being spoken now.
    fn hear(&mut self, speech: &[f32], live: bool) -> Result<()>;

    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}

/// One endless WAV on standard output.
pub(super) struct Piped {
    bytes: Vec<u8>,
    context: Context,
}

impl Piped {
    pub(super) fn new(context: &Context) -> Self {
        Self { bytes: endless_wav_header(RATE), context: context.clone() }
    }
}

impl Ear for Piped {
    fn hear(&mut self, speech: &[f32], _live: bool) -> Result<()> {
        self.bytes.extend(speech.iter().flat_map(|&sample| to_pcm(sample).to_le_bytes()));
        let mut pipe = std::io::stdout();
        let written =
            self.context.outside(None, |_| pipe.write_all(&self.bytes).and_then(|()| pipe.flush()));
        self.bytes.clear();
        match written {
            Err(error) if error.kind() == ErrorKind::BrokenPipe => self.context.stop().request(),
            other => other.context("cannot write standard output")?,
        }
        Ok(())
    }
}

#[derive(Default)]
pub(super) struct Listeners(pub(super) Vec<Box<dyn Ear>>);

impl Listeners {
    pub(super) fn hear(&mut self, speech: &[f32], live: bool) -> Result<()> {
        self.0.iter_mut().try_for_each(|ear| ear.hear(speech, live))
    }

    /// Speech that arrived whole, at any rate.
    pub(super) fn hear_all(
        &mut self,
        mut samples: impl Iterator<Item = f32>,
        rate: usize,
    ) -> Result<()> {
        let mut mixer = Mixer::to(RATE);
        loop {
            let (piece, mut speech): (Vec<f32>, _) =
                (samples.by_ref().take(rate).collect(), Vec::new());
            mixer.add(&piece, 1, rate as u32, &mut speech)?;
            if piece.len() < rate {
                mixer.finish(&mut speech);
                return self.hear(&speech, false);
            }
            self.hear(&speech, false)?;
        }
    }

    pub(super) fn finish(&mut self) -> Result<()> {
        self.0.iter_mut().try_for_each(|ear| ear.finish())
    }
}
