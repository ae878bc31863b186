//! The link with no samples and no files, for seeded runs and for the fuzzer.

#[cfg(test)]
mod air;
#[cfg(test)]
mod run;
pub(crate) mod stranger;
#[cfg(test)]
mod tests;

use super::machine::{Link, LinkOptions};
use crate::media::parcel::{Depot, Label, Parcel};
use crate::modem::Signal;
use crate::settings::{Given, Options};
use anyhow::Result;
use std::collections::{BTreeMap, VecDeque};

const NAMES: [&str; 2] = ["N0CALL", "N0CALL-2"];

/// A disk, which outlasts its station.
#[derive(Clone, Default)]
struct Disk {
    parts: BTreeMap<[u8; 16], Vec<u8>>,
    saved: Vec<(Label, Vec<u8>)>,
    open: Option<Label>,
}

impl Depot for Disk {
    fn open(&mut self, label: &Label) -> Result<Option<u64>> {
        self.open = self.saved.iter().all(|(other, _)| other != label).then(|| label.clone());
        let part = self.open.as_ref().map(|label| self.parts.entry(label.hash).or_default());
        Ok(part.map(|part| {
            part.truncate(label.bytes as usize);
            part.len() as u64
        }))
    }

    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.parts
            .get_mut(&self.open.as_ref().expect("an item is open").hash)
            .unwrap()
            .extend(bytes);
        Ok(())
    }

    fn close(&mut self) -> Result<bool> {
        let label = self.open.take().expect("an item is open");
        let body = self.parts.remove(&label.hash).unwrap();
        let is_sound = Label::of(&body[..], &label.name)? == label;
        self.saved.extend(is_sound.then_some((label, body)));
        Ok(is_sound)
    }

    /// The run itself reads the plain bytes.
    fn serve(&mut self, _: &mut VecDeque<Parcel>, _: &mut VecDeque<u8>, _: &mut VecDeque<u8>) {}
}

fn link(settings: &Given, signal: &Signal, items: &[Parcel], disk: Disk, seed: u64) -> Link<Disk> {
    Link::new(LinkOptions::read(settings).unwrap(), signal, items.into(), disk, seed)
}
