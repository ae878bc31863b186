//! Pixels to wavelet coefficients and back. Both steps keep energy, or very nearly, so an error in
//! any coefficient costs the same PSNR.

use crate::media::picture::{Picture, Size, to_byte};
use std::f32::consts::FRAC_1_SQRT_2;

const MAX_LEVELS: usize = 7;
/// The lifting steps and the gain of the 9/7 wavelet of Cohen, Daubechies and Feauveau.
const LIFTS: [f32; 4] = [-1.586_134_3, -0.052_980_12, 0.882_911_1, 0.443_506_87];
const GAIN: f32 = 1.149_604_4;

/// The three-point cosine transform of red, green and blue.
pub(super) const COLOURS: [[f32; 3]; 3] = [
    [0.577_350_26; 3],
    [FRAC_1_SQRT_2, 0.0, -FRAC_1_SQRT_2],
    [0.408_248_3, -0.816_496_6, 0.408_248_3],
];

/// A rectangle of one component's coefficients. It may be empty.
#[derive(Clone, Copy)]
pub(super) struct Band {
    pub(super) component: usize,
    /// 0 is the smooth band; 1 is high-pass along rows, 2 along columns and 3 along both.
    pub(super) orientation: usize,
    pub(super) width: usize,
    pub(super) height: usize,
    /// Its corner in its component's plane.
    pub(super) left: usize,
    pub(super) top: usize,
}

/// The sizes that are split, largest first.
pub(super) fn levels(size: Size) -> Vec<(usize, usize)> {
    let halved = |&(width, height): &(usize, usize)| Some((width.div_ceil(2), height.div_ceil(2)));
    std::iter::successors(Some((size.width, size.height)), halved)
        .take_while(|&(width, height)| width.max(height) > 4)
        .take(MAX_LEVELS)
        .collect()
}

pub(super) fn components(size: Size) -> usize {
    if size.colour { 3 } else { 1 }
}

/// Coarsest level first; within a level by orientation; within that by component.
pub(super) fn bands(size: Size) -> Vec<Band> {
    let levels = levels(size);
    let shrunk = |side: usize| side.div_ceil(1 << levels.len());
    let mut places = vec![(0, 0, 0, shrunk(size.width), shrunk(size.height))];
    for &(width, height) in levels.iter().rev() {
        let (left, top) = (width.div_ceil(2), height.div_ceil(2));
        places.extend([
            (1, left, 0, width / 2, top),
            (2, 0, top, left, height / 2),
            (3, left, top, width / 2, height / 2),
        ]);
    }
    let in_each_component = |(orientation, left, top, width, height)| {
        (0..components(size)).map(move |component| Band {
            component,
            orientation,
            width,
            height,
            left,
            top,
        })
    };
    places.into_iter().flat_map(in_each_component).collect()
}

/// The coefficients of each of [`bands`], row by row.
pub(super) fn analyse(picture: &Picture) -> Vec<Vec<f32>> {
    let size = picture.size;
    let component = |weights: &[f32; 3]| {
        let centred = |value: &u8| f32::from(*value) - 128.0;
        let mut plane: Vec<f32> = if size.colour {
            let mix = |pixel: &[u8; 3]| (0..3).map(|i| centred(&pixel[i]) * weights[i]).sum();
            picture.values.as_chunks().0.iter().map(mix).collect()
        } else {
            picture.values.iter().map(centred).collect()
        };
        levels(size).into_iter().for_each(|part| level(&mut plane, size.width, part, true));
        plane
    };
    let planes: Vec<_> = COLOURS[..components(size)].iter().map(component).collect();
    let cut = |band: Band| {
        let rows = planes[band.component].chunks(size.width).skip(band.top).take(band.height);
        rows.map(|row| &row[band.left..][..band.width]).collect::<Vec<_>>().concat()
    };
    bands(size).into_iter().map(cut).collect()
}

/// `fill` writes a row of a band, given their numbers.
pub(super) fn synthesise(size: Size, fill: impl Fn(usize, usize, &mut [f32])) -> Picture {
    let mut planes = planes(size, fill);
    levels(size).into_iter().rev().for_each(|part| merge(&mut planes, size.width, part));
    pixels(size, &planes, COLOURS)
}

