//! What the user asked to have sent, and how.

use crate::blocks::codebooks;
use crate::graph::{Context, Parameter, Parameters, event::ItemKind};
use crate::media::opus;
use crate::media::picture::{DEFAULT_MAX_PIXELS, MAX_PIXELS};
use crate::media::vq::codebook::Codebook;
use crate::modem::header::MAX_PAYLOAD_BYTES;
use anyhow::Result;
use std::sync::Arc;

pub(super) const PARAMETERS: &[Parameter] = &[
    Parameter::new("input", "What to send: a path, - for standard input, or mic").path(),
    Parameter::new("as", "file, picture or speech; by default as the content suggests"),
    Parameter::new(
        "codec",
        "For a picture, layered or vq; for speech, opus or vq. The first is the default",
    ),
    Parameter::new("codebook", "For vq, which it implies: a file from `marola train`").path(),
    Parameter::new(
        "bpp",
        "For a picture: bits a pixel, at most; by default 0.5 for grey and 0.75 for colour",
    ),
    Parameter::new(
        "max_pixels",
        "For a picture: scale it down to this many pixels; by default 2048 x 2048",
    ),
    Parameter::new(
        "bitrate",
        "For speech: bits a second, at most; by default 24k in opus and 14k in vq",
    ),
    Parameter::new("duration", "For speech: stop after this many seconds"),
    Parameter::new("repair", "For a file: repair packets, in per cent").or("10"),
    Parameter::new("repeat", "How many times to send it").or("1"),
    Parameter::new(
        "packet_bytes",
        "The longest packet; `marola modes` gives the best for each mode",
    )
    .or("476"),
];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Codec {
    Vq,
    Layered,
    Opus,
}

pub(super) struct Request<'a> {
    pub(super) parameters: &'a Parameters<'a>,
    pub(super) kind: Option<ItemKind>,
    pub(super) codec: Option<Codec>,
    pub(super) codebook: Option<Arc<Codebook>>,
    pub(super) bpp: Option<f64>,
    pub(super) max_pixels: usize,
    pub(super) bit_rate: Option<f64>,
    pub(super) seconds: Option<f64>,
    pub(super) repair_percent: f64,
    pub(super) repeat: u64,
    pub(super) packet_bytes: usize,
}

impl<'a> Request<'a> {
    pub(super) fn read(parameters: &'a Parameters<'a>, context: &Context) -> Result<Self> {
        let kinds =
            [ItemKind::File, ItemKind::Picture, ItemKind::Speech].map(|kind| (kind.name(), kind));
        let codec = parameters.choice(
            "codec",
            &[("layered", Codec::Layered), ("opus", Codec::Opus), ("vq", Codec::Vq)],
        )?;
        let codebook = parameters
            .optional_path("codebook")
            .map(|path| codebooks::one(&path, context))
            .transpose()?;
        if codebook.is_some() && codec.is_some_and(|codec| codec != Codec::Vq) {
            return Err(parameters.refuse("codebook", "is for the codec vq only"));
        }
        Ok(Self {
            parameters,
            kind: parameters.choice("as", &kinds)?,
            codec: codec.or(codebook.as_ref().map(|_| Codec::Vq)),
            codebook,
            bpp: parameters.optional_number("bpp", "", 0.001..=64.0)?,
            max_pixels: max_pixels(parameters)?,
            bit_rate: parameters.optional_number("bitrate", "bit/s", 0.0..=1e7)?,
            seconds: parameters.optional_number("duration", "s", 0.001..=1e9)?,
            repair_percent: parameters.number("repair", "%", 0.0..=1000.0)?,
            repeat: parameters.whole("repeat", 1..=1_000_000_000)?,
            packet_bytes: parameters.whole("packet_bytes", 1..=MAX_PAYLOAD_BYTES as u64)? as usize,
        })
    }

    pub(super) fn opus_bit_rate(&self) -> Result<f64> {
        let stated = self.parameters.optional_number("bitrate", "bit/s", opus::BIT_RATES)?;
        Ok(stated.unwrap_or(24e3))
    }

    /// Warns of those of these settings that were given.
    pub(super) fn ignore(&self, keys: &[&str], label: &str, sent_as: &str) {
        for key in keys.iter().filter(|key| self.parameters.is_given(key)) {
            let reason = format!("has no effect on {label}, which goes as {sent_as}");
            tracing::warn!("{}", self.parameters.refuse(key, reason));
        }
    }
}

pub(in crate::blocks) fn max_pixels(parameters: &Parameters) -> Result<usize> {
    let stated = parameters.optional_number("max_pixels", "", 1.0..=MAX_PIXELS as f64)?;
    Ok(stated.map_or(DEFAULT_MAX_PIXELS, |pixels| pixels as usize))
}
