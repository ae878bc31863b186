//! The sending side: chooses how each input goes, encodes it, and hands out its packets.

mod encode;
mod live;
mod options;
mod pace;
mod picture;
mod queue;
mod select;
mod speech;

pub(crate) use live::Spoken;
pub(crate) use options::{Codec, OutboxOptions, Scale, SendingOptions};
pub(crate) use queue::Repeats;

use super::input::{Input, Pipe};
use super::manifest::{Manifest, Original};
use super::{Content, ItemKind, PacketTag, parcel::Parcel, speech::SpeechSource};
use crate::threads::Stop;
use anyhow::{Context, Result, ensure};
use live::LiveEncoder;
use queue::Queue;
use select::Item;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

pub(crate) struct Packet {
    pub(crate) tag: PacketTag,
    pub(crate) bytes: Vec<u8>,
    /// For live Opus, whose packets are left to be numbered and repeated.
    pub(crate) spoken: Option<Spoken>,
}

/// What the rest of a transmitter tells an outbox.
pub(crate) struct Outlook<'a> {
    pub(crate) repeats: Repeats,
    /// The seconds on the air of a packet of so many bytes, if there can be one.
    pub(crate) airtime: &'a dyn Fn(Content, usize) -> Option<f64>,
    /// The air is a radio's or a sound card's, and when that would have needed the first packet, had
    /// it never run dry and carried nothing else.
    pub(crate) is_paced: bool,
    pub(crate) started: Option<Instant>,
    /// Live speech is to end now.
    pub(crate) is_leaving: bool,
}

pub(crate) struct Outbox {
    sender: Sender,
    /// The files that it reads.
    pub(crate) files: Vec<PathBuf>,
    /// The keys of the options that shape what is sent.
    options_used: Vec<&'static str>,
    /// What is sent, in words that can follow "has no effect on".
    description: String,
}

enum Sender {
    Stored(Queue),
    Live(Box<LiveEncoder>),
    Parcels(Vec<Parcel>),
}

impl Outbox {
    /// The text goes first. Each path is a file, a folder, a pipe, or `-` for standard input.
    ///
    /// WAV on a pipe is sent as it comes, if it is all that is sent and the options allow that.
    pub(crate) fn open(
        options: &OutboxOptions,
        manifest: Arc<Manifest>,
        stop: &Stop,
    ) -> Result<Self> {
        let (text, paths) = (options.text.as_deref(), &options.inputs);
        let standard_inputs = paths.iter().filter(|path| *path == Path::new("-")).count();
        ensure!(standard_inputs <= 1, "standard input can be sent only once");
        let (mut items, mut files) = (
            Vec::from_iter(text.map(Item::text).transpose().context(options.origins.name("text"))?),
            Vec::new(),
        );
        let may_be_live = text.is_none() && paths.len() == 1 && options.allow_live_speech();
        for path in paths {
            if path.is_dir() && path != Path::new("-") {
                let (paths, found): (Vec<_>, Vec<_>) =
                    Item::all_in(path, options, stop)?.into_iter().unzip();
                files.extend(paths);
                items.extend(found);
                continue;
            }
            files.extend(Some(path.clone()).filter(|path| path != Path::new("-")));
            let is_speech = options.kind == Some(ItemKind::Speech);
            let pipe = Pipe::open(path, stop)?;
            let input = match pipe.map(|pipe| if is_speech { pipe.into_speech() } else { pipe }) {
                Some(pipe) if may_be_live && pipe.is_wav() => {
                    let label = pipe.label.clone();
                    return Ok(Self {
                        files,
                        ..Self::live(pipe.into_source(stop)?, &label, options)?
                    });
                }
                Some(pipe) => pipe.spool(stop)?,
                None => Input::open(path, stop)?,
            };
            items.push(Item::single(input, options)?);
        }
        let description = match &items[..] {
            [item]
                if options.codebook_codec() == Some(Codec::Vq)
                    && item.options_used(options).contains(&"codebook") =>
            {
                format!("{}, which goes as its codebook says", item.input.label)
            }
            [item] => format!("{}, which goes as {}", item.input.label, item.kind.name()),
            _ if items.iter().all(|item| item.kind == ItemKind::File) => {
                "these inputs, which all go as files".into()
            }
            _ => "any of these inputs".into(),
        };
        let options_used =
            items.iter().flat_map(|item| item.options_used(options)).copied().collect();
        check_codec(&items, options)?;
        let sender = match options.station.is_some() {
            true => Sender::Parcels(parcels(&items, options, &manifest, stop)?),
            false => Sender::Stored(Queue::new(&items, options, manifest, stop)?),
        };
        Ok(Self { sender, files, options_used, description })
    }

