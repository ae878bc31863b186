//! The depot of a simulated station, which sends back what it gets.

use crate::media::parcel::{Depot, Label, Parcel};
use anyhow::{Context, Result, ensure};
use std::collections::VecDeque;

/// It holds an item in memory.
const MOST_BYTES: u64 = 1 << 28;

#[derive(Default)]
pub(crate) struct Echo {
    open: Option<(Label, Vec<u8>)>,
    whole: Vec<Parcel>,
}

impl Depot for Echo {
    fn open(&mut self, label: &Label) -> Result<Option<u64>> {
        ensure!(label.bytes <= MOST_BYTES, "the echo takes up to {} MB", MOST_BYTES / 1_000_000);
        self.open.take_if(|(open, _)| open != label);
        Ok(Some(self.open.get_or_insert_with(|| (label.clone(), Vec::new())).1.len() as u64))
    }

    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.open.as_mut().map(|(_, body)| body.extend(bytes)).context("no item is open")
    }

    fn close(&mut self) -> Result<bool> {
        let (label, body) = self.open.take().context("no item is open")?;
        let parcel = Parcel::of_bytes(body, &label.name, "an echo");
        let is_sound = parcel.label == label;
        self.whole.extend(is_sound.then_some(parcel));
        Ok(is_sound)
    }

    fn serve(
        &mut self,
        items: &mut VecDeque<Parcel>,
        received: &mut VecDeque<u8>,
        to_send: &mut VecDeque<u8>,
    ) {
        items.extend(self.whole.drain(..));
        if to_send.is_empty() {
            to_send.append(received);
        }
    }
}
