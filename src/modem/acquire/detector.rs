//! Finds preambles, and their carrier offset, from two correlations.
//!
//! It is a cell-averaging CFAR detector: each correlation is measured against the mean power around
//! it. So the false-alarm rate is the same at any gain and for noise of any colour, and a plain
//! carrier scores no more than noise does.
//!
//! The four preambles of a leader are added in power. That finds a signal 5 dB weaker, or one that has
//! faded under some of them.

use crate::dsp::correlator::{Correlator, Row, SIZE, STRETCHES};
use crate::dsp::{C32, parabola_peak, pulse, simd::vectorised, vector};
use crate::modem::ROLL_OFF;
use crate::modem::frame::layout::{CHIRP_SYMBOLS, LEADER_PREAMBLES, PREAMBLE};
use fearless_simd::{f32x8, prelude::*};
use std::ops::Range;

const CHIRP_SAMPLES: usize = 2 * CHIRP_SYMBOLS;
/// Samples of the pulse's tails that the templates keep on each side.
const TAIL: usize = 8;
/// The lags that one transform yields.
const STRIDE: usize = SIZE - CHIRP_SAMPLES - 2 * TAIL;
/// Lags are screened in cells of this many.
const CELL: usize = 16;
/// The cells on each side over which the mean power is taken.
const SURROUND: usize = 9;
/// The cells by which the two peaks may stray from a chirp apart: at least 25 % of the symbol rate.
const STRAY: usize = 4;
const CHIRP_CELLS: usize = CHIRP_SAMPLES / CELL;
const PREAMBLE_CELLS: usize = 2 * CHIRP_CELLS;
const LEADER_CELLS: usize = LEADER_PREAMBLES * PREAMBLE_CELLS;
const LEAD_CELLS: usize = SURROUND + STRAY + 1;
/// Two preambles of a leader are in view from any start, which is enough for an alarm.
const TRAIL_CELLS: usize = SURROUND + PREAMBLE_CELLS + CHIRP_CELLS + STRAY + 1;
/// The cells that have a score end here.
const SCORED_CELLS: usize = STRETCHES * STRIDE / CELL - SURROUND;
/// After an alarm beyond this cell, not every place at which its leader might start is in view.
const LAST_LEADER_ALARM: usize = SCORED_CELLS - 2 * LEADER_CELLS - 2 * STRAY;

/// Scores are 1 on average in noise. The sum of two passes this about once in a million samples,
/// and the header then rejects it; a preamble at Es/N0 -4 dB scores about 31.
const PAIR_THRESHOLD: f32 = 20.0;
const SINGLE_THRESHOLD: f32 = 4.5;
/// In a leader no chirp scores more than this, so that one strong preamble does not pass for four.
const MOST_SCORE: f32 = 10.0;
/// The eight cells' highest scores raise an alarm above the first of these; in noise they add up to
/// about 27. The scores at two exact lags must then pass the second, as noise does no more often
/// than it passes for a preamble. A leader at Es/N0 -7 dB scores about 60.
const LEADER_ALARM: f32 = 41.0;
const LEADER_THRESHOLD: f32 = 34.0;
/// The preambles of two short frames can score 50 between them. Up to here, they are tried first.
const SURE_LEADER: f32 = 58.0;
/// A leader also fits where it overlaps itself. So many such places are tried, within this much of
/// the best.
const MOST_ALIGNMENTS: usize = 4;
const ALIGNMENT_MARGIN: f32 = 15.0;
/// A second peak this high is taken for another path.
const PATH_THRESHOLD: f32 = 10.0;
/// The samples under a chirp may be this many times as strong as those around it before its score
/// is marked down. A weak transmission's own onset does less.
const EVEN_POWER: f32 = 1.2;

/// The start times that one call examines.
pub(super) const SEARCH_SPAN: usize = STRETCHES * STRIDE - (LEAD_CELLS + TRAIL_CELLS) * CELL;
/// The samples that one call needs before the first start time.
pub(super) const SEARCH_LEAD: usize = LEAD_CELLS * CELL + TAIL;
/// The samples that one call needs in all.
pub(super) const SEARCH_WINDOW: usize = (STRETCHES - 1) * STRIDE + SIZE;

#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    /// The centre of the first symbol, in samples after the first start time examined.
    pub(super) start: f64,
    pub(super) cfo_per_symbol: f64,
    /// I and Q are swapped. The offset is that of the conjugate, which undoes it.
    pub(super) mirrored: bool,
    /// It is the last preamble of a leader.
    pub(super) has_leader: bool,
}

