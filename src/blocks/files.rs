//! The files under way.

use super::inbox::{Finished, Inbox, MAX_OPEN};
use crate::formats::text::counted;
use crate::graph::Context;
use crate::graph::event::{Event, ItemKind, ItemReport};
use crate::media::file::{FilePacket, FileReceiver, Outcome, Transfer};
use anyhow::{Context as _, Result};
use tempfile::NamedTempFile;

/// One frame may claim to be of a 4 GB file. Unless it is short, an incomplete file is therefore cut
/// to so many times what arrived.
const MOST_ZEROS: u64 = 100;
const SHORT_FILE_BYTES: u64 = 1 << 16;

#[derive(Default)]
pub(super) struct Files {
    /// The one heard last is last.
    open: Vec<FileReceiver<NamedTempFile>>,
    finished: Finished<Transfer>,
}

impl Files {
    pub(super) fn any_finished(&self) -> bool {
        !self.finished.0.is_empty()
    }

    /// False if the packet's file has been saved already.
    pub(super) fn accept(
        &mut self,
        bytes: &[u8],
        inbox: &Inbox,
        context: &Context,
    ) -> Result<bool> {
        let Some(packet) = FilePacket::parse(bytes) else { return Ok(true) };
        if self.finished.0.iter().any(|done| done.is_same_file(&packet.transfer)) {
            return Ok(false);
        }
        let mut receiver =
            match self.open.iter().position(|open| open.transfer() == packet.transfer) {
                Some(index) => self.open.remove(index),
                None => FileReceiver::new(packet.transfer, inbox.draft()?),
            };
        let accepted = receiver.accept(&packet).with_context(|| inbox.cannot_write());
        if receiver.is_whole() {
            return self.save(receiver, inbox, context).map(|()| true);
        }
        self.open.push(receiver);
        if self.open.len() > MAX_OPEN {
            let oldest = self.open.remove(0);
            self.save(oldest, inbox, context)?;
        }
        accepted.map(|()| true)
    }

    pub(super) fn finish(&mut self, inbox: &Inbox, context: &Context) -> Result<()> {
        let saved: Vec<_> = std::mem::take(&mut self.open)
            .into_iter()
            .map(|open| self.save(open, inbox, context))
            .collect();
        saved.into_iter().collect()
    }

    /// An incomplete file is kept too, with zeros for what is missing, but not under its own name.
    fn save(
        &mut self,
        receiver: FileReceiver<NamedTempFile>,
        inbox: &Inbox,
        context: &Context,
    ) -> Result<()> {
        let transfer = receiver.transfer();
        let Outcome { store, content_bytes, name, complete, received_bytes, packets_short } =
            receiver.finish().with_context(|| inbox.cannot_write())?;
        let kept_bytes = content_bytes.min(SHORT_FILE_BYTES.max(MOST_ZEROS * received_bytes));
        store.as_file().set_len(kept_bytes).with_context(|| inbox.cannot_write())?;
        let name = name.unwrap_or_else(|| format!("file-{:08x}", transfer.id));
        let path = inbox.keep(store, &name, if complete { "" } else { ".incomplete" })?;
        let summary = match (complete, packets_short) {
            (true, _) => format!("{}, checksum good", counted(content_bytes, "byte")),
            (false, 0) => "incomplete: its checksum fails".into(),
            (false, short) => {
                let cut = if kept_bytes < content_bytes { "; only its start is kept" } else { "" };
                format!("incomplete, {} short{cut}", counted(short as u64, "frame"))
            }
        };
        if complete {
            self.finished.add(transfer);
            self.open.retain(|other| !other.transfer().is_same_file(&transfer));
        }
        context.report(Event::Item(ItemReport::new(ItemKind::File, path, complete, summary)));
        Ok(())
    }
}
