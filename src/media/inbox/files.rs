//! The files, folders and messages under way.

use super::{MAX_OPEN, Notice, Notify, note_sent_again, recent::Recent, store::Store};
use crate::formats::text::counted;
use crate::media::file::{FileName, FilePacket, FileReceiver, MAX_TEXT_BYTES, Outcome, Transfer};
use crate::media::{Content, ItemKind, ItemReport, manifest::Manifest};
use anyhow::{Context, Result};
use std::io::{Read, Seek};
use std::path::PathBuf;
use std::sync::Arc;
use tempfile::NamedTempFile;

/// One frame may claim to be of a 4 GB file. Unless it is short, an incomplete file is therefore cut
/// to so many times what arrived.
const MOST_ZEROS: u64 = 100;
const SHORT_FILE_BYTES: u64 = 1 << 16;
/// More than the largest folder has, so that sending it again only fills its holes.
const FILES_REMEMBERED: usize = 16_384;
/// Enough for the stock phrases of a conversation.
const MESSAGES_REMEMBERED: usize = 64;
const FOLDERS_REMEMBERED: usize = 64;

pub(crate) struct FileAssembler {
    store: Store,
    /// The one heard last is last.
    open: Vec<FileReceiver<NamedTempFile>>,
    finished: Recent<Transfer, FILES_REMEMBERED>,
    messages: Recent<(Transfer, ItemReport), MESSAGES_REMEMBERED>,
    folders: Recent<Folder, FOLDERS_REMEMBERED>,
    /// The length of the latest that was whole.
    pub(crate) finished_bytes: Option<u64>,
    manifest: Option<Arc<Manifest>>,
    notify: Notify,
}

/// A folder that is being sent. Its name and its count of files tell it from others.
struct Folder {
    name: String,
    files: u32,
    whole_files: u32,
    /// The name that it and each folder within it has on the air, and where that is saved.
    paths: Recent<(Vec<String>, PathBuf), 256>,
}

impl FileAssembler {
    pub(crate) fn open(
        folder: PathBuf,
        manifest: Option<Arc<Manifest>>,
        notify: Notify,
    ) -> Result<Self> {
        let (open, finished, messages, folders) = Default::default();
        Ok(Self {
            store: Store::open(folder)?,
            open,
            finished,
            messages,
            folders,
            finished_bytes: None,
            manifest,
            notify,
        })
    }

    /// `is_first` says that the packet starts a transmission.
    pub(crate) fn accept(&mut self, bytes: &[u8], is_first: bool) -> Result<()> {
        let Some(packet) = FilePacket::parse(bytes) else { return Ok(()) };
        let is_this = |other: &Transfer| other.is_same_file(&packet.transfer);
        let mut receiver =
            match self.open.iter().position(|open| open.transfer() == packet.transfer) {
                Some(index) => self.open.remove(index),
                None if self.finished.iter().any(is_this) => {
                    // The same words may well be said twice, and are then shown twice.
                    match self.messages.iter().find(|(transfer, _)| is_this(transfer)) {
                        _ if !is_first => {}
                        Some((_, message)) => (self.notify)(Notice::Saved(message.clone())),
                        None => note_sent_again(ItemKind::File),
                    }
                    return Ok(());
                }
                None => FileReceiver::new(packet.transfer, self.store.draft()?),
            };
        let accepted = receiver.accept(&packet).with_context(|| self.store.cannot_write());
        if receiver.is_whole() {
            return self.save(receiver);
        }
        self.open.push(receiver);
        if self.open.len() > MAX_OPEN {
            let oldest = self.open.remove(0);
            self.save(oldest)?;
        }
        accepted
    }

    pub(crate) fn finish(&mut self) -> Result<()> {
        let open = std::mem::take(&mut self.open);
        let saved = open.into_iter().map(|open| self.save(open)).fold(Ok(()), Result::and);
        std::mem::take(&mut self.folders).iter().for_each(|folder| folder.close(&self.notify));
        saved
    }

    /// An incomplete file is kept too, with zeros for what is missing, but not under its own name.
    fn save(&mut self, receiver: FileReceiver<NamedTempFile>) -> Result<()> {
        let transfer = receiver.transfer();
        let Outcome {
            store: mut draft,
            content_bytes,
            name,
            complete,
            received_bytes,
            packets_short,
        } = receiver.finish().with_context(|| self.store.cannot_write())?;
        let kept_bytes = content_bytes.min(SHORT_FILE_BYTES.max(MOST_ZEROS * received_bytes));
        draft.as_file().set_len(kept_bytes).with_context(|| self.store.cannot_write())?;
        let name = FileName::parse(&name.unwrap_or_else(|| format!("file-{:08x}", transfer.id)));
        let is_text = name == FileName::Text && content_bytes <= MAX_TEXT_BYTES as u64;
        let mut text = Vec::new();
        if is_text && complete {
            let read = draft.rewind().and_then(|()| draft.read_to_end(&mut text));
            read.with_context(|| self.store.cannot_write())?;
        }
        let store = self.store_for(&name, complete)?;
        let path =
            store.keep(draft, name.last_part(), if complete { "" } else { ".incomplete" })?;
        let summary = match (complete, packets_short) {
            (true, _) => format!("{}, checksum good", counted(content_bytes, "byte")),
            (false, 0) => "incomplete: its checksum fails".into(),
            (false, short) => {
                let cut = if kept_bytes < content_bytes { "; only its start is kept" } else { "" };
                format!("incomplete, {} short{cut}", counted(short as u64, "frame"))
            }
        };
        let kind = if is_text { ItemKind::Text } else { ItemKind::File };
        let mut report = ItemReport::new(kind, path, complete, summary);
        if complete {
            self.finished.add(transfer);
            self.finished_bytes = Some(content_bytes);
            self.open.retain(|other| !other.transfer().is_same_file(&transfer));
            if is_text {
                report.text = Some(String::from_utf8_lossy(&text).into_owned());
                self.messages.add((transfer, report.clone()));
            }
        }
        self.manifest.iter().for_each(|sent| drop(sent.check_off((Content::File, transfer.id))));
        (self.notify)(Notice::Saved(report));
        Ok(())
    }