/// Each component's bands side by side, the coarsest at the top left. `fill` writes a row of a band.
pub(super) fn planes<T: Clone + Default>(
    size: Size,
    fill: impl Fn(usize, usize, &mut [T]),
) -> Vec<Vec<T>> {
    let plane = |_| vec![T::default(); size.width * size.height];
    let mut planes: Vec<_> = (0..components(size)).map(plane).collect();
    for (number, band) in bands(size).into_iter().enumerate() {
        let rows = planes[band.component].chunks_mut(size.width).skip(band.top).take(band.height);
        rows.enumerate().for_each(|(y, row)| fill(number, y, &mut row[band.left..][..band.width]));
    }
    planes
}

/// Undoes one of the [`levels`].
pub(super) fn merge(planes: &mut [Vec<f32>], stride: usize, part: (usize, usize)) {
    planes.iter_mut().for_each(|plane| level(plane, stride, part, false));
}

/// `colours` are each component's red, green and blue.
pub(super) fn pixels(size: Size, planes: &[Vec<f32>], colours: [[f32; 3]; 3]) -> Picture {
    let values = match planes {
        [a, b, c] => {
            let pixel = |((a, b), c): ((&f32, &f32), &f32)| {
                [0, 1, 2].map(|i| a * colours[0][i] + b * colours[1][i] + c * colours[2][i])
            };
            a.iter().zip(b).zip(c).flat_map(pixel).map(|value| to_byte(value + 128.0)).collect()
        }
        _ => planes[0].iter().map(|value| to_byte(value + 128.0)).collect(),
    };
    Picture { size, values }
}

/// Splits or merges the top left part of a plane, along its rows and along its columns.
fn level(plane: &mut [f32], stride: usize, (width, height): (usize, usize), forward: bool) {
    let mut sorted = Vec::new();
    for row in plane.chunks_mut(stride).take(height) {
        lines(row, 1, width, 1, forward, &mut sorted);
    }
    lines(plane, stride, height, width, forward, &mut sorted);
}

/// Transforms across `count` lines of `len` values that start `stride` apart. The low half comes
/// first, and the ends are mirrored.
#[inline(always)]
fn lines(
    values: &mut [f32],
    stride: usize,
    count: usize,
    len: usize,
    forward: bool,
    sorted: &mut Vec<f32>,
) {
    if count < 2 {
        return;
    }
    let lows = count.div_ceil(2);
    let apart = |line: usize| line / 2 + line % 2 * lows;
    sorted.resize(count * len, 0.0);
    for line in 0..count {
        let to = if forward { apart(line) } else { line };
        sorted[to * len..][..len].copy_from_slice(&values[line * stride..][..len]);
    }
    let (low, high) = sorted.split_at_mut(lows * len);
    let scale = |low: &mut [f32], high: &mut [f32], gain: f32| {
        low.iter_mut().for_each(|value| *value *= gain);
        high.iter_mut().for_each(|value| *value *= 1.0 / gain);
    };
    if !forward {
        scale(low, high, 1.0 / GAIN);
    }
    for turn in 0..4 {
        let (step, sign) = if forward { (turn, 1.0) } else { (3 - turn, -1.0) };
        if step % 2 == 0 {
            lift(high, low, len, sign * LIFTS[step]);
        } else {
            let (first, rest) = low.split_at_mut(len);
            lift(first, &high[..len], len, sign * LIFTS[step]);
            lift(rest, high, len, sign * LIFTS[step]);
        }
    }
    if forward {
        scale(low, high, GAIN);
    }
    for line in 0..count {
        let from = if forward { line } else { apart(line) };
        values[line * stride..][..len].copy_from_slice(&sorted[from * len..][..len]);
    }
}

/// Adds lines `i` and `i + 1` of `from` to line `i` of `to`; the last line stands in for the next.
fn lift(to: &mut [f32], from: &[f32], len: usize, weight: f32) {
    let paired = (from.len() - len).min(to.len());
    let (body, end) = to.split_at_mut(paired);
    for ((value, a), b) in body.iter_mut().zip(from).zip(&from[len..]) {
        *value += weight * (a + b);
    }
    end.iter_mut().zip(&from[paired..]).for_each(|(value, a)| *value += 2.0 * weight * a);
}
