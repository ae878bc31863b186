//! Turns the items that wait, and a client's bytes, into records.

use super::{CHUNK_BYTES, MOST_EXPANSION, Receipt, Record, Refusal, check};
use crate::media::parcel::Parcel;
use flate2::{Compression, write::DeflateEncoder};
use std::collections::VecDeque;
use std::io::Write;

/// A chunk is sent deflated if that leaves at most this share.
const WORTH_DEFLATING: f64 = 0.97;
/// About what an offer and its first chunk take beside the item.
const OFFER_BYTES: u64 = 48;
/// While the peer keeps having what is offered, so many items at a time are offered without their bytes.
const MOST_ASKED: u64 = 64;

/// What became of an item.
pub(crate) enum Outcome {
    Confirmed(Parcel),
    Failed(Parcel, String),
}

/// What is left to send of a chunk.
#[derive(Default)]
struct Chunk {
    /// Of its item; `None` for a client's, which is never abandoned.
    offset: Option<u64>,
    bytes: u64,
    sent: Vec<u8>,
    done: usize,
}

/// What lasts for one connection.
#[derive(Default)]
struct Progress {
    receipt: Receipt,
    /// The item, and the offset in it, at which the next chunk starts.
    cursor: (u64, u64),
    is_offered: bool,
    /// Records that have been made and not yet given out.
    ready: VecDeque<u8>,
    chunk: Chunk,
    /// The bytes of the stream so far, and what its deflated chunks expand to.
    stream_bytes: u64,
    expanded_bytes: u64,
    /// No more items go in this connection.
    is_halted: bool,
}

#[derive(Default)]
pub(crate) struct Uploader {
    /// Those that have not been confirmed, in order.
    pub(crate) items: VecDeque<Parcel>,
    /// A client's bytes. They belong to one connection.
    pub(crate) stream: VecDeque<u8>,
    pub(crate) outcomes: Vec<Outcome>,
    progress: Progress,
}

impl Uploader {
    /// For a new connection, to which the items may or may not be addressed.
    pub(crate) fn restart(&mut self, is_for_peer: bool) {
        self.progress = Progress { is_halted: !is_for_peer, ..Progress::default() };
        self.stream.clear();
    }

    /// Whether there is anything to send, or to be confirmed.
    pub(crate) fn is_pending(&self) -> bool {
        !self.progress.is_halted && !self.items.is_empty() || self.backlog() > 0
    }

    /// Of the first item, the bytes that the peer has; and of all in this connection, those that it had.
    pub(crate) fn held_and_resumed(&self) -> [u64; 2] {
        [self.progress.receipt.held, self.progress.receipt.resumed]
    }

    fn unsent(&self) -> impl Iterator<Item = &Parcel> {
        let Progress { receipt, cursor, is_halted, .. } = &self.progress;
        self.items.iter().skip(if *is_halted {
            usize::MAX
        } else {
            (cursor.0 - receipt.saved) as usize
        })
    }

    /// About how many bytes it could give.
    pub(crate) fn backlog(&self) -> u64 {
        let Progress { receipt, cursor, ready, chunk, .. } = &self.progress;
        let body = |item: &Parcel| if receipt.had_last { 0 } else { item.label.bytes };
        let items: u64 = self.unsent().map(|item| OFFER_BYTES + body(item)).sum();
        let started = ready.len() + chunk.sent.len() - chunk.done + self.stream.len();
        items.saturating_sub(cursor.1) + started as u64
    }

