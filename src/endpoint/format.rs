//! How a sample is stored: I then Q, little-endian, with full scale read as 1.

use crate::dsp::{C32, simd::vectorised};
use anyhow::{Result, anyhow};

/// No real signal is larger. The receiver's sums of fourth powers stay finite below it.
const LARGEST: f32 = 1e12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    Cf32,
    Cs16,
    Cs8,
    Cu8,
}

/// Each format with its own name and SigMF's.
const NAMES: [(Format, &str, &str); 4] = [
    (Format::Cf32, "cf32", "cf32_le"),
    (Format::Cs16, "cs16", "ci16_le"),
    (Format::Cs8, "cs8", "ci8"),
    (Format::Cu8, "cu8", "cu8"),
];

impl Format {
    /// Takes marola's names and SigMF's.
    pub(crate) fn named(name: &str) -> Result<Self> {
        let found =
            NAMES.iter().find(|(_, own, sigmf)| name.eq_ignore_ascii_case(own) || name == *sigmf);
        found
            .map(|row| row.0)
            .ok_or_else(|| anyhow!("marola reads cf32, cs16, cs8 and cu8 samples, not {name:?}"))
    }

    pub(super) fn sigmf_name(self) -> &'static str {
        NAMES[self as usize].2
    }

    pub(super) fn bytes(self) -> usize {
        [8, 4, 2, 2][self as usize]
    }

    /// Replaces `samples`. A value that is not finite, or is absurd, is read as zero.
    pub(super) fn decode(self, bytes: &[u8], samples: &mut Vec<C32>) {
        samples.resize(bytes.len() / self.bytes(), C32::ZERO);
        let parts: &mut [f32] = bytemuck::cast_slice_mut(samples);
        vectorised!(match self {
            Self::Cf32 => convert(bytes, parts, |part| {
                let value = f32::from_le_bytes(part);
                if value.abs() <= LARGEST { value } else { 0.0 }
            }),
            Self::Cs16 =>
                convert(bytes, parts, |part| f32::from(i16::from_le_bytes(part)) / 32_768.0),
            Self::Cs8 => convert(bytes, parts, |[part]| f32::from(part as i8) / 128.0),
            Self::Cu8 => convert(bytes, parts, |[part]| (f32::from(part) - 127.5) / 128.0),
        });
    }

    /// Replaces `bytes`, and returns how many samples were beyond an integer format's full scale.
    pub(super) fn encode(self, samples: &[C32], bytes: &mut Vec<u8>) -> usize {
        let parts: &[f32] = bytemuck::cast_slice(samples);
        bytes.resize(samples.len() * self.bytes(), 0);
        vectorised!(match self {
            Self::Cf32 => store(parts, bytes, f32::to_le_bytes),
            Self::Cs16 => store(parts, bytes, |part| ((part * 32_768.0).round_ties_even() as i16)
                .to_le_bytes()),
            Self::Cs8 => store(parts, bytes, |part| [(part * 128.0).round_ties_even() as i8 as u8]),
            Self::Cu8 => store(parts, bytes, |part| [(part * 128.0 + 128.0) as u8]),
        });
        if self == Self::Cf32 {
            0
        } else {
            samples.iter().filter(|z| z.re.abs().max(z.im.abs()) > 1.0).count()
        }
    }
}

#[inline(always)]
fn convert<const N: usize>(bytes: &[u8], parts: &mut [f32], read: impl Fn([u8; N]) -> f32) {
    for (part, stored) in parts.iter_mut().zip(bytes.as_chunks().0) {
        *part = read(*stored);
    }
}

#[inline(always)]
fn store<const N: usize>(parts: &[f32], bytes: &mut [u8], write: impl Fn(f32) -> [u8; N]) {
    for (stored, &part) in bytes.as_chunks_mut().0.iter_mut().zip(parts) {
        *stored = write(part);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_are_little_endian_and_clip_instead_of_wrapping() {
        let (samples, mut bytes, mut back) = ([C32::new(0.5, -2.0)], Vec::new(), Vec::new());
        for (format, expected) in [
            (Format::Cs16, &[0, 0x40, 0, 0x80][..]),
            (Format::Cs8, &[0x40, 0x80]),
            (Format::Cu8, &[0xc0, 0]),
        ] {
            assert_eq!(format.encode(&samples, &mut bytes), 1);
            assert_eq!(bytes, expected);
            format.decode(&bytes, &mut back);
            assert!((back[0] - C32::new(0.5, -1.0)).norm() < 0.006);
        }
    }

    #[test]
    fn values_that_are_not_finite_are_read_as_zero() {
        let mut samples = Vec::new();
        Format::Cf32.decode(
            [f32::NAN, 0.25, f32::INFINITY, -1e30].map(f32::to_le_bytes).as_flattened(),
            &mut samples,
        );
        assert_eq!(samples, [C32::new(0.0, 0.25), C32::ZERO]);
    }
}
