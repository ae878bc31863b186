//! Items and a client's bytes, as records in the stream that the ARQ carries.
//!
//! The sender runs ahead without waiting. Each of the peer's turns has a [`Receipt`] that says where
//! the peer really is, and the sender goes on from there if that is elsewhere. So one rule serves for
//! confirming, resuming, and starting again after a failed hash.

mod downloader;
mod uploader;

pub(super) use downloader::Downloader;
pub(super) use uploader::{Outcome, Uploader};

use super::wire::{Fields, put_number, put_text};
use crate::media::parcel::Label;

/// A chunk is compressed alone, so that it can be resumed, and has at most so many bytes before that.
const CHUNK_BYTES: u64 = 1 << 16;
/// Beyond their first, a connection's compressed chunks expand to at most so many times its stream.
const MOST_EXPANSION: u64 = 32;

#[derive(Debug, PartialEq)]
enum Record {
    Padding,
    /// The items of a connection are counted from 0.
    Offer(u64, Label),
    /// Starts so many bytes of the item last offered, from an offset; or with none, of the client's.
    Chunk {
        offset: Option<u64>,
        bytes: u64,
        is_deflated: bool,
    },
    /// So many bytes of the chunk follow, as they are sent.
    Piece(u64),
    Unknown,
}

impl Record {
    fn put(&self, bytes: &mut Vec<u8>) {
        match self {
            Self::Padding | Self::Unknown => bytes.push(0),
            Self::Offer(index, label) => {
                bytes.push(1);
                put_number(*index, bytes);
                bytes.extend(label.hash);
                put_number(label.bytes, bytes);
                put_text(&label.name, bytes);
            }
            Self::Piece(length) => {
                bytes.push(2);
                put_number(*length, bytes);
            }
            Self::Chunk { offset, bytes: length, is_deflated } => {
                bytes.push(4 | u8::from(offset.is_none()) << 1 | u8::from(*is_deflated));
                put_number(*length, bytes);
                offset.iter().for_each(|&offset| put_number(offset, bytes));
            }
        }
    }

    /// `None` until all of it is there.
    fn parse(fields: &mut Fields) -> Option<Self> {
        Some(match fields.byte()? {
            0 => Self::Padding,
            1 => Self::Offer(
                fields.number()?,
                Label {
                    hash: fields.array()?,
                    bytes: fields.number()?,
                    name: String::from_utf8_lossy(fields.text()?).into_owned(),
                },
            ),
            2 => Self::Piece(fields.number()?),
            kind @ 4..8 => Self::Chunk {
                bytes: fields.number()?,
                offset: if kind & 2 == 0 { Some(fields.number()?) } else { None },
                is_deflated: kind & 1 == 1,
            },
            _ => Self::Unknown,
        })
    }
}

/// Why a station takes no more in this connection.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Refusal {
    CannotSave = 1,
    WrongHash,
    Garbled,
}

/// How far the items of a connection have come.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Receipt {
    /// How many are safely on disk, and the [`check`] of their hashes.
    saved: u64,
    check: u32,
    /// The bytes that are there of the next.
    held: u64,
    /// Of all those bytes, the ones that were there before they were offered.
    resumed: u64,
    /// The last that was offered was all there, so the next may well be too.
    had_last: bool,
    refusal: Option<Refusal>,
}

/// Takes in another item's hash.
fn check(earlier: u32, label: &Label) -> u32 {
    earlier.rotate_left(1) ^ label.id()
}

impl Receipt {
    /// A number that is 0 is left out.
    pub(super) fn put(&self, bytes: &mut Vec<u8>) {
        let numbers = [self.saved, self.held, self.resumed];
        let present = numbers.iter().fold(0, |flags, &number| flags << 1 | u8::from(number > 0));
        let refusal = self.refusal.map_or(0, |refusal| refusal as u8);
        bytes.push(present << 3 | u8::from(self.had_last) << 2 | refusal);
        numbers
            .into_iter()
            .filter(|&number| number > 0)
            .for_each(|number| put_number(number, bytes));
        bytes.extend(self.check.to_be_bytes().into_iter().filter(|_| self.saved > 0));
    }

    pub(super) fn parse(fields: &mut Fields) -> Option<Self> {
        use Refusal::*;
        let flags = fields.byte()?;
        let mut number = |flag: u8| if flags & flag == 0 { Some(0) } else { fields.number() };
        let (saved, held, resumed) = (number(32)?, number(16)?, number(8)?);
        let check = if saved > 0 { u32::from_be_bytes(fields.array()?) } else { 0 };
        let refusal =
            [None, Some(CannotSave), Some(WrongHash), Some(Garbled)][usize::from(flags & 3)];
        Some(Self { saved, check, held, resumed, had_last: flags & 4 != 0, refusal })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::link::two_way::Echo;
    use std::io::Write;

    #[test]
    fn a_peer_that_would_expand_beyond_the_bound_is_refused() {
        let mut encoder =
            flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::best());
        encoder.write_all(&[0; CHUNK_BYTES as usize]).unwrap();
        let zeros = encoder.finish().unwrap();
        // What each chunk claims, and how many bytes are then written of a thousand such chunks.
        for (bytes, written) in [(CHUNK_BYTES, 2 * CHUNK_BYTES), (10, 0), (1 << 30, 0)] {
            let mut stream = Vec::new();
            Record::Offer(0, Label { hash: [1; 16], bytes: 1 << 27, name: "bomb".into() })
                .put(&mut stream);
            for count in 0..1000 {
                Record::Chunk { offset: Some(count * bytes), bytes, is_deflated: true }
                    .put(&mut stream);
                Record::Piece(zeros.len() as u64).put(&mut stream);
                stream.extend(&zeros);
            }
            let (mut downloader, mut depot) = (Downloader::default(), Echo::default());
            stream.chunks(1052).for_each(|payload| downloader.accept(payload, &mut depot));
            assert!(
                downloader.receipt.refusal == Some(Refusal::Garbled) && downloader.bytes <= written
            );
        }
    }
}
