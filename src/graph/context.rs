//! What a block knows of the graph and the world around it.

use super::{Stop, event::Event, presence::Presence};
use anyhow::{Result, ensure};
use crossbeam_channel::Sender;
use std::any::Any;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// The hold that whoever runs a graph has on it. Clones share it.
#[derive(Clone, Default)]
pub(crate) struct Operator {
    pub(crate) stop: Stop,
    /// Someone wants spectra, constellations and previews, which otherwise are not worth making.
    pub(crate) watching: bool,
    knobs: Arc<Mutex<Knobs>>,
    shared: Arc<Mutex<Vec<Arc<dyn Any + Send + Sync>>>>,
}

/// The simulator's settings that have been changed while it runs.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Knobs {
    pub(crate) esn0_db: Option<f64>,
    pub(crate) doppler_per_symbol: Option<f64>,
}

impl Operator {
    /// The one value of this type that it and all its blocks have in common.
    pub(crate) fn shared<T: Any + Default + Send + Sync>(&self) -> Arc<T> {
        let mut all = self.shared.lock().unwrap_or_else(PoisonError::into_inner);
        all.iter().find_map(|value| value.clone().downcast().ok()).unwrap_or_else(|| {
            let value = Arc::<T>::default();
            all.push(value.clone());
            value
        })
    }

    pub(crate) fn knobs(&self) -> std::sync::MutexGuard<'_, Knobs> {
        self.knobs.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// What the end of a transmitter tells its start, so that live speech keeps pace with the air.
#[derive(Default)]
pub(crate) struct Air {
    pub(crate) symbol_rate: Option<f64>,
    /// For a radio: when it would have needed the first symbol, had it never run dry.
    pub(crate) started: Option<Instant>,
}

#[derive(Clone)]
pub(crate) struct Context {
    pub(crate) operator: Operator,
    events: Sender<Event>,
    /// The files in use in the whole graph, and whether each is written.
    claims: Arc<Mutex<Vec<(PathBuf, bool)>>>,
    air: Arc<Mutex<Air>>,
    pub(super) presence: Arc<Presence>,
}

impl Context {
    pub(super) fn new(operator: Operator, events: Sender<Event>) -> Self {
        Self {
            operator,
            events,
            claims: Arc::default(),
            air: Arc::default(),
            presence: Arc::default(),
        }
    }

    pub(super) fn for_another_block(&self) -> Self {
        Self { presence: Arc::default(), ..self.clone() }
    }

    pub(crate) fn stop(&self) -> &Stop {
        &self.operator.stop
    }

    pub(crate) fn air(&self) -> std::sync::MutexGuard<'_, Air> {
        self.air.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Never waits.
    pub(crate) fn report(&self, event: Event) {
        self.events.send(event).ok();
    }

    /// Makes a call to a pipe or a device, which might never return.
    ///
    /// If it does not, the graph ends without this block: soon after a stop, or else with an error
    /// once `patience` has passed. A call that is making progress says so through the function that
    /// it is given, which answers whether to go on.
    pub(crate) fn outside<T>(
        &self,
        patience: Option<Duration>,
        call: impl FnOnce(&dyn Fn() -> bool) -> T,
    ) -> T {
        self.presence.leave(patience);
        let result = call(&|| {
            self.presence.leave(patience);
            !self.stop().is_requested()
        });
        self.presence.come_back();
        result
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