    /// `open` is called only if the options allow live speech.
    pub(crate) fn microphone(
        open: impl FnOnce() -> Result<SpeechSource>,
        options: &OutboxOptions,
    ) -> Result<Self> {
        ensure!(
            options.allow_live_speech(),
            "the microphone is sent once, in opus or the vocoder; write ./mic for a file of that name"
        );
        Self::live(open()?, "the microphone", options)
    }

    fn live(source: SpeechSource, label: &str, options: &OutboxOptions) -> Result<Self> {
        Ok(Self {
            sender: Sender::Live(Box::new(LiveEncoder::new(source, label, options)?)),
            files: Vec::new(),
            options_used: vec!["codec", "codebook", "bitrate", "duration"],
            description: format!("{label}, which goes as live speech"),
        })
    }

    /// Warns of the options that the user set and that change nothing of what is sent.
    pub(crate) fn warn_of_unused(&self, options: &OutboxOptions) {
        let mut keys =
            vec!["codec", "codebook", "repair", "bpp", "max_pixels", "bitrate", "duration"];
        keys.retain(|key| !self.options_used.contains(key));
        options.origins.warn_if_given(&keys, format!("has no effect on {}", self.description));
    }

    /// `None` for live speech.
    pub(crate) fn packets_left(&self) -> Option<u64> {
        match &self.sender {
            Sender::Stored(queue) => Some(queue.packets_left()),
            _ => None,
        }
    }

    /// The items whole, if it was opened for the two-way link.
    pub(crate) fn into_parcels(self) -> Vec<Parcel> {
        if let Sender::Parcels(parcels) = self.sender { parcels } else { Vec::new() }
    }

    pub(crate) fn is_live(&self) -> bool {
        matches!(self.sender, Sender::Live(_))
    }

    /// Appends the next packets. False once there are no more.
    pub(crate) fn next(&mut self, outlook: &Outlook, packets: &mut Vec<Packet>) -> Result<bool> {
        match &mut self.sender {
            Sender::Stored(queue) => {
                packets.extend(queue.next(outlook.repeats)?);
                Ok(!queue.is_empty())
            }
            Sender::Live(encoder) => encoder.next(outlook, packets),
            Sender::Parcels(_) => Ok(false),
        }
    }
}

/// Refuses a codec or a codebook that suits none of the pictures and the speech.
fn check_codec(items: &[Item], options: &OutboxOptions) -> Result<()> {
    let coded =
        items.iter().filter(|item| matches!(item.kind, ItemKind::Picture | ItemKind::Speech));
    let misfits: Option<Vec<_>> =
        coded.map(|item| options.misfit(item.kind, &item.input.label)).collect();
    misfits.into_iter().flatten().next().map_or(Ok(()), Err)
}

fn parcels(
    items: &[Item],
    options: &OutboxOptions,
    manifest: &Manifest,
    stop: &Stop,
) -> Result<Vec<Parcel>> {
    let parcel = |item: &Item| {
        let (input, name) = (item.input.clone(), item.name.encode());
        let (parcel, id) = if matches!(item.kind, ItemKind::Picture | ItemKind::Speech) {
            let mut coded = item.encode(options, stop)?;
            (Parcel::of_coded(&mut *coded, &input.label)?, (coded.content(), coded.id()))
        } else {
            let own = input.clone();
            let parcel = stop.race(move || Parcel::of_file(own, &name))?;
            let id = parcel.label.id();
            (parcel, (Content::File, id))
        };
        manifest.add(id, Original { input, max_pixels: picture::max_pixels(options) });
        Ok(parcel)
    };
    items.iter().map(parcel).collect()
}
