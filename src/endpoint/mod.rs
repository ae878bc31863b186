//! Where samples come from and go: recordings of many kinds, pipes, radios and sound cards.

#[cfg(feature = "audio")]
pub(crate) mod audio;
mod duplex;
mod format;
mod gnuradio;
mod layout;
mod names;
mod npy;
mod open;
mod options;
mod player;
#[cfg_attr(not(feature = "radio"), path = "radio/absent.rs")]
pub(crate) mod radio;
mod reader;
mod recorder;
mod sdrangel;
mod sigmf;
mod sound;
mod source;
mod wav;
mod writer;

pub(crate) use duplex::Duplex;
pub(crate) use format::Format;
pub(crate) use player::{Chunk, Player};
pub(crate) use reader::Reader;
pub(crate) use recorder::Recorder;
pub(crate) use sigmf::{Annotator, Note};
pub(crate) use sound::{Intake, Level};

pub(crate) use crate::modem::Signal;
pub(crate) use options::{FormatOptions, KeyingOptions, RadioOptions, SinkOptions, SourceOptions};

#[cfg(feature = "audio")]
pub(crate) use options::Ptt;

use std::ops::Range;
use std::path::{Path, PathBuf};

#[cfg(not(feature = "radio"))]
pub(crate) const NO_RADIO: &str = "this marola was built without radios; install SoapySDR (Debian: libsoapysdr-dev), then run: cargo install --path . --features radio";

#[cfg(not(feature = "audio"))]
pub(crate) const NO_AUDIO: &str = "install ALSA's headers on Linux (libasound2-dev), then `cargo install --path . --features audio`";

const MAX_CHANNELS: usize = 64;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Endpoint {
    /// Standard input or output.
    Pipe,
    Sigmf {
        meta: PathBuf,
        data: PathBuf,
    },
    /// A SigMF archive.
    Archive(PathBuf),
    /// Any other recording, and any that is compressed: the content or the name says which.
    File(PathBuf),
    /// `soapy:...` or `radio:...`
    Radio(String),
    /// A sound card, by what follows `audio:`.
    Card(String),
}

impl Endpoint {
    pub(crate) fn parse(path: &Path) -> Self {
        let text = path.to_string_lossy();
        match extension(path).as_str() {
            _ if text == "-" => Self::Pipe,
            _ if text.starts_with("soapy:") || text.starts_with("radio:") => {
                Self::Radio(text.into_owned())
            }
            _ if text.starts_with("audio:") => Self::Card(text["audio:".len()..].into()),
            "sigmf-meta" | "sigmf-data" => {
                Self::Sigmf { meta: sibling(path, "sigmf-meta"), data: sibling(path, "sigmf-data") }
            }
            "sigmf" => Self::Archive(path.to_owned()),
            _ => Self::File(path.to_owned()),
        }
    }

    /// The one with the samples comes last.
    pub(crate) fn files(&self) -> Vec<&Path> {
        match self {
            Self::Pipe | Self::Radio(_) | Self::Card(_) => Vec::new(),
            Self::Sigmf { meta, data } => vec![meta, data],
            Self::Archive(path) | Self::File(path) => vec![path],
        }
    }

    pub(crate) fn is_radio(&self) -> bool {
        matches!(self, Self::Radio(_))
    }

    pub(crate) fn is_card(&self) -> bool {
        matches!(self, Self::Card(_))
    }

    /// The sample format that the name gives.
    pub(crate) fn named_format(&self) -> Option<Format> {
        let Self::File(path) = self else { return None };
        names::read(path).format
    }

    /// Whether it is the sort of thing that has a header or metadata.
    pub(crate) fn describes_itself(&self) -> bool {
        match (self, sigmf::pair_of(self)) {
            (_, Some([meta, _])) => meta.exists(),
            (Self::File(path), _) => {
                let ending = extension(&names::unpacked(path));
                ["wav", "sigmf", "sdriq"].contains(&&*ending) || open::has_header(path)
            }
            _ => *self != Self::Pipe,
        }
    }
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The same name with another extension, in whichever case exists, or else in the same case.
fn sibling(path: &Path, wanted: &str) -> PathBuf {
    let mut choices =
        [wanted.to_owned(), wanted.to_uppercase()].map(|extension| path.with_extension(extension));
    if path.extension().is_some_and(|own| own.to_ascii_uppercase() == own) {
        choices.reverse();
    }
    match choices.iter().find(|choice| choice.exists()) {
        _ if extension(path) == wanted => path.to_owned(),
        found => found.unwrap_or(&choices[0]).clone(),
    }
}

/// What a recording says about itself.
#[derive(Clone, Debug, Default)]
pub(crate) struct Facts {
    pub(crate) format: Option<Format>,
    pub(crate) channels: Option<usize>,
    pub(crate) sample_rate: Option<f64>,
    pub(crate) symbol_rate: Option<f64>,
    pub(crate) offset_hz: Option<f64>,
    pub(crate) centre_hz: Option<f64>,
    /// Of sound in several channels, the one to listen to.
    pub(crate) best_channel: Option<usize>,
    /// The samples of each frame that marola annotated as it sent it, in order.
    pub(crate) frames: Vec<Range<u64>>,
}

/// A place in a recording where something changes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Capture {
    pub(crate) start: u64,
    pub(crate) centre_hz: Option<f64>,
    /// How many samples were dropped just before it: 0 if only the fact is known.
    pub(crate) gap: Option<u64>,
}
