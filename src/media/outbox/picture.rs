//! Chooses a picture's size and budget, and its encoder.

use super::encode::{Job, codebook, job};
use super::options::OutboxOptions;
use crate::media::input::Input;
use crate::media::vq::codebook::Purpose;
use crate::media::{layered, picture::Size, vq};
use crate::threads::Stop;
use anyhow::Result;

/// Unless told otherwise, a small picture may have this much: it is on the air for a moment anyway.
const SMALL_PICTURE_BYTES: usize = 4000;
/// A small picture does not fill the bytes that it could have: beyond this, no eye would tell.
const MOST_AIMED_BPP: f64 = 3.0;

pub(super) fn encode(
    input: &Input,
    is_vq: bool,
    options: &OutboxOptions,
    stop: &Stop,
) -> Result<Job> {
    let (picture, original) = input.picture(options.scale.max_pixels(), stop)?;
    let (Size { width, height, colour }, packet_bytes) = (picture.size, options.packet_bytes);
    if let Some((old_width, old_height)) = original {
        tracing::info!(
            "{} is {old_width} x {old_height}, and is sent at {width} x {height}; --max-pixels changes that",
            input.label
        );
    }
    let aimed = options
        .scale
        .picture_bytes
        .map(|bytes| (8.0 * bytes as f64 / (width * height) as f64).min(MOST_AIMED_BPP));
    let bpp = options.bits_per_pixel.or(aimed).unwrap_or(if colour { 0.75 } else { 0.5 });
    if is_vq {
        let book = codebook(options, input, Purpose::Picture, bpp, |book| {
            vq::picture::bits_per_pixel(book, colour)
        })?;
        return Ok(job(move || vq::picture::encode(&picture, &book, packet_bytes)));
    }
    let least = if options.bits_per_pixel.or(aimed).is_some() { 0 } else { SMALL_PICTURE_BYTES };
    let budget = least.max((bpp * (width * height) as f64 / 8.0) as usize);
    if budget < layered::LEAST_BYTES {
        tracing::info!(
            "{} is sent in {} bytes, the least that a picture can be",
            input.label,
            layered::LEAST_BYTES
        );
    }
    Ok(job(move || layered::Sender::new(&picture, budget, packet_bytes)))
}
