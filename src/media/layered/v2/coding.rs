//! The order in which coefficients are coded. The encoder and the decoder walk this same code.
//!
//! The *base* goes through the whole picture bit plane by bit plane, so every byte of it sharpens all
//! of the picture. The *detail* then finishes the coefficients tile by tile. Each packet's share of it
//! leans on the base and on nothing else, so it decodes whichever others are lost.

use super::context::{Hidden, Situation, dot};
use super::model::{Evidence, Model, Question, decisions};
use super::preface::Preface;
use super::quantiser::{self, DEAD_ZONE, Quantiser};
use super::subbands::{self, PLANES, Place, Subband, class, spread, strength};
use crate::dsp::simd::vectorised;
use crate::media::layered::range::{Coder, half_octaves};
use std::ops::Range;

/// Each plane of the base is three passes: over the zeros with this much activity or more around
/// them. The last pass also refines the coefficients that are not zero.
const PASSES: [u32; 3] = [96, 24, 0];
/// In 65536ths: that a band wakes in a plane where that is unlikely, and where it is likely.
const WAKING_CHANCES: [u32; 2] = [300, 22_000];
/// The stages are the passes in a higher plane, those in the last plane, and then this.
const DETAIL_STAGE: u8 = 6;
/// A zero with less activity than this is *quiet*: its neighbours are not looked at, which saves most
/// of the network's time.
const QUIET: u32 = 8;
/// In pixels. Smaller tiles have more edges, and larger ones are more often cut between two packets.
const TILE: usize = 16;
/// A position in the detail is a tile's number, and below it a coefficient's within the tile.
const WITHIN_TILE_BITS: u32 = 10;
/// A detail ends with the tile in which it has found so many coefficients that are not zero. That bounds
/// the memory that a forged one takes; a real one has a few thousand at most.
const MOST_CHANGES: usize = 1 << 20;

pub(super) struct Coding<'a> {
    pub(super) subbands: Vec<Subband>,
    pub(super) quantiser: Quantiser<'a>,
    model: Model,
    /// Each tile's column and row, in Z order.
    tiles: Vec<(usize, usize)>,
    /// For each band, planes left and activity: the log-odds that a quiet zero is not zero, if they
    /// have been needed in this stage.
    quiet_odds: Vec<[[Option<i32>; QUIET as usize]; PLANES as usize + 1]>,
    stage: u8,
    /// For each band, the classes as the base left them.
    base_classes: Vec<Vec<u8>>,
    #[cfg(test)]
    pub(super) lessons: Option<super::training::Lessons>,
}

/// The coefficients of a band that lie in a tile, along one side.
#[inline(always)]
fn in_tile(tile: usize, level: usize, side: usize) -> Range<usize> {
    let first = |tile: usize| ((tile * TILE + (1 << level) - 1) >> level).min(side);
    first(tile)..first(tile + 1)
}

impl<'a> Coding<'a> {
    pub(super) fn new(preface: &Preface, quantiser: Quantiser<'a>) -> Self {
        let subbands = subbands::subbands(preface);
        let [columns, rows] =
            [preface.size.width, preface.size.height].map(|side| side.div_ceil(TILE));
        let mut tiles: Vec<_> = (0..rows).flat_map(|y| (0..columns).map(move |x| (x, y))).collect();
        let spaced =
            |number: usize| (0..12).map(|bit| (number >> bit & 1) << (2 * bit)).sum::<usize>();
        tiles.sort_by_cached_key(|&(x, y)| spaced(x) + 2 * spaced(y));
        Self {
            model: Model::new(subbands.len()),
            quiet_odds: vec![Default::default(); subbands.len()],
            subbands,
            quantiser,
            tiles,
            stage: 0,
            base_classes: Vec::new(),
            #[cfg(test)]
            lessons: None,
        }
    }

    pub(super) fn tiles(&self) -> usize {
        self.tiles.len()
    }

    fn enter(&mut self, stage: u8) {
        self.stage = stage;
        self.quiet_odds.fill(Default::default());
    }