pub(super) struct Detector {
    correlator: Correlator,
    chirps: [Scores; 2],
}

/// How well one chirp fits at each lag.
struct Scores {
    /// The squared correlation at each lag of each stretch.
    power: Vec<Row>,
    cell_sums: Vec<f32>,
    /// The highest in each cell, and then that over the mean around it.
    cell_peaks: Vec<f32>,
    /// One over the mean power around each cell.
    cell_scales: Vec<f32>,
    /// The best score in each run of cells that a partner may be in, by the first of them.
    run_scores: Vec<f32>,
    /// The same two for a leader that starts in each cell.
    leader_scores: Vec<f32>,
    leader_run_scores: Vec<f32>,
}

/// The two chirps in the order in which they come. With I and Q swapped, each looks like the other.
#[derive(Clone, Copy)]
struct Order<'a> {
    early: &'a Scores,
    late: &'a Scores,
    window: &'a [C32],
    mirrored: bool,
}

impl Detector {
    pub(super) fn new() -> Self {
        let templates = Vec::from_iter(PREAMBLE.chunks(CHIRP_SYMBOLS).map(template));
        Self { correlator: Correlator::new(&templates), chirps: [(); 2].map(|()| Scores::new()) }
    }

    /// Looks for the first preamble in [`SEARCH_WINDOW`] samples.
    ///
    /// Returns how many start times are dealt with, and the readings of the preamble, best first.
    /// There are several when multipath leaves it open which peaks belong together.
    pub(super) fn search(&mut self, window: &[C32]) -> (usize, Vec<Candidate>) {
        self.correlator.hear(window, STRIDE);
        for (number, chirp) in self.chirps.iter_mut().enumerate() {
            self.correlator.powers(number, &mut chirp.power);
            vectorised!(simd => {
                chirp.measure(simd);
                chirp.normalise();
            });
        }

        let [rising, falling] = &self.chirps;
        let orders = [(rising, falling, false), (falling, rising, true)]
            .map(|(early, late, mirrored)| Order { early, late, window, mirrored });
        let starts = LEAD_CELLS..LEAD_CELLS + SEARCH_SPAN / CELL;
        let found = orders.map(|order @ Order { early, late, .. }| {
            let is_pair = |&cell: &usize| {
                pairs_at(cell, early, late) && is_no_burst(window, cell, early, late)
            };
            Some((starts.clone().find(is_pair)?, order))
        });
        let single = found.into_iter().flatten().min_by_key(|found| found.0);
        let (mut end, mut reach, mut candidates, mut score) =
            (usize::MAX, usize::MAX, Vec::new(), 0.0);
        for cell in starts.start..single.map_or(starts.end, |found| found.0 + 1) {
            let mut alarmed = orders.iter().filter(|order| order.has_alarm(cell)).peekable();
            if alarmed.peek().is_some() && cell > LAST_LEADER_ALARM {
                return ((cell - LEAD_CELLS) * CELL, candidates);
            }
            if alarmed.any(|order| order.leader_score(cell) > LEADER_THRESHOLD) {
                (end, reach) = (cell + 2 * STRAY, cell + 2 * LEADER_CELLS);
                (candidates, score) = leader_readings(orders, cell);
                break;
            }
        }
        if let Some((first, order)) = single.filter(|found| found.0 < reach) {
            let at = if score > SURE_LEADER { candidates.len() } else { 0 };
            candidates.splice(at..at, order.readings(first..first + 2 * STRAY, 1));
            // A false alarm in one order may sit on the first chirp of a true preamble in the other.
            let other = found.into_iter().flatten().map(|found| found.0).find(|&cell| cell > first);
            end = (first + 2 * STRAY).min(other.unwrap_or(usize::MAX)).min(end);
        }
        let end = if candidates.is_empty() { starts.end } else { end };
        ((end - LEAD_CELLS) * CELL, candidates)
    }
}

/// Those of a leader that overlaps one which starts in this cell, best first; and the best score.
fn leader_readings(orders: [Order; 2], first: usize) -> (Vec<Candidate>, f32) {
    let places = (first..first + LEADER_CELLS).flat_map(|cell| orders.map(|order| (cell, order)));
    let alarms = places.filter(|(cell, order)| order.has_alarm(*cell));
    let mut scored =
        Vec::from_iter(alarms.map(|(cell, order)| (order.leader_score(cell), cell, order)));
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    let best = scored.first().map_or(0.0, |best| best.0);
    let least = (best - ALIGNMENT_MARGIN).max(LEADER_THRESHOLD);
    let mut chosen = Vec::<(usize, Order)>::new();
    for (_, cell, order) in scored.into_iter().take_while(|place| place.0 > least) {
        let is_same = |other: &(usize, Order)| {
            other.1.mirrored == order.mirrored && other.0.abs_diff(cell) <= STRAY
        };
        chosen.extend((!chosen.iter().any(is_same)).then_some((cell, order)));
    }
    let readings = |(cell, order): (usize, Order)| {
        order.readings(cell - STRAY..cell + STRAY + 1, LEADER_PREAMBLES)
    };
    (chosen.into_iter().take(MOST_ALIGNMENTS).flat_map(readings).collect(), best)
}

