//! An inbox as the place where the two-way link's parcels arrive.

use super::ledger::{Entry, Ledger, sync_folder};
use super::{Inbox, Notice, recent::Recent, store::Store};
use crate::formats::text::{counted, harmless};
use crate::media::file::{FileName, MAX_FILE_BYTES, MAX_TEXT_BYTES};
use crate::media::parcel::{Depot, Label};
use crate::media::{Content, ItemKind, ItemReport};
use anyhow::{Context, Result, ensure};
use std::fs::{self, File};
use std::io::{Seek, Write};
use std::path::{Path, PathBuf};
use tempfile::{NamedTempFile, TempPath};

/// A picture or speech is decoded in memory.
const MAX_CODED_BYTES: u64 = 1 << 28;

pub(super) struct Parcels {
    ledger: Ledger,
    open: Option<(Label, File, PathBuf)>,
    /// The messages that a lost connection may offer again.
    shown: Recent<[u8; 16], 64>,
}

impl Parcels {
    pub(super) fn new(folder: &Path) -> Self {
        Self { ledger: Ledger::new(folder), open: None, shown: Recent::default() }
    }

    /// A sentence on the item that is under way, if there is one.
    pub(super) fn unfinished(&self) -> Option<String> {
        let (label, file, _) = self.open.as_ref()?;
        let name = FileName::parse(&label.name);
        let name = if label.coded().is_some() { "a picture or speech" } else { name.last_part() };
        let (held, all) = (file.metadata().ok()?.len(), counted(label.bytes, "byte"));
        Some(format!(
            "{} is incomplete: {held} of its {all} are kept for the next connection",
            harmless(name)
        ))
    }
}

impl Depot for Inbox {
    fn open(&mut self, label: &Label) -> Result<Option<u64>> {
        self.parcels.open = None;
        let most = if label.coded().is_some() { MAX_CODED_BYTES } else { MAX_FILE_BYTES };
        ensure!(label.bytes <= most, "it claims to have {} bytes", label.bytes);
        if let Some(path) = self.parcels.ledger.entry(label.hash).saved() {
            // The same words may well be said twice, and are then shown twice.
            match is_text(label) {
                true if self.parcels.shown.has(&label.hash) => {}
                true => self.announce(label, path)?,
                false => {
                    tracing::info!("{} is offered again, and is not saved twice", path.display())
                }
            }
            return Ok(None);
        }
        let opened = self.parcels.ledger.part(label.hash).and_then(|(file, path)| {
            let held = Some(file.metadata()?.len()).filter(|&held| held <= label.bytes);
            file.set_len(held.unwrap_or(0))?;
            self.parcels.open = Some((label.clone(), file, path));
            Ok(held.or(Some(0)))
        });
        opened.with_context(|| self.outputs.store.cannot_write())
    }

    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        let (label, file, part) = self.parcels.open.as_mut().context("no item is open")?;
        file.write_all(bytes).with_context(|| self.outputs.store.cannot_write())?;
        if let Some(coded) = label.coded() {
            self.coded.preview_part(coded, part, &self.outputs);
        }
        Ok(())
    }

    fn close(&mut self) -> Result<bool> {
        let (label, mut file, part) = self.parcels.open.take().context("no item is open")?;
        let found = file.rewind().and_then(|()| Label::of(&file, &label.name));
        if found.with_context(|| format!("cannot read {}", part.display()))? != label {
            fs::remove_file(part).with_context(|| self.outputs.store.cannot_write())?;
            return Ok(false);
        }
        let entry = self.parcels.ledger.entry(label.hash);
        if let Some((content, packet_bytes)) = label.coded() {
            let packets = fs::read(&part)?;
            self.outputs.store.entry = Some(entry.clone());
            let saved =
                self.coded.save_whole(content, packets.chunks(packet_bytes), &mut self.outputs);
            self.outputs.store.entry = None;
            saved?;
            fs::remove_file(part).ok();
            return entry
                .saved()
                .map(|_| true)
                .context("it is no picture or speech that can be decoded");
        }
        let (name, mut draft) = (FileName::parse(&label.name), TempPath::try_from_path(part)?);
        draft.disable_cleanup(true);
        let store = self.store_for(&name, entry)?;
        let path = store.keep(NamedTempFile::from_parts(file, draft), name.last_part(), "")?;
        self.outputs.original_of((Content::File, label.id()));
        self.announce(&label, path).map(|()| true)
    }

    fn conclude(&mut self) {
        self.parcels.shown = Recent::default();
    }
}

