//! The one table of modes. The command line, the frame header and the tests all read it.

use super::alamouti::Alamouti;
use super::constellation::Constellation::*;
use super::definition::{Definition, lattice_block};
use super::lattice::{LatticeQam, Size};
use super::space_time::{Rotated, SpaceTime, code};
use super::{Mode, Scheme, ldpc_qam::LdpcQam, mode::Description, turbo::Turbo, uncoded::Uncoded};
use std::sync::{Arc, LazyLock};

/// What a frame adds to its payload before the mode encodes it.
pub(crate) const PAYLOAD_CRC_BYTES: usize = 4;
pub(crate) const MAX_PAYLOAD_BYTES: usize = 4096;

fn row(id: u8, name: &str, frame_bytes: usize, scheme: impl Scheme) -> Mode {
    Mode::built(id, name, (Arc::new(scheme), 8 * (frame_bytes + PAYLOAD_CRC_BYTES)))
}

/// A mode whose frames in a simulation have the theses' 130 symbols.
fn short(id: u8, name: &str, scheme: impl Scheme) -> Mode {
    let message_bits = (1..=260).rfind(|&bits| scheme.symbols(bits) <= 130).expect("some fit");
    let on_air: (Arc<dyn Scheme>, _) = (Arc::new(scheme), 8 * (252 + PAYLOAD_CRC_BYTES));
    Description { message_bits, ..Description::new(id, name, on_air) }.into()
}

/// A mode whose table `marola design` made.
macro_rules! designed {
    ($id:literal, $name:literal) => {
        designed!($id, $name, $name)
    };
    ($id:literal, $name:literal, $file:literal) => {{
        let text = include_str!(concat!("../../assets/designs/", $file, ".toml"));
        let built = Definition::parse(text).and_then(|definition| definition.build());
        Mode::built($id, $name, built.expect("the built-in designs are sound"))
    }};
}

/// The same for two levels of LDPC codes, which are read only when they are first needed.
macro_rules! grown {
    ($id:literal, $name:literal, $length:literal, $word_bits:literal) => {{
        let text = include_str!(concat!("../../assets/designs/", $name, ".toml"));
        let read = move || Definition::parse(text).and_then(|definition| definition.lattice());
        let size = Size { modulus: 4, length: $length, word_bits: $word_bits };
        let scheme = LatticeQam::new(size, move || read().expect("the built-in designs are sound"));
        Mode::built($id, $name, lattice_block(scheme))
    }};
}

pub(crate) static MODES: LazyLock<Vec<Mode>> = LazyLock::new(|| {
    vec![
        row(1, "qpsk-1/5", 476, LdpcQam(Qpsk, 1, 5)),
        row(2, "qpsk-1/3", 476, LdpcQam(Qpsk, 1, 3)),
        row(3, "qpsk-1/2", 476, LdpcQam(Qpsk, 1, 2)),
        row(4, "qpsk-3/4", 1052, LdpcQam(Qpsk, 3, 4)),
        row(5, "16qam-1/2", 1052, LdpcQam(Qam16, 1, 2)),
        row(6, "16qam-3/4", 2108, LdpcQam(Qam16, 3, 4)),
        row(7, "64qam-2/3", 2108, LdpcQam(Qam64, 2, 3)),
        row(8, "64qam-5/6", 2108, LdpcQam(Qam64, 5, 6)),
        row(9, "qpsk-1/10", 476, LdpcQam(Qpsk, 1, 10)),
        row(10, "256qam-3/4", 3164, LdpcQam(Qam256, 3, 4)),
        row(16, "bpsk", 476, Uncoded(Bpsk)),
        row(17, "qpsk", 956, Uncoded(Qpsk)),
        row(18, "8psk", 1436, Uncoded(Psk8)),
        row(19, "16qam", 1916, Uncoded(Qam16)),
        designed!(20, "rotated-qpsk"),
        designed!(21, "conv-1/2", "conv-1-2"),
        designed!(32, "wavelet-8-psk"),
        designed!(33, "wavelet-8-po"),
        designed!(34, "wavelet-8-pairs"),
        designed!(35, "wavelet-8-half"),
        designed!(36, "wavelet-128-psk"),
        designed!(37, "wavelet-128-po"),
        designed!(38, "wavelet-128-pairs"),
        designed!(39, "wavelet-128-half"),
        designed!(48, "bcm-x"),
        designed!(49, "bcm-y"),
        designed!(50, "bcm-x1"),
        designed!(51, "bcm-y1"),
        row(64, "alamouti-bpsk", 476, Alamouti::new(Uncoded(Bpsk))),
        row(65, "alamouti-qpsk-1/2", 476, Alamouti::new(LdpcQam(Qpsk, 1, 2))),
        short(68, "sttc-4", SpaceTime::new(code::STATES_4, false)),
        short(69, "sttc-8", SpaceTime::new(code::STATES_8, false)),
        short(70, "sttc-16", SpaceTime::new(code::STATES_16, false)),
        short(71, "sttc-32", SpaceTime::new(code::STATES_32, false)),
        short(72, "sttc-8-bpsk", SpaceTime::new(code::BPSK_8, true)),
        short(73, "sttc-8-interleaved", SpaceTime::new(code::STATES_8, true)),
        short(74, "sttc-8-rotated", Rotated::new(code::STATES_8)),
        Turbo::STANDARD.mode(80, "turbo-1/3"),
        grown!(96, "mlc-16qam", 10_000, 10_000),
        designed!(97, "lattice-conv-4qam"),
        designed!(98, "lattice-conv-16qam"),
        designed!(99, "lattice-conv-64qam"),
        grown!(100, "lattice-ldpc-16qam", 2000, 2000),
        grown!(101, "lattice-ldpc-thesis", 2000, 2000),
    ]
});

