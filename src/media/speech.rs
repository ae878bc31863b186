//! Speech as mono samples between -1 and 1, read from and written to WAV.

use crate::dsp::{C32, resampler::Resampler};
use anyhow::{Result, ensure};
use hound::{SampleFormat, WavReader, WavSpec, WavWriter};
use std::io::{Read, Seek, Write};

/// Keeps what a receiver writes bounded, whatever a packet claims.
pub(crate) const MAX_SECONDS: usize = 3600;

/// Whether a file that starts with these bytes is in a format that [`read`] knows.
pub(crate) fn recognises(start: &[u8]) -> bool {
    start.starts_with(b"RIFF") && start.get(8..12) == Some(b"WAVE")
}

/// Mixes the channels down, and converts to `rate` samples a second.
pub(crate) fn read(source: impl Read, rate: usize) -> Result<Vec<f32>> {
    let mut reader = WavReader::new(source)?;
    let spec = reader.spec();
    ensure!(
        (1000..=768_000).contains(&spec.sample_rate),
        "its sample rate is {} Hz",
        spec.sample_rate
    );
    ensure!(reader.duration() > 0, "it holds no samples");
    ensure!(
        reader.duration() as usize <= MAX_SECONDS * spec.sample_rate as usize,
        "it is longer than {MAX_SECONDS} s"
    );
    let full_scale = 2f32.powi(i32::from(spec.bits_per_sample) - 1);
    let values: Box<dyn Iterator<Item = hound::Result<f32>>> = match spec.sample_format {
        SampleFormat::Float => Box::new(reader.samples()),
        SampleFormat::Int => {
            Box::new(reader.samples().map(|value| value.map(|v: i32| v as f32 / full_scale)))
        }
    };
    let mut resampler = Resampler::converter(f64::from(spec.sample_rate) / rate as f64, 0.0, 32.0);
    let (mut mono, mut converted, mut speech) = (Vec::new(), Vec::new(), Vec::new());
    let (channels, mut sum) = (usize::from(spec.channels), 0.0);
    for (index, value) in values.enumerate() {
        sum += Some(value?).filter(|value| value.is_finite()).unwrap_or(0.0).clamp(-8.0, 8.0);
        if (index + 1) % channels == 0 {
            mono.push(C32::from(std::mem::take(&mut sum) / channels as f32));
        }
        if mono.len() == 4096 {
            resampler.process(&std::mem::take(&mut mono), &mut converted);
            speech.extend(converted.drain(..).map(|sample| sample.re));
        }
    }
    resampler.process(&mono, &mut converted);
    resampler.finish(&mut converted);
    speech.extend(converted.iter().map(|sample| sample.re));
    Ok(speech)
}

pub(crate) fn write_wav(
    samples: impl Iterator<Item = f32>,
    rate: usize,
    sink: impl Write + Seek,
) -> Result<()> {
    let spec = WavSpec {
        channels: 1,
        sample_rate: rate as u32,
        bits_per_sample: 16,
        sample_format: SampleFormat::Int,
    };
    let mut writer = WavWriter::new(sink, spec)?;
    for sample in samples {
        writer.write_sample((sample * 32_768.0).round() as i16)?;
    }
    Ok(writer.finalize()?)
}