    /// `is_idle` says that the peer has had all that was given out. Returns whether it has come further.
    pub(crate) fn take_receipt(&mut self, receipt: Receipt, is_idle: bool) -> bool {
        let (earlier, place) = (self.progress.receipt, (receipt.saved, receipt.held));
        let Some(saved) =
            receipt.saved.checked_sub(earlier.saved).filter(|_| !self.progress.is_halted)
        else {
            return false;
        };
        let confirmed = self.items.iter().take(saved as usize);
        if saved > self.items.len() as u64
            || confirmed.fold(earlier.check, |sum, item| check(sum, &item.label)) != receipt.check
        {
            self.fail(0, "the peer confirmed another hash".into());
            return false;
        }
        self.outcomes.extend(self.items.drain(..saved as usize).map(Outcome::Confirmed));
        let Progress { cursor, chunk, .. } = &self.progress;
        let given = chunk.offset.map_or(cursor.1, |offset| {
            offset + chunk.bytes * chunk.done as u64 / chunk.sent.len().max(1) as u64
        });
        let is_ahead =
            place > *cursor || receipt.resumed > earlier.resumed && place > (cursor.0, given);
        let has_asked = earlier.had_last && !receipt.had_last;
        self.progress.receipt = receipt;
        if is_ahead || has_asked || is_idle && self.backlog() == 0 {
            let Progress { cursor, is_offered, chunk, .. } = &mut self.progress;
            (*cursor, *is_offered) = (place, false);
            if chunk.offset.is_some() {
                *chunk = Chunk::default();
            }
        }
        if let Some(refusal) = receipt.refusal {
            let reason = match refusal {
                Refusal::CannotSave => "the peer cannot save it",
                Refusal::WrongHash => "it changed while it was being sent",
                Refusal::Garbled => {
                    "the peer cannot read what was sent, and may need a newer marola"
                }
            };
            self.fail(0, reason.into());
        }
        place > (earlier.saved, earlier.held)
    }

    fn fail(&mut self, place: usize, reason: String) {
        self.outcomes.extend(self.items.remove(place).map(|item| Outcome::Failed(item, reason)));
        self.progress.is_halted = true;
    }

    /// The next bytes of the stream. They are fewer only if they end with a whole record.
    pub(crate) fn fill(&mut self, count: usize) -> Vec<u8> {
        while self.progress.ready.len() < count && self.make_record(count) {}
        let ready = &mut self.progress.ready;
        ready.drain(..count.min(ready.len())).collect()
    }

    fn make_record(&mut self, count: usize) -> bool {
        let (mut bytes, next) = (Vec::new(), self.unsent().next().cloned());
        let Progress { receipt, cursor, is_offered, ready, chunk, .. } = &mut self.progress;
        if chunk.done < chunk.sent.len() {
            let length = (chunk.sent.len() - chunk.done).min(count - ready.len());
            Record::Piece(length as u64).put(&mut bytes);
            bytes.extend(&chunk.sent[chunk.done..][..length]);
            chunk.done += length;
        } else if !self.stream.is_empty() {
            let raw = self.stream.drain(..self.stream.len().min(CHUNK_BYTES as usize)).collect();
            self.progress.start_chunk(None, raw, &mut bytes);
        } else if let Some(item) =
            next.filter(|_| !receipt.had_last || cursor.0 - receipt.saved < MOST_ASKED)
        {
            if !std::mem::replace(is_offered, true) {
                Record::Offer(cursor.0, item.label.clone()).put(&mut bytes);
            } else if receipt.had_last || cursor.1 >= item.label.bytes {
                (*cursor, *is_offered, *chunk) = ((cursor.0 + 1, 0), false, Chunk::default());
            } else {
                let (place, offset) = ((cursor.0 - receipt.saved) as usize, cursor.1);
                cursor.1 = item.label.bytes.min(offset + CHUNK_BYTES);
                match item.read(offset..cursor.1) {
                    Ok(raw) => self.progress.start_chunk(Some(offset), raw, &mut bytes),
                    Err(error) => self.fail(place, format!("{error:#}")),
                }
            }
        } else {
            return false;
        }
        self.progress.stream_bytes += bytes.len() as u64;
        self.progress.ready.extend(bytes);
        true
    }
}

impl Progress {
    fn start_chunk(&mut self, offset: Option<u64>, raw: Vec<u8>, record: &mut Vec<u8>) {
        let (bytes, mut encoder) =
            (raw.len() as u64, DeflateEncoder::new(Vec::new(), Compression::default()));
        let deflated = encoder.write_all(&raw).and_then(|()| encoder.finish()).ok();
        let deflated = deflated.filter(|sent| sent.len() as f64 <= WORTH_DEFLATING * bytes as f64);
        if deflated.is_some() {
            self.expanded_bytes += bytes;
            let owed = self.expanded_bytes.saturating_sub(CHUNK_BYTES).div_ceil(MOST_EXPANSION);
            (self.stream_bytes..owed).for_each(|_| Record::Padding.put(record));
        }
        Record::Chunk { offset, bytes, is_deflated: deflated.is_some() }.put(record);
        self.chunk = Chunk { offset, bytes, sent: deflated.unwrap_or(raw), done: 0 };
    }
}
