//! The block that turns a file, a picture or speech into packets.

use super::{input::Input, items::Packet};
use crate::formats::text::short;
use crate::graph::event::{Event, ItemKind};
use crate::graph::{Build, Context, Flow, Output, Parameter, Parameters, Source};
use crate::media::picture::{DEFAULT_MAX_PIXELS, MAX_PIXELS, Size};
use crate::media::vq::codebook::{Codebook, Purpose};
use crate::media::{Outgoing, file::FileSender, vq};
use crate::modem::header::{MAX_PAYLOAD_BYTES, SEQUENCES, Tag};
use anyhow::{Context as _, Result};

pub(super) struct SourceEncoder {
    item: Box<dyn Outgoing>,
    label: String,
    packets_per_pass: u64,
    total: u64,
    sent: u64,
}

impl Build for SourceEncoder {
    const PARAMETERS: &'static [Parameter] = &[
        Parameter::new("input", "What to send: a path, or - for standard input").path(),
        Parameter::new("as", "file, picture or speech; by default as the content suggests"),
        Parameter::new("codec", "For a picture or speech: vq"),
        Parameter::new(
            "bpp",
            "For a picture: bits a pixel, at most; by default 0.5 for grey and 0.75 for colour",
        ),
        Parameter::new(
            "max_pixels",
            "For a picture: scale it down to this many pixels; by default 2048 x 2048",
        ),
        Parameter::new("bitrate", "For speech: bits a second, at most").or("14k"),
        Parameter::new("repair", "For a file: repair packets, in per cent").or("10"),
        Parameter::new("repeat", "How many times to send it").or("1"),
        Parameter::new(
            "packet_bytes",
            "The longest packet; `marola modes` gives the best for each mode",
        )
        .or("476"),
    ];

    fn build(parameters: &Parameters, context: &Context) -> Result<Self> {
        let path = parameters.path("input")?;
        let packet_bytes = parameters.whole("packet_bytes", 1..=MAX_PAYLOAD_BYTES as u64)? as usize;
        let repeat = parameters.whole("repeat", 1..=1_000_000_000)?;
        let kinds =
            [ItemKind::File, ItemKind::Picture, ItemKind::Speech].map(|kind| (kind.name(), kind));
        let stated = parameters.choice("as", &kinds)?;
        parameters.choice("codec", &[("vq", ())])?;
        let repair = parameters.number("repair", "%", 0.0..=1000.0)?;
        let bpp = parameters.optional_number("bpp", "", 0.0..=64.0)?;
        let bit_rate = parameters.number("bitrate", "bit/s", 0.0..=1e7)?;

        let max_pixels = max_pixels(parameters)?;

        context.claim(&path, false)?;
        let input = Input::open(&path, context.stop())?;
        let (kind, label) = (stated.map_or_else(|| input.kind(), Ok)?, input.label.clone());
        let idle: &[_] = match kind {
            ItemKind::File => &["codec", "bpp", "max_pixels", "bitrate"],
            ItemKind::Picture => &["repair", "bitrate"],
            ItemKind::Speech => &["repair", "bpp", "max_pixels"],
        };
        for key in idle.iter().filter(|key| parameters.is_given(key)) {
            tracing::warn!(
                "{}",
                parameters.refuse(
                    key,
                    format!("has no effect on {label}, which goes as {}", kind.name())
                )
            );
        }
        let within = |key, purpose, budget: f64, cost: &dyn Fn(&Codebook) -> f64| {
            let least = Codebook::built_in(purpose).map(|book| cost(book)).fold(f64::MAX, f64::min);
            let best =
                Codebook::built_in(purpose).filter(|book| cost(book) <= budget * 1.01).last();
            best.ok_or_else(|| {
                parameters.refuse(
                    key,
                    format!(
                        "vq needs at least {} for {label}",
                        short((least * 100.0).round() / 100.0)
                    ),
                )
            })
        };
        let item: Result<Box<dyn Outgoing>> = match kind {
            ItemKind::File => context.stop().race(move || {
                FileSender::new(input.file, &input.name, packet_bytes, repair).map(boxed)
            }),
            ItemKind::Picture => {
                let (picture, original) = input.picture(max_pixels, context.stop())?;
                if let Some((width, height)) = original {
                    let Size { width: new_width, height: new_height, .. } = picture.size;
                    tracing::info!(
                        "{label} is {width} x {height}, and is sent at {new_width} x {new_height}; --max-pixels changes that"
                    );
                }
                let colour = picture.size.colour;
                let budget = bpp.unwrap_or(if colour { 0.75 } else { 0.5 });
                let book = within("bpp", Purpose::Picture, budget, &|book| {
                    vq::picture::bits_per_pixel(book, colour)
                })?;
                vq::picture::encode(&picture, book, packet_bytes).map(boxed)
            }
            ItemKind::Speech => {
                let book = within("bitrate", Purpose::Speech, bit_rate, &vq::speech::bit_rate)?;
                vq::speech::encode(
                    &input.speech(vq::speech::RATE, context.stop())?,
                    book,
                    packet_bytes,
                )
                .map(boxed)
            }
        };
        let item = item.with_context(|| format!("cannot send {label}"))?;
        let packets_per_pass = item.packets_per_pass() as u64;
        context.report(Event::Sending { frames: Some(packets_per_pass * repeat) });
        Ok(Self { item, label, packets_per_pass, total: packets_per_pass * repeat, sent: 0 })
    }
}

pub(super) fn max_pixels(parameters: &Parameters) -> Result<usize> {
    let stated = parameters.optional_number("max_pixels", "", 1.0..=MAX_PIXELS as f64)?;
    Ok(stated.map_or(DEFAULT_MAX_PIXELS, |pixels| pixels as usize))
}

fn boxed(item: impl Outgoing + 'static) -> Box<dyn Outgoing> {
    Box::new(item)
}

impl Source for SourceEncoder {
    type Out = Packet;

    fn produce(&mut self, output: &mut Output<Packet>) -> Result<Flow> {
        let (pass, index) = (self.sent / self.packets_per_pass, self.sent % self.packets_per_pass);
        let bytes = self
            .item
            .packet(pass, index as usize)
            .with_context(|| format!("cannot send {}", self.label))?;
        // The numbering starts again between passes, so that it always gives a packet's place.
        let cycle = Some(u64::from(SEQUENCES) / self.packets_per_pass * self.packets_per_pass)
            .filter(|&cycle| cycle > 0);
        let sequence = (self.sent % cycle.unwrap_or(SEQUENCES.into())) as u32;
        self.sent += 1;
        let last = self.sent == self.total;
        let tag = Tag {
            content: self.item.content() as u8,
            stream: self.item.id() as u16,
            sequence,
            last,
        };
        output.send(Packet { tag, bytes });
        Ok(if last { Flow::End } else { Flow::More })
    }
}
