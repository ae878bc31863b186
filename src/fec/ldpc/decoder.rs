//! The layered fixed-point decoder: its memory and its schedule.

use super::layer::{self, CHANNEL_LIMIT, Lanes, Route, SCALE};
use super::{CORE_ROWS, Code, base_graph::Edge};
use crate::dsp::simd::vectorised;
use fearless_simd::prelude::*;
use std::ops::Range;

/// The widest vector of any back end, in bytes.
const MAX_LANES: usize = 64;
const MAX_DEGREE: usize = 19;
/// One in so many of the iterations allowed, the first, use the quick rule. They finish most frames,
/// and the exact rule takes the others as far as it would have alone.
const QUICK_SHARE: usize = 6;
/// From this lifting size on, the core rows alone show that the message is right, an iteration sooner
/// than all would.
const CORE_SUFFICES: usize = 192;

/// Decodes one codeword at a time, vectorised across the checks of each block row.
///
/// The result is the same, bit for bit, on every back end.
#[derive(Default)]
pub(crate) struct Decoder {
    /// Message bits that are known beforehand: the place of each, and whether it is 1.
    pub(crate) known: Vec<(usize, bool)>,
    sums: Vec<f32>,
    channel: Vec<i8>,
    /// Two banks for each column: a row reads one and writes the other.
    beliefs: Vec<i8>,
    columns: Vec<Column>,
    messages: Vec<i8>,
}

/// A column's beliefs stay in the rotation of the row that wrote them last.
#[derive(Clone, Copy)]
struct Column {
    current: usize,
    spare: usize,
    rotation: usize,
}

impl Column {
    fn start(&self, shift: usize, lifting: usize) -> usize {
        let wrap = if shift < self.rotation { lifting } else { 0 };
        self.current + shift + wrap - self.rotation
    }
}

impl Decoder {
    /// Takes a log-likelihood ratio for each bit sent, and says whether it reached a codeword.
    pub(crate) fn decode(&mut self, code: &Code, llrs: &[f32], max_iterations: usize) -> bool {
        vectorised!(simd => self.decode_native(simd, code, llrs, max_iterations))
    }

    /// Appends the last decoding's log-likelihood ratios for the message bits.
    pub(crate) fn message_llrs(&self, code: &Code, llrs: &mut Vec<f32>) {
        self.read(code, 0..code.message_bits, llrs);
    }

    /// Appends the last decoding's log-likelihood ratios for the bits sent.
    pub(crate) fn sent_llrs(&self, code: &Code, llrs: &mut Vec<f32>) {
        code.sent_runs().for_each(|run| self.read(code, run, llrs));
    }

    fn read(&self, code: &Code, mut bits: Range<usize>, llrs: &mut Vec<f32>) {
        let z = code.lifting;
        while !bits.is_empty() {
            let within = bits.start % z;
            let len = bits.len().min(z - within);
            let beliefs = &self.beliefs[self.columns[bits.start / z].start(within, z)..][..len];
            let start = llrs.len();
            llrs.resize(start + len, 0.0);
            vectorised!(for (llr, &belief) in llrs[start..].iter_mut().zip(beliefs) {
                *llr = f32::from(belief) * (1.0 / SCALE);
            });
            bits.start += len;
        }
    }

    #[inline(always)]
    fn decode_native<S: Simd>(&mut self, simd: S, code: &Code, llrs: &[f32], limit: usize) -> bool {
        self.decode_in::<S, S::u8s>(simd, code, llrs, limit)
    }

