//! A mode, which is a scheme with a name and a number, and the set that one receiver knows.

use super::definition::Built;
use super::mode_file::ModeFile;
use super::modes::{MAX_PAYLOAD_BYTES, MODES, PAYLOAD_CRC_BYTES};
use super::{Codec, Decoding, Properties, Scheme, Stretch, ldpc_qam::LdpcQam};
use crate::fec::ldpc::BaseGraph;
use crate::settings::{Rule, Text};
use anyhow::{Result, bail, ensure};
use std::any::Any;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{ffi::OsStr, path::Path};

/// A frame's message has at least this many bits, so that its preamble and header cost little.
const LEAST_FRAME_BITS: usize = 2048;

/// A way of coding and modulating: one that `marola modes` lists, or a design from a file.
///
/// [`str::parse`] gives it, from its name or its file's path. It is cheap to clone, and only its
/// clones are equal to a design.
#[derive(Clone)]
pub struct Mode(Arc<Description>);

/// Two transmissions of a message can be combined if they have this in common.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum MotherCode {
    /// In any modulation, and at any rate.
    Ldpc(BaseGraph),
    /// That of the mode with this number.
    Own(u8),
}

/// Other programs can neither name it nor see into it.
pub struct Description {
    /// Sent in every frame header, so never changed or reused.
    pub(crate) id: u8,
    pub(crate) name: Arc<str>,
    /// The payload of a full frame: whole codewords, and long enough to outlast a fade.
    pub(crate) frame_bytes: usize,
    /// The message of a frame in a symbol-level simulation.
    pub(crate) message_bits: usize,
    pub(crate) properties: Properties,
    pub(crate) scheme: Arc<dyn Scheme>,
    /// For a mode that was read from a file.
    pub(crate) file: Option<ModeFile>,
}

impl Description {
    /// A short message, such as one word of a small code, is repeated to make a frame for the air.
    pub(super) fn new(id: u8, name: &str, (scheme, message_bits): Built) -> Self {
        let frame_bits = LEAST_FRAME_BITS.next_multiple_of(message_bits);
        let frame_bytes = (frame_bits / 8 - PAYLOAD_CRC_BYTES).min(MAX_PAYLOAD_BYTES);
        let properties = scheme.properties();
        Self { id, name: name.into(), frame_bytes, message_bits, properties, scheme, file: None }
    }
}

impl From<Description> for Mode {
    fn from(description: Description) -> Self {
        Self(Arc::new(description))
    }
}

impl Mode {
    pub(crate) fn built(id: u8, name: &str, built: Built) -> Self {
        Description::new(id, name, built).into()
    }

    /// A built-in mode, or else the one in the file of that name.
    pub(crate) fn named(name: &str) -> Result<Self> {
        Self::named_or_at(name, Path::new(name))
    }

    /// The same, where the name as a file would mean `path`.
    fn named_or_at(name: &str, path: &Path) -> Result<Self> {
        match MODES.iter().find(|mode| mode.name.eq_ignore_ascii_case(name)) {
            Some(mode) => Ok(mode.clone()),
            None if path.is_file() => Self::from_file(path),
            None if name.contains('.') => bail!("there is no mode or file {name:?}"),
            None => {
                let names: Vec<_> = MODES.iter().map(|mode| &*mode.name).collect();
                bail!("there is no mode {name:?}; choose from {}, or give a file", names.join(", "))
            }
        }
    }

    /// How a setting names one.
    pub(crate) fn rule() -> Rule<Self> {
        let locate = |name: &OsStr, base: &Path| {
            let is_built_in = MODES.iter().any(|mode| name.eq_ignore_ascii_case(&*mode.name));
            if is_built_in { name.into() } else { base.join(name) }
        };
        let read = |text: &Text| {
            let name = text.joined();
            Self::named_or_at(name.to_string_lossy().trim(), &text.base.join(&name))
        };
        Rule::new("MODE", read).located(locate)
    }

    pub(crate) fn codec(&self, message_bits: usize, decoding: Decoding) -> Box<dyn Codec> {
        self.scheme.clone().codec(message_bits, decoding)
    }

    /// Whether any [`Stretch`] of its codewords can be sent.
    pub(crate) fn has_circular_buffer(&self) -> bool {
        self.family::<LdpcQam>().is_some()
    }

