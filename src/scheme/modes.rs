//! The one table of modes. The command line, the frame header and the tests all read it.

use super::constellation::Constellation::*;
use super::{Scheme, ldpc_qam::LdpcQam, uncoded::Uncoded};

pub(crate) struct Mode {
    /// Sent in every frame header, so never changed or reused.
    pub(crate) id: u8,
    pub(crate) name: &'static str,
    /// The payload of a full frame: whole codewords, and long enough to outlast a fade.
    pub(crate) frame_bytes: usize,
    /// The message of a frame in a symbol-level simulation.
    pub(crate) message_bits: usize,
    pub(crate) scheme: &'static dyn Scheme,
    /// For a mode that was read from a file.
    pub(crate) file: Option<ModeFile>,
}

pub(crate) struct ModeFile {
    pub(crate) path: std::path::PathBuf,
    pub(crate) checksum: u32,
}

const fn row(id: u8, name: &'static str, frame_bytes: usize, scheme: &'static dyn Scheme) -> Mode {
    Mode { id, name, frame_bytes, message_bits: 8 * (frame_bytes + 4), scheme, file: None }
}

pub(crate) static MODES: [Mode; 12] = [
    row(1, "qpsk-1/5", 476, &LdpcQam(Qpsk, 1, 5)),
    row(2, "qpsk-1/3", 476, &LdpcQam(Qpsk, 1, 3)),
    row(3, "qpsk-1/2", 476, &LdpcQam(Qpsk, 1, 2)),
    row(4, "qpsk-3/4", 1052, &LdpcQam(Qpsk, 3, 4)),
    row(5, "16qam-1/2", 1052, &LdpcQam(Qam16, 1, 2)),
    row(6, "16qam-3/4", 2108, &LdpcQam(Qam16, 3, 4)),
    row(7, "64qam-2/3", 2108, &LdpcQam(Qam64, 2, 3)),
    row(8, "64qam-5/6", 2108, &LdpcQam(Qam64, 5, 6)),
    row(16, "bpsk", 476, &Uncoded(Bpsk)),
    row(17, "qpsk", 956, &Uncoded(Qpsk)),
    row(18, "8psk", 1436, &Uncoded(Psk8)),
    row(19, "16qam", 1916, &Uncoded(Qam16)),
];

pub(crate) const DEFAULT_MODE: &str = "qpsk-1/2";

impl Mode {
    pub(crate) fn named(name: &str) -> anyhow::Result<&'static Mode> {
        MODES.iter().find(|mode| mode.name.eq_ignore_ascii_case(name)).ok_or_else(|| {
            let names: Vec<_> = MODES.iter().map(|mode| mode.name).collect();
            anyhow::anyhow!("there is no mode {name:?}; choose from {}", names.join(", "))
        })
    }

    pub(crate) fn with_id(id: u8) -> Option<&'static Mode> {
        MODES.iter().find(|mode| mode.id == id)
    }
}

impl PartialEq for Mode {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl std::fmt::Debug for Mode {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(self.name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{from_db, testing::Random};
    use crate::scheme::Evidence;

    /// Sends one message through AWGN. Returns its bit errors, and the mean squared error of the
    /// posterior means.
    fn trial(mode: &Mode, message_bits: usize, esn0_db: f64, random: &mut Random) -> (usize, f32) {
        let (message, snr) = (random.bits(message_bits), from_db(esn0_db) as f32);
        let mut codec = mode.scheme.codec(message_bits, Default::default());
        let (mut labels, mut llrs, mut moments) = (Vec::new(), Vec::new(), Vec::new());
        codec.encode(&message, &mut labels);
        assert_eq!(labels.len(), mode.scheme.symbols(message_bits));
        let sent: Vec<_> =
            labels.iter().map(|&label| mode.scheme.points()[usize::from(label)]).collect();
        let matched = sent.iter().map(|x| x * snr + random.complex() * snr.sqrt()).collect();
        codec.decode(&Evidence { matched, gram: vec![snr; sent.len()] }, &mut llrs);
        codec.moments(&mut moments);
        assert_eq!(llrs.len(), message_bits);
        let errors = llrs.iter().zip(message).filter(|&(&llr, bit)| u8::from(llr < 0.0) != bit);
        let miss: f32 = moments.iter().zip(&sent).map(|(m, x)| (m.mean - x).norm_sqr()).sum();
        (errors.count(), miss / sent.len() as f32)
    }

    #[test]
    fn every_mode_carries_any_length() {
        let mut random = Random::new(1);
        for mode in &MODES {
            assert_eq!(Mode::with_id(mode.id).unwrap().name, mode.name);
            for bytes in (5..120).chain((120..=4100).step_by(199)) {
                let (errors, miss) = trial(mode, 8 * bytes, 30.0, &mut random);
                assert!(errors == 0 && miss < 1e-3, "{mode:?} {bytes}: {errors} {miss}");
            }
        }
    }

    #[test]
    fn uncoded_error_rates_match_theory() {
        let q = |x: f64| 0.5 * libm::erfc(x / 2f64.sqrt());
        let snr = from_db;
        for (name, esn0_db, expected) in [
            ("bpsk", 4.0, q((2.0 * snr(4.0)).sqrt())),
            ("qpsk", 7.0, q(snr(7.0).sqrt())),
            (
                "8psk",
                12.0,
                2.0 / 3.0 * q((2.0 * snr(12.0)).sqrt() * std::f64::consts::FRAC_PI_8.sin()),
            ),
            ("16qam", 14.0, 0.75 * q((snr(14.0) / 5.0).sqrt())),
        ] {
            let (errors, _) =
                trial(Mode::named(name).unwrap(), 600_000, esn0_db, &mut Random::new(2));
            let expected = expected * 600_000.0;
            assert!((errors as f64 - expected).abs() < 4.0 * expected.sqrt(), "{name}");
        }
    }
}
