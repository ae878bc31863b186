//! Speech as mono samples between -1 and 1, read from many formats and written as WAV.

mod compressed;
#[cfg(any(test, feature = "audio"))]
pub(crate) mod jitter;
mod read;
mod stream;
mod talk;

pub(crate) use read::{Sound, mp3_frame_bytes, read, recognises};
pub(crate) use stream::{Mixer, Stream};
pub(crate) use talk::{
    ABSENCE_SECONDS, LIVE_RATE, PATIENCE_SECONDS, Talk, TalkState, missed_before,
};

use anyhow::Result;
use hound::{SampleFormat, WavSpec};
use std::io::{Seek, Write};

/// Keeps what a receiver writes bounded, whatever a packet claims.
pub(crate) const MAX_SECONDS: usize = 3600;

/// Appends the speech that has come, waiting a little for some. False at the end.
pub(crate) type SpeechSource = Box<dyn FnMut(&mut Vec<f32>) -> Result<bool> + Send>;

pub(crate) fn to_pcm(sample: f32) -> i16 {
    (sample * 32_768.0).round() as i16
}

fn spec(rate: usize) -> WavSpec {
    WavSpec {
        channels: 1,
        sample_rate: rate as u32,
        bits_per_sample: 16,
        sample_format: SampleFormat::Int,
    }
}

/// The start of a WAV stream of unknown length.
pub(crate) fn endless_wav_header(rate: usize) -> Vec<u8> {
    spec(rate).into_header_for_infinite_file()
}

pub(crate) struct WavWriter<W: Write + Seek>(hound::WavWriter<W>);

impl<W: Write + Seek> WavWriter<W> {
    pub(crate) fn new(sink: W, rate: usize) -> Result<Self> {
        Ok(Self(hound::WavWriter::new(sink, spec(rate))?))
    }

    pub(crate) fn write(&mut self, speech: impl IntoIterator<Item = f32>) -> Result<()> {
        Ok(speech.into_iter().try_for_each(|sample| self.0.write_sample(to_pcm(sample)))?)
    }

    pub(crate) fn seconds(&self) -> f64 {
        f64::from(self.0.duration()) / f64::from(self.0.spec().sample_rate)
    }

    pub(crate) fn finish(self) -> Result<()> {
        Ok(self.0.finalize()?)
    }
}
