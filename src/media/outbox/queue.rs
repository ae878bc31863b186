//! Sends items that are all there beforehand, one after another.

use super::options::OutboxOptions;
use super::{Packet, select::Item};
use crate::media::manifest::{Manifest, Original};
use crate::media::{Content, Outgoing, PacketTag};
use crate::threads::Stop;
use anyhow::{Context, Result};
use std::collections::VecDeque;
use std::sync::Arc;

/// What an item's later passes hold.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Repeats {
    /// New repair wherever the codec has any, which makes up for whatever was lost.
    #[default]
    New,
    /// The first pass again, which a receiver adds to what it could not decode.
    Same,
    SameButForFiles,
}

pub(super) struct Queue {
    /// Each with its original, and the packets of one pass.
    items: VecDeque<(Box<dyn Outgoing>, Original, u64)>,
    passes: u64,
    sequences: u64,
    /// Of the first item.
    packets_sent: u64,
    manifest: Arc<Manifest>,
}

impl Queue {
    /// Encodes them all, so that a fault shows before anything is sent and no radio has to wait.
    pub(super) fn new(
        items: &[Item],
        options: &OutboxOptions,
        manifest: Arc<Manifest>,
        stop: &Stop,
    ) -> Result<Self> {
        let encode = |item: &Item| {
            anyhow::ensure!(!stop.is_requested(), "interrupted");
            let outgoing = item.encode(options, stop)?;
            let packets = outgoing.packets_per_pass() as u64;
            let original = Original {
                input: item.input.clone(),
                max_pixels: super::picture::max_pixels(options),
            };
            Ok((outgoing, original, packets))
        };
        Ok(Self {
            items: items.iter().map(encode).collect::<Result<_>>()?,
            passes: options.passes,
            sequences: options.sequences.into(),
            packets_sent: 0,
            manifest,
        })
    }

    pub(super) fn packets_left(&self) -> u64 {
        let per_pass: u64 = self.items.iter().map(|item| item.2).sum();
        per_pass.saturating_mul(self.passes) - self.packets_sent
    }

    pub(super) fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    pub(super) fn next(&mut self, repeats: Repeats) -> Result<Option<Packet>> {
        let Some((item, original, per_pass)) = self.items.front_mut() else { return Ok(None) };
        if self.packets_sent == 0 {
            self.manifest.add((item.content(), item.id()), original.clone());
        }
        let is_same = repeats == Repeats::Same
            || repeats == Repeats::SameButForFiles && item.content() != Content::File;
        let count = if is_same { self.packets_sent % *per_pass } else { self.packets_sent };
        // The numbering starts again between passes, so that it always gives a packet's place.
        let cycle = Some(self.sequences / *per_pass * *per_pass).filter(|&cycle| cycle > 0);
        let (sequence, repeat) =
            ((count % cycle.unwrap_or(self.sequences)) as u32, count < self.packets_sent);
        let bytes = item.packet(count / *per_pass, sequence as usize);
        let bytes = bytes.with_context(|| format!("cannot send {}", original.input.label))?;
        self.packets_sent += 1;
        let last = self.packets_sent == *per_pass * self.passes;
        let tag = PacketTag {
            content: item.content() as u8,
            stream: item.id() as u16,
            sequence,
            last,
            repeat,
        };
        if last {
            self.items.pop_front();
            self.packets_sent = 0;
        }
        Ok(Some(Packet { tag, bytes, spoken: None }))
    }
}
