//! SDRangel's `.sdriq`: a header of 32 bytes, and then I and Q (its `sdrbase/dsp/filerecord.h`).

use super::{Facts, Format, layout::Contents, source::Source};
use crate::formats::pcm::{Encoding, Number};
use anyhow::{Context, Result};

const HEADER_BYTES: usize = 32;

struct Header {
    sample_rate: u32,
    centre_hz: u64,
    number: Number,
    is_intact: bool,
}

impl Header {
    /// The fields are the rate, the centre, the time, the sample's bits, a filler and a CRC-32.
    fn parse(start: &[u8]) -> Option<Self> {
        let bytes: &[u8; HEADER_BYTES] = start.first_chunk()?;
        let word = |index: usize| u32::from_le_bytes(bytes.as_chunks().0[index]);
        let number = match word(5) {
            16 => Number::I16,
            24 => Number::I24In32,
            _ => return None,
        };
        let centre_hz = u64::from(word(2)) << 32 | u64::from(word(1));
        let is_intact = crc32fast::hash(&bytes[..28]) == word(7);
        Some(Self { sample_rate: word(0), centre_hz, number, is_intact })
    }
}

pub(super) fn recognises(start: &[u8]) -> bool {
    Header::parse(start).is_some_and(|header| header.is_intact)
}

pub(super) fn open(source: &mut Source) -> Result<Contents> {
    let header = Header::parse(source.peek(HEADER_BYTES)?)
        .context("it has no whole SDRangel header; --format reads it as bare samples")?;
    if !header.is_intact {
        let name = &source.name;
        tracing::warn!("the header of {name} fails its checksum, so its rate may be wrong");
    }
    source.skip(HEADER_BYTES as u64)?;
    let facts = Facts {
        format: Some(Format::complex(Encoding::little(header.number))),
        channels: Some(1),
        sample_rate: Some(header.sample_rate.into()).filter(|&rate| rate > 0.0),
        centre_hz: Some(header.centre_hz as f64).filter(|hertz| (1.0..=1e12).contains(hertz)),
        ..Facts::default()
    };
    Ok(Contents::contiguous("SDRangel", facts, source, None))
}
