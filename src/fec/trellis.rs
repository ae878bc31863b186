//! The Viterbi and BCJR algorithms over any trellis.
//!
//! An edge has a label, and the caller gives each label a log-likelihood at each step. What a label
//! means is the caller's business: output bits, an input with its prior, or the edge itself. A path
//! may start and end in any state, so a known one is enforced by ruling labels out.

use crate::dsp::lanes::{Floats, IMPOSSIBLE, either};
use crate::dsp::simd::vectorised;
use fearless_simd::{f32x4, f32x16, prelude::*};

/// Metrics are brought back to zero this often, to keep their precision.
const RESCALE_STEPS: usize = 128;

#[derive(Clone, Copy)]
pub(crate) struct Edge {
    pub(crate) from: u32,
    pub(crate) to: u32,
    pub(crate) label: u32,
}

struct Section {
    /// In order of the state that they lead to.
    edges: Vec<Edge>,
    /// Where the edges into each state start, and where the last end.
    arrivals: Vec<usize>,
    states_before: usize,
}

impl Section {
    fn states_after(&self) -> usize {
        self.arrivals.len() - 1
    }

    fn edges_into(&self, state: usize) -> &[Edge] {
        &self.edges[self.arrivals[state]..self.arrivals[state + 1]]
    }
}

/// Sections that follow each other, and then repeat.
pub(crate) struct Trellis {
    sections: Vec<Section>,
    labels: usize,
}

impl Trellis {
    /// States are numbered from 0 at each step, with none left out. Labels are below `labels`.
    pub(crate) fn new(sections: Vec<Vec<Edge>>, labels: usize) -> Self {
        let section = |mut edges: Vec<Edge>| {
            edges.sort_by_key(|edge| edge.to);
            let count =
                |end: fn(&Edge) -> u32| edges.iter().map(end).max().map_or(0, |last| last + 1);
            let (before, after) = (count(|edge| edge.from), count(|edge| edge.to));
            let arrivals =
                (0..=after).map(|to| edges.partition_point(|edge| edge.to < to)).collect();
            Section { edges, arrivals, states_before: before as usize }
        };
        Self { sections: sections.into_iter().map(section).collect(), labels }
    }

    pub(crate) fn labels(&self) -> usize {
        self.labels
    }

    pub(crate) fn edges(&self, step: usize) -> &[Edge] {
        &self.section(step).edges
    }

    fn section(&self, step: usize) -> &Section {
        match &self.sections[..] {
            [only] => only,
            sections => &sections[step % sections.len()],
        }
    }
}

/// A metric for each of several sequences: 16, or 4 where there are few, which cost no more than one.
pub(crate) trait Metrics: Sized {
    type Vector<S: Simd>: Floats<S, Array = Self>;
}

impl Metrics for [f32; 4] {
    type Vector<S: Simd> = f32x4<S>;
}

impl Metrics for [f32; 16] {
    type Vector<S: Simd> = f32x16<S>;
}

#[inline(always)]
fn load<S: Simd, M: Metrics>(simd: S, metrics: &M) -> M::Vector<S> {
    M::Vector::load_array_ref(simd, metrics)
}

/// Decodes `N` independent sequences at once, one in each lane.
#[derive(Default)]
pub(crate) struct Decoder<const N: usize> {
    /// The forward metric of every state before each step, and after the last.
    forward: Vec<[f32; N]>,
    backward: [Vec<[f32; N]>; 2],
    /// The log-probability of each label at each step, but for a constant in each step.
    pub(crate) posteriors: Vec<[f32; N]>,
}

