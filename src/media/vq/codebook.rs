//! Codebooks: their file format, and the built-in ones.

use super::table::{Table, UNUSED};
use super::vocoder::STAGES;
use anyhow::{Context, Result, bail, ensure};
use std::sync::{Arc, LazyLock};

pub(crate) const MAGIC: &[u8; 8] = b"MAROLACB";
const MAX_SIZE: usize = 1 << 12;
const MAX_DIMENSION: usize = 255;
/// No codebook file is longer.
pub(crate) const MAX_FILE_BYTES: u64 = 5 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Purpose {
    /// Blocks of levels from 0 to 255: a table for luma and one for chroma.
    Picture = 1,
    /// Runs of samples, divided by their group's gain: one table.
    Speech = 2,
    /// A table for each of the vocoder's stages.
    Vocoder = 3,
}

impl Purpose {
    /// The format that its files have.
    fn version(self) -> u8 {
        if self == Self::Vocoder { 2 } else { 1 }
    }

    /// In format 1, the stored steps in one unit.
    fn scale(self) -> f32 {
        if self == Self::Picture { 64.0 } else { 2048.0 }
    }

    pub(crate) fn name(self) -> &'static str {
        if self == Self::Picture { "pictures" } else { "speech" }
    }
}

pub(crate) fn check_shape(dimension: usize, size: usize) -> Result<()> {
    ensure!(
        (2..=MAX_SIZE).contains(&size),
        "a codebook's size is from 2 to {MAX_SIZE}, not {size}"
    );
    ensure!(
        (1..=MAX_DIMENSION).contains(&dimension),
        "a codebook's dimension is from 1 to {MAX_DIMENSION}, not {dimension}"
    );
    Ok(())
}

pub(crate) struct Codebook {
    /// The CRC-32 of the file. Packets carry it, so that both ends are sure to use the same book.
    pub(crate) id: u32,
    pub(crate) purpose: Purpose,
    /// Of the first table's vectors, and its indices.
    pub(crate) dimension: usize,
    pub(crate) bits: usize,
    pub(crate) tables: Vec<Table>,
}

macro_rules! built_in {
    ($($name:literal)*) => {
        LazyLock::new(|| {
            let files = [$(&include_bytes!(concat!("../../../assets/codebooks/", $name, ".codebook"))[..]),*];
            files.map(|file| Arc::new(Codebook::parse(file).expect("built-in codebooks are sound"))).into()
        })
    };
}

/// By purpose.
static BUILT_IN: [LazyLock<Vec<Arc<Codebook>>>; 3] = [
    built_in!("picture-32x16" "picture-64x16" "picture-128x16" "picture-256x16" "picture-512x16" "picture-1024x16"),
    built_in!("speech-256x8" "speech-128x4" "speech-64x2" "speech-256x2"),
    built_in!("vocoder"),
];

impl Codebook {
    /// The built-in books for a purpose, coarsest first.
    pub(crate) fn built_in(purpose: Purpose) -> impl Iterator<Item = &'static Arc<Self>> {
        BUILT_IN[purpose as usize - 1].iter()
    }

    pub(crate) fn of_vocoder() -> &'static Arc<Self> {
        &BUILT_IN[Purpose::Vocoder as usize - 1][0]
    }

    /// The file for the vocoder's tables, or for tables that [`check_shape`] accepts.
    pub(crate) fn to_file(purpose: Purpose, tables: &[Table]) -> Vec<u8> {
        let (dimension, bits) = (tables[0].dimension, tables[0].size().ilog2());
        let mut file =
            [&MAGIC[..], &[purpose.version(), purpose as u8, dimension as u8, bits as u8]].concat();
        for table in tables {
            if purpose == Purpose::Vocoder {
                let largest = table.values.iter().fold(0.0, |most, value| value.abs().max(most));
                let scale = (127.0 / largest).clamp(1.0, u16::MAX.into()).floor();
                // The levels' steps are then exact.
                let scale = if table.dimension == 1 { 2.0 } else { scale };
                file.extend((scale as u16).to_le_bytes());
                file.extend(table.values.iter().map(|value| (value * scale).round() as i8 as u8));
            } else {
                let stored =
                    table.values.iter().map(|value| (value * purpose.scale()).round() as i16);
                file.extend(stored.flat_map(i16::to_le_bytes));
            }
            file.extend(&table.rarities);
        }
        file
    }

    pub(crate) fn parse(file: &[u8]) -> Result<Self> {
        let rest = file.strip_prefix(MAGIC).context("it is not a marola codebook")?;
        let (&[version, purpose, dimension, bits], mut stored) =
            rest.split_first_chunk().context("it is cut short")?;
        ensure!(
            (1..=2).contains(&version),
            "it is in codebook format {version}, and this marola reads 1 and 2"
        );
        let purpose = match (version, purpose) {
            (1, 1) => Purpose::Picture,
            (1, 2) => Purpose::Speech,
            (2, 3) => Purpose::Vocoder,
            _ => bail!("it is for neither pictures nor speech"),
        };
        let (dimension, bits) = (usize::from(dimension), usize::from(bits));
        check_shape(dimension, 1 << bits.min(30))?;
        let shapes = match purpose {
            Purpose::Picture => vec![(dimension, bits); 2],
            Purpose::Speech => vec![(dimension, bits)],
            Purpose::Vocoder => STAGES.map(|(part, bits)| (part.dimension(), bits)).into(),
        };
        let mismatch = "its length does not match its header";
        let mut take = |len: usize| stored.split_off(..len).context(mismatch);
        let mut table = |(dimension, bits): (usize, usize)| {
            let values = if purpose == Purpose::Vocoder {
                let scale = f32::from(u16::from_le_bytes(take(2)?.as_chunks().0[0]).max(1));
                take(dimension << bits)?
                    .iter()
                    .map(|&value| f32::from(value as i8) / scale)
                    .collect()
            } else {
                let value = |pair: &[u8; 2]| f32::from(i16::from_le_bytes(*pair)) / purpose.scale();
                take((2 * dimension) << bits)?.as_chunks().0.iter().map(value).collect()
            };
            let rarities = take(1 << bits)?;
            ensure!(rarities.iter().any(|&rarity| rarity != UNUSED), "it uses none of its vectors");
            Ok(Table::with_rarities(dimension, values, rarities.to_vec()))
        };
        let tables = shapes.into_iter().map(&mut table).collect::<Result<_>>()?;
        ensure!(stored.is_empty(), mismatch);
        Ok(Self { id: crc32fast::hash(file), purpose, dimension, bits, tables })
    }
}
