//! Passes speech on as it arrives: to a pipe, or to a loudspeaker.

use crate::media::speech::LIVE_RATE as RATE;
use crate::media::speech::{Mixer, endless_wav_header, to_pcm};
use crate::threads::Stop;
use anyhow::{Context as _, Result};
use crossbeam_channel::{SendTimeoutError, Sender};
use std::io::{self, ErrorKind, Write};
use std::thread::JoinHandle;
use std::time::Duration;

/// What may wait for a slow reader: a minute of live speech, or most of an hour of any other.
const QUEUE: usize = 3000;
const NAP: Duration = Duration::from_millis(10);

type Writer = JoinHandle<io::Result<()>>;

pub(crate) trait SpeechSink: Send {
    /// `speech` is at the rate of live speech. `live` says that it is being spoken now.
    fn play(&mut self, speech: &[f32], live: bool) -> Result<()>;

    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}

/// One endless WAV on standard output. A thread writes it, so that a player holds nothing up.
pub(crate) struct WavPipe {
    running: Option<(Sender<Vec<u8>>, Writer)>,
    stop: Stop,
}

impl WavPipe {
    pub(crate) fn new(stop: &Stop) -> Self {
        let (sender, queue) = crossbeam_channel::bounded::<Vec<u8>>(QUEUE);
        let write = move || {
            let (mut pipe, mut header) = (io::stdout(), endless_wav_header(RATE));
            queue.iter().try_for_each(|bytes| {
                pipe.write_all(&[std::mem::take(&mut header), bytes].concat())?;
                pipe.flush()
            })
        };
        Self { running: Some((sender, std::thread::spawn(write))), stop: stop.clone() }
    }
}

impl SpeechSink for WavPipe {
    fn play(&mut self, speech: &[f32], _live: bool) -> Result<()> {
        let mut bytes = speech.iter().flat_map(|&sample| to_pcm(sample).to_le_bytes()).collect();
        while let Some((sender, _)) = &self.running {
            match sender.send_timeout(bytes, NAP) {
                Err(SendTimeoutError::Timeout(back)) if !self.stop.is_requested() => bytes = back,
                Err(SendTimeoutError::Disconnected(_)) => return self.finish(),
                _ => break,
            }
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        let Some((sender, writer)) = self.running.take() else { return Ok(()) };
        drop(sender);
        let mut naps_after_stop = 0;
        while !writer.is_finished() && naps_after_stop < 20 {
            std::thread::sleep(NAP);
            naps_after_stop += u32::from(self.stop.is_requested());
        }
        match writer.is_finished().then(|| writer.join()) {
            Some(Ok(Err(error))) if error.kind() == ErrorKind::BrokenPipe => self.stop.request(),
            Some(Ok(written)) => written.context("cannot write standard output")?,
            _ => {}
        }
        Ok(())
    }
}

pub(super) struct Playback(pub(super) Vec<Box<dyn SpeechSink>>);

impl Playback {
    pub(super) fn play(&mut self, speech: &[f32], live: bool) -> Result<()> {
        self.0.iter_mut().try_for_each(|sink| sink.play(speech, live))
    }

    /// Speech that arrived whole, at any rate.
    pub(super) fn play_all(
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
                return self.play(&speech, false);
            }
            self.play(&speech, false)?;
        }
    }

    pub(super) fn finish(&mut self) -> Result<()> {
        self.0.iter_mut().try_for_each(|sink| sink.finish())
    }
}
