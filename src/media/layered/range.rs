//! A binary range coder for a fixed number of bytes.
//!
//! Both ends stop at the same decision: the first for which the decoder would lack a byte. So a
//! stream needs no length and no end mark, and any start of it decodes. A *closed* stream,
//! which only ever arrives whole, goes on until its last four bytes are used up too.

use std::sync::LazyLock;

/// The chance in 65536ths for log-odds in 64ths, from -12.
pub(super) static CHANCES: LazyLock<[u16; 1536]> = LazyLock::new(|| {
    let chance = |at: usize| 65_536.0 / (1.0 + libm::exp((767.5 - at as f64) / 64.0));
    std::array::from_fn(|at| chance(at).round().clamp(1.0, 65_535.0) as u16)
});

/// Sorts a measure into contexts: 0, 1, 2, 3, 4, 6, 8, 12 and so on start one each.
pub(super) fn half_octaves(measure: u32) -> usize {
    let Some(octave @ 1..) = measure.checked_ilog2() else { return measure as usize };
    (2 * octave + (measure >> (octave - 1) & 1)) as usize
}

/// Makes a decision, or reads it.
pub(super) trait Coder {
    /// `chance` is that of `true`, in 65536ths. Only an encoder calls `truth`. `None` when full.
    fn code(&mut self, chance: u32, truth: impl FnOnce() -> bool) -> Option<bool>;

    /// Takes the next decision only if it is `false`, and says whether it did. An encoder takes it if
    /// `is_false` is sure of that.
    fn skip(&mut self, chance: u32, is_false: impl FnOnce() -> bool) -> bool;

    /// A number whose bits are all as likely to be 0 as 1.
    fn number(&mut self, bits: u32, truth: usize) -> Option<usize> {
        (0..bits).rev().try_fold(0, |number, bit| {
            Some(2 * number + usize::from(self.code(1 << 15, || truth >> bit & 1 == 1)?))
        })
    }
}

const TOP: u32 = 1 << 24;

/// The part of the range that stands for `true`, unless the stream has ended.
#[inline(always)]
fn split(range: u32, chance: u32, closed: bool) -> Option<u32> {
    if range >= TOP {
        return Some((range >> 16) * chance);
    }
    (closed && range > 1).then(|| (((u64::from(range) * u64::from(chance)) >> 16) as u32).max(1))
}

pub(super) struct Encoder {
    bytes: Vec<u8>,
    capacity: usize,
    low: u32,
    range: u32,
    closed: bool,
}

impl Encoder {
    pub(super) fn new(capacity: usize) -> Self {
        Self {
            bytes: Vec::new(),
            capacity,
            low: 0,
            range: if capacity < 4 { 0 } else { u32::MAX },
            closed: false,
        }
    }

    pub(super) fn closed(capacity: usize) -> Self {
        Self { closed: true, ..Self::new(capacity) }
    }

    /// The information in the decisions so far, in bytes.
    pub(super) fn spent(&self) -> f64 {
        self.used() as f64 - f64::from(self.range.max(1).ilog2()) / 8.0
    }

    pub(super) fn used(&self) -> usize {
        self.bytes.len() + 4
    }

    /// Exactly `capacity` bytes.
    pub(super) fn finish(mut self) -> Vec<u8> {
        self.bytes.extend(self.low.to_be_bytes());
        self.bytes.resize(self.capacity, 0);
        self.bytes
    }
}

impl Coder for Encoder {
    #[inline(always)]
    fn skip(&mut self, chance: u32, is_false: impl FnOnce() -> bool) -> bool {
        is_false() && self.code(chance, || false).is_some()
    }

    #[inline(always)]
    fn code(&mut self, chance: u32, truth: impl FnOnce() -> bool) -> Option<bool> {
        while self.range < TOP && self.used() < self.capacity {
            self.bytes.push((self.low >> 24) as u8);
            (self.low, self.range) = (self.low << 8, self.range << 8);
        }
        let (split, bit) = (split(self.range, chance, self.closed)?, truth());
        if bit {
            self.range = split;
            return Some(true);
        }
        let mut carry;
        (self.low, carry) = self.low.overflowing_add(split);
        self.range -= split;
        for byte in self.bytes.iter_mut().rev() {
            if !carry {
                break;
            }
            (*byte, carry) = byte.overflowing_add(1);
        }
        Some(false)
    }
}

pub(super) struct Decoder<'a> {
    bytes: &'a [u8],
    value: u32,
    range: u32,
    closed: bool,
}

impl<'a> Decoder<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        match bytes.split_first_chunk() {
            Some((first, bytes)) => {
                Self { bytes, value: u32::from_be_bytes(*first), range: u32::MAX, closed: false }
            }
            None => Self { bytes: &[], value: 0, range: 0, closed: false },
        }
    }

    pub(super) fn closed(bytes: &'a [u8]) -> Self {
        Self { closed: true, ..Self::new(bytes) }
    }
}

impl Coder for Decoder<'_> {
    #[inline(always)]
    fn skip(&mut self, chance: u32, _: impl FnOnce() -> bool) -> bool {
        let split = (self.range >> 16) * chance;
        let is_false = self.range >= TOP && self.value >= split;
        if is_false {
            (self.value, self.range) = (self.value - split, self.range - split);
        }
        is_false
    }

    #[inline(always)]
    fn code(&mut self, chance: u32, _: impl FnOnce() -> bool) -> Option<bool> {
        while self.range < TOP
            && let Some(&byte) = self.bytes.split_off_first()
        {
            (self.value, self.range) = (self.value << 8 | u32::from(byte), self.range << 8);
        }
        let split = split(self.range, chance, self.closed)?;
        let bit = self.value < split;
        (self.value, self.range) =
            if bit { (self.value, split) } else { (self.value - split, self.range - split) };
        Some(bit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::Random;

    #[test]
    fn the_range_coder_reaches_the_entropy_and_any_start_of_it_decodes() {
        let bits: Vec<bool> =
            Random::new(1).bytes(40_000).iter().map(|byte| byte % 16 == 0).collect();
        let mut encoder = Encoder::new(1000);
        let sent = bits.iter().map_while(|&bit| encoder.code(4096, || bit)).count();
        // One in sixteen has 0.337 bits of entropy.
        assert!((sent as f64 * 0.337 / 8000.0 - 1.0).abs() < 0.04, "{sent}");
        let bytes = encoder.finish();
        for len in [0, 3, 4, 500, 1000] {
            let mut decoder = Decoder::new(&bytes[..len]);
            let read: Vec<_> =
                std::iter::from_fn(|| decoder.code(4096, || unreachable!())).collect();
            assert!(bits.starts_with(&read) && (len < 1000 || read.len() == sent));
        }
    }

    #[test]
    fn a_closed_stream_uses_all_its_bytes() {
        for seed in 0..200 {
            let bits: Vec<bool> =
                Random::new(seed).bytes(999).iter().map(|byte| byte % 4 == 0).collect();
            let mut encoder = Encoder::closed(20);
            let sent: Vec<_> =
                bits.iter().map_while(|&bit| encoder.code(1 << 14, || bit)).collect();
            let information = |&bit: &bool| -f64::log2(if bit { 0.25 } else { 0.75 });
            assert!(sent.iter().map(information).sum::<f64>() > 8.0 * 19.5);
            let bytes = encoder.finish();
            let mut decoder = Decoder::closed(&bytes);
            assert!(std::iter::from_fn(|| decoder.code(1 << 14, || unreachable!())).eq(sent));
        }
    }
}
