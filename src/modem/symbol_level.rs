//! The receiver's entrances for symbols that need no synchronising, as in a simulation.

use super::estimator::{LEAST_EQUALISED_NOISE, Path, UNKNOWN};
use super::layout::PREAMBLE_SYMBOLS;
use super::synchroniser::{Burst, Synchronisation, normalise};
use super::{MARGIN, equaliser::Equaliser, header::Header, header_reader::has_echoes};
use crate::dsp::C32;
use crate::scheme::{Evidence, Moments};

/// The burst of a frame whose header is known. `heard` starts with the preamble, and runs on for
/// at least [`TRAILING_SYMBOLS`] after the frame.
pub(crate) fn burst(header: Header, heard: &[C32]) -> Burst {
    let mut symbols =
        heard[PREAMBLE_SYMBOLS - MARGIN..header.layout.frame_symbols() + MARGIN].to_vec();
    let sync = Synchronisation { level: normalise(&mut symbols), ..Synchronisation::default() };
    Burst { header, sync, echoes: has_echoes(&symbols), symbols }
}

pub(crate) const TRAILING_SYMBOLS: usize = MARGIN;

/// The evidence that the equaliser gives about `count` symbols, when it is told each path's delay
/// and its gain for each of them.
pub(crate) fn equalise<'a>(
    heard: &[C32],
    count: usize,
    paths: impl Iterator<Item = (usize, &'a [C32])>,
    noise: f32,
    evidence: &mut Evidence,
) {
    let path =
        |(delay, gains): (usize, &[C32])| Path { delay: delay as isize, gains: gains.into() };
    let paths: Vec<Path> = paths.map(path).collect();
    let mut priors = vec![UNKNOWN; count];
    priors.resize(heard.len(), Moments::default());
    let Evidence { matched, gram } = evidence;
    matched.resize(heard.len(), C32::ZERO);
    gram.resize(heard.len(), 0.0);
    let noise = noise.max(LEAST_EQUALISED_NOISE);
    Equaliser::default().run(&paths, noise, &priors, heard, matched, gram);
    matched.truncate(count);
    gram.truncate(count);
}
