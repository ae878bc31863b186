//! A binary range coder for a fixed number of bytes.
//!
//! Both ends stop at the same decision: the first for which the decoder would lack a byte. So a
//! stream needs no length and no end mark, and any start of it decodes.

/// Makes a decision, or reads it.
pub(super) trait Coder {
    /// `chance` is that of `true`, in 65536ths. Only an encoder calls `truth`. `None` when full.
    fn code(&mut self, chance: u32, truth: impl FnOnce() -> bool) -> Option<bool>;
}

const TOP: u32 = 1 << 24;

pub(super) struct Encoder {
    bytes: Vec<u8>,
    capacity: usize,
    low: u32,
    range: u32,
}

impl Encoder {
    pub(super) fn new(capacity: usize) -> Self {
        Self { bytes: Vec::new(), capacity, low: 0, range: u32::MAX }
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
    fn code(&mut self, chance: u32, truth: impl FnOnce() -> bool) -> Option<bool> {
        while self.range < TOP {
            self.bytes.push((self.low >> 24) as u8);
            (self.low, self.range) = (self.low << 8, self.range << 8);
        }
        if self.used() > self.capacity {
            return None;
        }
        let (split, bit) = ((self.range >> 16) * chance, truth());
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
}

impl<'a> Decoder<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        match bytes.split_first_chunk() {
            Some((first, bytes)) => {
                Self { bytes, value: u32::from_be_bytes(*first), range: u32::MAX }
            }
            None => Self { bytes: &[], value: 0, range: 0 },
        }
    }
}

impl Coder for Decoder<'_> {
    #[inline(always)]
    fn code(&mut self, chance: u32, _: impl FnOnce() -> bool) -> Option<bool> {
        while self.range < TOP {
            let byte = *self.bytes.split_off_first()?;
            (self.value, self.range) = (self.value << 8 | u32::from(byte), self.range << 8);
        }
        let split = (self.range >> 16) * chance;
        let bit = self.value < split;
        (self.value, self.range) =
            if bit { (self.value, split) } else { (self.value - split, self.range - split) };
        Some(bit)
    }
}
