//! The control frame that starts every turn, and the address in the headers of a connection's frames.

use super::adaptation::Advice;
use super::arq::Acknowledgement;
use super::transfer::Receipt;
use super::wire::{Fields, put_number, put_text};
use crate::media::{Content, station};
use crate::modem::frame::block::Block;
use crate::modem::frame::header::{Format, SEQUENCES};
use crate::modem::{Header, Pilots, Tag};
use crate::scheme::Mode;

/// A shorter frame would have a header weaker than its payload, so it is filled with zeros.
pub(super) const LEAST_BYTES: usize = 18;
/// The length of a turn is sent in steps of so many symbols.
const FOLLOWS_STEP: usize = 32;
/// A share of air time is sent as the steps, this many to the octave, above the least.
const SHARE_STEPS: f64 = 16.0;
const LEAST_SHARE: f64 = 256.0;

/// One end of a call or a connection.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Address {
    pub(super) id: u32,
    pub(super) is_caller: bool,
}

impl Address {
    /// Of the end that sent a control frame.
    pub(super) fn of(tag: Tag) -> Self {
        let id = tag.sequence << 13 | u32::from(tag.stream >> 1);
        Self { id, is_caller: tag.stream & 1 == 0 }
    }

    pub(super) fn other_end(self) -> Self {
        Self { is_caller: !self.is_caller, ..self }
    }

    /// A control frame has the number 0. All of the id is in a codeword's identity, so that none can
    /// pass for another connection's.
    pub(super) fn tag(self, content: Content, number: u64) -> Tag {
        Tag {
            content: content as u8,
            stream: (self.id as u16 & 0x1fff) << 1 | u16::from(!self.is_caller),
            sequence: ((u64::from(self.id >> 13) + number) % u64::from(SEQUENCES)) as u32,
            ..Tag::default()
        }
    }

