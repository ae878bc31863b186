//! The Viterbi and BCJR algorithms over any trellis.
//!
//! An edge has a label, and the caller gives each label a log-likelihood at each step. What a label
//! means is the caller's business: output bits, an input with its prior, or the edge itself. A path
//! may start and end in any state, so a known one is enforced by ruling labels out.

use crate::dsp::lanes::{IMPOSSIBLE, each, either};
use crate::dsp::simd::vectorised;

/// Metrics are brought back to zero this often, to keep their precision.
const RESCALE_STEPS: usize = 16;

#[derive(Clone, Copy)]
pub(crate) struct Edge {
    pub(crate) from: u32,
    pub(crate) to: u32,
    pub(crate) label: u32,
}

struct Section {
    /// In order of the state that they lead to.
    edges: Vec<Edge>,
    states_before: usize,
    states_after: usize,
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
            Section { edges, states_before: before as usize, states_after: after as usize }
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
        &self.sections[step % self.sections.len()]
    }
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

impl<const N: usize> Decoder<N> {
    /// `metrics` has the log-likelihood of every label for each step in turn. If `exact`, the
    /// posteriors sum over all paths; otherwise they are those of the best path through each label.
    pub(crate) fn decode(&mut self, trellis: &Trellis, metrics: &[[f32; N]], exact: bool) {
        match exact {
            true => vectorised!(self.sweep::<true>(trellis, metrics)),
            false => vectorised!(self.sweep::<false>(trellis, metrics)),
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
        let mut start = self.forward.len() - trellis.section(steps - 1).states_after;
        let last = (0..).zip(&self.forward[start..]).max_by(|a, b| a.1[lane].total_cmp(&b.1[lane]));
        let mut state = last.map_or(0, |(state, _)| state);
        labels.resize(steps, 0);
        for (step, metrics) in metrics.chunks_exact(trellis.labels).enumerate().rev() {
            let Section { edges, states_before, .. } = trellis.section(step);
            start -= states_before;
            let score = |edge: &Edge| {
                self.forward[start + edge.from as usize][lane] + metrics[edge.label as usize][lane]
            };
            let arriving = edges[edges.partition_point(|edge| edge.to < state)..].iter();
            let best = (arriving.take_while(|edge| edge.to == state))
                .max_by(|a, b| score(a).total_cmp(&score(b)))
                .expect("every state can be reached");
            (labels[step], state) = (best.label, best.from);
        }
    }

    #[inline(always)]
    fn sweep<const EXACT: bool>(&mut self, trellis: &Trellis, metrics: &[[f32; N]]) {
        self.forward.clear();
        self.forward.resize(trellis.section(0).states_before, [0.0; N]);
        let mut start = 0;
        for (step, metrics) in metrics.chunks_exact(trellis.labels).enumerate() {
            let (section, end) = (trellis.section(step), self.forward.len());
            self.forward.resize(end + section.states_after, [IMPOSSIBLE; N]);
            let (before, after) = self.forward[start..].split_at_mut(end - start);
            for edge in &section.edges {
                let (from, metric) = (before[edge.from as usize], metrics[edge.label as usize]);
                let to = &mut after[edge.to as usize];
                *to = either::<EXACT, N>(*to, each(|lane| from[lane] + metric[lane]));
            }
            rescale(step, after);
            start = end;
        }

        let [after, before] = &mut self.backward;
        after.clear();
        after.resize(self.forward.len() - start, [0.0; N]);
        self.posteriors.clear();
        self.posteriors.resize(metrics.len(), [IMPOSSIBLE; N]);
        let steps = metrics
            .chunks_exact(trellis.labels)
            .zip(self.posteriors.chunks_exact_mut(trellis.labels));
        for (step, (metrics, posteriors)) in steps.enumerate().rev() {
            let section = trellis.section(step);
            start -= section.states_before;
            before.clear();
            before.resize(section.states_before, [IMPOSSIBLE; N]);
            let (forward, later, earlier) = (&self.forward[start..], &after[..], &mut before[..]);
            for edge in &section.edges {
                let (from, label) = (edge.from as usize, edge.label as usize);
                let (past, metric, future) =
                    (forward[from], metrics[label], later[edge.to as usize]);
                let onward: [f32; N] = each(|lane| metric[lane] + future[lane]);
                earlier[from] = either::<EXACT, N>(earlier[from], onward);
                let through = each(|lane| past[lane] + onward[lane]);
                posteriors[label] = either::<EXACT, N>(posteriors[label], through);
            }
            rescale(step, earlier);
            std::mem::swap(after, before);
        }
    }
}

#[inline(always)]
fn rescale<const N: usize>(step: usize, states: &mut [[f32; N]]) {
    if step % RESCALE_STEPS == RESCALE_STEPS - 1 {
        let mut best = [IMPOSSIBLE; N];
        for &state in &*states {
            best = either::<false, N>(best, state);
        }
        for state in states {
            *state = each(|lane| state[lane] - best[lane]);
        }
    }
}
