//! Sends something that is all there beforehand, in one pass or several.

use super::request::{Codec, Request};
use crate::blocks::{input::Input, items::Packet};
use crate::formats::text::short;
use crate::graph::event::{Event, ItemKind};
use crate::graph::{Context, Flow, Output, Stop};
use crate::media::picture::Size;
use crate::media::vq::codebook::{Codebook, Purpose};
use crate::media::{Outgoing, file::FileSender, layered, opus, vq};
use crate::modem::header::{SEQUENCES, Tag};
use anyhow::{Context as _, Result};
use std::sync::Arc;

/// Unless told otherwise, a small picture may have this much: it is on the air for a moment anyway.
const SMALL_PICTURE_BYTES: usize = 4000;

pub(in crate::blocks) struct Stored {
    item: Box<dyn Outgoing>,
    label: String,
    packets_per_pass: u64,
    total: u64,
    sent: u64,
}

/// The work of encoding, which may be long.
type Job = Box<dyn FnOnce() -> Result<Box<dyn Outgoing>> + Send>;

fn job<T: Outgoing + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Job {
    Box::new(|| Ok(Box::new(work()?)))
}

impl Stored {
    pub(super) fn new(input: Input, request: &Request, context: &Context) -> Result<Self> {
        let (kind, label) = (request.kind.map_or_else(|| input.kind(), Ok)?, input.label.clone());
        let idle: &[_] = match kind {
            ItemKind::File => &["codec", "codebook", "bpp", "max_pixels", "bitrate", "duration"],
            ItemKind::Picture => &["repair", "bitrate", "duration"],
            ItemKind::Speech => &["repair", "bpp", "max_pixels"],
        };
        request.ignore(idle, &label, kind.name());
        let (packet_bytes, repair) = (request.packet_bytes, request.repair_percent);
        let job = match (kind, request.codec) {
            (ItemKind::File, _) => {
                job(move || FileSender::new(input.file, &input.name, packet_bytes, repair))
            }
            (ItemKind::Picture, Some(Codec::Opus)) => {
                return Err(request
                    .parameters
                    .refuse("codec", format!("{label} is a picture, so choose layered or vq")));
            }
            (ItemKind::Speech, Some(Codec::Layered)) => {
                return Err(request
                    .parameters
                    .refuse("codec", format!("{label} is speech, so choose opus or vq")));
            }
            (ItemKind::Picture, _) => picture(&input, request, context.stop())?,
            (ItemKind::Speech, _) => speech(&input, request, context.stop())?,
        };
        let item = context.stop().race(job).with_context(|| format!("cannot send {label}"))?;
        let packets_per_pass = item.packets_per_pass() as u64;
        let total = packets_per_pass * request.repeat;
        context.report(Event::Sending { frames: Some(total) });
        Ok(Self { item, label, packets_per_pass, total, sent: 0 })
    }

    pub(super) fn produce(&mut self, output: &mut Output<Packet>) -> Result<Flow> {
        // The numbering starts again between passes, so that it always gives a packet's place.
        let cycle = Some(u64::from(SEQUENCES) / self.packets_per_pass * self.packets_per_pass)
            .filter(|&cycle| cycle > 0);
        let sequence = (self.sent % cycle.unwrap_or(SEQUENCES.into())) as u32;
        let bytes = self.item.packet(self.sent / self.packets_per_pass, sequence as usize);
        let bytes = bytes.with_context(|| format!("cannot send {}", self.label))?;
        self.sent += 1;
        let last = self.sent == self.total;
        let tag = Tag {
            content: self.item.content() as u8,
            stream: self.item.id() as u16,
            sequence,
            last,
        };
        output.send(Packet { tag, bytes, spoken: None });
        Ok(if last { Flow::End } else { Flow::More })
    }
}

fn picture(input: &Input, request: &Request, stop: &Stop) -> Result<Job> {
    let (picture, original) = input.picture(request.max_pixels, stop)?;
    let (Size { width, height, colour }, packet_bytes) = (picture.size, request.packet_bytes);
    if let Some((old_width, old_height)) = original {
        tracing::info!(
            "{} is {old_width} x {old_height}, and is sent at {width} x {height}; --max-pixels changes that",
            input.label
        );
    }
    let bpp = request.bpp.unwrap_or(if colour { 0.75 } else { 0.5 });
    if request.codec == Some(Codec::Vq) {
        let book = codebook(request, input, Purpose::Picture, bpp, |book| {
            vq::picture::bits_per_pixel(book, colour)
        })?;
        return Ok(job(move || vq::picture::encode(&picture, &book, packet_bytes)));
    }
    let least = if request.bpp.is_some() { 0 } else { SMALL_PICTURE_BYTES };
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

fn speech(input: &Input, request: &Request, stop: &Stop) -> Result<Job> {
    let packet_bytes = request.packet_bytes;
    let read = |rate: usize| {
        let mut speech = input.speech(rate, stop)?;
        speech.truncate(
            request.seconds.map_or(usize::MAX, |seconds| (seconds * rate as f64) as usize),
        );
        anyhow::Ok(speech)
    };
    if request.codec == Some(Codec::Vq) {
        let book = codebook(
            request,
            input,
            Purpose::Speech,
            request.bit_rate.unwrap_or(14e3),
            vq::speech::bit_rate,
        )?;
        let speech = read(vq::speech::RATE)?;
        return Ok(job(move || vq::speech::encode(&speech, &book, packet_bytes)));
    }
    let (bit_rate, speech) = (request.opus_bit_rate()?, read(opus::RATE)?);
    Ok(job(move || opus::Sender::new(&speech, bit_rate, packet_bytes)))
}

/// The user's codebook, or else the finest built-in one within the budget.
fn codebook(
    request: &Request,
    input: &Input,
    purpose: Purpose,
    budget: f64,
    cost: impl Fn(&Codebook) -> f64,
) -> Result<Arc<Codebook>> {
    let (key, label) = (if purpose == Purpose::Picture { "bpp" } else { "bitrate" }, &input.label);
    if let Some(book) = &request.codebook {
        if book.purpose != purpose {
            return Err(request.parameters.refuse(
                "codebook",
                format!("it is for {}, and so not for {label}", book.purpose.name()),
            ));
        }
        request.ignore(&[key], label, "its codebook says");
        return Ok(book.clone());
    }
    let least = Codebook::built_in(purpose).map(|book| cost(book)).fold(f64::MAX, f64::min);
    let best = Codebook::built_in(purpose).filter(|book| cost(book) <= budget * 1.01).last();
    best.cloned().ok_or_else(|| {
        request.parameters.refuse(
            key,
            format!("vq needs at least {} for {label}", short((least * 100.0).round() / 100.0)),
        )
    })
}
