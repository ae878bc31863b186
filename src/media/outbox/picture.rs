//! Chooses a picture's size and budget, and its encoder.

use super::encode::{Job, codebook, job};
use super::options::{Codec, OutboxOptions};
use crate::media::input::Input;
use crate::media::layered::{self, v1, v2, v2::Protection};
use crate::media::vq::codebook::Purpose;
use crate::media::{picture::Size, vq};
use crate::threads::Stop;
use anyhow::Result;

/// Unless told otherwise, a small picture may have this much: it is on the air for a moment anyway.
const SMALL_PICTURE_BYTES: usize = 4000;
/// A small picture does not fill the bytes that it could have: beyond this, no eye would tell.
const MOST_AIMED_BPP: f64 = 3.0;
/// Within a set number of bytes, a layered picture may have so many times the pixels of one in `vq`,
/// which leaves it 0.2 bit a pixel. Shown at one size, it is then 0.3 to 0.5 dB better than with no
/// more pixels, and within 0.15 dB of the best at any size; a larger one only looks more blurred.
const LAYERED_ENLARGEMENT: usize = 3;

/// What a picture is scaled down to.
pub(super) fn max_pixels(options: &OutboxOptions) -> usize {
    let mut scale = options.scale.clone();
    let has_codebook =
        options.codebook.as_ref().is_some_and(|book| book.purpose == Purpose::Picture);
    if options.codec != Some(Codec::Vq) && !has_codebook && options.bits_per_pixel.is_none() {
        scale.picture_bytes =
            scale.picture_bytes.map(|bytes| bytes.saturating_mul(LAYERED_ENLARGEMENT));
    }
    scale.max_pixels()
}

pub(super) fn encode(
    input: &Input,
    is_vq: bool,
    options: &OutboxOptions,
    stop: &Stop,
) -> Result<Job> {
    let (picture, original) = input.picture(max_pixels(options), stop)?;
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
    if options.picture_format == 1 {
        options.origins.warn_if_given(&["repair"], "has no effect on a picture in air format 1");
        return Ok(job(move || v1::Sender::new(&picture, budget, packet_bytes)));
    }
    let protection = match options.origins.is_given("repair") {
        _ if options.station.is_some() => Protection::InOrder,
        true => Protection::Percent(options.repair_percent),
        false => Protection::Fitted,
    };
    Ok(job(move || v2::Sender::new(&picture, budget, packet_bytes, protection)))
}
