//! Progressive edge growth (Hu, Eleftheriou and Arnold 2005), plain and nested.
//!
//! Each new edge joins a bit to the check that is furthest from it, so the cycles are long.

use crate::design::Progress;
use crate::dsp::bits::SplitMix;
use crate::fec::sparse::Matrix;
use anyhow::Result;
use std::ops::Range;

/// The search from a bit stops after the layer that reaches this many checks, which bounds its cost.
const FAR_ENOUGH: usize = 3000;

#[derive(Clone)]
pub(super) struct Graph {
    checks_of: Vec<Vec<u32>>,
    bits_of: Vec<Vec<u32>>,
}

/// A breadth-first search. A node has been reached if its mark is at least `first`; a check's mark
/// also tells its layer.
struct Explorer {
    bit_marks: Vec<u32>,
    check_marks: Vec<u32>,
    next: u32,
    random: SplitMix,
}

impl Explorer {
    fn new(graph: &Graph, seed: u64) -> Self {
        let [bit_marks, check_marks] =
            [&graph.checks_of, &graph.bits_of].map(|nodes| vec![0; nodes.len()]);
        Self { bit_marks, check_marks, next: 1, random: SplitMix(seed) }
    }

    /// Of the candidates not yet joined to this bit: the furthest, and of those one of least degree.
    fn furthest(
        &mut self,
        graph: &Graph,
        bit: usize,
        candidates: Range<usize>,
        allowed: impl Fn(usize) -> bool,
    ) -> Option<usize> {
        let (first, mut layer, mut reached) = (self.next, graph.checks_of[bit].clone(), 0);
        let mut left = candidates.len();
        self.bit_marks[bit] = first;
        layer.iter().for_each(|&check| self.check_marks[check as usize] = first);
        while !layer.is_empty() {
            self.next += 1;
            reached += layer.len();
            left -= layer.iter().filter(|&&check| candidates.contains(&(check as usize))).count();
            if left == 0 || reached >= FAR_ENOUGH {
                break;
            }
            for check in std::mem::take(&mut layer) {
                for &bit in &graph.bits_of[check as usize] {
                    if std::mem::replace(&mut self.bit_marks[bit as usize], first) == first {
                        continue;
                    }
                    for &check in &graph.checks_of[bit as usize] {
                        if self.check_marks[check as usize] < first {
                            self.check_marks[check as usize] = self.next;
                            layer.push(check);
                        }
                    }
                }
            }
        }
        self.next += 1;
        let start = candidates.start + self.random.word() as usize % candidates.len().max(1);
        let open = (start..candidates.end).chain(candidates.start..start);
        let nearness = |check: usize| {
            if self.check_marks[check] < first { 0 } else { self.next - self.check_marks[check] }
        };
        open.filter(|&check| self.check_marks[check] != first && allowed(check))
            .min_by_key(|&check| (nearness(check), graph.bits_of[check].len()))
    }
}

impl Graph {
    pub(super) fn new(bits: usize) -> Self {
        Self { checks_of: vec![Vec::new(); bits], bits_of: Vec::new() }
    }

    pub(super) fn matrix(&self) -> Matrix {
        Matrix { columns: self.checks_of.len(), checks: self.bits_of.clone() }
    }

    /// Visits the bits from the last, which have the lowest degrees and most need long cycles.
    fn grow(
        mut self,
        seed: u64,
        progress: Progress,
        mut join: impl FnMut(&mut Self, &mut Explorer, usize),
    ) -> Result<Self> {
        let (mut explorer, bits) = (Explorer::new(&self, seed), self.checks_of.len());
        for done in 0..bits {
            if done % 64 == 0 {
                progress(done as f64 / bits as f64)?;
            }
            join(&mut self, &mut explorer, bits - 1 - done);
        }
        Ok(self)
    }

    fn join(&mut self, bit: usize, check: Option<usize>) {
        if let Some(check) = check {
            self.checks_of[bit].push(check as u32);
            self.bits_of[check].push(bit as u32);
        }
    }

    /// Adds checks up to this number, and edges to them until the bits have these degrees.
    pub(super) fn extended(
        mut self,
        checks: usize,
        degrees: &[usize],
        seed: u64,
        progress: Progress,
    ) -> Result<Self> {
        let new = self.bits_of.len()..checks;
        self.bits_of.resize(checks, Vec::new());
        self.grow(seed, progress, |graph, explorer, bit| {
            for _ in graph.checks_of[bit].len()..degrees[bit] {
                graph.join(bit, explorer.furthest(graph, bit, new.clone(), |_| true));
            }
        })
    }

    /// Cuts each check into nearly equal parts, so that there are this many.
    pub(super) fn split(self, checks: usize, seed: u64, progress: Progress) -> Result<Self> {
        let parts = |whole: usize| {
            whole * checks / self.bits_of.len()..(whole + 1) * checks / self.bits_of.len()
        };
        let quotas = |(whole, bits): (usize, &Vec<u32>)| {
            let (edges, count) = (bits.len(), parts(whole).len());
            (0..count).map(move |part| (edges + part) / count)
        };
        let quotas: Vec<usize> = self.bits_of.iter().enumerate().flat_map(quotas).collect();
        let empty = Self { bits_of: vec![Vec::new(); checks], ..Self::new(self.checks_of.len()) };
        empty.grow(seed, progress, |graph, explorer, bit| {
            for &whole in &self.checks_of[bit] {
                let has_room = |part: usize| graph.bits_of[part].len() < quotas[part];
                graph.join(bit, explorer.furthest(graph, bit, parts(whole as usize), has_room));
            }
        })
    }
}
