//! What the blocks of one graph share.

use super::event::Event;
use anyhow::{Result, ensure};
use crossbeam_channel::Sender;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

/// A request that the sources end. Clones share it.
#[derive(Clone, Default)]
pub(crate) struct Stop(Arc<AtomicBool>);

impl Stop {
    pub(crate) fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub(crate) fn is_requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

#[derive(Clone)]
pub(crate) struct Context {
    pub(crate) stop: Stop,
    events: Sender<Event>,
    /// The files in use, and whether each is written.
    claims: Arc<Mutex<Vec<(PathBuf, bool)>>>,
}

impl Context {
    pub(super) fn new(stop: Stop, events: Sender<Event>) -> Self {
        Self { stop, events, claims: Arc::default() }
    }

    /// Never waits.
    pub(crate) fn report(&self, event: Event) {
        self.events.send(event).ok();
    }

    /// Declares the use of a file, and refuses it if the graph would overwrite its own input.
    pub(crate) fn claim(&self, path: &Path, written: bool) -> Result<()> {
        let mut claims = self.claims.lock().unwrap_or_else(PoisonError::into_inner);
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
}