pub(crate) const DEFAULT_MODE: &str = "qpsk-1/2";

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{C32, bits::SplitMix, from_db, testing::Random};
    use crate::scheme::{Decoding, Evidence, Modes};

    /// Sends one message through AWGN. Returns its bit errors, the mean squared error of the
    /// posterior means, and their mean variance.
    fn trial(
        mode: &Mode,
        decoding: Decoding,
        message_bits: usize,
        esn0_db: f64,
        random: &mut Random,
    ) -> (usize, f32, f32) {
        let (message, snr) = (random.bits(message_bits), from_db(esn0_db) as f32);
        let mut codec = mode.codec(message_bits, decoding);
        let (mut labels, mut llrs, mut moments) = (Vec::new(), Vec::new(), Vec::new());
        codec.encode(&message, &mut labels);
        let antennas = mode.properties.tx_antennas;
        assert_eq!(labels.len(), antennas * mode.scheme.symbols(message_bits));
        let sent: Vec<_> =
            labels.iter().map(|&label| mode.scheme.points()[usize::from(label)]).collect();
        let matched = sent.iter().map(|x| x * snr + random.complex() * snr.sqrt()).collect();
        // Each transmit antenna is received on its own.
        let gram = if antennas == 1 { &[snr][..] } else { &[snr, snr, 0.0, 0.0] };
        codec.decode(&Evidence { matched, gram: gram.repeat(sent.len() / antennas) }, &mut llrs);
        codec.moments(&mut moments);
        assert_eq!(llrs.len(), message_bits);
        let errors = llrs.iter().zip(message).filter(|&(&llr, bit)| u8::from(llr < 0.0) != bit);
        let miss: f32 = moments.iter().zip(&sent).map(|(m, x)| (m.mean - x).norm_sqr()).sum();
        let variance: f32 = moments.iter().map(|moments| moments.variance).sum();
        (errors.count(), miss / sent.len() as f32, variance / sent.len() as f32)
    }

    #[test]
    fn every_mode_carries_any_length() {
        let mut random = Random::new(1);
        for mode in MODES.iter() {
            assert_eq!(Modes::default().with_id(mode.id).unwrap().name, mode.name);
            for bytes in (5..120).chain((120..=4100).step_by(199)) {
                let (errors, miss, _) =
                    trial(mode, Decoding::default(), 8 * bytes, 30.0, &mut random);
                assert!(errors == 0 && miss < 1e-3, "{mode:?} {bytes}: {errors} {miss}");
            }
        }
    }

    /// The figures come from an encoder in NumPy that follows docs/modes.md: for the first 40 and
    /// then 1002 bits of `R(7)`, the number of points, and the sum of point `k` turned by `k` radians.
    #[test]
    fn the_fading_modes_send_what_their_air_format_says() {
        for (id, count, re, im) in [
            (20, 521, 7.928, -29.509),
            (21, 1054, 4.118, 17.791),
            (32, 1042, -14.038, 8.235),
            (33, 1042, 10.484, -1.442),
            (34, 521, 29.364, -1.797),
            (35, 1042, 19.438, -5.201),
            (36, 1130, -22.267, -2.700),
            (37, 1130, -35.319, -10.192),
            (38, 565, 27.208, -7.823),
            (39, 1130, -33.148, -6.861),
            (48, 1044, 23.816, 11.001),
            (49, 1044, -4.790, -16.922),
            (50, 528, -4.530, -4.438),
            (51, 528, 19.373, -9.594),
        ] {
            let (mode, mut labels) = (Modes::default().with_id(id).unwrap(), Vec::new());
            for bits in [40, 1002] {
                mode.codec(bits, Default::default()).encode(&SplitMix(7).bits(bits), &mut labels);
            }
            let turned =
                |(k, &label)| mode.scheme.points()[usize::from(label)] * C32::cis(k as f32);
            let sum: C32 = labels.iter().enumerate().map(turned).sum();
            assert!(labels.len() == count && (sum - C32::new(re, im)).norm() < 0.01, "{id}: {sum}");
        }
    }

    #[test]
    fn no_receiver_errs_where_there_is_next_to_no_noise() {
        for mode in MODES.iter() {
            for name in mode.receiver_names() {
                let decoding = Decoding::named(name).unwrap();
                let (errors, ..) = trial(mode, decoding, 30_000, 100.0, &mut Random::new(4));
                assert_eq!(errors, 0, "{mode:?} {name}");
            }
        }
    }

    #[test]
    fn every_receiver_knows_how_sure_it_is_of_the_points() {
        let mut random = Random::new(3);
        // An LDPC or turbo code has no variance left to measure at this level.
        let sure = ["alamouti-qpsk-1/2", "turbo-1/3"];
        for mode in MODES.iter().filter(|mode| mode.id >= 20 && !sure.contains(&&*mode.name)) {
            for name in mode.receiver_names() {
                let decoding = Decoding::named(name).unwrap();
                let esn0_db = 5.0 * mode.properties.bits_per_symbol - 4.0;
                let (_, miss, variance) = trial(mode, decoding, 20_000, esn0_db, &mut random);
                assert!(
                    variance > miss / 3.0 && variance < miss * 3.0,
                    "{mode:?} {name}: {miss} {variance}"
                );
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
            let (errors, ..) = trial(
                &Mode::named(name).unwrap(),
                Decoding::default(),
                600_000,
                esn0_db,
                &mut Random::new(2),
            );
            let expected = expected * 600_000.0;
            assert!((errors as f64 - expected).abs() < 4.0 * expected.sqrt(), "{name}");
        }
    }
}
