//! How a sample is stored: I and then Q in one encoding, or for sound one number.

use crate::formats::pcm::{Encoding, Number, Number::*};
use anyhow::{Result, bail};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Format(pub(super) Encoding, pub(super) Parts);

/// The numbers in a sample.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Parts {
    Real = 1,
    Complex = 2,
}

/// marola's name, SigMF's, and those of other programs.
const NAMES: [(Number, &[&str]); 11] = [
    (F32, &["cf32", "cf32", "fc32", "cfile", "complex", "complex64"]),
    (I16, &["cs16", "ci16", "sc16", "complex32s"]),
    (I8, &["cs8", "ci8", "sc8", "complex16s"]),
    (U8, &["cu8", "cu8", "uc8", "complex16u"]),
    (F64, &["cf64", "cf64", "fc64", "complex128"]),
    (I32, &["cs32", "ci32", "sc32"]),
    (U16, &["cu16", "cu16", "complex32u"]),
    (U32, &["cu32", "cu32"]),
    (I24, &["cs24", "ci24"]),
    (I12In16, &["sc16q11"]),
    (I24In32, &["sc32q23"]),
];

/// Of I or Q, with full scale at 1. Bytes that are random, or are read wrongly, have a third.
const PLAIN_POWER: f64 = 0.2;
/// Far more than a radio's imbalance, and less than that of the high and low bytes of a word.
const PLAIN_UNEVENNESS: f64 = 3.0;

impl Format {
    pub(super) const CF32: Self = Self::complex(Encoding::little(F32));
    pub(super) const CS16: Self = Self::complex(Encoding::little(I16));
    pub(super) const S16: Self = Self(Encoding::little(I16), Parts::Real);

    pub(super) const fn complex(encoding: Encoding) -> Self {
        Self(encoding, Parts::Complex)
    }

    pub(crate) fn is_real(self) -> bool {
        self.1 == Parts::Real
    }

    /// Refuses a signal that samples in this format could not hold.
    pub(super) fn check_fits(self, signal: &super::Signal) -> Result<()> {
        anyhow::ensure!(
            !self.is_real()
                || !signal.symbol_rate_is_known
                || signal.offset_hz >= signal.width() / 2.0 - 1.0,
            "{} is sound, which holds only what lies above 0 Hz; choose a --preset, or an --offset of {}Hz or more",
            self.name(),
            crate::formats::text::short(signal.width() / 2.0)
        );
        Ok(())
    }

    /// Any name may end in `_le` or `_be`. A real one is marola's name for the complex one without its
    /// `c`, or SigMF's with an `r` for it.
    pub(crate) fn named(name: &str) -> Result<Self> {
        let lower = name.trim().to_lowercase();
        let bare = lower.trim_end_matches("_le").trim_end_matches("_be");
        let is_real = |names: &[&str]| {
            names[0].strip_prefix('c') == Some(bare)
                || bare
                    .strip_prefix('r')
                    .is_some_and(|rest| names.get(1).is_some_and(|name| name[1..] == *rest))
        };
        let complex =
            NAMES.iter().find(|row| row.1.contains(&bare)).map(|row| (row.0, Parts::Complex));
        match complex.or(NAMES.iter().find(|row| is_real(row.1)).map(|row| (row.0, Parts::Real))) {
            Some((number, parts)) => {
                Ok(Self(Encoding { number, big_endian: lower.ends_with("_be") }, parts))
            }
            None => bail!(
                "{name:?} is not a sample format; use cf32, cs16, cs8 or cu8, s16 or f32 for sound, or a SigMF datatype"
            ),
        }
    }

