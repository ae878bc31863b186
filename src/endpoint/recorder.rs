//! A recording that is made only when its first samples arrive, so that a refused run replaces no file.

use super::{Endpoint, Format, Signal, writer::Writer};
use anyhow::Result;

pub(crate) struct Recorder {
    endpoint: Endpoint,
    format: Format,
    is_asked_for: bool,
    writer: Option<Writer>,
}

impl Recorder {
    /// `format` overrules the endpoint's name.
    pub(crate) fn new(endpoint: Endpoint, format: Option<Format>) -> Result<Self> {
        Ok(Self {
            format: Writer::format_for(&endpoint, format)?,
            is_asked_for: format.is_some(),
            endpoint,
            writer: None,
        })
    }

    /// The first call may wait for a named pipe's reader.
    pub(crate) fn writer(&mut self, signal: &Signal) -> Result<&mut Writer> {
        match &mut self.writer {
            Some(writer) => Ok(writer),
            none => {
                let usual =
                    Writer::usual_format(&self.endpoint, signal).filter(|_| !self.is_asked_for);
                Ok(none.insert(Writer::create(
                    &self.endpoint,
                    usual.unwrap_or(self.format),
                    signal,
                )?))
            }
        }
    }

    pub(crate) fn finish(&mut self) -> Result<()> {
        self.writer.as_mut().map_or(Ok(()), Writer::finish)
    }
}
