//! Encodes an item that is all there beforehand.

use super::options::{Codec, OutboxOptions};
use super::{picture, select::Item, speech};
use crate::formats::text::short;
use crate::media::input::Input;
use crate::media::vq::codebook::{Codebook, Purpose};
use crate::media::{ItemKind, Outgoing, file::FileSender};
use crate::threads::Stop;
use anyhow::{Context, Result};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::Arc;

/// The work of encoding, which may be long.
pub(super) type Job = Box<dyn FnOnce() -> Result<Box<dyn Outgoing>> + Send>;

pub(super) fn job<T: Outgoing + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Job {
    Box::new(|| Ok(Box::new(work()?)))
}

impl Item {
    pub(crate) fn encode(&self, options: &OutboxOptions, stop: &Stop) -> Result<Box<dyn Outgoing>> {
        let (input, is_vq) = (&self.input, self.is_vq(options));
        let job = match self.kind {
            ItemKind::Picture => picture::encode(input, is_vq, options, stop)?,
            ItemKind::Speech => speech::encode(input, is_vq, options, stop)?,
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
        options.codec.or(options.codebook_codec()) == Some(Codec::Vq)
            && options.misfit(self.kind, "").is_none()
    }

    /// The keys of the options that shape it.
    pub(super) fn options_used(&self, options: &OutboxOptions) -> &'static [&'static str] {
        match (self.kind, options.codebook.is_some() && self.is_vq(options)) {
            (ItemKind::File | ItemKind::Text, _) => &["repair"],
            (ItemKind::Picture, true) => &["codec", "codebook", "max_pixels"],
            (ItemKind::Picture, false) if self.is_vq(options) => &["codec", "bpp", "max_pixels"],
            (ItemKind::Picture, false) => &["codec", "bpp", "max_pixels", "repair"],
            (ItemKind::Speech, true) => &["codec", "codebook", "duration"],
            (ItemKind::Speech, false) if options.codebook_codec() == Some(Codec::Vocoder) => {
                &["codec", "codebook", "bitrate", "duration"]
            }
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

/// The user's codebook, or else the finest built-in one within the budget.
pub(super) fn codebook(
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
