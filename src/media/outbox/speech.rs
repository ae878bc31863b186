//! Chooses the codec and the bit rate of speech.

use super::encode::{Job, codebook, job};
use super::options::OutboxOptions;
use crate::media::input::Input;
use crate::media::vq::codebook::Purpose;
use crate::media::{opus, vq};
use crate::threads::Stop;
use anyhow::Result;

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
        let bit_rate = options.bit_rate.unwrap_or(14e3);
        let book = codebook(options, input, Purpose::Speech, bit_rate, vq::speech::bit_rate)?;
        let speech = read(vq::speech::RATE)?;
        return Ok(job(move || vq::speech::encode(&speech, &book, packet_bytes)));
    }
    let (bit_rate, speech) = (options.opus_bit_rate()?, read(opus::RATE)?);
    Ok(job(move || opus::Sender::new(&speech, bit_rate, packet_bytes)))
}
