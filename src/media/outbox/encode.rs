//! Encodes an item that is all there beforehand.

use super::options::{Codec, OutboxOptions};
use super::select::Item;
use crate::formats::text::short;
use crate::media::input::Input;
use crate::media::picture::Size;
use crate::media::vq::codebook::{Codebook, Purpose};
use crate::media::{ItemKind, Outgoing, file::FileSender, layered, opus, vq};
use crate::threads::Stop;
use anyhow::{Context, Result};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::Arc;

/// Unless told otherwise, a small picture may have this much: it is on the air for a moment anyway.
const SMALL_PICTURE_BYTES: usize = 4000;
/// A small picture does not fill the bytes that it could have: beyond this, no eye would tell.
const MOST_AIMED_BPP: f64 = 3.0;

/// The work of encoding, which may be long.
type Job = Box<dyn FnOnce() -> Result<Box<dyn Outgoing>> + Send>;

fn job<T: Outgoing + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Job {
    Box::new(|| Ok(Box::new(work()?)))
}

impl Item {
    pub(crate) fn encode(&self, options: &OutboxOptions, stop: &Stop) -> Result<Box<dyn Outgoing>> {
        let (input, is_vq) = (&self.input, self.is_vq(options));
        let job = match self.kind {
            ItemKind::Picture => picture(input, is_vq, options, stop)?,
            ItemKind::Speech => speech(input, is_vq, options, stop)?,
            ItemKind::File | ItemKind::Text => {
                let content = LazyFile { input: input.clone(), file: None };
                let (name, packet_bytes, repair_percent) =
                    (self.name.encode(), options.packet_bytes, options.repair_percent);
                job(move || {
                    let mut sender = FileSender::new(content, &name, packet_bytes, repair_percent)?;
                    sender.content_mut().file = None;
                    Ok(sender)
                })
            }
        };
        stop.race(job).with_context(|| format!("cannot send {}", input.label))
    }

    fn is_vq(&self, options: &OutboxOptions) -> bool {
        (options.codec == Some(Codec::Vq) || options.codebook.is_some())
            && options.misfit(self.kind, "").is_none()
    }

    /// The keys of the options that shape it.
    pub(super) fn options_used(&self, options: &OutboxOptions) -> &'static [&'static str] {
        match (self.kind, options.codebook.is_some() && self.is_vq(options)) {
            (ItemKind::File | ItemKind::Text, _) => &["repair"],
            (ItemKind::Picture, true) => &["codec", "codebook", "max_pixels"],
            (ItemKind::Picture, false) => &["codec", "bpp", "max_pixels"],
            (ItemKind::Speech, true) => &["codec", "codebook", "duration"],
            (ItemKind::Speech, false) => &["codec", "bitrate", "duration"],
        }
    }
}

/// Opens its input when that is first read, so that the files that wait their turn are not open.
struct LazyFile {
    input: Input,
    file: Option<File>,
}

impl LazyFile {
    fn opened(&mut self) -> io::Result<&mut File> {
        let reopen = || self.input.file().map_err(|error| io::Error::other(format!("{error:#}")));
        let file = self.file.take().map_or_else(reopen, Ok)?;
        Ok(self.file.insert(file))
    }
}

impl Read for LazyFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.opened()?.read(buffer)
    }
}

impl Seek for LazyFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.opened()?.seek(to)
    }
}

fn picture(input: &Input, is_vq: bool, options: &OutboxOptions, stop: &Stop) -> Result<Job> {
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

fn speech(input: &Input, is_vq: bool, options: &OutboxOptions, stop: &Stop) -> Result<Job> {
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

/// The user's codebook, or else the finest built-in one within the budget.
fn codebook(
    options: &OutboxOptions,
    input: &Input,
    purpose: Purpose,
    budget: f64,
    cost: impl Fn(&Codebook) -> f64,
) -> Result<Arc<Codebook>> {
    let built_in = Codebook::built_in(purpose).filter(|book| cost(book) <= budget * 1.01).last();
    if let Some(book) = options.codebook.as_ref().or(built_in) {
        return Ok(book.clone());
    }
    let least = Codebook::built_in(purpose).map(|book| cost(book)).fold(f64::MAX, f64::min);
    Err(options.origins.refuse(
        if purpose == Purpose::Picture { "bpp" } else { "bitrate" },
        format!("vq needs at least {} for {}", short((least * 100.0).round() / 100.0), input.label),
    ))
}
