//! Finds the steps of a radio's automatic gain control within a frame, and undoes them.
//!
//! The power also steps at a burst of noise, and may seem to at the end of a fade. The known symbols
//! tell these apart: only under a step of gain do the signal and the noise both change.

use crate::dsp::{C32, vector};
use crate::modem::acquire::envelope::{RUN, steps};
use crate::modem::{Header, MARGIN, frame::layout};
use std::ops::Range;

/// The known symbols that judge each side of a step. With fewer, the stronger side is left to count
/// as a burst; more would reach into other fades.
const READINGS: Range<usize> = 20..64;
/// Readings up to this far apart are compared, over which fading changes little.
const LAGS: usize = 4;
/// The weaker side needs this share of signal, or the transmission has simply ended there.
const LEAST_SIGNAL: f32 = 0.08;
/// A smaller ratio of power may be fading, and the channel estimator can follow it. With multipath
/// more is asked, since the other paths pass for noise that fades with the signal.
const LEAST_STEP: f32 = 3.0;
const LEAST_MULTIPATH_STEP: f32 = 10.0;
/// A step's size is measured over so many symbols on each side: enough for 5 % in amplitude.
const SIZE_SYMBOLS: usize = 64;

/// Levels a body with its margins, and appends the ratio of power at each step.
pub(super) fn undo(header: &Header, multipath: bool, received: &mut [C32], ratios: &mut Vec<f32>) {
    let (body, grid) = (&received[MARGIN..][..header.layout.body_symbols()], header.layout.grid());
    let powers = Vec::from_iter(body.chunks_exact(RUN).map(vector::energy));
    let edge = |(run, _): (usize, bool)| {
        let ratio = powers[run + 1] / powers[run - 1];
        (run - 1) * RUN
            + change_point(
                &body[(run - 1) * RUN..(run + 2) * RUN],
                powers[run - 1] / RUN as f32,
                ratio,
            )
    };
    let edges = Vec::from_iter([0].into_iter().chain(steps(&powers).map(edge)).chain([body.len()]));
    let readings = Vec::from_iter(layout::readings(header, body));
    let senders = header.mode.properties.tx_antennas;
    let mut found = Vec::new();
    for [start, edge, end] in edges.windows(3).map(|edges| [edges[0], edges[1], edges[2]]) {
        let [first, middle, last] = [start, edge, end].map(|place| place.div_ceil(grid));
        let sides = [
            first.max(middle.saturating_sub(READINGS.end))..middle,
            middle..last.min(middle + READINGS.end),
        ];
        let [before, after] = sides.map(|side| Side::of(&readings, side, senders));
        let power =
            |symbols: Range<usize>| vector::energy(&body[symbols.clone()]) / symbols.len() as f32;
        let ratio = power(edge..end.min(edge + SIZE_SYMBOLS))
            / power(start.max(edge.saturating_sub(SIZE_SYMBOLS))..edge);
        let (weak, strong, size) =
            if ratio > 1.0 { (before, after, ratio) } else { (after, before, 1.0 / ratio) };
        let is_sure = |side: &Side| side.readings >= READINGS.start;
        let is_step = size > if multipath { LEAST_MULTIPATH_STEP } else { LEAST_STEP }
            && is_sure(&strong)
            && strong.noise > weak.noise * size.sqrt()
            && match is_sure(&weak) {
                true => {
                    weak.share > LEAST_SIGNAL
                        && strong.share > 0.5 * (1.0 + 1.0 / size) * weak.share
                }
                false => strong.share > 4.0 * LEAST_SIGNAL,
            };
        found.extend((is_step && ratio.is_normal()).then_some((MARGIN + edge, ratio)));
    }
    for (edge, ratio) in found {
        received[edge..].iter_mut().for_each(|symbol| *symbol /= ratio.sqrt());
        ratios.push(ratio);
    }
}

/// The likeliest place at which symbols of this power become `ratio` times as strong.
fn change_point(symbols: &[C32], power: f32, ratio: f32) -> usize {
    let (mut total, mut best) = (0.0, (1, f32::MIN));
    for (after, symbol) in (1..symbols.len()).zip(symbols) {
        total += ratio.ln() - symbol.norm_sqr() / power * (1.0 - 1.0 / ratio);
        best = if total > best.1 { (after, total) } else { best };
    }
    best.0
}

/// What the known symbols on one side of a step show.
struct Side {
    readings: usize,
    /// Of their power, that which is coherent; and the power of the rest.
    share: f32,
    noise: f32,
}

impl Side {
    fn of(readings: &[C32], side: Range<usize>, senders: usize) -> Self {
        let (mut coherent, mut power) = (0.0, f32::MIN_POSITIVE);
        let (mut steps, mut neighbours) = (0.0, f32::MIN_POSITIVE);
        for at in side.clone() {
            for other in (at + 1..side.end.min(at + 1 + LAGS))
                .filter(|other| other / 2 % senders == at / 2 % senders)
            {
                let (a, b) = (readings[at], readings[other]);
                coherent += (a * b.conj()).re;
                power += (a.norm_sqr() + b.norm_sqr()) / 2.0;
                if other == at + 1 {
                    (steps, neighbours) = (steps + (a - b).norm_sqr() / 2.0, neighbours + 1.0);
                }
            }
        }
        Self { readings: side.len(), share: coherent / power, noise: steps / neighbours }
    }
}
