//! Progressive edge growth (Hu, Eleftheriou and Arnold 2005), plain and nested.
//!
//! Each new edge joins a bit to the check that is furthest from it, so the cycles are long. Ties
//! are drawn by lot, in proportion to the room that each check has left. The usual rule, to take the
//! emptiest, gives every check the same mix of degrees. That is not the ensemble that density
//! evolution describes, and at a rate of 0.2 it costs over half a decibel. It is kept for checks that
//! are added to a code: a lot would leave many of them only bits of high degree, and so dependent.

use crate::design::Progress;
use crate::dsp::bits::SplitMix;
use crate::fec::sparse::Matrix;
use anyhow::Result;
use std::ops::Range;

/// The search from a bit stops after the layer that reaches this many checks, which bounds its cost.
const FAR_ENOUGH: usize = 3000;
/// The furthest checks tend to be the emptiest. So where checks have fewer bits than this, all are
/// far enough but the nearest one in so many.
const SPARSE_DEGREE: usize = 10;
const SPARSE_SHARE: usize = 16;
/// With more bits of degree 2 than this for each check, a lot would close short cycles of them, and
/// each is a light codeword. Those bits then take the very furthest checks.
const MOST_PAIRS: f64 = 0.6;

#[derive(Clone)]
pub(super) struct Graph {
    checks_of: Vec<Vec<u32>>,
    bits_of: Vec<Vec<u32>>,
    /// The checks before this one are those of an earlier code.
    first_added: usize,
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

    /// Of the candidates not yet joined to this bit, one of the furthest that have room. One that
    /// is full is taken only to avoid a cycle of four.
    fn furthest(
        &mut self,
        graph: &Graph,
        bit: usize,
        candidates: Range<usize>,
        quotas: &[usize],
        is_thorough: bool,
    ) -> Option<usize> {
        let (first, mut layer, mut reached) = (self.next, graph.checks_of[bit].clone(), 0);
        let mut left = candidates.len();
        let takes_emptiest = graph.first_added > 0;
        let is_sparse = !takes_emptiest
            && !is_thorough
            && quotas.get(candidates.start).is_some_and(|&quota| quota < SPARSE_DEGREE);
        let most = if is_sparse { graph.bits_of.len() / SPARSE_SHARE } else { usize::MAX };
        self.bit_marks[bit] = first;
        layer.iter().for_each(|&check| self.check_marks[check as usize] = first);
        while !layer.is_empty() {
            self.next += 1;
            reached += layer.len();
            left -= layer.iter().filter(|&&check| candidates.contains(&(check as usize))).count();
            if reached > most && self.next > first + 2 {
                layer.iter().for_each(|&check| self.check_marks[check as usize] = 0);
                break;
            }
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
        let (mut best, mut ties) = ((true, true, u32::MAX, 0), Vec::new());
        for check in candidates.filter(|&check| self.check_marks[check] != first) {
            let (mark, room) =
                (self.check_marks[check], quotas[check].saturating_sub(graph.bits_of[check].len()));
            let nearness = if mark < first { 0 } else { self.next - mark };
            let fullness = if takes_emptiest { graph.bits_of[check].len() } else { 0 };
            let rank = (mark == first + 1, room == 0, nearness, fullness);
            if rank < best {
                best = rank;
                ties.clear();
            }
            if rank == best {
                ties.push((
                    check,
                    ties.last().map_or(0, |tie: &(usize, u64)| tie.1) + room.max(1) as u64,
                ));
            }
        }
        let lot = self.random.word() % ties.last()?.1;
        Some(ties[ties.partition_point(|tie| tie.1 <= lot)].0)
    }
}

/// So many edges, shared out as evenly as can be.
fn shares(edges: usize, checks: usize) -> impl Iterator<Item = usize> {
    (0..checks).map(move |check| (edges + check) / checks)
}

impl Graph {
    pub(super) fn new(bits: usize) -> Self {
        Self { checks_of: vec![Vec::new(); bits], bits_of: Vec::new(), first_added: 0 }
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
        let wanted = degrees
            .iter()
            .zip(&self.checks_of)
            .map(|(degree, has)| degree.saturating_sub(has.len()));
        let mut quotas = vec![0; new.start];
        quotas.extend(shares(wanted.sum(), new.len()));
        self.bits_of.resize(checks, Vec::new());
        self.first_added = new.start;
        let pairs = degrees.iter().filter(|&&degree| degree == 2).count();
        let is_crowded = pairs as f64 > MOST_PAIRS * checks as f64;
        self.grow(seed, progress, |graph, explorer, bit| {
            for _ in graph.checks_of[bit].len()..degrees[bit] {
                let is_thorough = is_crowded && degrees[bit] == 2;
                graph.join(bit, explorer.furthest(graph, bit, new.clone(), &quotas, is_thorough));
            }
        })
    }

    /// Cuts each check into nearly equal parts, so that there are this many.
    pub(super) fn split(self, checks: usize, seed: u64, progress: Progress) -> Result<Self> {
        let parts = |whole: usize| {
            whole * checks / self.bits_of.len()..(whole + 1) * checks / self.bits_of.len()
        };
        let quotas = |(whole, bits): (usize, &Vec<u32>)| shares(bits.len(), parts(whole).len());
        let quotas: Vec<usize> = self.bits_of.iter().enumerate().flat_map(quotas).collect();
        let empty = Self { bits_of: vec![Vec::new(); checks], ..Self::new(self.checks_of.len()) };
        empty.grow(seed, progress, |graph, explorer, bit| {
            for &whole in &self.checks_of[bit] {
                graph.join(
                    bit,
                    explorer.furthest(graph, bit, parts(whole as usize), &quotas, false),
                );
            }
        })
    }
}
