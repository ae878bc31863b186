//! Reads sound in the usual formats, known by their content.

use super::{MAX_SECONDS, Mixer, Stream};
use crate::formats::wav;
use anyhow::{Context, Result, anyhow, ensure};
use opus_rs::OpusDecoder;
use std::fs::File;
use std::io::{Read, Seek};
use symphonia::core::codecs::audio::{AudioDecoder, well_known::CODEC_ID_OPUS};
use symphonia::core::errors::Error;
use symphonia::core::formats::{FormatReader, TrackType, probe::Hint};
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
pub(crate) fn mp3_frame_bytes(start: &[u8]) -> Option<usize> {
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
    let speech =
        if wav::recognises(&start) { read_wav(file, rate)? } else { read_compressed(file, rate)? };
    ensure!(!speech.is_empty(), "it holds no samples");
    Ok(speech)
}

fn read_wav(mut file: File, rate: usize) -> Result<Vec<f32>> {
    let header = wav::Header::read(&mut file)?;
    let (length, cut_short) = header.settle_length(&mut file)?;
    ensure!(!cut_short, "it is truncated");
    let sample_bytes = (header.encoding.bytes() * header.channels) as u64;
    ensure!(
        length / sample_bytes < MAX_SECONDS as u64 * u64::from(header.rate),
        "it is {MAX_SECONDS} s long or more"
    );
    Stream::described(file.take(length), &header, rate).read_all()
}

fn read_compressed(file: File, rate: usize) -> Result<Vec<f32>> {
    let stream = MediaSourceStream::new(Box::new(file), Default::default());
    let reader = symphonia::default::get_probe().probe(
        &Hint::new(),
        stream,
        Default::default(),
        Default::default(),
    );
    let mut reader =
        reader.ok().context("it is not sound in WAV, FLAC, MP3, Ogg Vorbis or Ogg Opus")?;
    let track = reader.default_track(TrackType::Audio).context("it has no sound track")?;
    let (id, declared) = (track.id, track.num_frames);
    let parameters = track
        .codec_params
        .as_ref()
        .and_then(|parameters| parameters.audio())
        .context("it has no sound track")?;
    let (mut mixer, mut speech) = (Mixer::to(rate), Vec::new());
    let add = |values: &[f32], channels: usize, own_rate: u32| {
        mixer.add(values, channels, own_rate, &mut speech)?;
        ensure!(speech.len() + 64 <= MAX_SECONDS * rate, "it is {MAX_SECONDS} s long or more");
        Ok(())
    };
    let skipped = if parameters.codec == CODEC_ID_OPUS {
        let head = parameters.extra_data.as_deref().unwrap_or_default().to_vec();
        decode_opus(&mut *reader, id, &head, add)?
    } else {
        let decoder =
            symphonia::default::get_codecs().make_audio_decoder(parameters, &Default::default())?;
        let exact = declared.filter(|_| reader.format_info().short_name == "flac");
        decode(&mut *reader, id, decoder, exact, add)?
    };
    if skipped > 0 {
        tracing::warn!("{skipped} damaged packets of the sound were left out");
    }
    mixer.finish(&mut speech);
    Ok(speech)
}

/// Hands `add` the values, channels and rate of each packet. Returns how many were damaged.
fn decode(
    reader: &mut dyn FormatReader,
    track: u32,
    mut decoder: Box<dyn AudioDecoder>,
    least_frames: Option<u64>,
    mut add: impl FnMut(&[f32], usize, u32) -> Result<()>,
) -> Result<usize> {
    let (mut values, mut frames, mut skipped) = (Vec::new(), 0, 0);
    while let Some(packet) = reader.next_packet()? {
        match (packet.track_id == track).then(|| decoder.decode(&packet)) {
            Some(Ok(sound)) => {
                values.resize(sound.samples_interleaved(), 0.0f32);
                sound.copy_to_slice_interleaved(&mut values);
                frames += sound.frames() as u64;
                add(&values, sound.spec().channels().count(), sound.spec().rate())?;
            }
            Some(Err(Error::DecodeError(_))) => skipped += 1,
            Some(Err(error)) => return Err(error.into()),
            None => {}
        }
    }
    ensure!(skipped > 0 || frames >= least_frames.unwrap_or(0), "it is truncated");
    Ok(skipped)
}

/// The same for Opus, whose `head` is that of RFC 7845.
fn decode_opus(
    reader: &mut dyn FormatReader,
    track: u32,
    head: &[u8],
    mut add: impl FnMut(&[f32], usize, u32) -> Result<()>,
) -> Result<usize> {
    let head: &[u8; 19] = head.first_chunk().context("its Opus header is cut short")?;
    ensure!(head[18] == 0, "it is Opus with more than two channels; convert it to WAV or FLAC");
    let mut lead = usize::from(u16::from_le_bytes([head[10], head[11]]));
    let gain = 10f32.powf(f32::from(i16::from_le_bytes([head[16], head[17]])) / 5120.0);
    let mut decoder = Box::new(OpusDecoder::new(48_000, 1).map_err(|reason| anyhow!(reason))?);
    let (mut values, mut skipped) = (vec![0.0; 5760], 0);
    while let Some(packet) = reader.next_packet()? {
        match (packet.track_id == track).then(|| decoder.decode(&packet.data, 5760, &mut values)) {
            Some(Ok(count)) => {
                let end = count.saturating_sub(packet.trim_end.get() as usize);
                values.iter_mut().for_each(|value| *value *= gain);
                add(&values[lead.min(end)..end], 1, 48_000)?;
                lead = lead.saturating_sub(count);
            }
            Some(Err(_)) => skipped += 1,
            None => {}
        }
    }
    Ok(skipped)
}
