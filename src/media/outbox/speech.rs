//! Chooses the codec and the bit rate of speech.

use super::encode::{Job, codebook, job};
use super::options::{Codec, OutboxOptions};
use crate::formats::text::{short, within};
use crate::media::input::Input;
use crate::media::vq::codebook::{Codebook, Purpose};
use crate::media::vq::vocoder;
use crate::media::{opus, vq};
use crate::threads::Stop;
use anyhow::{Context, Result};
use std::ops::RangeInclusive;
use std::sync::Arc;

const OPUS_BIT_RATE: f64 = 24e3;
const VQ_BIT_RATE: f64 = 14e3;
/// The share of a link's rate that the lengths of Opus's frames leave to it, at its lowest rate.
const OPUS_SHARE: f64 = 0.9;

pub(super) enum SpeechCodec {
    Opus { bit_rate: f64 },
    Vocoder { book: Arc<Codebook>, frame_bytes: usize },
}

impl SpeechCodec {
    /// What was asked for. Where that is open, the best within `link_bit_rate`, if there is one.
    pub(super) fn choose(options: &OutboxOptions, link_bit_rate: Option<f64>) -> Result<Self> {
        let checked = |rates: &RangeInclusive<f64>| {
            let check = |rate: f64| within(rate, short(rate), "bit/s", rates).map(|()| rate);
            options.bit_rate.map(check).transpose().context(options.origins.name("bitrate"))
        };
        let own = options.codebook.as_ref().filter(|book| book.purpose == Purpose::Vocoder);
        let codec = options
            .codec
            .filter(|&codec| codec == Codec::Opus || codec == Codec::Vocoder)
            .or(own.map(|_| Codec::Vocoder));
        let for_opus = link_bit_rate
            .filter(|_| codec.is_none())
            .map_or(OPUS_BIT_RATE, |rate| OPUS_BIT_RATE.min(OPUS_SHARE * rate));
        let is_thin = options.bit_rate.unwrap_or(for_opus) < *opus::BIT_RATES.start();
        if codec.map_or(!is_thin, |codec| codec == Codec::Opus) {
            return Ok(Self::Opus { bit_rate: checked(&opus::BIT_RATES)?.unwrap_or(for_opus) });
        }
        let most = if codec.is_some() { vocoder::BIT_RATES.end() } else { opus::BIT_RATES.end() };
        let bit_rate = checked(&(*vocoder::BIT_RATES.start()..=*most))?.or(link_bit_rate);
        let book = own.unwrap_or(Codebook::of_vocoder());
        Ok(Self::Vocoder {
            book: book.clone(),
            frame_bytes: vocoder::frame_bytes(bit_rate.unwrap_or(*most)),
        })
    }
}

pub(super) fn encode(
    input: &Input,
    is_vq: bool,
    options: &OutboxOptions,
    stop: &Stop,
) -> Result<Job> {
    let packet_bytes = options.packet_bytes;
    let read = |rate: usize| {
        let mut speech = input.speech(rate, stop)?.with_warnings(&input.label);
        speech.truncate(options.most_samples(rate));
        anyhow::Ok(speech)
    };
    if is_vq {
        let bit_rate = options.bit_rate.unwrap_or(VQ_BIT_RATE);
        let book = codebook(options, input, Purpose::Speech, bit_rate, vq::speech::bit_rate)?;
        let speech = read(vq::speech::RATE)?;
        return Ok(job(move || vq::speech::encode(&speech, &book, packet_bytes)));
    }
    let share = 1.0 - vq::DESCRIPTION_BYTES as f64 / packet_bytes as f64;
    Ok(match SpeechCodec::choose(options, options.link_bit_rate.map(|rate| share * rate))? {
        SpeechCodec::Opus { bit_rate } => {
            let speech = read(opus::RATE)?;
            let sender = if options.link_bit_rate.is_some() {
                opus::Sender::filling
            } else {
                opus::Sender::new
            };
            job(move || sender(&speech, bit_rate, packet_bytes))
        }
        SpeechCodec::Vocoder { book, frame_bytes } => {
            if options.bit_rate.is_none() && options.link_bit_rate.is_some() {
                tracing::info!(
                    "{} goes through the vocoder at {} bit/s",
                    input.label,
                    100 * frame_bytes
                );
            }
            let speech = read(vocoder::RATE)?;
            job(move || vocoder::encode(&speech, &book, frame_bytes, packet_bytes))
        }
    })
}