impl<const N: usize> Decoder<N>
where
    [f32; N]: Metrics,
{
    /// `metrics` has the log-likelihood of every label for each step in turn. If `exact`, the
    /// posteriors sum over all paths; otherwise they are those of the best path through each label.
    pub(crate) fn decode(&mut self, trellis: &Trellis, metrics: &[[f32; N]], exact: bool) {
        match exact {
            true => vectorised!(simd => self.sweep::<true, _>(simd, trellis, metrics)),
            false => vectorised!(simd => self.sweep::<false, _>(simd, trellis, metrics)),
        }
    }

    /// Replaces `labels` with those of one lane's most likely path, after a decoding of the same
    /// metrics that was not exact. Of paths that tie, one is taken whole.
    pub(crate) fn best_path(
        &self,
        trellis: &Trellis,
        metrics: &[[f32; N]],
        lane: usize,
        labels: &mut Vec<u32>,
    ) {
        let steps = metrics.len() / trellis.labels;
        let mut start = self.forward.len() - trellis.section(steps - 1).states_after();
        let ends = self.forward[start..].iter().enumerate();
        let mut state = ends.max_by(|a, b| a.1[lane].total_cmp(&b.1[lane])).map_or(0, |end| end.0);
        labels.resize(steps, 0);
        for (step, metrics) in metrics.chunks_exact(trellis.labels).enumerate().rev() {
            let section = trellis.section(step);
            start -= section.states_before;
            let score = |edge: &Edge| {
                self.forward[start + edge.from as usize][lane] + metrics[edge.label as usize][lane]
            };
            let arriving = section.edges_into(state).iter().map(|edge| (score(edge), edge));
            let best = arriving.reduce(|a, b| if b.0 > a.0 { b } else { a });
            let (_, edge) = best.expect("every state can be reached");
            (labels[step], state) = (edge.label, edge.from as usize);
        }
    }

    #[inline(always)]
    fn sweep<const EXACT: bool, S: Simd>(
        &mut self,
        simd: S,
        trellis: &Trellis,
        metrics: &[[f32; N]],
    ) {
        let steps = metrics.chunks_exact(trellis.labels);
        let mut end = trellis.section(0).states_before;
        let later: usize = (0..steps.len()).map(|step| trellis.section(step).states_after()).sum();
        self.forward.resize(end + later, [0.0; N]);
        self.forward[..end].fill([0.0; N]);
        let mut start = 0;
        for (step, metrics) in steps.clone().enumerate() {
            let section = trellis.section(step);
            let (before, after) = self.forward[start..].split_at_mut(end - start);
            let after = &mut after[..section.states_after()];
            for (state, slot) in after.iter_mut().enumerate() {
                let mut sum = load(simd, &[IMPOSSIBLE; N]);
                for edge in section.edges_into(state) {
                    let past = load(simd, &before[edge.from as usize]);
                    let metric = load(simd, &metrics[edge.label as usize]);
                    sum = either::<EXACT, S, _>(sum, past + metric);
                }
                sum.store_array(slot);
            }
            rescale(simd, step, after);
            (start, end) = (end, end + after.len());
        }

        let [after, before] = &mut self.backward;
        reset(after, end - start, 0.0);
        reset(&mut self.posteriors, metrics.len(), IMPOSSIBLE);
        let steps = steps.zip(self.posteriors.chunks_exact_mut(trellis.labels));
        for (step, (metrics, posteriors)) in steps.enumerate().rev() {
            let section = trellis.section(step);
            start -= section.states_before;
            reset(before, section.states_before, IMPOSSIBLE);
            let (forward, later, earlier) = (&self.forward[start..], &after[..], &mut before[..]);
            for edge in &section.edges {
                let (from, label) = (edge.from as usize, edge.label as usize);
                let future = load(simd, &later[edge.to as usize]);
                let onward = load(simd, &metrics[label]) + future;
                let through = load(simd, &forward[from]) + onward;
                accumulate::<EXACT, S, _>(&mut earlier[from], onward);
                accumulate::<EXACT, S, _>(&mut posteriors[label], through);
            }
            rescale(simd, step, earlier);
            std::mem::swap(after, before);
        }
    }
}

/// Filling it as one flat slice keeps the compiler from scattering lane by lane.
#[inline(always)]
fn reset<const N: usize>(metrics: &mut Vec<[f32; N]>, len: usize, value: f32) {
    metrics.resize(len, [value; N]);
    metrics.as_flattened_mut().fill(value);
}

#[inline(always)]
fn accumulate<const EXACT: bool, S: Simd, M: Metrics>(sum: &mut M, term: M::Vector<S>) {
    either::<EXACT, S, _>(load(term.token(), sum), term).store_array(sum);
}

#[inline(always)]
fn rescale<S: Simd, M: Metrics>(simd: S, step: usize, states: &mut [M]) {
    if step % RESCALE_STEPS == RESCALE_STEPS - 1 {
        let mut best = load(simd, &states[0]);
        for state in &states[1..] {
            best = best.max(load(simd, state));
        }
        for state in states {
            (load(simd, state) - best).store_array(state);
        }
    }
}
