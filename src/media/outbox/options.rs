//! How items are to be sent.

use crate::media::picture::{DEFAULT_MAX_PIXELS, MAX_PIXELS};
use crate::media::vq::codebook::{Codebook, Purpose};
use crate::media::{ItemKind, vq::load};
use crate::settings::{Group, Rule, Text, choice, number, path, settings, whole};
use crate::threads::Stop;
use anyhow::{Context, Result};
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Within a set number of bytes, a picture is made as large as leaves it this many.
const AIMED_BITS_PER_PIXEL: f64 = 0.6;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Codec {
    Vq,
    Layered,
    Opus,
    Vocoder,
}

settings! {
    /// What there is to send, and how.
    pub(crate) struct SendingOptions "What is sent" {
        /// What to send, one after another: files, folders, or - for standard input. Or mic
        pub(crate) inputs as "input": Vec<PathBuf> = Rule::path("INPUT", locate_input).list(false),
        /// A message, sent before any input
        pub(crate) text: Option<String> = Rule::new("TEXT", verbatim),
        /// file, picture or speech [default: by content; in a folder, file]
        pub(super) kind as "as": Option<ItemKind> = choice("KIND", &KINDS.map(|kind| (kind.name(), kind))),
        /// For a picture, layered or vq; for speech, opus, vocoder or vq [default: the first; for
        /// speech under a preset, the best that keeps up]
        pub(super) codec: Option<Codec> = choice("NAME", &CODECS),
        /// For vq or the vocoder, which it implies: a file from `marola train`, which both ends need
        pub(crate) codebook_path as "codebook": Option<PathBuf> = path("PATH"),
        /// For a picture: bits a pixel, at most [default: 0.5 grey, 0.75 colour]
        pub(super) bits_per_pixel as "bpp": Option<f64> = number("BITS", "", 0.001..=64.0),
        /// For a layered picture: 2, or 1 for a receiver of the first release
        pub(super) picture_format: u8 = whole::<u8>(1..=2).or("2").without_flag(),
        pub(super) scale: Scale = Group,
        /// For speech: bits a second, at most; the vocoder has 700 to 2400 [default: 24k in opus, 2400
        /// in the vocoder, 14k in vq]
        pub(super) bit_rate as "bitrate": Option<f64> = number("RATE", "bit/s", 0.0..=1e7),
        /// What the air carries, in bits a second. Speech keeps within it, where nothing else is set
        pub(super) link_bit_rate: Option<f64> = number("RATE", "bit/s", 0.0..=1e12).without_flag(),
        /// For speech: stop after this many seconds
        pub(super) seconds as "duration": Option<f64> = number("SECONDS", "s", 0.001..=1e9),
        /// Protection against lost frames, in per cent. For a picture: its share of the bytes, which
        /// unless told is what the picture needs. For a file: repair frames to add
        pub(super) repair_percent as "repair": f64 = number("PERCENT", "%", 0.0..=1000.0).or("10"),
        /// Send each item this many times
        pub(super) passes as "repeat": u64 = whole(1..=1_000_000_000).or("1"),
    }
}

settings! {
    pub(crate) struct Scale "What is sent" {
        /// A picture is sent scaled down to this many pixels, up to 16.7M [default: 4.2M; under a
        /// preset, what takes about a minute]
        max_pixels: Option<f64> = number("N", "", 1.0..=MAX_PIXELS as f64),
        /// What a picture's size and bits a pixel aim at, where they are not set
        pub(super) picture_bytes: Option<usize> = whole::<usize>(1..=1 << 30).without_flag(),
    }
}

impl Scale {
    pub(crate) fn max_pixels(&self) -> usize {
        let aimed =
            self.picture_bytes.map(|bytes| (8.0 * bytes as f64 / AIMED_BITS_PER_PIXEL) as usize);
        self.max_pixels
            .map_or(aimed.unwrap_or(usize::MAX).min(DEFAULT_MAX_PIXELS), |pixels| pixels as usize)
    }
}

