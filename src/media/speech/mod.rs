//! Speech as mono samples between -1 and 1, read from many formats and written as WAV.

mod read;

pub(crate) use read::{read, recognises};

use anyhow::Result;
use hound::{SampleFormat, WavSpec, WavWriter};
use std::io::{Seek, Write};

/// Keeps what a receiver writes bounded, whatever a packet claims.
pub(crate) const MAX_SECONDS: usize = 3600;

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
