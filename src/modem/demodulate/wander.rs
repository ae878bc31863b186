//! Follows a carrier whose frequency changes within a frame in a way that no steady drift describes.
//!
//! The Viterbi algorithm finds the strongest smooth ridge in a spectrogram of the known symbols.
//! Frequencies are in cycles for each known symbol, and wrap around.

use crate::dsp::{
    C32, fft::Ffts, narrow, parabola_peak, phasor, statistics::extremes, wiener::Smoother,
};
use crate::modem::frame::layout::{self, PREAMBLE, PREAMBLE_SYMBOLS};
use crate::modem::{Header, MARGIN};

/// The symbols of each spectrum. They start half of this apart.
const WINDOW: usize = 128;
/// Bins for each independent frequency.
const OVERSAMPLING: usize = 4;
/// The ridge moves by up to so many bins from one spectrum to the next, which is a drift of 9e-5.
/// It pays for each bin with this many times the spectrogram's mean power.
const MOST_BINS: isize = 3;
const MOVE_COST: f32 = 0.5;
/// A ridge that stays within so many bins is left to the channel estimator.
const STILL_BINS: f32 = 2.0;
/// It is believed if the known symbols then scatter by less than this share of what they did.
const IMPROVEMENT: f32 = 0.85;

/// For each antenna's body with its margins: what it is to be multiplied by, if its carrier wanders.
pub(super) fn track(
    header: &Header,
    antennas: &[Vec<C32>],
    ffts: &mut Ffts,
    smoother: &mut Smoother,
) -> Option<Vec<C32>> {
    if header.layout.is_sparse() {
        return None;
    }
    let (grid, senders) = (header.layout.grid(), header.mode.properties.tx_antennas);
    let read = |symbols: &Vec<C32>| Vec::from_iter(layout::readings(header, &symbols[MARGIN..]));
    let (readings, window) = (Vec::from_iter(antennas.iter().map(read)), WINDOW / grid);
    let spectra = (0..=readings[0].len() - window).step_by(window / 2).map(|start| {
        let mut spectrum = vec![0.0; OVERSAMPLING * window];
        for (readings, sender) in
            readings.iter().flat_map(|own| (0..senders).map(move |sender| (own, sender)))
        {
            let mut values = vec![C32::ZERO; spectrum.len()];
            let own = (start..start + window).filter(|at| at / 2 % senders == sender);
            own.for_each(|at| values[at - start] = readings[at]);
            ffts.forward(&mut values);
            spectrum.iter_mut().zip(values).for_each(|(sum, bin)| *sum += bin.norm_sqr());
        }
        spectrum
    });
    let bins = ridge(&Vec::from_iter(spectra));
    let (low, high) = extremes(bins.iter().map(|&bin| bin as f32));
    if high - low <= STILL_BINS {
        return None;
    }

    let per_symbol = |place: usize| {
        let at = ((place as f64 - MARGIN as f64) / (WINDOW / 2) as f64 - 1.0)
            .clamp(0.0, (bins.len() - 1) as f64);
        let (before, after) = (bins[at as usize], bins[at.ceil() as usize]);
        (before + (after - before) * at.fract()) / (OVERSAMPLING * WINDOW) as f64
    };
    let turns = |alias: f64, len: usize| {
        let phases = (0..len).scan(0.0, |phase, place| {
            *phase -= per_symbol(place) + alias;
            Some(narrow(phasor(*phase)))
        });
        Vec::from_iter(phases)
    };
    // The known symbols look the same at any multiple of their own rate. The preamble does not.
    let fit = |alias: f64| -> f32 {
        let turns = turns(alias, MARGIN);
        let terms = |symbols: &Vec<C32>| {
            let sent = &PREAMBLE[PREAMBLE_SYMBOLS - MARGIN..];
            symbols
                .iter()
                .zip(&turns)
                .zip(sent)
                .map(|((y, turn), x)| y * turn * x.conj())
                .sum::<C32>()
                .norm_sqr()
        };
        antennas.iter().map(terms).sum::<f32>() * if alias == 0.0 { 4.0 } else { 1.0 }
    };
    let aliases = [-2.0, -1.0, 1.0, 2.0, 0.0].map(|multiple| multiple / grid as f64);
    let alias = aliases.into_iter().max_by(|&a, &b| fit(a).total_cmp(&fit(b)))?;
    let turns = turns(alias, antennas[0].len());

    let mut scatter = |is_turned: bool| -> f32 {
        let fit = |readings: &Vec<C32>| {
            let turn = |at: usize| if is_turned { turns[MARGIN + at * grid] } else { C32::ONE };
            let own =
                (0..readings.len()).step_by(senders * senders).map(|at| readings[at] * turn(at));
            smoother.fit(&Vec::from_iter(own), None)
        };
        readings.iter().map(fit).map(|fit| fit.noise + fit.error).sum()
    };
    (scatter(true) < IMPROVEMENT * scatter(false)).then_some(turns)
}

/// The ridge's bin in each spectrum. It starts near zero, and goes on without wrapping.
fn ridge(spectra: &[Vec<f32>]) -> Vec<f64> {
    let size = spectra[0].len() as isize;
    let at = |values: &[f32], bin: isize| values[bin.rem_euclid(size) as usize];
    let cost =
        MOVE_COST * spectra.iter().flatten().sum::<f32>() / (spectra.len() as f32 * size as f32);
    let best_move = |earlier: &[f32], bin: isize| {
        let moves = (-MOST_BINS..=MOST_BINS)
            .map(|step| (step, at(earlier, bin + step) - cost * step.abs() as f32));
        moves.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    };
    let mut totals = vec![spectra[0].clone()];
    for (earlier, spectrum) in spectra[1..].iter().enumerate() {
        totals.push(
            (0..size).map(|bin| at(spectrum, bin) + best_move(&totals[earlier], bin).1).collect(),
        );
    }
    let last = &totals[spectra.len() - 1];
    let mut bin = (0..size).max_by(|&a, &b| at(last, a).total_cmp(&at(last, b))).unwrap_or(0);
    let mut bins = vec![0.0; spectra.len()];
    for (time, spectrum) in spectra.iter().enumerate().rev() {
        let [before, top, after] = [-1, 0, 1].map(|step| at(spectrum, bin + step).sqrt());
        bins[time] = bin as f64 + parabola_peak(before, top, after);
        bin += totals[..time].last().map_or(0, |earlier| best_move(earlier, bin).0);
    }
    let wraps = (bins[0] / size as f64).round() * size as f64;
    bins.iter().map(|bin| bin - wraps).collect()
}
