//! Measures the clock's rate in fading multipath, from how the power delay profile slides.
//!
//! Paths that trade strength turn the symbol-rate line as a clock error would. But each path keeps
//! its delay, so the profile that the known symbols show moves only with the clock.

use super::clock::MAX_RATE_ERROR;
use crate::dsp::{C32, C64, narrow, parabola_peak, phasor, widen};
use crate::modem::frame::layout::known_symbols;
use crate::modem::{Header, MARGIN, NEAR_REACH};
use std::f64::consts::TAU;

/// So many known symbols make one profile. A fading path holds still over them.
const COHERENT: usize = 16;
/// The profile's spectrum is taken at these cycles a symbol. Lower ones do not tell near paths
/// apart, and higher ones alias at two samples a symbol.
const FREQUENCIES: [f64; 8] = [0.26, 0.33, 0.4, 0.47, 0.54, 0.61, 0.68, 0.75];
/// Rates are tried so many symbols of slide apart, over the whole frame.
const STEP_SYMBOLS: f64 = 0.15;
/// Noise alone lines up this well at some rate in about one frame of a hundred.
const LEAST_SNR: f64 = 4.0;

type Spectrum = [C64; FREQUENCIES.len()];

/// How much longer the true symbol period is, as a share of it, and the variance of that.
///
/// `looks` holds each antenna's body with its margins, at the clock's instants and half a symbol
/// later. `cfo_per_symbol` is what is left in them.
pub(super) fn rate_error(
    header: &Header,
    looks: [&[Vec<C32>]; 2],
    cfo_per_symbol: f64,
) -> Option<(f64, f64)> {
    let spectra = spectra(header, looks, cfo_per_symbol);
    let spacing = (COHERENT * header.layout.grid()) as f64;
    let (count, span) = (spectra.len() as f64, spectra.len() as f64 * spacing);
    let aligned = |slope: f64| -> f64 {
        let power = |(bin, frequency): (usize, &f64)| {
            let step = phasor(frequency * slope * spacing);
            spectra.iter().rev().fold(C64::ZERO, |sum, own| sum * step + own[bin]).norm_sqr()
        };
        FREQUENCIES.iter().enumerate().map(power).sum()
    };
    let step = STEP_SYMBOLS / span;
    let reach = (MAX_RATE_ERROR / step).ceil() as i32;
    let trials = (-reach..=reach).map(|at| f64::from(at) * step);
    let (slope, peak) =
        trials.map(|slope| (slope, aligned(slope))).max_by(|a, b| a.1.total_cmp(&b.1))?;
    let [before, after] = [-step, step].map(|side| (aligned(slope + side) / peak) as f32);
    let scatter = spectra.iter().flatten().map(C64::norm_sqr).sum::<f64>() - peak / count;
    let (snr, frequency) = (peak / scatter, FREQUENCIES[FREQUENCIES.len() / 2]);
    // The Cramér-Rao bound for the frequency of one tone.
    let variance = 6.0 / (snr * (TAU * frequency * span).powi(2));
    (snr > LEAST_SNR).then(|| (slope + step * parabola_peak(before, 1.0, after), variance))
}

/// The spectrum of each power delay profile in turn.
fn spectra(header: &Header, looks: [&[Vec<C32>]; 2], cfo_per_symbol: f64) -> Vec<Spectrum> {
    let (grid, senders) = (header.layout.grid(), header.mode.properties.tx_antennas);
    let turns: [C32; COHERENT] =
        std::array::from_fn(|at| narrow(phasor(cfo_per_symbol * (at * grid) as f64)));
    let known = Vec::from_iter(known_symbols(header));
    let mut spectra = vec![Spectrum::default(); known.len() / COHERENT];
    for half_symbols in 0..=4 * NEAR_REACH {
        let weights = FREQUENCIES.map(|frequency| phasor(-frequency * half_symbols as f64 / 2.0));
        // Without the taper, the profile's two ends would stand still whatever the clock does.
        let taper = 1.0 - (half_symbols as f64 / (2 * NEAR_REACH) as f64 - 1.0).powi(2);
        for symbols in looks[half_symbols % 2] {
            let received =
                symbols[MARGIN - NEAR_REACH + half_symbols / 2..].chunks(COHERENT * grid);
            for ((spectrum, run), known) in
                spectra.iter_mut().zip(received).zip(known.chunks(COHERENT))
            {
                let mut gains = [C32::ZERO; 2];
                for (at, (symbol, turn)) in known.iter().zip(turns).enumerate() {
                    gains[at / 2 % senders] += run[at * grid] * (symbol * turn).conj();
                }
                let power = taper * gains.iter().map(|&gain| widen(gain).norm_sqr()).sum::<f64>();
                spectrum.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += weight * power);
            }
        }
    }
    spectra
}
