//! Writes samples to a recording or a pipe.

use super::{Endpoint, Format, Signal, sigmf::MetaWriter};
use crate::dsp::C32;
use anyhow::{Context, Result};
use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::path::Path;

pub(crate) struct Writer {
    pub(crate) name: String,
    /// The samples that were beyond the format's full scale.
    pub(crate) clipped: u64,
    output: Box<dyn Write + Send>,
    meta: Option<MetaWriter>,
    format: Format,
    bytes: Vec<u8>,
}

fn create(path: &Path) -> Result<File> {
    File::create(path).with_context(|| format!("cannot write {}", path.display()))
}

impl Writer {
    /// The format that an endpoint will be written in. `format` overrules its name.
    pub(crate) fn format_for(endpoint: &Endpoint, format: Option<Format>) -> Result<Format> {
        format.map_or_else(|| endpoint.implied_format(), Ok)
    }

    pub(crate) fn create(endpoint: &Endpoint, format: Format, signal: &Signal) -> Result<Self> {
        let (name, output): (_, Box<dyn Write + Send>) = match endpoint.files().pop() {
            Some(path) => (path.display().to_string(), Box::new(create(path)?)),
            None => ("standard output".into(), Box::new(io::stdout())),
        };
        let meta = match endpoint {
            Endpoint::Sigmf { meta, .. } => {
                let writer = MetaWriter::new(create(meta)?, format, signal);
                Some(writer.with_context(|| format!("cannot write {}", meta.display()))?)
            }
            _ => None,
        };
        Ok(Self { name, clipped: 0, output, meta, format, bytes: Vec::new() })
    }

    /// Writes samples, and annotates `frames`. Returns false if a pipe's reader has gone.
    pub(crate) fn write(&mut self, samples: &[C32], frames: &[Range<u64>]) -> Result<bool> {
        self.clipped += self.format.encode(samples, &mut self.bytes) as u64;
        let written = self.output.write_all(&self.bytes).and_then(|()| self.output.flush());
        match written.and_then(|()| self.meta.as_mut().map_or(Ok(()), |meta| meta.annotate(frames)))
        {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(false),
            other => other.map(|()| true).with_context(|| format!("cannot write {}", self.name)),
        }
    }
}