    /// Codes the base until the coder is full, or no plane is left.
    pub(super) fn base(&mut self, coder: &mut impl Coder) -> Option<()> {
        for plane in (0..PLANES).rev() {
            for band in 0..self.subbands.len() {
                self.begin_plane(coder, band, plane)?;
            }
            // The decisions that remove most error for their bits come first.
            for pass in 0..PASSES.len() {
                self.enter(pass as u8 + if plane == 0 { 3 } else { 0 });
                for band in 0..self.subbands.len() {
                    if self.subbands[band].asleep.is_none() {
                        self.base_pass(coder, band, plane, pass)?;
                    }
                }
            }
        }
        Some(())
    }

    /// Says whether a band that has been all zeros so far has a 1 in this plane, and classifies it.
    fn begin_plane(&mut self, coder: &mut impl Coder, band: usize, plane: u8) -> Option<()> {
        let is_awake = |band: usize| self.subbands[band].asleep.is_none();
        let Subband { band: shape, parent, .. } = self.subbands[band];
        if !is_awake(band) && shape.width > 0 {
            // A band seldom wakes before its parent, and one that has none, before the first band.
            let is_likely = band == 0 || is_awake(parent.unwrap_or(0));
            match coder.code(WAKING_CHANCES[usize::from(is_likely)], || {
                self.quantiser.reaches(band, plane)
            })? {
                true => self.subbands[band].wake(),
                false => self.subbands[band].asleep = Some(plane),
            }
        }
        if self.subbands[band].asleep.is_none() {
            self.subbands[band].classify(plane);
        }
        Some(())
    }

    fn base_pass(
        &mut self,
        coder: &mut impl Coder,
        band: usize,
        plane: u8,
        pass: usize,
    ) -> Option<()> {
        let shape = self.subbands[band].band;
        for y in 0..shape.height {
            let mut x = 0;
            loop {
                if PASSES[pass] == 0 {
                    x += self.skip_quiet(coder, Place { band, x, y }, shape.width, plane);
                }
                let subband = &self.subbands[band];
                let rest = subband.index(x, y)..subband.index(shape.width, y);
                let is_due = |((&value, &activity), &planes_left): ((&i32, &u32), &u8)| {
                    planes_left > plane
                        && if value == 0 {
                            activity >> plane >= PASSES[pass]
                        } else {
                            PASSES[pass] == 0
                        }
                };
                let known =
                    subband.values[rest.clone()].iter().zip(&subband.activity[rest.clone()]);
                let Some(passed) = known.zip(&subband.planes_left[rest]).position(is_due) else {
                    break;
                };
                self.coefficient(coder, Place { band, x: x + passed, y }, plane)?;
                x += passed + 1;
            }
        }
        Some(())
    }

    /// Ends the base, wherever it stopped.
    pub(super) fn begin_details(&mut self) {
        self.enter(DETAIL_STAGE);
        for subband in &mut self.subbands {
            subband.wake();
            subband.classify(0);
            self.base_classes.push(subband.classes.clone());
        }
    }

    pub(super) fn is_finished(&self, position: usize) -> bool {
        position >> WITHIN_TILE_BITS >= self.tiles.len()
    }

    /// Codes one packet's detail, and returns the position at which the next one starts. An encoder's
    /// starts at `from`. A decoder passes over one that starts before it, so nothing is coded twice.
    /// `before_tile` is given each tile's number, and may change the Lagrangian.
    pub(super) fn detail<C: Coder>(
        &mut self,
        coder: &mut C,
        from: usize,
        mut before_tile: impl FnMut(usize, &C, &mut f32),
    ) -> usize {
        let bits = self.tiles.len().ilog2() + 1 + WITHIN_TILE_BITS;
        let Some(mut next) = coder.number(bits, from).filter(|&start| start >= from) else {
            return from;
        };
        let (model, mut changes) = (self.model.clone(), Changes::default());
        while !self.is_finished(next) && changes.spread.len() < MOST_CHANGES {
            let tile = next >> WITHIN_TILE_BITS;
            before_tile(tile, coder, &mut self.quantiser.lagrangian);
            if self.tile(coder, &mut next, &mut changes).is_none() {
                break;
            }
            next = (tile + 1) << WITHIN_TILE_BITS;
        }
        self.model = model;
        for (band, columns, rows) in changes.blocks {
            let subband = &mut self.subbands[band];
            for y in rows {
                let row = subband.index(columns.start, y)..subband.index(columns.end, y);
                subband.classes[row.clone()].copy_from_slice(&self.base_classes[band][row]);
            }
        }
        for (place, strength) in changes.spread {
            spread(&mut self.subbands, place, strength.wrapping_neg());
        }
        next
    }

