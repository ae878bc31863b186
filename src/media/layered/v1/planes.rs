//! Codes the quantised coefficients bit by bit. The encoder and the decoder walk this same code.
//!
//! The *base* goes through the whole picture plane by plane, so every byte of it sharpens all of
//! the picture. The *detail* then finishes the coefficients one by one. Each packet's share of it
//! leans on the base and on nothing else, so it decodes whichever others are lost.

use super::model::{Model, Question, SIGN_INPUTS};
use crate::media::layered::range::Coder;
use crate::media::layered::transform::{self, Band};
use crate::media::picture::{Picture, Size};

/// Enough for the brightest picture at the finest step.
pub(super) const PLANES: u8 = 18;
const BORDER: usize = 2;
/// Added to a magnitude in steps before it is rounded down.
const ROUNDING: f32 = 0.46;
/// Each plane of the base is three passes: over the zeros with this much activity or more around
/// them. The middle pass also refines the coefficients that are not zero.
const PASSES: [u32; 3] = [96, 24, 0];

/// What a coefficient's strength adds to the activity of the 5 x 5 around a place.
type Weights = [[u32; 5]; 5];
const DOWN: Weights =
    [[0, 1, 4, 1, 0], [1, 3, 18, 3, 1], [0, 5, 0, 5, 0], [1, 3, 18, 3, 1], [0, 1, 4, 1, 0]];
const ACROSS: Weights =
    [[0, 1, 0, 1, 0], [1, 3, 5, 3, 1], [4, 18, 0, 18, 4], [1, 3, 5, 3, 1], [0, 1, 0, 1, 0]];
const AROUND: Weights =
    [[0, 1, 1, 1, 0], [1, 3, 7, 3, 1], [1, 7, 0, 7, 1], [1, 3, 7, 3, 1], [0, 1, 1, 1, 0]];
const LATER_COMPONENT: Weights = [[0; 5], [0; 5], [0, 0, 2, 0, 0], [0; 5], [0; 5]];
const SIBLING: Weights = [[0; 5], [0, 0, 1, 0, 0], [0, 1, 2, 1, 0], [0, 0, 1, 0, 0], [0; 5]];
const CHILDREN: Weights =
    [[0; 5], [0, 1, 1, 1, 1], [0, 1, 4, 4, 1], [0, 1, 4, 4, 1], [0, 1, 1, 1, 1]];

/// The coefficients that an encoder is sending. A decoder has none.
#[derive(Clone, Copy, Default)]
pub(super) struct Truth<'a> {
    pub(super) bands: &'a [Vec<f32>],
    /// The largest magnitude in each band.
    pub(super) peaks: &'a [f32],
    pub(super) per_step: f32,
}

impl Truth<'_> {
    fn quantised(&self, value: f32) -> u32 {
        (value.abs() * self.per_step + ROUNDING) as u32
    }
}

/// What is known of one band, with a border of zeros.
struct Sheet {
    band: Band,
    stride: usize,
    /// The magnitudes' bits so far, with their signs.
    values: Vec<i32>,
    /// For each coefficient, the planes that have been coded, from the top.
    done: Vec<u8>,
    /// A weighted sum of the magnitudes around each coefficient.
    activity: Vec<u32>,
    /// The signs that the next decision may lean on.
    signs: Vec<i8>,
    /// No magnitude has a 1 in this plane or above.
    top: u8,
    /// Some magnitude has a 1 just below `top`.
    awake: bool,
}

impl Sheet {
    fn index(&self, x: usize, y: usize) -> usize {
        (y + BORDER) * self.stride + x + BORDER
    }

    fn planes_left(&self, at: usize) -> u8 {
        (PLANES - self.done[at]).min(self.top)
    }
}

/// Twice the middle of the range that a magnitude is known to lie in, or 0 while it may be 0.
fn strength(value: i32, planes_left: u8) -> u32 {
    if value == 0 { 0 } else { 2 * value.unsigned_abs() + (1 << planes_left) }
}

/// Where, in steps, a coefficient is expected to lie. Small ones are the likelier.
fn estimate(value: i32, planes_left: u8) -> f32 {
    let share = match (value.unsigned_abs() >> planes_left, planes_left) {
        (1, 0) => 0.5,
        (1, _) => 0.42,
        _ => 0.47,
    };
    value as f32 + value.signum() as f32 * ((1 << planes_left) as f32 * share - ROUNDING)
}

#[derive(Clone, Copy)]
struct Place {
    band: usize,
    x: usize,
    y: usize,
}

