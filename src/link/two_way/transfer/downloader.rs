//! Reads a peer's records, and hands what they hold to a depot or a client.

use super::{CHUNK_BYTES, MOST_EXPANSION, Receipt, Record, Refusal, check};
use crate::link::two_way::wire::Fields;
use crate::media::parcel::{Depot, Label};
use flate2::{Decompress, FlushDecompress};
use std::collections::VecDeque;

/// A client that has left so many bytes unread holds the peer back.
const MOST_UNREAD: usize = 1 << 20;

#[derive(Default)]
struct Chunk {
    /// Of its next byte in the item; `None` for a client's.
    offset: Option<u64>,
    left: u64,
    inflater: Option<Decompress>,
}

/// One connection's.
#[derive(Default)]
pub(crate) struct Downloader {
    pub(crate) receipt: Receipt,
    /// The bytes of items and of the client's stream that have been taken.
    pub(crate) bytes: u64,
    /// For a client.
    pub(crate) stream: VecDeque<u8>,
    /// The start of a record.
    pending: Vec<u8>,
    piece_left: u64,
    chunk: Chunk,
    /// The item that is open in the depot, and the bytes that it had when it was opened.
    item: Option<(Label, u64)>,
    /// The last offer was of that item.
    is_current: bool,
    stream_bytes: u64,
    expanded_bytes: u64,
}

impl Downloader {
    pub(crate) fn has_room(&self) -> bool {
        self.stream.len() < MOST_UNREAD
    }

    /// How many items have been saved, and how many bytes were there before they were offered.
    pub(crate) fn saved_and_resumed(&self) -> [u64; 2] {
        [self.receipt.saved, self.receipt.resumed]
    }

    pub(crate) fn accept(&mut self, payload: &[u8], depot: &mut dyn Depot) {
        let mut pending = std::mem::take(&mut self.pending);
        pending.extend(payload);
        self.stream_bytes += payload.len() as u64;
        let mut rest = &pending[..];
        while self.receipt.refusal.is_none() && !rest.is_empty() {
            let fields = &mut Fields(rest);
            let done = if self.piece_left > 0 {
                let piece;
                (piece, rest) = rest.split_at(self.piece_left.min(rest.len() as u64) as usize);
                self.piece_left -= piece.len() as u64;
                self.take_piece(piece, depot)
            } else if let Some(record) = Record::parse(fields) {
                rest = fields.0;
                self.take_record(record, depot)
            } else {
                self.pending = rest.into();
                break;
            };
            self.receipt.refusal = done.err();
        }
    }

    fn take_record(&mut self, record: Record, depot: &mut dyn Depot) -> Result<(), Refusal> {
        match record {
            Record::Padding => {}
            Record::Offer(index, label) => {
                self.is_current = index == self.receipt.saved;
                if self.is_current && self.item.as_ref().is_none_or(|open| open.0 != label) {
                    return self.open(label, depot);
                }
            }
            Record::Chunk { offset, bytes, is_deflated } => {
                self.expanded_bytes += if is_deflated { bytes } else { 0 };
                if bytes > CHUNK_BYTES
                    || self.expanded_bytes > CHUNK_BYTES + MOST_EXPANSION * self.stream_bytes
                {
                    return Err(Refusal::Garbled);
                }
                let inflater = is_deflated.then(|| Decompress::new(false));
                self.chunk = Chunk { offset, left: bytes, inflater };
            }
            Record::Piece(length) => self.piece_left = length,
            Record::Unknown => return Err(Refusal::Garbled),
        }
        Ok(())
    }

    fn open(&mut self, label: Label, depot: &mut dyn Depot) -> Result<(), Refusal> {
        let held = depot.open(&label).map_err(cannot_save)?;
        self.receipt.resumed += held.unwrap_or(label.bytes);
        self.receipt.had_last = held.is_none();
        let Some(held) = held else {
            self.count_saved(&label);
            return Ok(());
        };
        (self.receipt.held, self.item) = (held, Some((label, held)));
        self.close_if_whole(depot)
    }

    fn take_piece(&mut self, sent: &[u8], depot: &mut dyn Depot) -> Result<(), Refusal> {
        let (Chunk { offset, left, inflater }, mut inflated) = (&mut self.chunk, Vec::new());
        let mut piece = sent;
        if let Some(inflater) = inflater {
            inflated.reserve_exact(*left as usize + 1);
            let done = inflater.decompress_vec(piece, &mut inflated, FlushDecompress::None);
            piece = done.map(|_| &inflated[..]).map_err(|_| Refusal::Garbled)?;
        }
        *left = left.checked_sub(piece.len() as u64).ok_or(Refusal::Garbled)?;
        let Some(offset) = offset else {
            self.bytes += piece.len() as u64;
            self.stream.extend(piece);
            return Ok(());
        };
        let (start, held) =
            (std::mem::replace(offset, *offset + piece.len() as u64), self.receipt.held);
        let Some((label, _)) = self.item.as_ref().filter(|_| self.is_current) else {
            return Ok(());
        };
        if *offset > label.bytes {
            return Err(Refusal::Garbled);
        }
        if (start..*offset).contains(&held) {
            depot.append(&piece[(held - start) as usize..]).map_err(cannot_save)?;
            (self.receipt.held, self.bytes) = (*offset, self.bytes + *offset - held);
        }
        self.close_if_whole(depot)
    }

    fn close_if_whole(&mut self, depot: &mut dyn Depot) -> Result<(), Refusal> {
        let is_whole = |open: &mut (Label, u64)| open.0.bytes == self.receipt.held;
        let Some((label, resumed)) = self.item.take_if(is_whole) else { return Ok(()) };
        self.receipt.held = 0;
        if depot.close().map_err(cannot_save)? {
            self.count_saved(&label);
        } else if resumed == 0 {
            return Err(Refusal::WrongHash);
        } else {
            // What was on the disk may have been damaged by a power cut.
            self.receipt.resumed -= resumed;
        }
        Ok(())
    }

    fn count_saved(&mut self, label: &Label) {
        let receipt = &mut self.receipt;
        (receipt.saved, receipt.check, receipt.held) =
            (receipt.saved + 1, check(receipt.check, label), 0);
        self.item = None;
    }
}

fn cannot_save(error: anyhow::Error) -> Refusal {
    tracing::warn!("an item is refused: {error:#}");
    Refusal::CannotSave
}
