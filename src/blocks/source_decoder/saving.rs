//! Writes a picture or speech, and measures it against the original if that is at hand.

use super::{Desk, inbox_name, losses, preview};
use crate::graph::event::{Event, Figure, ItemKind, ItemReport};
use crate::media::picture::Picture;
use crate::media::speech::WavWriter;
use crate::media::{Incoming, Medium, quality};
use anyhow::{Context, Result};
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::PathBuf;

/// The files that an item has been saved as. A better version replaces them.
#[derive(Default)]
pub(super) struct Saved {
    path: Option<PathBuf>,
    comparison: Option<PathBuf>,
}

impl Saved {
    pub(super) fn absorb(&mut self, other: Self) {
        if self.path.is_none() {
            *self = other;
        }
    }

    pub(super) fn update(
        &mut self,
        item: &dyn Incoming,
        kind: ItemKind,
        desk: &Desk,
    ) -> Result<()> {
        let (id, progress) = (item.id().unwrap_or(0), item.progress().unwrap_or([0, 1]));

        let (size, figures) = match item.decode() {
            Ok(Medium::Picture(picture)) => {
                if desk.context.operator.watching {
                    preview::show(&picture, item, &desk.context);
                }
                self.picture(&picture, id, desk)?
            }
            Ok(Medium::Speech { rate, samples }) => self.speech(samples, rate, id, desk)?,
            Err(reason) => {
                tracing::warn!("cannot decode a {} that was sent: {reason}", kind.name());
                return Ok(());
            }
        };
        let path = self.path.clone().expect("it was just saved");
        let report =
            ItemReport::new(kind, path, progress[0] == progress[1], size + &losses(progress));
        desk.context.report(Event::Item(ItemReport {
            figures,
            comparison: self.comparison.clone(),
            ..report
        }));
        Ok(())
    }

    fn picture(
        &mut self,
        picture: &Picture,
        id: u32,
        desk: &Desk,
    ) -> Result<(String, Vec<Figure>)> {
        write(&mut self.path, &inbox_name("picture", id, "png"), desk, |sink| {
            picture.write_png(sink)
        })?;
        let original = desk
            .original
            .as_ref()
            .and_then(|(input, pixels)| input.picture(*pixels, desk.context.stop()).ok());
        let mut figures = Vec::new();
        if let Some((sent, _)) = original
            && let Some(db) = quality::psnr_db(&sent, picture)
        {
            figures.push(Figure { key: "psnr_db", name: "PSNR", db });
            let name = inbox_name("side-by-side", id, "png");
            write(&mut self.comparison, &name, desk, |sink| sent.beside(picture).write_png(sink))?;
        }
        Ok((format!("{} x {}", picture.size.width, picture.size.height), figures))
    }

    fn speech(
        &mut self,
        samples: impl Iterator<Item = f32>,
        rate: usize,
        id: u32,
        desk: &Desk,
    ) -> Result<(String, Vec<Figure>)> {
        let original = desk
            .original
            .as_ref()
            .and_then(|(input, _)| input.speech(rate, desk.context.stop()).ok());
        let (mut heard, mut seconds) = (Vec::new(), 0.0);
        write(&mut self.path, &inbox_name("speech", id, "wav"), desk, |sink| {
            let mut writer = WavWriter::new(sink, rate)?;
            writer.write(
                samples.inspect(|&sample| heard.extend(original.as_ref().map(|_| sample))),
            )?;
            seconds = writer.seconds();
            writer.finish()
        })?;
        let sent = original.as_ref().map_or(&[][..], |sent| &sent[..heard.len().min(sent.len())]);
        let figures = [
            quality::sqnr_db(sent, &heard).map(|db| Figure { key: "sqnr_db", name: "SQNR", db }),
            quality::segmental_snr_db(sent, &heard, rate).map(|db| Figure {
                key: "segmental_snr_db",
                name: "segmental SNR",
                db,
            }),
        ];
        Ok((format!("{seconds:.1} s"), figures.into_iter().flatten().collect()))
    }
}

/// Writes over `path`, or if there is none yet, under a free name like `name`.
fn write(
    path: &mut Option<PathBuf>,
    name: &str,
    desk: &Desk,
    content: impl FnOnce(&mut BufWriter<&File>) -> Result<()>,
) -> Result<()> {
    let draft = desk.inbox.draft()?;
    let mut sink = BufWriter::new(draft.as_file());
    content(&mut sink)
        .and_then(|()| Ok(sink.flush()?))
        .with_context(|| desk.inbox.cannot_write())?;
    drop(sink);
    match path {
        Some(path) => desk.inbox.replace(draft, path),
        None => desk.inbox.keep(draft, name, "").map(|kept| *path = Some(kept)),
    }
}