    fn tile(
        &mut self,
        coder: &mut impl Coder,
        next: &mut usize,
        changes: &mut Changes,
    ) -> Option<()> {
        let (column, row) = self.tiles[*next >> WITHIN_TILE_BITS];
        let mut before = *next % (1 << WITHIN_TILE_BITS);
        for band in 0..self.subbands.len() {
            let Subband { band: shape, level, .. } = self.subbands[band];
            let (columns, rows) =
                (in_tile(column, level, shape.width), in_tile(row, level, shape.height));
            if columns.is_empty() || rows.is_empty() {
                continue;
            }
            changes.blocks.push((band, columns.clone(), rows.clone()));
            for y in rows {
                let mut x = columns.start + before.min(columns.len());
                before -= x - columns.start;
                loop {
                    let skipped = self.skip_quiet(coder, Place { band, x, y }, columns.end, 0);
                    (x, *next) = (x + skipped, *next + skipped);
                    if x == columns.end {
                        break;
                    }
                    let place = Place { band, x, y };
                    if let strength @ 1.. = self.coefficient(coder, place, 0)? {
                        changes.spread.push((place, strength));
                    }
                    (x, *next) = (x + 1, *next + 1);
                }
            }
        }
        Some(())
    }

    /// Does for a run of quiet zeros that stay zero what [`coefficient`](Self::coefficient) would, but
    /// faster, and passes over finished coefficients. Returns the length of the run, which stops at `end`.
    #[inline(always)]
    fn skip_quiet(
        &mut self,
        coder: &mut impl Coder,
        Place { band, x, y }: Place,
        end: usize,
        plane: u8,
    ) -> usize {
        #[cfg(test)]
        if self.lessons.is_some() {
            return 0;
        }
        let subband = &mut self.subbands[band];
        let (run, len) = (subband.index(x, y)..subband.index(end, y), end - x);
        let (values, activities) =
            (&subband.values[run.clone()][..len], &subband.activity[run.clone()][..len]);
        let (planes_left, classes) =
            (&mut subband.planes_left[run.clone()][..len], &mut subband.classes[run][..len]);
        let (first, odds) = (y * subband.band.width + x, &self.quiet_odds[band]);
        let dead_zone = if plane == 0 { DEAD_ZONE } else { (1 << plane) as f32 - 0.5 };
        for at in 0..len {
            if planes_left[at] == plane {
                continue;
            }
            let odds =
                odds[usize::from(planes_left[at] - plane)].get((activities[at] >> plane) as usize);
            let (0, Some(&Some(odds))) = (values[at], odds) else { return at };
            let chance = self.model.quiet_chance(band, odds);
            if !coder.skip(chance, || self.quantiser.steps(band, first + at).abs() <= dead_zone) {
                return at;
            }
            self.model.learn_quiet(band, chance, false);
            (planes_left[at], classes[at]) = (plane, 0);
        }
        len
    }

    #[inline(always)]
    fn situation(&self, band: usize, at: usize, span: u8, activity: u32) -> Situation {
        let subband = &self.subbands[band];
        let rank = if subband.band.orientation == 0 { 0 } else { subband.level };
        let activity = half_octaves(activity).min(31) as u8;
        let class = subband.classes[at];
        let unsigned = if subband.values[at] < 0 { class - 1 } else { class };
        [unsigned, span, self.stage, activity, (8 * subband.band.component + rank) as u8]
    }

    #[inline(never)]
    fn new_quiet_odds(&mut self, band: usize, at: usize, span: u8, activity: u32) -> i32 {
        let (network, hidden) =
            (self.model.network, self.hidden(band, None, self.situation(band, at, span, activity)));
        let odds = dot(&network.last[0][0], &hidden.even) + network.last_bias[0];
        *self.quiet_odds[band][usize::from(span)][activity as usize]
            .insert((odds * 65_536.0) as i32)
    }