    /// If this end sent the codeword: the least number from `base` on that it may have.
    pub(super) fn number(self, tag: Tag, base: u64) -> Option<u64> {
        let first = self.tag(Content::LinkData, base);
        ((tag.content, tag.stream) == (first.content, first.stream))
            .then(|| base + u64::from(tag.sequence.wrapping_sub(first.sequence) % SEQUENCES))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Control {
    /// The caller counts its turns from 1 to 255. An answer has the same, or 0 if that was not heard.
    pub(super) turn: u8,
    /// The sender's callsign, and that of the station addressed.
    pub(super) names: Option<[String; 2]>,
    /// The caller's last turn went unanswered, so both ends use sturdier frames.
    pub(super) is_retry: bool,
    /// The [step](super::turnaround::Lead) of lead-in that both ends use.
    pub(super) lead: u8,
    pub(super) message: Message,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Message {
    Call,
    /// The callee chooses the connection's id, so that no restart of either end can bring one back.
    Accept {
        id: u32,
        advice: Advice,
        share: usize,
    },
    Turn(Status),
    /// The caller ends the connection, since neither end has anything left.
    Close,
    /// The sender has no such connection, or has none from now on.
    End,
    Busy,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Status {
    pub(super) advice: Advice,
    /// In symbols: what the callee wants for its next turn, or what the caller grants it.
    pub(super) share: usize,
    /// The symbols of data that follow in this turn.
    pub(super) follows: usize,
    /// The sender has something still to send, or to be confirmed.
    pub(super) has_more: bool,
    pub(super) acknowledgement: Acknowledgement,
    pub(super) receipt: Receipt,
}

fn share_code(symbols: usize) -> u8 {
    let steps = (SHARE_STEPS * (symbols as f64 / LEAST_SHARE).log2()).ceil();
    if symbols == 0 { 0 } else { steps.max(1.0) as u8 }
}

fn share_of(code: u8) -> usize {
    if code == 0 { 0 } else { (LEAST_SHARE * (f64::from(code) / SHARE_STEPS).exp2()) as usize }
}

impl Control {
    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let kind = match self.message {
            Message::Call => 0,
            Message::Accept { .. } => 1,
            Message::Turn(_) => 2,
            Message::Close => 3,
            Message::End => 4,
            Message::Busy => 5,
        };
        let flags = u8::from(self.names.is_some()) << 4 | u8::from(self.is_retry) << 3;
        let mut bytes = vec![kind << 5 | flags | self.lead, self.turn];
        self.names.iter().flatten().for_each(|name| put_text(name, &mut bytes));
        match &self.message {
            Message::Accept { id, advice, share } => {
                bytes.extend(id.to_be_bytes());
                bytes.extend(advice.to_bytes());
                bytes.push(share_code(*share));
            }
            Message::Turn(Status {
                advice,
                share,
                follows,
                has_more,
                acknowledgement,
                receipt,
            }) => {
                bytes.extend(advice.to_bytes());
                bytes.push(share_code(*share));
                put_number(
                    (follows.div_ceil(FOLLOWS_STEP) as u64) << 1 | u64::from(*has_more),
                    &mut bytes,
                );
                acknowledgement.put(&mut bytes);
                receipt.put(&mut bytes);
            }
            _ => {}
        }
        bytes
    }

    /// Whatever follows the fields is left for later versions.
    pub(super) fn parse(bytes: &[u8]) -> Option<Self> {
        let fields = &mut Fields(bytes);
        let [first, turn] = fields.array()?;
        let names = match first & 0x10 {
            0 => None,
            _ => Some([fields.text()?, fields.text()?].map(station::decode)),
        };
        let message = match first >> 5 {
            0 => Message::Call,
            1 => Message::Accept {
                id: u32::from_be_bytes(fields.array()?),
                advice: Advice::parse(fields.array()?),
                share: share_of(fields.byte()?),
            },
            2 => {
                let (advice, share) = (Advice::parse(fields.array()?), share_of(fields.byte()?));
                let length = fields.number()?;
                Message::Turn(Status {
                    advice,
                    share,
                    follows: (length >> 1).min(1 << 20) as usize * FOLLOWS_STEP,
                    has_more: length & 1 == 1,
                    acknowledgement: Acknowledgement::parse(fields)?,
                    receipt: Receipt::parse(fields)?,
                })
            }
            3 => Message::Close,
            4 => Message::End,
            5 => Message::Busy,
            _ => return None,
        };
        Some(Self { turn, names, is_retry: first & 8 != 0, lead: first & 7, message })
    }

    /// `last` says that no data follow.
    pub(super) fn frame(&self, from: Address, mode: &Mode, last: bool) -> super::Block {
        let (mut bytes, tag) = (self.to_bytes(), Tag { last, ..from.tag(Content::LinkControl, 0) });
        bytes.resize(bytes.len().max(LEAST_BYTES), 0);
        let header =
            Header::of_block(Format::Two, mode, bytes.len(), tag, Block::SINGLE, Pilots::Normal);
        (header.expect("the longest control frame is far within the limits"), bytes)
    }
}

/// The callsign with which a control frame identifies its sender, if it does.
pub(crate) fn sender_named(payload: &[u8]) -> Option<String> {
    Control::parse(payload)?.names.map(|[from, _]| from)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_call_is_what_the_protocol_says_with_its_callsigns_in_ascii() {
        let names = Some(["N0CALL", "W1AW"].map(String::from));
        let call = Control { turn: 3, names, is_retry: true, lead: 2, message: Message::Call };
        assert_eq!(call.to_bytes(), b"\x1a\x03\x06N0CALL\x04W1AW");
        assert_eq!(Control::parse(&call.to_bytes()), Some(call));
    }

    #[test]
    fn codewords_keep_their_numbers_where_the_sequence_wraps_round() {
        let address = Address { id: u32::MAX, is_caller: false };
        assert_eq!(Address::of(address.tag(Content::LinkControl, 0)), address);
        for number in [7, (1 << 19) + 3, 5 << 20] {
            let tag = address.tag(Content::LinkData, number);
            assert_eq!(address.number(tag, number - 7), Some(number));
            assert_eq!(address.other_end().number(tag, number - 7), None);
        }
    }
}
