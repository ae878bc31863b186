//! Compressed sound files, such as a phone's voice memo.

use crate::endpoint::{Facts, Format, layout::Contents, source::Source};
use crate::media::{input::Form, speech};
use anyhow::{Context, Result};

/// It holds every preset, and keeps an hour within 120 MB.
const RATE: usize = 16_000;

/// WAV is not among them.
pub(in crate::endpoint) fn recognises(start: &[u8]) -> bool {
    Form::may_be_sound(start) && !crate::formats::wav::recognises(start)
}

/// Decodes all of it, mixed down to one channel, and puts that in the source's place.
pub(in crate::endpoint) fn open(source: &mut Source) -> Result<Contents> {
    let file = match source.path.as_ref().filter(|_| source.len.is_some()) {
        Some(path) => std::fs::File::open(path)?,
        None => {
            let mut copy = tempfile::tempfile().context("cannot make a temporary file")?;
            std::io::copy(source, &mut copy)?;
            copy
        }
    };
    let samples = speech::read(file, RATE)?.with_warnings(&source.name);
    let (format, mut bytes) = (Format::S16, Vec::new());
    format.0.encode(&samples, &mut bytes);
    let declared = Some(bytes.len() as u64);
    source.replace_with(bytes);
    let facts = Facts {
        format: Some(format),
        channels: Some(1),
        sample_rate: Some(RATE as f64),
        ..Facts::default()
    };
    Ok(Contents {
        bytes: declared,
        ..Contents::contiguous("compressed sound", facts, source, None)
    })
}