    /// Codes a coefficient down to `plane`, and returns what it added to the activity around it.
    /// If the coder fills up on the way, the coefficient stays as it was.
    fn coefficient(&mut self, coder: &mut impl Coder, place: Place, plane: u8) -> Option<u32> {
        let (band, subband) = (place.band, &self.subbands[place.band]);
        let at = subband.index(place.x, place.y);
        let (old, span) = (subband.values[at], subband.planes_left[at] - plane);
        if span == 0 {
            return Some(0);
        }
        let activity = subband.activity[at] >> plane;
        let steps = self.quantiser.steps(band, place.y * subband.band.width + place.x);
        let (situation, mut quiet_chance) = (self.situation(band, at, span, activity), None);
        if old == 0 && activity < QUIET {
            let odds = match self.quiet_odds[band][usize::from(span)][activity as usize] {
                Some(odds) => odds,
                None => self.new_quiet_odds(band, at, span, activity),
            };
            quiet_chance = Some(self.model.quiet_chance(band, odds));
        }
        // Only an encoder needs the network before it knows that a quiet zero is not zero.
        let mut wanted = quantiser::rounded(steps, plane);
        let is_choice = plane == 0 && old == 0 && steps.abs() > DEAD_ZONE;
        let mut hidden = None;
        if quiet_chance.is_none() || is_choice {
            let hidden = hidden.insert(self.hidden(band, Some(place), situation));
            if is_choice {
                wanted = self.choose(band, hidden, steps, span, quiet_chance);
            }
        }
        #[cfg(test)]
        if let Some(lessons) = &mut self.lessons {
            let known = old >> (span + plane);
            lessons.note(&self.subbands, place, situation, quiet_chance.is_some(), known, wanted);
        }
        let is_zero = old == 0
            && !match (quiet_chance, &hidden) {
                (Some(chance), _) => {
                    let bit = coder.code(chance, || wanted != 0)?;
                    self.model.learn_quiet(band, chance, bit);
                    bit
                }
                (None, hidden) => {
                    let evidence = Evidence { band, even: &hidden.as_ref()?.even, odd: None };
                    self.model.code(coder, evidence, Question::NotZero, wanted != 0)?
                }
            };
        if is_zero {
            let subband = &mut self.subbands[band];
            (subband.planes_left[at], subband.classes[at]) = (plane, 0);
            return Some(0);
        }
        let hidden = hidden.unwrap_or_else(|| self.hidden(band, Some(place), situation));
        let odd = self.model.network.odd_units(&hidden);
        let new = decisions(
            old >> (span + plane),
            span,
            wanted,
            #[inline(always)]
            |question, negative, truth| {
                let evidence = Evidence { band, even: &hidden.even, odd: Some((&odd, negative)) };
                self.model.code(coder, evidence, question, truth)
            },
        )? << plane;
        let subband = &mut self.subbands[band];
        (subband.values[at], subband.planes_left[at]) = (new, plane);
        subband.classes[at] = class(new, plane, plane);
        if old != 0 {
            return Some(0);
        }
        spread(&mut self.subbands, place, strength(new, plane));
        Some(strength(new, plane))
    }

    /// Apart from its callers, so that it is compiled once for each back end.
    #[inline(never)]
    fn hidden(&self, band: usize, place: Option<Place>, situation: Situation) -> Hidden {
        vectorised!(simd => self.model.network.hidden(simd, &self.subbands, band, place, situation))
    }

    fn choose(
        &self,
        band: usize,
        hidden: &Hidden,
        steps: f32,
        span: u8,
        quiet_chance: Option<u32>,
    ) -> i32 {
        let odd = self.model.network.odd_units(hidden);
        let chance =
            |question, odd| self.model.chance(Evidence { band, even: &hidden.even, odd }, question);
        let not_zero = quiet_chance.unwrap_or_else(|| chance(Question::NotZero, None));
        self.quantiser.choose(steps, span, |value| {
            let mut bits = quantiser::bits(not_zero, value != 0);
            if value != 0 {
                decisions(0, span, value, |question, negative, truth| {
                    bits += quantiser::bits(chance(question, Some((&odd, negative))), truth);
                    Some(truth)
                });
            }
            bits
        })
    }
}

/// What a detail did to the contexts, which must be undone before the next.
#[derive(Default)]
struct Changes {
    /// Bands, and the columns and rows of them whose classes changed.
    blocks: Vec<(usize, Range<usize>, Range<usize>)>,
    spread: Vec<(Place, u32)>,
}
