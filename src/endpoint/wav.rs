//! WAV files: sound, or pairs of channels that are I and Q.

use super::layout::{Contents, Layout, Stretch};
use super::{Facts, Format, Signal, format::Parts, names, sound::stereo, source::Source};
use crate::dsp::C32;
use crate::formats::pcm::Number;
use crate::formats::wav::{self, Header};
use anyhow::{Result, ensure};
use std::io;
use std::path::Path;

/// marola's own chunk: a version of 1, then the sample rate, symbol rate, offset and centre, all as
/// little-endian doubles, with NaN for what is not known. A further 1 says that the channels are sound.
const OWN_CHUNK: [u8; 4] = *b"mrla";
/// SpectraVue's chunk, which SDR#, HDSDR and SDRuno write too: two dates, then the centre frequency.
const AUXI_CENTRE: usize = 32;
/// A stereo file up to this rate is judged by so much of its start, unless a chunk says that it is IQ.
const MOST_SOUND_RATE: u32 = 96_000;
const JUDGED_SECONDS: usize = 20;

pub(super) fn open(source: &mut Source, path: &Path) -> Result<Contents> {
    let header = Header::read(source)?;
    let mut facts = facts(&header)?;
    if !facts.format.is_some_and(Format::is_real)
        && let Some(best) = sound_channel(&header, source, path)?
    {
        (facts.format, facts.channels) =
            (Some(Format(header.encoding, Parts::Real)), Some(header.channels));
        facts.best_channel = Some(best);
    }
    Ok(if source.len.is_some() {
        let (length, cut_short) = header.settle_length(source)?;
        let declared = header.data_bytes.filter(|_| cut_short).unwrap_or(length);
        Contents::contiguous("WAV", facts, source, Some(declared))
    } else {
        // A writer to a pipe cannot know the length, whatever it claims.
        let declared = header.data_bytes.filter(|_| source.path.is_some());
        let layout = Box::new(Unsettled(Stretch(declared)));
        Contents { layout, ..Contents::contiguous("WAV", facts, source, None) }
    })
}

/// Samples that may go on past their declared length, which shows only on getting there.
struct Unsettled(Stretch);

impl Layout for Unsettled {
    fn read(&mut self, source: &mut Source, buffer: &mut [u8]) -> io::Result<usize> {
        let Self(stretch) = self;
        if stretch.0 == Some(0) && !wav::ends_the_samples(source.peek(wav::TRAILER_BYTES)?) {
            *stretch = Stretch(None);
        }
        stretch.read(source, buffer)
    }
}

/// If it is sound and not I and Q, the channel to listen to. The source is at the first sample.
fn sound_channel(header: &Header, source: &mut Source, path: &Path) -> Result<Option<usize>> {
    let is_certain = !header.channels.is_multiple_of(2)
        || matches!(header.encoding.number, Number::ALaw | Number::MuLaw)
        || names::is_audio(path);
    let is_described =
        !header.chunks.iter().all(|chunk| chunk.0 != OWN_CHUNK && chunk.0 != *b"auxi");
    if header.channels != 2 || !is_certain && (is_described || header.rate > MOST_SOUND_RATE) {
        return Ok(is_certain.then_some(0));
    }
    let seconds = if source.path.is_some() { JUDGED_SECONDS } else { 1 };
    let sample_bytes = 2 * header.encoding.bytes();
    let mut bytes =
        source.peek(seconds * header.rate.min(MOST_SOUND_RATE) as usize * sample_bytes)?.to_vec();
    let mut pairs = vec![C32::ZERO; bytes.len() / sample_bytes];
    header.encoding.decode(&mut bytes, bytemuck::cast_slice_mut(&mut pairs));
    Ok(stereo::sound_channel(&pairs).or(is_certain.then_some(0)))
}

fn facts(header: &Header) -> Result<Facts> {
    let mut facts = Facts {
        format: Some(Format::complex(header.encoding)),
        channels: Some(header.channels / 2),
        sample_rate: Some(header.rate.into()),
        ..Facts::default()
    };
    for (name, body) in &header.chunks {
        // SDR Console keeps XML under the same name.
        if name == b"auxi" && !body.starts_with(b"<") && !body.starts_with(b"\xff\xfe") {
            let centre = body
                .get(AUXI_CENTRE..)
                .and_then(<[u8]>::first_chunk)
                .map(|bytes| f64::from(u32::from_le_bytes(*bytes)));
            facts.centre_hz = facts.centre_hz.or(centre.filter(|&hertz| hertz > 0.0));
        } else if *name == OWN_CHUNK {
            let value = |index: usize| {
                body.as_chunks()
                    .0
                    .get(index)
                    .map(|bytes| f64::from_le_bytes(*bytes))
                    .filter(|value| value.is_finite())
            };
            ensure!(
                value(0) == Some(1.0),
                "its marola chunk is of version {}, and this marola reads 1",
                value(0).unwrap_or(0.0)
            );
            // An editor that resamples may carry the chunk along unchanged.
            facts.sample_rate = value(1)
                .filter(|rate| rate.round() == f64::from(header.rate))
                .or(facts.sample_rate);
            (facts.symbol_rate, facts.offset_hz, facts.centre_hz) =
                (value(2), value(3), value(4).or(facts.centre_hz));
            if value(5) == Some(1.0) {
                (facts.format, facts.channels) =
                    (Some(Format(header.encoding, Parts::Real)), Some(header.channels));
            }
        }
    }
    Ok(facts)
}

pub(super) fn check(format: Format) -> Result<()> {
    use Number::*;
    let fits = !format.0.big_endian && matches!(format.0.number, U8 | I16 | I24 | I32 | F32 | F64);
    ensure!(fits, "WAV cannot hold {}; use cu8, cs16, cs24, cs32, cf32 or cf64", format.name());
    Ok(())
}

pub(super) fn header(format: Format, signal: &Signal, data_bytes: u64) -> Vec<u8> {
    let mut chunks = Vec::new();
    if let Some(centre) =
        signal.centre_hz.filter(|&hertz| hertz <= u32::MAX.into() && !format.is_real())
    {
        let mut body = vec![0; 164];
        let fields = [centre, signal.sample_rate].map(|hertz| (hertz.round() as u32).to_le_bytes());
        body[AUXI_CENTRE..][..8].copy_from_slice(fields.as_flattened());
        chunks.push((*b"auxi", body));
    }
    let symbol_rate = if signal.symbol_rate_is_known { signal.symbol_rate } else { f64::NAN };
    let own = [
        1.0,
        signal.sample_rate,
        symbol_rate,
        signal.offset_hz,
        signal.centre_hz.unwrap_or(f64::NAN),
    ];
    let own = own.into_iter().chain(format.is_real().then_some(1.0));
    chunks.push((OWN_CHUNK, own.flat_map(f64::to_le_bytes).collect()));
    wav::header(
        format.0,
        format.1 as usize * signal.channels,
        signal.sample_rate.round() as u32,
        &chunks,
        data_bytes,
    )
}
