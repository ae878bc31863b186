//! Reads sound in the usual formats, known by their content.

use super::MAX_SECONDS;
use crate::dsp::{C32, resampler::Resampler};
use crate::formats::wav;
use anyhow::{Context, Result, bail, ensure};
use std::fs::File;
use std::io::{Read, Seek};
use symphonia::core::errors::Error;
use symphonia::core::formats::{TrackType, probe::Hint};
use symphonia::core::io::MediaSourceStream;

/// Whether a file that starts with these bytes, 8 kB if it has them, is sound.
pub(crate) fn recognises(start: &[u8]) -> bool {
    let is_tagged = matches!(start, [b'I', b'D', b'3', 2..=4, 0, ..]);
    // Eleven bits of sync occur by chance, so three MP3 frames in a row are asked for.
    let frames = std::iter::successors(Some(start), |rest| rest.get(mp3_frame_bytes(rest)?..));
    let is_ogg_sound = start.starts_with(b"OggS\0")
        && [&b"\x01vorbis"[..], b"OpusHead", b"\x7fFLAC"]
            .iter()
            .any(|name| start.get(28..).is_some_and(|first| first.starts_with(name)));
    wav::recognises(start)
        || start.starts_with(b"fLaC")
        || is_ogg_sound
        || is_tagged
        || frames.take(4).count() == 4
}

/// The length of the MPEG layer III frame that starts here (ISO 11172-3 and 13818-3).
fn mp3_frame_bytes(start: &[u8]) -> Option<usize> {
    let &[0xff, kind, rates, ..] = start else { return None };
    let (kilobits, scale) = match kind & 0xfe {
        0xfa => ([32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320], 1),
        0xf2 | 0xe2 => (
            [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160],
            if kind < 0xf0 { 2 } else { 1 },
        ),
        _ => return None,
    };
    let rate: &usize = [44_100, 48_000, 32_000].get(usize::from(rates >> 2 & 3))?;
    Some(
        144_000 * scale * kilobits.get(usize::from(rates >> 4).checked_sub(1)?)? / rate
            + usize::from(rates >> 1 & 1),
    )
}

/// Mixes the channels down, and converts to `rate` samples a second.
pub(crate) fn read(mut file: File, rate: usize) -> Result<Vec<f32>> {
    let mut start = Vec::new();
    file.rewind()?;
    file.by_ref().take(64).read_to_end(&mut start)?;
    file.rewind()?;
    let mut mixer = Mixer {
        rate,
        resampler: None,
        mono: Vec::new(),
        converted: Vec::new(),
        speech: Vec::new(),
    };
    if wav::recognises(&start) {
        read_wav(file, &mut mixer)?;
    } else if start.get(28..36) == Some(b"OpusHead") {
        bail!("it is Opus, which marola cannot decode; convert it to WAV or FLAC");
    } else {
        read_compressed(file, &mut mixer)?;
    }
    mixer.resampler.iter_mut().for_each(|(_, resampler)| resampler.finish(&mut mixer.converted));
    mixer.speech.extend(mixer.converted.iter().map(|sample| sample.re));
    ensure!(!mixer.speech.is_empty(), "it holds no samples");
    Ok(mixer.speech)
}

struct Mixer {
    rate: usize,
    /// With the rate that it converts from.
    resampler: Option<(u32, Resampler)>,
    mono: Vec<C32>,
    converted: Vec<C32>,
    speech: Vec<f32>,
}

impl Mixer {
    fn add(&mut self, values: &[f32], channels: usize, rate: u32) -> Result<()> {
        ensure!(
            (1000..=768_000).contains(&rate) && channels > 0,
            "its sample rate is {rate} Hz, and marola reads 1k to 768k"
        );
        let convert =
            || (rate, Resampler::converter(f64::from(rate) / self.rate as f64, 0.0, 32.0));
        let (first_rate, resampler) = self.resampler.get_or_insert_with(convert);
        ensure!(*first_rate == rate, "its sample rate changes part way");
        self.mono.clear();
        self.mono.extend(
            values
                .chunks_exact(channels)
                .map(|all| C32::from((all.iter().sum::<f32>() / channels as f32).clamp(-8.0, 8.0))),
        );
        resampler.process(&self.mono, &mut self.converted);
        self.speech.extend(self.converted.drain(..).map(|sample| sample.re));
        ensure!(
            self.speech.len() + 64 <= MAX_SECONDS * self.rate,
            "it is {MAX_SECONDS} s long or more"
        );
        Ok(())
    }
}

fn read_wav(mut file: File, mixer: &mut Mixer) -> Result<()> {
    let header = wav::Header::read(&mut file)?;
    let (length, cut_short) = header.settle_length(&mut file)?;
    ensure!(!cut_short, "it is truncated");
    let sample_bytes = (header.encoding.bytes() * header.channels) as u64;
    ensure!(
        length / sample_bytes < MAX_SECONDS as u64 * u64::from(header.rate),
        "it is {MAX_SECONDS} s long or more"
    );
    let (mut data, mut bytes, mut values) = (file.take(length), Vec::new(), Vec::new());
    while data.by_ref().take((1u64 << 16).next_multiple_of(sample_bytes)).read_to_end(&mut bytes)?
        > 0
    {
        values.resize(bytes.len() / header.encoding.bytes(), 0.0);
        header.encoding.decode(&mut bytes, &mut values);
        mixer.add(&values, header.channels, header.rate)?;
        bytes.clear();
    }
    Ok(())
}

fn read_compressed(file: File, mixer: &mut Mixer) -> Result<()> {
    let stream = MediaSourceStream::new(Box::new(file), Default::default());
    let reader = symphonia::default::get_probe().probe(
        &Hint::new(),
        stream,
        Default::default(),
        Default::default(),
    );
    let mut reader = reader.ok().context("it is not sound in WAV, FLAC, MP3 or Ogg Vorbis")?;
    let track = reader.default_track(TrackType::Audio).context("it has no sound track")?;
    let (id, declared) = (track.id, track.num_frames);
    let parameters = track
        .codec_params
        .as_ref()
        .and_then(|parameters| parameters.audio())
        .context("it has no sound track")?;
    let is_exact = reader.format_info().short_name == "flac";
    let mut decoder =
        symphonia::default::get_codecs().make_audio_decoder(parameters, &Default::default())?;
    let (mut values, mut frames, mut skipped) = (Vec::new(), 0, 0);
    while let Some(packet) = reader.next_packet()? {
        match (packet.track_id == id).then(|| decoder.decode(&packet)) {
            Some(Ok(sound)) => {
                values.resize(sound.samples_interleaved(), 0.0f32);
                sound.copy_to_slice_interleaved(&mut values);
                frames += sound.frames() as u64;
                mixer.add(&values, sound.spec().channels().count(), sound.spec().rate())?;
            }
            Some(Err(Error::DecodeError(_))) => skipped += 1,
            Some(Err(error)) => return Err(error.into()),
            None => {}
        }
    }
    ensure!(
        !is_exact || skipped > 0 || declared.is_none_or(|declared| frames >= declared),
        "it is truncated"
    );
    if skipped > 0 {
        tracing::warn!("{skipped} damaged packets of the sound were left out");
    }
    Ok(())
}
