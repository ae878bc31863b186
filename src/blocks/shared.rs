//! What the blocks of one run have in common, and the hold that its operator has on them.

use super::custom::Process;
use super::event::Event;
use super::relay::Medium;
use crate::channel::Knobs;
use crate::link::Air;
use crate::media::manifest::Manifest;
use crate::modem::TransmitterOptions;
use crate::scheme::{Mode, Modes};
use crate::threads::{Pool, Stop, cores, lock};
use anyhow::{Result, ensure};
use crossbeam_channel::Sender;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

/// One tracker cannot feed more threads than this.
const MAX_THREADS: usize = 16;

/// Whoever runs a graph. Clones share it.
#[derive(Clone, Default)]
pub(crate) struct Operator {
    pub(crate) stop: Stop,
    /// Asks a station or a talker to leave the air properly, and how long that may take, if it owes
    /// its callsign or the end of its speech.
    pub(crate) leave: Stop,
    pub(crate) farewell: Arc<Mutex<Option<Duration>>>,
    /// Someone wants spectra, constellations and previews, which otherwise are not worth making.
    pub(crate) watching: bool,
    pub(crate) knobs: Arc<Mutex<Knobs>>,
    /// The code that a program has supplied and no block has taken yet, by name.
    pub(crate) processes: Arc<Mutex<BTreeMap<String, Process>>>,
}

pub(crate) struct Shared {
    pub(super) operator: Operator,
    pub(super) pool: Pool,
    /// Those that the graph's receivers know.
    pub(super) modes: Modes,
    /// What the graph has sent, for a receiver in it to compare with.
    pub(super) manifest: Arc<Manifest>,
    /// These three flow against the connections, which may have no loop.
    pub(super) air: Mutex<Air>,
    pub(super) framing: OnceLock<TransmitterOptions>,
    pub(super) medium: Medium,
    events: Sender<Event>,
    /// The files in use, and whether each is written.
    claims: Mutex<Vec<(PathBuf, bool)>>,
}

impl Shared {
    pub(super) fn new(operator: &Operator, events: Sender<Event>) -> Self {
        Self {
            operator: operator.clone(),
            pool: Pool::new(cores().min(MAX_THREADS)),
            modes: Modes::default(),
            manifest: Arc::default(),
            air: Mutex::default(),
            framing: OnceLock::new(),
            medium: Medium::default(),
            events,
            claims: Mutex::default(),
        }
    }

    /// Never waits.
    pub(super) fn report(&self, event: Event) {
        self.events.send(event).ok();
    }

    /// Declares the use of a file, and refuses it if the graph would overwrite its own input.
    pub(super) fn claim(&self, path: &Path, written: bool) -> Result<()> {
        let mut claims = lock(&self.claims);
        // Opening a named pipe to compare it would wait for its other end.
        let same = |other: &Path| {
            path == other
                || (path.is_file()
                    && other.is_file()
                    && same_file::is_same_file(path, other).unwrap_or(false))
        };
        let clash =
            claims.iter().any(|(other, other_written)| (written || *other_written) && same(other));
        ensure!(
            !clash,
            "{} would be overwritten while in use; write to another name",
            path.display()
        );
        claims.push((path.to_owned(), written));
        Ok(())
    }

    /// The same for a mode's design file, if it has one.
    pub(super) fn claim_design(&self, mode: &Mode) -> Result<()> {
        mode.file.iter().try_for_each(|file| self.claim(&file.path, false))
    }
}