pub(super) struct Planes<'a> {
    size: Size,
    sheets: Vec<Sheet>,
    model: Model,
    truth: Truth<'a>,
}

impl<'a> Planes<'a> {
    pub(super) fn new(size: Size, truth: Truth<'a>) -> Self {
        let sheet = |band: Band| {
            let stride = band.width + 2 * BORDER;
            let len = stride * (band.height + 2 * BORDER);
            Sheet {
                band,
                stride,
                values: vec![0; len],
                done: vec![0; len],
                activity: vec![0; len],
                signs: vec![0; len],
                top: PLANES,
                awake: false,
            }
        };
        let sheets: Vec<_> = transform::bands(size).into_iter().map(sheet).collect();
        Self { size, model: Model::new(sheets.len()), sheets, truth }
    }

    pub(super) fn coefficients(&self) -> usize {
        self.size.width * self.size.height * transform::components(self.size)
    }

    pub(super) fn picture(&self, step: f32) -> Picture {
        transform::synthesise(self.size, |band, y, row| {
            let sheet = &self.sheets[band];
            for (at, value) in (sheet.index(0, y)..).zip(row) {
                if sheet.values[at] != 0 {
                    *value = step * estimate(sheet.values[at], PLANES - sheet.done[at]);
                }
            }
        })
    }

    /// Codes the base until the coder is full, or no plane is left.
    pub(super) fn base(&mut self, coder: &mut impl Coder) -> Option<()> {
        for plane in (0..PLANES).rev() {
            (0..self.sheets.len()).try_for_each(|band| self.wake(coder, band, plane))?;
            // The decisions that remove most error for their bits come first.
            for least in PASSES {
                for band in 0..self.sheets.len() {
                    let Sheet { band: Band { height, .. }, awake, .. } = self.sheets[band];
                    for y in 0..if awake { height } else { 0 } {
                        self.base_row(coder, band, y, plane, least)?;
                    }
                }
            }
        }
        Some(())
    }

    fn base_row(
        &mut self,
        coder: &mut impl Coder,
        band: usize,
        y: usize,
        plane: u8,
        least: u32,
    ) -> Option<()> {
        let (first, width) = (self.sheets[band].index(0, y), self.sheets[band].band.width);
        for (x, at) in (0..width).zip(first..) {
            let sheet = &self.sheets[band];
            let old = sheet.values[at];
            let due =
                if old == 0 { sheet.activity[at] >> plane >= least } else { least == PASSES[1] };
            if !due || sheet.done[at] == PLANES - plane {
                continue;
            }
            let place = Place { band, x, y };
            let new = self.bit(coder, place, at, old, plane, Question::BaseStart)?;
            self.sheets[band].done[at] = PLANES - plane;
            if new != 0 {
                self.sheets[band].values[at] = new;
                self.spread(
                    place,
                    strength(new, plane).wrapping_sub(strength(old, plane + 1)),
                    new,
                );
            }
        }
        Some(())
    }

    /// Says whether a band that has been all zeros so far has a 1 in this plane.
    fn wake(&mut self, coder: &mut impl Coder, band: usize, plane: u8) -> Option<()> {
        let (sheet, truth) = (&mut self.sheets[band], self.truth);
        if !sheet.awake {
            sheet.awake =
                coder.code(1 << 13, || truth.quantised(truth.peaks[band]) >> plane > 0)?;
            sheet.top = plane + u8::from(sheet.awake);
        }
        Some(())
    }

    /// Codes one bit of a magnitude, and the sign after its first 1. Returns the value so far.
    #[inline(always)]
    fn bit(
        &mut self,
        coder: &mut impl Coder,
        place: Place,
        at: usize,
        value: i32,
        plane: u8,
        start: Question,
    ) -> Option<i32> {
        let (Place { band, x, y }, truth) = (place, self.truth);
        let sheet = &self.sheets[band];
        let wanted = || truth.bands[band][y * sheet.band.width + x];
        let question = match value.unsigned_abs() >> (plane + 1) {
            0 => start,
            1 => Question::SecondBit,
            _ => Question::LaterBit,
        };
        let choose = |odds: f32| match question {
            // A lone 1 is sent only where it is worth its bits.
            Question::LastStart => wanted().abs() * truth.per_step > (0.57 - 0.06 * odds).max(0.44),
            _ => truth.quantised(wanted()) >> plane & 1 == 1,
        };
        if !self.model.magnitude(coder, question, band, sheet.activity[at] >> plane, choose)? {
            return Some(value);
        }
        if value != 0 {
            return Some(value + (value.signum() << plane));
        }
        let pair = |offset: usize| i32::from(sheet.signs[at - offset] + sheet.signs[at + offset]);
        let earlier = |back: usize| match back <= sheet.band.component {
            true => i32::from(self.sheets[band - back].signs[at]),
            false => 0,
        };
        let row = sheet.stride;
        let inputs: [i32; SIGN_INPUTS] = [
            pair(1),
            pair(row),
            pair(2),
            pair(2 * row),
            pair(row + 1),
            pair(row - 1),
            earlier(1),
            earlier(2),
        ];
        let kind = 4 * sheet.band.component + sheet.band.orientation;
        let negative = self.model.sign(coder, kind, inputs, || wanted() < 0.0)?;
        Some(if negative { -1 << plane } else { 1 << plane })
    }

