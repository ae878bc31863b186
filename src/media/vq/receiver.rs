//! A vector-quantised picture or speech on its way in.

use super::codebook::{Codebook, Purpose};
use super::stream::Assembly;
use super::{picture, speech, vocoder};
use crate::media::{Heard, Incoming, Medium, SAMPLE_COST};
use anyhow::{Context, Result};
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Receiver {
    purpose: Purpose,
    /// The user's own codebooks.
    shelf: Vec<Arc<Codebook>>,
    assembly: Assembly,
    /// Made once the description has arrived.
    decoder: Option<Decoder>,
}

#[derive(Clone)]
enum Decoder {
    Picture(picture::Decoder),
    Speech(speech::Decoder),
    Vocoder(vocoder::StoredDecoder),
}

impl Receiver {
    /// `None` if packets of this length cannot hold anything.
    pub(crate) fn new(
        purpose: Purpose,
        packet_bytes: usize,
        shelf: &[Arc<Codebook>],
    ) -> Option<Self> {
        Some(Self {
            purpose,
            assembly: Assembly::new(packet_bytes)?,
            shelf: shelf.to_vec(),
            decoder: None,
        })
    }
}

impl Incoming for Receiver {
    fn takes(&self, packet: Heard) -> bool {
        self.assembly.takes(packet)
    }

    fn accept(&mut self, sequence: usize, packet: Heard) -> Result<()> {
        self.assembly.accept(sequence, packet);
        let Some(description) = self.assembly.description().filter(|_| self.decoder.is_none())
        else {
            return Ok(());
        };
        let is_wanted = |book: &&Arc<Codebook>| {
            (book.id, book.purpose) == (description.codebook_id, self.purpose)
        };
        let book = self
            .shelf
            .iter()
            .find(is_wanted)
            .or_else(|| Codebook::built_in(self.purpose).find(is_wanted));
        let book = book.cloned().with_context(|| {
            format!(
                "it needs codebook {:08x}; get that from the sender, and pass it with --codebook",
                description.codebook_id
            )
        })?;
        let (units, decoder) = match self.purpose {
            Purpose::Picture => picture::Decoder::new(book, description.shape)
                .map(|decoder| (decoder.units(), Decoder::Picture(decoder)))?,
            Purpose::Speech => speech::Decoder::new(book, description.shape)
                .map(|decoder| (decoder.units(), Decoder::Speech(decoder)))?,
            Purpose::Vocoder => vocoder::StoredDecoder::new(book, description.shape)
                .map(|decoder| (decoder.units(), Decoder::Vocoder(decoder)))?,
        };
        self.assembly.lay_out(units)?;
        self.decoder = Some(decoder);
        Ok(())
    }

    fn id(&self) -> Option<u32> {
        self.assembly.description().map(|description| description.item_id)
    }

    fn progress(&self) -> Option<[usize; 2]> {
        Some([self.assembly.intact_packets(), self.assembly.packets_per_pass()?])
    }

    fn cost(&self) -> usize {
        match &self.decoder {
            Some(Decoder::Picture(decoder)) => decoder.size.width * decoder.size.height,
            Some(Decoder::Speech(decoder)) => SAMPLE_COST * decoder.samples,
            // At the full cost, its few bytes would not pay for sound speech.
            Some(Decoder::Vocoder(decoder)) => SAMPLE_COST / 2 * decoder.samples,
            None => 0,
        }
    }

    fn decode(&self) -> Result<Medium<'_>> {
        Ok(match self.decoder.as_ref().context("its frames were too damaged to tell its size")? {
            Decoder::Picture(decoder) => Medium::Picture(decoder.decode(&self.assembly)),
            Decoder::Speech(decoder) => Medium::Speech {
                rate: speech::RATE,
                samples: Box::new(decoder.decode(&self.assembly)),
            },
            Decoder::Vocoder(decoder) => Medium::Speech {
                rate: vocoder::RATE,
                samples: Box::new(decoder.decode(&self.assembly)),
            },
        })
    }

    fn snapshot(&self) -> Box<dyn Incoming> {
        Box::new(self.clone())
    }
}