    /// Where a file belongs. Counts it towards its folder if it is whole.
    fn store_for(&mut self, name: &FileName, is_whole: bool) -> Result<Store> {
        let FileName::InFolder { files, folders, .. } = name else { return Ok(self.store.clone()) };
        let known = self.folders.take(|known| (&known.name, known.files) == (&folders[0], *files));
        let mut folder = known.unwrap_or_else(|| Folder {
            name: folders[0].clone(),
            files: *files,
            whole_files: 0,
            paths: Recent::default(),
        });
        folder.whole_files = folder.whole_files.saturating_add(is_whole.into());
        let store = folder.enter(&self.store, folders);
        self.folders.add(folder).iter().for_each(|oldest| oldest.close(&self.notify));
        store
    }
}

impl Folder {
    /// Only folders that were made for it are entered, so nothing lands among the user's own files.
    fn enter(&mut self, root: &Store, folders: &[String]) -> Result<Store> {
        let mut store = root.clone();
        for names in (1..=folders.len()).map(|depth| &folders[..depth]) {
            let made = self.paths.take(|(other, _)| other == names);
            store = match made.and_then(|(_, path)| store.reenter(path)) {
                Some(inner) => inner,
                None => store.make_folder(&names[names.len() - 1])?,
            };
            self.paths.add((names.into(), store.path().into()));
        }
        Ok(store)
    }

    fn close(&self, notify: &Notify) {
        let top = self.paths.iter().find(|(names, _)| names.len() == 1);
        if let Some((_, path)) = top.filter(|_| self.whole_files < self.files) {
            let (lacking, files) =
                (self.files - self.whole_files, counted(self.files.into(), "file"));
            notify(Notice::Missing(format!(
                "folder {} lacks {lacking} of its {files}",
                path.display()
            )));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::media::{Outgoing, file::FileSender};

    fn send(assembler: &mut FileAssembler, name: &str) {
        let mut sender = FileSender::new(std::io::Cursor::new(name), name, 2000, 0.0).unwrap();
        assembler.accept(&sender.packet(0, 0).unwrap(), true).unwrap();
    }

    #[test]
    fn no_path_from_the_air_leaves_the_folder_hides_or_enters_what_was_there() {
        let root = tempfile::tempdir().unwrap();
        let out = root.path().join("in");
        let mut assembler = FileAssembler::open(out.clone(), None, Arc::new(drop)).unwrap();
        std::fs::create_dir(out.join("bin")).unwrap();
        for (name, expected) in [
            ("\0d1/../../a", "file/file/a"),
            ("\0d1//etc/passwd", "file-2/etc/passwd"),
            ("\0d1/.ssh/..\\..\\x/keys", "_.ssh/x/keys"),
            ("\0d2/bin/ls", "bin-2/ls"),
            ("\0d2/bin/ls/ls", "bin-2/ls-2/ls"),
            ("plain/names/lose/folders", "folders"),
        ] {
            send(&mut assembler, name);
            assert_eq!(std::fs::read_to_string(out.join(expected)).unwrap(), name);
        }
        assert_eq!(std::fs::read_dir(root.path()).unwrap().count(), 1);
        assert_eq!(std::fs::read_dir(out.join("bin")).unwrap().count(), 0);
    }

    #[cfg(unix)]
    #[test]
    fn a_link_put_in_the_place_of_a_folder_is_not_followed() {
        let root = tempfile::tempdir().unwrap();
        let (out, outside) = (root.path().join("in"), root.path().join("outside"));
        let mut assembler = FileAssembler::open(out.clone(), None, Arc::new(drop)).unwrap();
        send(&mut assembler, "\0d2/top/inner/a");
        std::fs::rename(out.join("top"), &outside).unwrap();
        std::os::unix::fs::symlink(&outside, out.join("top")).unwrap();
        send(&mut assembler, "\0d2/top/inner/b");
        assert!(out.join("top-2/inner/b").exists() && !outside.join("inner/b").exists());
    }
}
