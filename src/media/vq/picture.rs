//! Pictures as indices of small blocks (Lopes 1999, section 2.3.1).
//!
//! Blocks are sent in a shuffled order, so a lost packet leaves scattered blocks, each of which
//! can be concealed from its neighbours.

use super::codebook::Codebook;
use super::conceal::conceal_blocks;
use super::soft_picture::Blocks;
use super::stream::{Assembly, Sender, Units};
use crate::dsp::bits::{SplitMix, write_field};
use crate::media::Content;
use crate::media::picture::{Picture, Plane, Size, to_byte};
use anyhow::{Result, ensure};
use std::sync::Arc;

/// The width and height of a block: as near to square as its dimension allows, or else wider.
fn block_shape(dimension: usize) -> (usize, usize) {
    let tall = (1..=dimension.isqrt()).rfind(|&tall| dimension.is_multiple_of(tall)).unwrap_or(1);
    (dimension / tall, tall)
}

/// The index bits for each pixel.
pub(crate) fn bits_per_pixel(book: &Codebook, colour: bool) -> f64 {
    book.bits as f64 / book.dimension as f64 * if colour { 1.5 } else { 1.0 }
}

/// For each block in plane and raster order, its place in the stream.
fn shuffle(blocks: usize) -> Vec<u32> {
    SplitMix(4).permutation(blocks)
}

/// The top left corners of blocks a step apart, in raster order.
fn corners(
    (width, height): (usize, usize),
    (across, down): (usize, usize),
) -> impl Iterator<Item = (usize, usize)> {
    (0..height).step_by(down).flat_map(move |y| (0..width).step_by(across).map(move |x| (x, y)))
}

/// Adds a picture's blocks to the training sets for luma and chroma.
///
/// Turned and mirrored blocks are as likely as upright ones, and opposite hues as likely as each
/// other, so blocks take those forms in turn. That stretches a few pictures a long way.
/// Photographs have few saturated colours, so one chroma block in 32 is moved to a random level.
pub(crate) fn add_training_vectors(picture: &Picture, dimension: usize, sets: &mut [Vec<f32>]) {
    let (wide, tall) = block_shape(dimension);
    for (number, plane) in picture.to_planes().iter().enumerate() {
        let step = (wide.div_ceil(2), tall.div_ceil(2));
        for (count, (x, y)) in corners((plane.width, plane.height), step).enumerate() {
            let form = SplitMix(count as u64).word();
            let flip =
                |at: usize, side: usize, bit: u64| if form & bit == 0 { at } else { side - 1 - at };
            let moved = number > 0 && form >> 4 & 31 == 0;
            let shift = if moved { (form >> 56) as f32 - plane.at(x, y) } else { 0.0 };
            sets[number.min(1)].extend((0..dimension).map(|i| {
                let (along, aside) = (flip(i % wide, wide, 2), flip(i / wide, tall, 4));
                let (across, down) = if form & 1 == 0 { (along, aside) } else { (aside, along) };
                let value = (plane.at(x + across, y + down) + shift).clamp(0.0, 255.0);
                if number > 0 && form & 8 != 0 { 256.0 - value } else { value }
            }));
        }
    }
}

pub(crate) fn encode(picture: &Picture, book: &Codebook, packet_bytes: usize) -> Result<Sender> {
    let ((wide, tall), mut indices, mut vector) =
        (block_shape(book.dimension), Vec::new(), Vec::new());
    for (number, plane) in picture.to_planes().iter().enumerate() {
        for (x, y) in corners((plane.width, plane.height), (wide, tall)) {
            vector.clear();
            vector.extend((0..book.dimension).map(|i| plane.at(x + i % wide, y + i / wide)));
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
pub(super) struct Decoder {
    book: Arc<Codebook>,
    pub(super) size: Size,
}

impl Decoder {
    pub(super) fn new(book: Arc<Codebook>, [a, b, c, d, colour]: [u8; 5]) -> Result<Self> {
        ensure!(colour <= 1, "its colours are of an unknown kind");
        let [width, height] = [[a, b], [c, d]].map(|pair| u16::from_be_bytes(pair).into());
        Ok(Self { book, size: Size { width, height, colour: colour == 1 }.checked()? })
    }

    pub(super) fn units(&self) -> Units {
        let (wide, tall) = block_shape(self.book.dimension);
        let blocks = |(width, height): (usize, usize)| width.div_ceil(wide) * height.div_ceil(tall);
        Units { count: self.size.planes().into_iter().map(blocks).sum(), bits: self.book.bits }
    }

    pub(super) fn decode(&self, assembly: &Assembly) -> Picture {
        let shape @ (wide, tall) = block_shape(self.book.dimension);
        let mut places = shuffle(self.units().count).into_iter();
        let plane = |(number, (width, height)): (usize, (usize, usize))| {
            let (columns, rows) = (width.div_ceil(wide), height.div_ceil(tall));
            let field = |place: u32| assembly.field(place as usize, 0, self.book.bits);
            let fields: Vec<_> = places.by_ref().take(columns * rows).map(field).collect();
            let blocks =
                Blocks::estimate(&self.book.tables[number.min(1)], shape, columns, &fields);
            let mut plane = Plane { width, height, values: vec![128; width * height] };
            for (block, (x, y)) in corners((width, height), shape).enumerate() {
                let rows = blocks.get(block).unwrap_or_default().chunks(wide);
                for (line, row) in plane.values[y * width..].chunks_mut(width).zip(rows) {
                    line[x..]
                        .iter_mut()
                        .zip(row)
                        .for_each(|(pixel, &value)| *pixel = to_byte(value));
                }
            }
            conceal_blocks(
                &mut plane,
                shape,
                (0..fields.len()).map(|block| blocks.get(block).is_some()).collect(),
            );
            plane
        };
        Picture::from_planes(self.size.planes().into_iter().enumerate().map(plane).collect())
    }
}