impl Order<'_> {
    #[inline(always)]
    fn has_alarm(&self, cell: usize) -> bool {
        self.early.leader_scores[cell] + self.late.leader_run_scores[partners(cell).start]
            > LEADER_ALARM
    }

    fn leader_score(&self, cell: usize) -> f32 {
        self.early.best_leader(self.window, cell..cell + 1)
            + self.late.best_leader(self.window, partners(cell))
    }

    /// Of the last of so many preambles in a row, whose first chirp peaks in these cells.
    fn readings(&self, cells: Range<usize>, preambles: usize) -> Vec<Candidate> {
        let firsts = self.early.peaks(cells, preambles);
        let seconds = self.late.peaks(partners(firsts[0] as usize / CELL), preambles);
        let skipped = ((preambles - 1) * PREAMBLE_CELLS * CELL) as f64 - (LEAD_CELLS * CELL) as f64;
        let reading = |first: f64, second: f64| Candidate {
            start: (first + second - CHIRP_SAMPLES as f64) / 2.0 + skipped,
            cfo_per_symbol: (second - first - CHIRP_SAMPLES as f64) / (2 * CHIRP_SAMPLES) as f64,
            mirrored: self.mirrored,
            has_leader: preambles > 1,
        };
        firsts
            .iter()
            .flat_map(|&first| seconds.iter().map(move |&second| reading(first, second)))
            .collect()
    }
}

/// The cells in which the second chirp may peak.
fn partners(cell: usize) -> Range<usize> {
    cell + CHIRP_CELLS - STRAY..cell + CHIRP_CELLS + STRAY + 1
}

#[inline(always)]
fn pairs_at(cell: usize, early: &Scores, late: &Scores) -> bool {
    is_pair(early.cell_peaks[cell], late.run_scores[partners(cell).start])
}

/// A burst shorter than the cells that are averaged inflates a score, by up to their ratio.
fn inflation(window: &[C32], cell: usize) -> f32 {
    let centre = cell * CELL + CELL / 2 + TAIL + CHIRP_SAMPLES / 2;
    let [under, around] = [CHIRP_SAMPLES + CELL, (2 * SURROUND + 1) * CELL].map(|len| {
        vector::energy(&window[centre - len / 2..window.len().min(centre + len / 2)]) / len as f32
    });
    (under / around / EVEN_POWER).max(1.0)
}

#[cold]
fn is_no_burst(window: &[C32], cell: usize, early: &Scores, late: &Scores) -> bool {
    let score = |scores: &Scores, cell: usize| scores.cell_peaks[cell] / inflation(window, cell);
    let first = score(early, cell);
    partners(cell).any(|partner| is_pair(first, score(late, partner)))
}

#[inline(always)]
fn is_pair(first: f32, second: f32) -> bool {
    first + second > PAIR_THRESHOLD && first.min(second) > SINGLE_THRESHOLD
}

#[inline(always)]
fn best_of_runs(scores: &[f32], bests: &mut [f32]) {
    for (best, run) in bests.iter_mut().zip(scores.windows(2 * STRAY + 1)) {
        *best = run.iter().fold(0.0, |best, &score| if score > best { score } else { best });
    }
}

fn template(chirp: &[C32]) -> Vec<C32> {
    let sample = |n: usize| {
        let t = (n as f64 - TAIL as f64) / 2.0;
        let pulse = |k: usize| pulse::root_raised_cosine(t - k as f64, ROLL_OFF) as f32;
        let sum: C32 = chirp.iter().enumerate().map(|(k, point)| point * pulse(k)).sum();
        sum / CHIRP_SAMPLES as f32
    };
    (0..CHIRP_SAMPLES + 2 * TAIL).map(sample).collect()
}

impl Scores {
    fn new() -> Self {
        let cells = vec![0.0; STRETCHES * STRIDE / CELL];
        Self {
            power: vec![Row::default(); STRIDE],
            cell_sums: cells.clone(),
            cell_peaks: cells.clone(),
            cell_scales: cells.clone(),
            run_scores: cells.clone(),
            leader_scores: cells.clone(),
            leader_run_scores: cells,
        }
    }

