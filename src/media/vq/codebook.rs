//! Codebooks: their file format, and the built-in ones.

use super::table::{Table, UNUSED};
use anyhow::{Context, Result, bail, ensure};
use std::sync::{Arc, LazyLock};

pub(crate) const MAGIC: &[u8; 8] = b"MAROLACB";
const VERSION: u8 = 1;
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
}

impl Purpose {
    fn tables(self) -> usize {
        if self == Self::Picture { 2 } else { 1 }
    }

    /// Stored steps in one unit.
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
    pub(crate) dimension: usize,
    /// The length of an index.
    pub(crate) bits: usize,
    pub(crate) tables: Vec<Table>,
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

    /// The file for tables that [`check_shape`] accepts.
    pub(crate) fn to_file(purpose: Purpose, tables: &[Table]) -> Vec<u8> {
        let dimension = tables[0].dimension;
        let bits = tables[0].size().ilog2();
        let mut file =
            [&MAGIC[..], &[VERSION, purpose as u8, dimension as u8, bits as u8]].concat();
        for table in tables {
            let stored = table.values.iter().map(|value| (value * purpose.scale()).round() as i16);
            file.extend(stored.flat_map(i16::to_le_bytes));
            file.extend(&table.rarities);
        }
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
        check_shape(dimension, 1 << bits.min(30))?;
        let table_bytes = (2 * dimension + 1) << bits;
        ensure!(
            stored.len() == purpose.tables() * table_bytes,
            "its length does not match its header"
        );
        let value = |pair| f32::from(i16::from_le_bytes(pair)) / purpose.scale();
        let table = |bytes: &[u8]| {
            let (values, rarities) = bytes.split_at((2 * dimension) << bits);
            ensure!(rarities.iter().any(|&rarity| rarity != UNUSED), "it uses none of its vectors");
            let values = values.as_chunks().0.iter().copied().map(value).collect();
            Ok(Table::with_rarities(dimension, values, rarities.to_vec()))
        };
        let tables = stored.chunks(table_bytes).map(table).collect::<Result<_>>()?;
        Ok(Self { id: crc32fast::hash(file), purpose, dimension, bits, tables })
    }
}