    /// Tells the coefficients around one of a change in its strength, and of its sign.
    fn spread(&mut self, Place { band, x, y }: Place, change: u32, value: i32) {
        let (components, Band { component, orientation, .. }) =
            (transform::components(self.size), self.sheets[band].band);
        let mut add = |band: usize, x: usize, y: usize, weights: &Weights| {
            let Some(sheet) = self.sheets.get_mut(band) else { return };
            if x < sheet.band.width && y < sheet.band.height {
                for (row, weights) in
                    sheet.activity[y * sheet.stride..].chunks_mut(sheet.stride).zip(weights)
                {
                    for (activity, weight) in row[x..x + 5].iter_mut().zip(weights) {
                        *activity = activity.wrapping_add(weight.wrapping_mul(change));
                    }
                }
            }
        };
        add(band, x, y, [&AROUND, &DOWN, &ACROSS, &AROUND][orientation]);
        (1..components - component).for_each(|later| add(band + later, x, y, &LATER_COMPONENT));
        if orientation > 0 {
            for other in (1..4).filter(|&other| other != orientation) {
                add(band + other * components - orientation * components, x, y, &SIBLING);
            }
            add(band + 3 * components, 2 * x, 2 * y, &CHILDREN);
        }
        let sheet = &mut self.sheets[band];
        let at = sheet.index(x, y);
        sheet.signs[at] = value.signum() as i8;
    }

    /// Codes one packet's detail, from coefficient `start` on. Returns where the next one starts.
    /// Details must be taken in the order of their starts, though any may be left out.
    pub(super) fn detail(&mut self, coder: &mut impl Coder, start: usize) -> usize {
        let (model, mut changes, mut next) = (self.model.clone(), Vec::new(), start);
        let mut first = 0;
        for band in 0..self.sheets.len() {
            let Sheet { band: Band { width, height, .. }, top, awake, .. } = self.sheets[band];
            let end = first + width * height;
            if next < end {
                let finished = self.detail_band(coder, band, first, &mut next, &mut changes);
                (self.sheets[band].top, self.sheets[band].awake) = (top, awake);
                if finished.is_none() {
                    break;
                }
            }
            first = end;
        }
        self.model = model;
        for (place, change, old) in changes {
            self.spread(place, change.wrapping_neg(), old);
        }
        next
    }

    fn detail_band(
        &mut self,
        coder: &mut impl Coder,
        band: usize,
        first: usize,
        next: &mut usize,
        changes: &mut Vec<(Place, u32, i32)>,
    ) -> Option<()> {
        (0..self.sheets[band].top).rev().try_for_each(|plane| self.wake(coder, band, plane))?;
        let Sheet { band: Band { width, height, .. }, awake, .. } = self.sheets[band];
        for y in (*next - first) / width..if awake { height } else { 0 } {
            let row = self.sheets[band].index(0, y);
            for x in *next - first - y * width..width {
                let (place, at) = (Place { band, x, y }, row + x);
                let (old, left) = (self.sheets[band].values[at], self.sheets[band].planes_left(at));
                let mut new = old;
                for plane in (0..left).rev() {
                    let start =
                        [Question::LastStart, Question::NextToLastStart, Question::EarlyStart]
                            [plane.min(2) as usize];
                    new = self.bit(coder, place, at, new, plane, start)?;
                }
                if new != 0 {
                    (self.sheets[band].values[at], self.sheets[band].done[at]) = (new, PLANES);
                    let change = strength(new, 0).wrapping_sub(strength(old, left));
                    self.spread(place, change, new);
                    changes.push((place, change, old));
                }
                *next += 1;
            }
        }
        *next = first + width * height;
        Some(())
    }
}