    #[inline(always)]
    pub(super) fn decode_in<S: Simd, V: Lanes<S>>(
        &mut self,
        simd: S,
        code: &Code,
        llrs: &[f32],
        max_iterations: usize,
    ) -> bool {
        self.load(code, llrs);
        let z = code.lifting;
        let padded = z.next_multiple_of(V::LEN);
        self.messages.clear();
        self.messages.resize(padded * code.rows.iter().map(Vec::len).sum::<usize>(), 0);
        let correction: V = layer::correction_table(simd);
        let mut routes = [Route::default(); MAX_DEGREE];
        'iterations: for iteration in 0..max_iterations {
            let exact = iteration >= max_iterations / QUICK_SHARE;
            let mut done = 0;
            // The light rows know most at the start, and the core then has the last word.
            for row in code.rows.iter().rev() {
                let routes = self.route(row, z, &mut routes);
                let messages = &mut self.messages[done..done + padded * row.len()];
                done += messages.len();
                macro_rules! update_by_degree {
                    ($($degree:literal)*) => {
                        match (row.len(), exact) {
                            $(($degree, true) => layer::update::<S, V, $degree, true>(
                                correction, routes, z, &mut self.beliefs, messages),
                            ($degree, false) => layer::update::<S, V, $degree, false>(
                                correction, routes, z, &mut self.beliefs, messages),)*
                            _ => unreachable!("the base graphs have no other degree"),
                        }
                    };
                }
                update_by_degree!(3 4 5 6 7 8 9 10 19);
                for edge in row {
                    let Column { current, spare, .. } = self.columns[edge.column];
                    self.columns[edge.column] =
                        Column { current: spare, spare: current, rotation: edge.shift };
                }
            }
            for row in &code.rows[..if z < CORE_SUFFICES { code.rows.len() } else { CORE_ROWS }] {
                let routes = self.route(row, z, &mut routes);
                if !layer::satisfied::<S, V>(simd, routes, z, &self.beliefs) {
                    continue 'iterations;
                }
            }
            return true;
        }
        false
    }

    #[inline(always)]
    fn route<'a>(&self, row: &[Edge], lifting: usize, routes: &'a mut [Route]) -> &'a [Route] {
        for (route, edge) in routes.iter_mut().zip(row) {
            let column = &self.columns[edge.column];
            *route = Route { read: column.start(edge.shift, lifting), write: column.spare };
        }
        &routes[..row.len()]
    }

    #[inline(always)]
    fn load(&mut self, code: &Code, llrs: &[f32]) {
        /// Adding this leaves a small number, rounded, in the low bits of the float.
        const ROUNDER: f32 = 12_582_912.0;
        let (z, filler) = (code.lifting, code.filler());
        // A long transmission goes round the codeword more than once.
        let period = code.columns() * z - 2 * z - filler.len();
        if llrs.len() > period {
            llrs[..period].clone_into(&mut self.sums);
            for again in llrs[period..].chunks(period) {
                self.sums.iter_mut().zip(again).for_each(|(sum, llr)| *sum += llr);
            }
        }
        let mut llrs = if llrs.len() > period { &self.sums } else { llrs };
        self.channel.clear();
        self.channel.resize(code.columns() * z, 0);
        self.channel[filler].fill(i8::MAX);
        for run in code.sent_runs().take(2) {
            let now = llrs.split_off(..run.len()).unwrap_or_default();
            for (belief, llr) in self.channel[run].iter_mut().zip(now) {
                *belief =
                    ((llr * SCALE).clamp(-CHANNEL_LIMIT, CHANNEL_LIMIT) + ROUNDER).to_bits() as i8;
            }
        }
        for &(place, is_one) in &self.known {
            self.channel[place] = if is_one { -i8::MAX } else { i8::MAX };
        }
        let bank = (2 * z + MAX_LANES).next_multiple_of(MAX_LANES);
        self.beliefs.resize(2 * bank * code.columns() + MAX_LANES, 0);
        let aligned = self.beliefs.as_ptr().addr().wrapping_neg() % MAX_LANES;
        self.columns.clear();
        for (index, channel) in self.channel.chunks_exact(z).enumerate() {
            let current = aligned + 2 * bank * index;
            self.beliefs[current..][..z].copy_from_slice(channel);
            self.beliefs[current + z..][..z].copy_from_slice(channel);
            self.columns.push(Column { current, spare: current + bank, rotation: 0 });
        }
    }
}