fn is_text(label: &Label) -> bool {
    FileName::parse(&label.name) == FileName::Text && label.bytes <= MAX_TEXT_BYTES as u64
}

impl Inbox {
    /// For a simulation, which should start afresh each time.
    pub(crate) fn forget_afterwards(&mut self) -> Result<()> {
        self.parcels.ledger.make_temporary().with_context(|| self.outputs.store.cannot_write())
    }

    fn announce(&mut self, label: &Label, path: PathBuf) -> Result<()> {
        let text = is_text(label).then(|| fs::read(&path)).transpose()?;
        if text.is_some() {
            self.parcels.shown.add(label.hash);
        }
        let kind = if text.is_some() { ItemKind::Text } else { ItemKind::File };
        let summary = format!("{}, checksum good", counted(label.bytes, "byte"));
        let text = text.map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        (self.outputs.notify)(Notice::Saved(ItemReport {
            text,
            ..ItemReport::new(kind, path, true, summary)
        }));
        Ok(())
    }

    /// Where a file belongs. Only folders that were made for its own are entered, even after a restart.
    fn store_for(&self, name: &FileName, entry: Entry) -> Result<Store> {
        let mut store = self.outputs.store.clone();
        store.entry = Some(entry);
        let FileName::InFolder { files, folders, .. } = name else { return Ok(store) };
        for depth in 0..folders.len() {
            let key = Label::of(&[][..], &format!("\0f{files}/{}", folders[..=depth].join("/")))?;
            let entry = self.parcels.ledger.entry(key.hash);
            store = match entry.saved().and_then(|made| store.reenter(made)) {
                Some(inner) => inner,
                None => {
                    let inner = store.make_folder(&folders[depth])?;
                    entry.note(inner.path(), None).with_context(|| store.cannot_write())?;
                    sync_folder(store.path());
                    inner
                }
            };
        }
        Ok(store)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::media::inbox::InboxOptions;
    use crate::media::layered::v2::{Protection, Sender};
    use crate::media::{parcel::Parcel, picture, quality::psnr_db, samples::astronaut};
    use crate::threads::Stop;
    use std::sync::{Arc, mpsc};
    use std::time::Duration;

    #[test]
    fn a_linked_picture_is_shown_and_sharpens_as_it_arrives() {
        let (sent, folder, (notify, notices)) =
            (astronaut(), tempfile::tempdir().unwrap(), mpsc::channel());
        let mut sender = Sender::new(&sent, 8000, 1052, Protection::InOrder).unwrap();
        let parcel = Parcel::of_coded(&mut sender, "a picture").unwrap();
        let (codebooks, original, manifest, speech_sinks) = Default::default();
        let options = InboxOptions {
            folder: folder.path().into(),
            codebooks,
            original,
            manifest,
            speech_sinks,
            previews: true,
        };
        let notify = Arc::new(move |notice| drop(notify.send(notice)));
        let mut inbox = Inbox::open(options, notify, &Stop::default()).unwrap();
        Depot::open(&mut inbox, &parcel.label).unwrap();
        let shown = |patience| {
            let Notice::Preview { packets, png, .. } = notices.recv_timeout(patience).ok()? else {
                return None;
            };
            let (picture, _) = picture::read(std::io::Cursor::new(png), usize::MAX).unwrap();
            Some((packets, psnr_db(&sent, &picture).unwrap()))
        };
        let mut last = (0, 0.0);
        for part in [0..300, 300..2000, 2000..7000] {
            inbox.append(&parcel.read(part).unwrap()).unwrap();
            // The last preview may still be resting, and then the next bytes bring one.
            let sharper = (0..600).find_map(|_| {
                inbox.append(&[]).unwrap();
                shown(Duration::from_millis(100)).filter(|now| now.1 > last.1 + 3.0)
            });
            last = sharper.unwrap();
        }
        inbox.append(&parcel.read(7000..parcel.label.bytes).unwrap()).unwrap();
        assert!(inbox.close().unwrap());
        let whole = std::iter::from_fn(|| shown(Duration::ZERO)).last().unwrap();
        assert!(whole.0 > last.0 && whole.1 > last.1, "{last:?}, {whole:?}");
    }
}