    /// How many symbol periods a message takes, or a stretch of its codeword.
    pub(crate) fn symbols(&self, message_bits: usize, stretch: Option<Stretch>) -> usize {
        let code = stretch.and_then(|_| self.family::<LdpcQam>());
        code.map_or_else(
            || self.scheme.symbols(message_bits),
            |code| code.stretch_symbols(message_bits, stretch),
        )
    }

    pub(crate) fn mother_code(&self, message_bits: usize, stretch: Option<Stretch>) -> MotherCode {
        let graph = self.family::<LdpcQam>().map(|code| code.graph(message_bits, stretch));
        graph.map_or(MotherCode::Own(self.id), MotherCode::Ldpc)
    }

    /// Its scheme, if that is of this family.
    pub(crate) fn family<S: Scheme>(&self) -> Option<Arc<S>> {
        (self.scheme.clone() as Arc<dyn Any + Send + Sync>).downcast().ok()
    }

    /// Those that it offers, the default first.
    pub(crate) fn receiver_names(&self) -> Vec<&'static str> {
        self.properties.algorithms.iter().map(|algorithm| algorithm.name()).collect()
    }
}

impl std::ops::Deref for Mode {
    type Target = Description;

    fn deref(&self) -> &Description {
        &self.0
    }
}

impl PartialEq for Mode {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl std::fmt::Debug for Mode {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.name)
    }
}

/// The built-in modes, and the designs that one receiver has been told of. Clones share them.
#[derive(Clone, Default)]
pub(crate) struct Modes {
    designs: Arc<Mutex<Vec<Mode>>>,
}

impl Modes {
    /// The built-in modes and this one.
    pub(crate) fn including(mode: &Mode) -> Self {
        let designs = Vec::from_iter((!MODES.contains(mode)).then(|| mode.clone()));
        Self { designs: Arc::new(Mutex::new(designs)) }
    }

    /// Makes a mode's frames known, unless another design has its number.
    pub(crate) fn add(&self, mode: &Mode) -> Result<()> {
        let checksum = |mode: &Mode| mode.file.as_ref().map(|file| file.checksum);
        let mut designs = self.designs();
        match MODES.iter().chain(&*designs).find(|known| known.id == mode.id) {
            Some(known) => ensure!(
                checksum(known) == checksum(mode),
                "{} and {} happen to share mode number {}, so they cannot be received in one run",
                known.name,
                mode.name,
                mode.id
            ),
            None => designs.push(mode.clone()),
        }
        Ok(())
    }

    pub(crate) fn with_id(&self, id: u8) -> Option<Mode> {
        let among = |modes: &[Mode]| modes.iter().find(|mode| mode.id == id).cloned();
        among(&MODES).or_else(|| among(&self.designs()))
    }

    fn designs(&self) -> MutexGuard<'_, Vec<Mode>> {
        self.designs.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two different design files whose checksums give them one mode number.
    fn namesakes(folder: &Path) -> [Mode; 2] {
        let mut seen: Vec<Mode> = Vec::new();
        loop {
            let (path, angle) =
                (folder.join(format!("{}.toml", seen.len())), seen.len() as f64 / 4.0);
            let text = format!("version = 1\nfamily = 'rotated-qpsk'\nangle_degrees = {angle:.2}");
            std::fs::write(&path, text).unwrap();
            let mode = Mode::from_file(&path).unwrap();
            if let Some(other) = seen.iter().find(|other| other.id == mode.id) {
                return [other.clone(), mode];
            }
            seen.push(mode);
        }
    }

    #[test]
    fn designs_with_one_number_clash_only_within_one_set() {
        let [first, second] = namesakes(tempfile::tempdir().unwrap().path());
        let (ours, theirs) = (Modes::default(), Modes::including(&second));
        assert_eq!(ours.with_id(first.id), None);
        ours.clone().add(&first).unwrap();
        ours.add(&first).unwrap();
        assert!(ours.add(&second).unwrap_err().to_string().contains("share mode number"));
        assert_eq!([ours.with_id(first.id), theirs.with_id(first.id)], [Some(first), Some(second)]);
    }

    #[test]
    fn a_design_is_freed_with_its_last_codec() {
        let mode = Mode::named("assets/designs/bcm-x.toml").unwrap();
        let (scheme, codec) = (Arc::downgrade(&mode.scheme), mode.codec(60, Decoding::default()));
        drop((Modes::including(&mode), mode, codec));
        assert!(scheme.upgrade().is_none());
    }
}
