//! Pictures as indices of square blocks (Lopes 1999, section 2.3.1).
//!
//! Blocks are sent in a shuffled order, so a lost packet leaves scattered blocks, each of which
//! can be concealed from its neighbours.

use super::codebook::{Codebook, Purpose};
use super::conceal::conceal_blocks;
use super::stream::{Assembly, Description, Sender, Units};
use crate::dsp::bits::{SplitMix, write_field};
use crate::media::Content;
use crate::media::picture::{Picture, Plane, Size, to_byte};
use anyhow::{Result, ensure};
use std::sync::Arc;

/// A block less sure than this is concealed instead: a wrong one is far more visible.
const LEAST_TRUST: f32 = 0.9;

/// The index bits for each pixel.
pub(crate) fn bits_per_pixel(book: &Codebook, colour: bool) -> f64 {
    book.bits as f64 / book.dimension as f64 * if colour { 1.5 } else { 1.0 }
}

/// For each block in plane and raster order, its place in the stream (Fisher-Yates).
fn shuffle(blocks: usize) -> Vec<u32> {
    let (mut places, mut random): (Vec<u32>, _) = ((0..blocks as u32).collect(), SplitMix(4));
    for last in (1..blocks).rev() {
        places.swap(last, (random.word() % (last as u64 + 1)) as usize);
    }
    places
}

/// The top left corners of blocks `step` apart, in raster order.
fn corners((width, height): (usize, usize), step: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..height).step_by(step).flat_map(move |y| (0..width).step_by(step).map(move |x| (x, y)))
}

fn block(plane: &Plane, (x, y): (usize, usize), side: usize) -> impl Iterator<Item = f32> {
    (0..side * side).map(move |i| plane.at(x + i % side, y + i / side))
}

/// Adds a picture's blocks to the training sets for luma and chroma.
///
/// Turned and mirrored blocks are as likely as upright ones, and opposite hues as likely as each
/// other, so blocks take those forms in turn. That stretches a few pictures a long way.
/// Photographs have few saturated colours, so one chroma block in 32 is moved to a random level.
pub(crate) fn add_training_vectors(picture: &Picture, dimension: usize, sets: &mut [Vec<f32>]) {
    let side = dimension.isqrt();
    for (number, plane) in picture.to_planes().iter().enumerate() {
        let step = side.div_ceil(2);
        for (count, (x, y)) in corners((plane.width, plane.height), step).enumerate() {
            let form = SplitMix(count as u64).word();
            let flip = |at: usize, bit: u64| if form & bit == 0 { at } else { side - 1 - at };
            let moved = number > 0 && form >> 4 & 31 == 0;
            let shift = if moved { (form >> 56) as f32 - plane.at(x, y) } else { 0.0 };
            sets[number.min(1)].extend((0..dimension).map(|i| {
                let (across, down) =
                    if form & 1 == 0 { (i % side, i / side) } else { (i / side, i % side) };
                let value =
                    (plane.at(x + flip(across, 2), y + flip(down, 4)) + shift).clamp(0.0, 255.0);
                if number > 0 && form & 8 != 0 { 256.0 - value } else { value }
            }));
        }
    }
}

pub(crate) fn encode(picture: &Picture, book: &Codebook, packet_bytes: usize) -> Result<Sender> {
    let (side, mut indices, mut vector) = (book.dimension.isqrt(), Vec::new(), Vec::new());
    for (number, plane) in picture.to_planes().iter().enumerate() {
        for corner in corners((plane.width, plane.height), side) {
            vector.clear();
            vector.extend(block(plane, corner, side));
            indices.push(book.tables[number.min(1)].nearest(&vector) as u32);
        }
    }
    let mut shuffled = indices.clone();
    shuffle(indices.len())
        .into_iter()
        .zip(indices)
        .for_each(|(place, index)| shuffled[place as usize] = index);
    let mut bits = Vec::new();
    shuffled.into_iter().for_each(|index| write_field(index, book.bits, &mut bits));
    let Size { width, height, colour } = picture.size;
    let ([a, b], [c, d]) = ((width as u16).to_be_bytes(), (height as u16).to_be_bytes());
    Sender::new(
        Content::VqPicture,
        book,
        [a, b, c, d, u8::from(colour)],
        book.bits,
        bits,
        packet_bytes,
    )
}

#[derive(Clone)]
pub(crate) struct Decoder {
    book: Arc<Codebook>,
    size: Size,
}

impl Decoder {
    pub(crate) fn new(description: Description) -> Result<Self> {
        let [a, b, c, d, colour] = description.shape;
        ensure!(colour <= 1, "its colours are of an unknown kind");
        let [width, height] = [[a, b], [c, d]].map(|pair| u16::from_be_bytes(pair).into());
        let size = Size { width, height, colour: colour == 1 }.checked()?;
        Ok(Self { book: description.codebook(Purpose::Picture)?, size })
    }

    pub(crate) fn units(&self) -> Units {
        let side = self.book.dimension.isqrt();
        let blocks = |(width, height): (usize, usize)| width.div_ceil(side) * height.div_ceil(side);
        Units { count: self.size.planes().into_iter().map(blocks).sum(), bits: self.book.bits }
    }

    pub(crate) fn decode(&self, assembly: &Assembly) -> Picture {
        let side = self.book.dimension.isqrt();
        let mut places = shuffle(self.units().count).into_iter();
        let plane = |(number, (width, height)): (usize, (usize, usize))| {
            let mut plane = Plane { width, height, values: vec![128; width * height] };
            let mut known = Vec::new();
            for ((x, y), place) in corners((width, height), side).zip(places.by_ref()) {
                let index = assembly
                    .field(place as usize, 0, self.book.bits)
                    .filter(|index| index.trust >= LEAST_TRUST);
                known.push(index.is_some());
                let Some(index) = index else { continue };
                let rows = self.book.tables[number.min(1)].vector(index.value).chunks(side);
                for (line, row) in plane.values[y * width..].chunks_mut(width).zip(rows) {
                    line[x..]
                        .iter_mut()
                        .zip(row)
                        .for_each(|(pixel, &value)| *pixel = to_byte(value));
                }
            }
            conceal_blocks(&mut plane, side, known);
            plane
        };
        Picture::from_planes(self.size.planes().into_iter().enumerate().map(plane).collect())
    }
}
