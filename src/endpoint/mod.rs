//! Where samples come from and go: SigMF recordings, raw files and pipes.

mod format;
mod reader;
mod sigmf;
mod writer;

pub(crate) use format::Format;
pub(crate) use reader::{Delivery, Reader};
pub(crate) use writer::Writer;

use anyhow::{Result, bail};
use std::path::{Path, PathBuf};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Endpoint {
    /// Standard input or output.
    Pipe,
    Sigmf {
        meta: PathBuf,
        data: PathBuf,
    },
    /// Bare samples. The extension may say their format.
    Raw(PathBuf),
}

impl Endpoint {
    pub(crate) fn parse(path: &Path) -> Result<Self> {
        let text = path.to_string_lossy();
        if text.starts_with("soapy:") || text.starts_with("radio:") {
            bail!("{text}: this marola cannot drive a radio; use a recording or a pipe");
        }
        Ok(match extension(path).as_str() {
            _ if text == "-" => Self::Pipe,
            "sigmf-meta" | "sigmf-data" => Self::Sigmf {
                meta: path.with_extension("sigmf-meta"),
                data: path.with_extension("sigmf-data"),
            },
            kind @ ("sigmf" | "wav") => {
                bail!("{text}: marola does not handle .{kind} recordings; use .sigmf-data or .cf32")
            }
            _ => Self::Raw(path.to_owned()),
        })
    }

    pub(crate) fn files(&self) -> Vec<&Path> {
        match self {
            Self::Pipe => Vec::new(),
            Self::Sigmf { meta, data } => vec![meta, data],
            Self::Raw(path) => vec![path],
        }
    }

    /// Whether the name ends in a sample format.
    pub(crate) fn names_format(&self) -> bool {
        matches!(self, Self::Raw(_)) && self.implied_format().is_ok()
    }

    /// The format of bare samples, when nobody has stated it.
    fn implied_format(&self) -> Result<Format> {
        let Self::Raw(path) = self else { return Ok(Format::Cf32) };
        Format::named(&extension(path)).or_else(|_| {
            bail!("{} does not say its sample format; end it in .sigmf-data or .cf32, or pass --format", path.display())
        })
    }
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// What a stream of samples means.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Signal {
    pub(crate) sample_rate: f64,
    pub(crate) symbol_rate: f64,
    /// Where the signal lies in the sampled band.
    pub(crate) offset_hz: f64,
    /// The radio frequency of the band's centre.
    pub(crate) centre_hz: Option<f64>,
}

impl Signal {
    pub(crate) fn samples_per_symbol(&self) -> f64 {
        self.sample_rate / self.symbol_rate
    }
}

/// What a recording says about itself.
#[derive(Clone, Debug, Default)]
pub(crate) struct Facts {
    pub(crate) sample_rate: Option<f64>,
    pub(crate) symbol_rate: Option<f64>,
    pub(crate) offset_hz: Option<f64>,
    pub(crate) centre_hz: Option<f64>,
    /// The samples of each annotated marola frame, in order.
    pub(crate) frames: Vec<std::ops::Range<u64>>,
    /// The samples before which others were dropped, in order.
    pub(crate) gaps: Vec<u64>,
}
