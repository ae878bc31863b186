//! Codebooks: their file format, the built-in ones, and the search for the nearest vector.

use crate::dsp::simd::vectorised;
use anyhow::{Context, Result, bail, ensure};
use fearless_simd::{f32x16, prelude::*};
use std::sync::{Arc, LazyLock};

const MAGIC: &[u8; 8] = b"MAROLACB";
const VERSION: u8 = 1;
pub(crate) const MAX_BITS: usize = 12;
const LANES: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Purpose {
    /// Square blocks of levels from 0 to 255: a table for luma and one for chroma.
    Picture = 1,
    /// Runs of samples, divided by their group's gain: one table.
    Speech = 2,
}

impl Purpose {
    fn tables(self) -> usize {
        if self == Self::Picture { 2 } else { 1 }
    }

    /// Stored steps in one unit.
    fn scale(self) -> f32 {
        if self == Self::Picture { 64.0 } else { 2048.0 }
    }

    pub(crate) fn check(self, dimension: usize, bits: usize) -> Result<()> {
        ensure!((1..=MAX_BITS).contains(&bits), "a codebook has 2 to {} vectors", 1 << MAX_BITS);
        match self {
            Self::Picture => ensure!(
                (1..=64).contains(&dimension) && dimension.isqrt().pow(2) == dimension,
                "a picture codebook's dimension is a square from 1 to 64, not {dimension}"
            ),
            Self::Speech => ensure!(
                (1..=40).contains(&dimension),
                "a speech codebook's dimension is from 1 to 40, not {dimension}"
            ),
        }
        Ok(())
    }
}

/// Vectors of one dimension.
pub(crate) struct Table {
    pub(super) dimension: usize,
    pub(super) values: Vec<f32>,
    /// For each group of [`LANES`] vectors: half their squared lengths, then each component negated.
    by_lane: Vec<[f32; LANES]>,
}

impl Table {
    pub(super) fn new(dimension: usize, values: Vec<f32>) -> Self {
        let mut by_lane = Vec::new();
        for group in values.chunks(LANES * dimension) {
            let vector = |lane: usize| group.get(lane * dimension..(lane + 1) * dimension);
            let half_square = |vector: &[f32]| vector.iter().map(|x| 0.5 * x * x).sum();
            by_lane.push(std::array::from_fn(|lane| vector(lane).map_or(f32::MAX, half_square)));
            by_lane.extend(
                (0..dimension)
                    .map(|i| std::array::from_fn(|lane| vector(lane).map_or(0.0, |v| -v[i]))),
            );
        }
        Self { dimension, values, by_lane }
    }

    pub(super) fn vector(&self, index: usize) -> &[f32] {
        &self.values[index * self.dimension..][..self.dimension]
    }

    /// The index of the vector at the least squared distance (eq. 2.16).
    pub(super) fn nearest(&self, target: &[f32]) -> usize {
        vectorised!(simd => self.nearest_with(simd, target))
    }

    #[inline(always)]
    fn nearest_with<S: Simd>(&self, simd: S, target: &[f32]) -> usize {
        let (mut best, mut best_group) = (f32x16::splat(simd, f32::MAX), f32x16::splat(simd, 0.0));
        for (group, rows) in self.by_lane.chunks_exact(self.dimension + 1).enumerate() {
            let mut score = f32x16::load_array_ref(simd, &rows[0]);
            for (row, &component) in rows[1..].iter().zip(target) {
                // Not fused, so that every back end chooses the same vector.
                score += f32x16::load_array_ref(simd, row) * component;
            }
            best_group = score.simd_lt(best).select(f32x16::splat(simd, group as f32), best_group);
            best = best.min(score);
        }
        let least = best.reduce_min();
        let lane = best.iter().position(|&score| score == least).unwrap_or(0);
        best_group[lane] as usize * LANES + lane
    }
}

pub(crate) struct Codebook {
    /// The CRC-32 of the file. Packets carry it, so that both ends are sure to use the same book.
    pub(crate) id: u32,
    pub(crate) purpose: Purpose,
    pub(crate) dimension: usize,
    /// The length of an index.
    pub(crate) bits: usize,
    pub(super) tables: Vec<Table>,
}

macro_rules! built_in {
    ($($name:literal)*) => { [$(&include_bytes!(concat!("../../../assets/codebooks/", $name, ".codebook"))[..]),*] };
}

static BUILT_IN: LazyLock<Vec<Arc<Codebook>>> = LazyLock::new(|| {
    let files = built_in!(
        "picture-32x16" "picture-64x16" "picture-128x16" "picture-256x16" "picture-512x16" "picture-1024x16"
        "speech-256x8" "speech-128x4" "speech-64x2" "speech-256x2"
    );
    files.map(|file| Arc::new(Codebook::parse(file).expect("built-in codebooks are sound"))).into()
});

impl Codebook {
    /// The built-in books for a purpose, coarsest first.
    pub(crate) fn built_in(purpose: Purpose) -> impl Iterator<Item = &'static Arc<Self>> {
        BUILT_IN.iter().filter(move |book| book.purpose == purpose)
    }

    /// The file for tables that [`Purpose::check`] accepts.
    pub(crate) fn to_file(purpose: Purpose, tables: &[Table]) -> Vec<u8> {
        let dimension = tables[0].dimension;
        let bits = (tables[0].values.len() / dimension).ilog2();
        let mut file =
            [&MAGIC[..], &[VERSION, purpose as u8, dimension as u8, bits as u8]].concat();
        let values = tables.iter().flat_map(|table| &table.values);
        file.extend(
            values.flat_map(|value| ((value * purpose.scale()).round() as i16).to_le_bytes()),
        );
        file
    }

    pub(crate) fn parse(file: &[u8]) -> Result<Self> {
        let rest = file.strip_prefix(MAGIC).context("it is not a marola codebook")?;
        let (&[version, purpose, dimension, bits], stored) =
            rest.split_first_chunk().context("it is cut short")?;
        ensure!(
            version == VERSION,
            "it is in codebook format {version}, and this marola reads {VERSION}"
        );
        let purpose = match purpose {
            1 => Purpose::Picture,
            2 => Purpose::Speech,
            _ => bail!("it is for neither pictures nor speech"),
        };
        let (dimension, bits) = (usize::from(dimension), usize::from(bits));
        purpose.check(dimension, bits)?;
        let table_bytes = (2 * dimension) << bits;
        ensure!(
            stored.len() == purpose.tables() * table_bytes,
            "its length does not match its header"
        );
        let value = |pair| f32::from(i16::from_le_bytes(pair)) / purpose.scale();
        let table = |bytes: &[u8]| {
            Table::new(dimension, bytes.as_chunks().0.iter().copied().map(value).collect())
        };
        Ok(Self {
            id: crc32fast::hash(file),
            purpose,
            dimension,
            bits,
            tables: stored.chunks(table_bytes).map(table).collect(),
        })
    }
}
