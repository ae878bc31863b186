//! The header's checksum and its LDPC code, in the two lengths that it may have.

use crate::dsp::bits;
use crate::fec::ldpc::{BaseGraph, Code};
use std::sync::LazyLock;

const CRC16: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_IBM_3740);
/// The longer word's bytes, before it repeats.
const WORD_BYTES: usize = 126;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Form {
    /// For one codeword in one frame.
    Short,
    /// With the fields that describe a block.
    Long,
}

impl Form {
    pub(crate) const fn field_bytes(self) -> usize {
        [8, 14][self as usize]
    }

    /// With the checksum's.
    pub(in crate::modem) fn bits(self) -> usize {
        8 * self.field_bytes() + 16
    }

    /// A frame has at least so many, so that there are more coded bits than that.
    pub(in crate::modem) const fn least_slots(self) -> usize {
        [64, 128][self as usize]
    }

    /// The code over the first `slots` slots. A shorter one is a prefix of a longer one, so the
    /// receiver can decode it before it knows the frame's length.
    pub(in crate::modem) fn code(self, slots: usize) -> Code {
        Code::new(BaseGraph::Two, self.bits(), 2 * slots)
    }

    /// The word repeats after this many.
    fn period_slots(self) -> usize {
        [320, 4 * WORD_BYTES][self as usize]
    }

    /// The word of each message bit alone, packed.
    fn generators(self) -> &'static [Vec<u8>] {
        static ROWS: LazyLock<[Vec<Vec<u8>>; 2]> = LazyLock::new(|| {
            [Form::Short, Form::Long].map(|form| {
                let code = form.code(form.period_slots());
                let row = |place| {
                    let mut word = Vec::new();
                    let message = (0..form.bits()).map(|at| u8::from(at == place));
                    code.encode(&Vec::from_iter(message), &mut word);
                    bits::pack(&word)
                };
                (0..form.bits()).map(row).collect()
            })
        });
        &ROWS[self as usize]
    }

    /// Two coded bits for each slot, without end.
    pub(super) fn encode(self, fields: &[u8]) -> impl Iterator<Item = [u8; 2]> + use<> {
        let message = fields.iter().fold(0, |word, &byte| word << 8 | u128::from(byte)) << 16
            | u128::from(CRC16.checksum(fields));
        let mut word = [0; WORD_BYTES];
        for (place, row) in self.generators().iter().rev().enumerate() {
            let mask = 0u8.wrapping_sub((message >> place & 1) as u8);
            word.iter_mut().zip(row).for_each(|(byte, term)| *byte ^= term & mask);
        }
        (0..self.period_slots()).cycle().map(move |slot| {
            let pair = word[slot / 4] >> (6 - 2 * (slot % 4));
            [pair >> 1 & 1, pair & 1]
        })
    }
}

/// The fields of a decoded header, if its checksum holds.
pub(in crate::modem) fn checked(bytes: &[u8]) -> Option<&[u8]> {
    let (fields, crc) = bytes.split_last_chunk()?;
    (CRC16.checksum(fields).to_be_bytes() == *crc).then_some(fields)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::Random;

    #[test]
    fn the_table_gives_the_code_s_own_word_at_any_length() {
        for form in [Form::Short, Form::Long] {
            for slots in [64, 275, 321, 505, 2000] {
                let fields = Random::new(slots as u64).bytes(form.field_bytes());
                let bytes = [&fields[..], &CRC16.checksum(&fields).to_be_bytes()].concat();
                let (mut message, mut word) = (Vec::new(), Vec::new());
                bits::unpack(&bytes, &mut message);
                form.code(slots).encode(&message, &mut word);
                assert!(form.encode(&fields).take(slots).flatten().eq(word), "{form:?} {slots}");
                assert_eq!(checked(&bytes), Some(&fields[..]));
            }
        }
    }
}