    fn names(self) -> &'static [&'static str] {
        NAMES
            .iter()
            .find(|(number, _)| *number == self.0.number)
            .map_or(&["cg711"; 2], |(_, names)| names)
    }

    pub(crate) fn name(self) -> String {
        format!(
            "{}{}",
            &self.names()[0][usize::from(self.is_real())..],
            if self.0.big_endian { "_be" } else { "" }
        )
    }

    pub(super) fn sigmf_name(self) -> Result<String> {
        anyhow::ensure!(
            !matches!(self.0.number, I24 | I12In16 | I24In32 | ALaw | MuLaw),
            "SigMF has no datatype for {}",
            self.name()
        );
        let order = if self.0.bytes() == 1 {
            ""
        } else if self.0.big_endian {
            "_be"
        } else {
            "_le"
        };
        Ok(format!("{}{}{order}", if self.is_real() { "r" } else { "c" }, &self.names()[1][1..]))
    }

    pub(super) fn bytes(self) -> usize {
        self.1 as usize * self.0.bytes()
    }

    /// Which of the four usual formats these bytes look like, if they are not all but zero.
    ///
    /// Floats have exponents in a narrow range. Among integers, a wrong reading scrambles the values
    /// and so makes them larger.
    pub(super) fn guess(bytes: &[u8]) -> Option<Self> {
        let words: Vec<[u8; 4]> =
            bytes.as_chunks().0.iter().copied().filter(|word| *word != [0; 4]).collect();
        let sane = words
            .iter()
            .filter(|word| (1e-18..1e12).contains(&f32::from_le_bytes(**word).abs()))
            .count();
        if words.len() < 16 {
            return None;
        } else if sane as f64 > 0.9 * words.len() as f64 {
            return Some(Self::CF32);
        }
        let power = |number| {
            let encoding = Encoding::little(number);
            let mut values = vec![0.0; 4 * words.len() / encoding.bytes()];
            encoding.decode(&mut words.concat(), &mut values);
            values.iter().map(|value| value * value).sum::<f32>() / values.len() as f32
        };
        let [unsigned, signed, wide] = [U8, I8, I16].map(power);
        let number = if wide < 0.75 * signed.min(unsigned) {
            I16
        } else if unsigned < signed {
            U8
        } else {
            I8
        };
        Some(Self::complex(Encoding::little(number)))
    }

    /// Whether a guess is beyond doubt: the bytes, read this way, are like a radio's samples.
    ///
    /// Those leave headroom, and have about the same power in I and Q and from one to the next.
    pub(super) fn is_plain_in(self, bytes: &[u8]) -> bool {
        let mut values = vec![0.0; bytes.len() / self.0.bytes()];
        self.0.decode(&mut bytes.to_vec(), &mut values);
        let sounding = values.as_chunks::<4>().0.iter().filter(|pair| **pair != [0.0; 4]);
        let (mut energies, mut count) = ([0.0f64; 4], 0.0);
        for pair in sounding {
            (0..4).for_each(|lane| energies[lane] += f64::from(pair[lane]).powi(2));
            count += 1.0;
        }
        let most = energies.into_iter().fold(0.0, f64::max);
        let is_even = energies.iter().all(|energy| PLAIN_UNEVENNESS * energy > most);
        !Self::is_text(bytes) && (self.0.is_float() || (is_even && most < PLAIN_POWER * count))
    }

    /// Digits make likely floats, and letters likely bytes.
    pub(super) fn is_text(bytes: &[u8]) -> bool {
        let is_printed = |c: char| !c.is_control() || c.is_ascii_whitespace();
        let chunk = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
        chunk.len() > bytes.len().saturating_sub(4) && chunk.chars().all(is_printed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::Random;

    #[test]
    fn the_usual_formats_are_told_apart_at_any_ordinary_level() {
        let mut random = Random::new(1);
        for level in [0.01, 0.05, 0.3] {
            let values: Vec<f32> = (0..8000).map(|_| random.normal() * level).collect();
            for name in ["cf32", "cs16", "cs8", "cu8"] {
                let (format, mut bytes) = (Format::named(name).unwrap(), Vec::new());
                format.0.encode(&values, &mut bytes);
                assert_eq!(Format::guess(&bytes), Some(format), "{name} {level}");
            }
        }
    }
}