const KINDS: [ItemKind; 3] = [ItemKind::File, ItemKind::Picture, ItemKind::Speech];
const CODECS: [(&str, Codec); 4] = [
    ("layered", Codec::Layered),
    ("opus", Codec::Opus),
    ("vocoder", Codec::Vocoder),
    ("vq", Codec::Vq),
];

fn locate_input(text: &OsStr, base: &Path) -> PathBuf {
    if text == "-" || text == "mic" { text.into() } else { base.join(text) }
}

fn verbatim(text: &Text) -> Result<String> {
    text.joined().into_string().ok().context("it is not Unicode")
}

/// The user's options, to which it dereferences, with what they name and what the frames allow.
#[derive(Clone)]
pub(crate) struct OutboxOptions {
    sending: SendingOptions,
    pub(super) codebook: Option<Arc<Codebook>>,
    pub(super) packet_bytes: usize,
    /// Sequence numbers stay below this.
    pub(super) sequences: u32,
    /// For the two-way link, the sender's callsign. Each item is then made into a parcel.
    pub(crate) station: Option<String>,
}

impl std::ops::Deref for OutboxOptions {
    type Target = SendingOptions;

    fn deref(&self) -> &SendingOptions {
        &self.sending
    }
}

impl OutboxOptions {
    pub(crate) fn new(
        sending: SendingOptions,
        packet_bytes: usize,
        sequences: u32,
        stop: &Stop,
    ) -> Result<Self> {
        let codebook = sending.codebook_path.as_ref().map(|path| load::codebook(path, stop));
        let codebook = codebook.transpose()?;
        let options = Self { sending, codebook, packet_bytes, sequences, station: None };
        match options
            .codebook_codec()
            .filter(|&own| options.codec.is_some_and(|codec| codec != own))
        {
            Some(Codec::Vq) => Err(options.origins.refuse("codebook", "is for the codec vq only")),
            Some(_) => Err(options.origins.refuse("codebook", "is for the vocoder only")),
            None => Ok(options),
        }
    }

    /// Whether speech may be sent before all of it is there.
    pub(super) fn allow_live_speech(&self) -> bool {
        self.passes == 1
            && self.station.is_none()
            && matches!(
                self.codec.or(self.codebook_codec()),
                None | Some(Codec::Opus | Codec::Vocoder)
            )
            && self.kind.is_none_or(|kind| kind == ItemKind::Speech)
    }

    /// Why the codec or the codebook that was asked for is of no use to this picture or speech.
    pub(super) fn misfit(&self, kind: ItemKind, label: &str) -> Option<anyhow::Error> {
        let (key, reason) = match (kind, self.codec, &self.codebook) {
            (_, _, Some(book))
                if (book.purpose == Purpose::Picture) != (kind == ItemKind::Picture) =>
            {
                ("codebook", format!("it is for {}, and so not for {label}", book.purpose.name()))
            }
            (ItemKind::Picture, Some(Codec::Opus | Codec::Vocoder), _) => {
                ("codec", format!("{label} is a picture, so choose layered or vq"))
            }
            (ItemKind::Speech, Some(Codec::Layered), _) => {
                ("codec", format!("{label} is speech, so choose opus, vocoder or vq"))
            }
            _ => return None,
        };
        Some(self.origins.refuse(key, reason))
    }

    /// The codec that the user's codebook is for.
    pub(super) fn codebook_codec(&self) -> Option<Codec> {
        let codec = |book: &Arc<Codebook>| {
            if book.purpose == Purpose::Vocoder { Codec::Vocoder } else { Codec::Vq }
        };
        self.codebook.as_ref().map(codec)
    }

    pub(super) fn most_samples(&self, rate: usize) -> usize {
        self.seconds.map_or(usize::MAX, |seconds| (seconds * rate as f64) as usize)
    }
}