    #[inline(always)]
    fn measure<S: Simd>(&mut self, simd: S) {
        for (cell, rows) in self.power.as_chunks::<CELL>().0.iter().enumerate() {
            let (mut sums, mut peaks) = (f32x8::splat(simd, 0.0), f32x8::splat(simd, 0.0));
            for row in rows {
                let power = f32x8::load_array_ref(simd, row);
                (sums, peaks) = (sums + power, peaks.max(power));
            }
            for stretch in 0..STRETCHES {
                self.cell_sums[stretch * (STRIDE / CELL) + cell] = sums[stretch];
                self.cell_peaks[stretch * (STRIDE / CELL) + cell] = peaks[stretch];
            }
        }
    }

    #[inline(always)]
    fn normalise(&mut self) {
        const CELLS: usize = 2 * SURROUND + 1;
        for (scale, near) in
            self.cell_scales[SURROUND..].iter_mut().zip(self.cell_sums.windows(CELLS))
        {
            *scale = (CELLS * CELL) as f32 / near.iter().fold(1e-35, |total, sum| total + sum);
        }
        self.cell_peaks.iter_mut().zip(&self.cell_scales).for_each(|(peak, scale)| *peak *= scale);
        best_of_runs(&self.cell_peaks, &mut self.run_scores);
        self.leader_scores.fill(0.0);
        for first in (0..LEADER_CELLS).step_by(PREAMBLE_CELLS) {
            let sums = self.leader_scores.iter_mut().zip(&self.cell_peaks[first..SCORED_CELLS]);
            sums.for_each(|(sum, &peak)| *sum += if peak < MOST_SCORE { peak } else { MOST_SCORE });
        }
        // Near the end, the chirps that are in view stand for all.
        let ends = self.leader_scores[..SCORED_CELLS].rchunks_mut(PREAMBLE_CELLS);
        for (seen, sums) in (1..LEADER_PREAMBLES).zip(ends) {
            sums.iter_mut().for_each(|sum| *sum *= LEADER_PREAMBLES as f32 / seen as f32);
        }
        best_of_runs(&self.leader_scores, &mut self.leader_run_scores);
    }

    /// The score at a lag in each of so many preambles, against the mean power around one cell.
    fn scores(&self, lag: usize, cell: usize, preambles: usize) -> impl Iterator<Item = f32> {
        (0..preambles).map(move |later| {
            let (lag, cell) = (lag + later * PREAMBLE_CELLS * CELL, cell + later * PREAMBLE_CELLS);
            self.power[lag % STRIDE][lag / STRIDE] * self.cell_scales[cell]
        })
    }

    fn best_leader(&self, window: &[C32], cells: Range<usize>) -> f32 {
        let best = |cell: usize| {
            let inflations: [f32; LEADER_PREAMBLES] =
                std::array::from_fn(|later| inflation(window, cell + later * PREAMBLE_CELLS));
            let total = |lag| {
                let scores = self.scores(lag, cell, LEADER_PREAMBLES).zip(inflations);
                scores.map(|(score, inflation)| (score / inflation).min(MOST_SCORE)).sum()
            };
            (cell * CELL..(cell + 1) * CELL).map(total).fold(0.0, f32::max)
        };
        cells.map(best).fold(0.0, f32::max)
    }

    /// The lag of the highest peak in these cells, and of the next if it stands out too.
    fn peaks(&self, cells: Range<usize>, preambles: usize) -> Vec<f64> {
        let middle = (cells.start + cells.end) / 2;
        let power = |lag: usize| self.scores(lag, middle, preambles).sum::<f32>();
        let lags = cells.start * CELL..cells.end * CELL;
        let higher = |a: &usize, b: &usize| power(*a).total_cmp(&power(*b));
        let best = lags.clone().max_by(higher).unwrap_or(lags.start);
        let is_path = |&lag: &usize| {
            lag != best
                && power(lag) > power(lag - 1).max(power(lag + 1)).max(0.2 * power(best))
                && power(lag) > PATH_THRESHOLD + 2.0 * (preambles - 1) as f32
        };
        let refine = |lag: usize| {
            lag as f64
                + parabola_peak(power(lag - 1).sqrt(), power(lag).sqrt(), power(lag + 1).sqrt())
        };
        std::iter::once(best).chain(lags.filter(is_path).max_by(higher)).map(refine).collect()
    }
}
