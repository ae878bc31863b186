//! Measures one point on many threads.
//!
//! Batches are numbered, and each has a seed of its own. They are counted in order up to the frame
//! that meets the limits, and whatever ran beyond that is dropped. So the result is the same for any
//! number of threads.

use super::{FrameCount, Trial};
use crate::dsp::{bits::SplitMix, statistics::ErrorCounter};
use crate::graph::Stop;
use crate::monitor::Status;
use anyhow::{Context, Result, bail};
use crossbeam_channel::{Receiver, RecvTimeoutError};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

const REFRESH: Duration = Duration::from_millis(100);

/// A point ends at whichever of these comes first.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub(crate) frame_errors: u64,
    pub(crate) bit_errors: u64,
    pub(crate) bits: u64,
}

#[derive(Default)]
pub(super) struct Counts {
    pub(super) bits: ErrorCounter,
    pub(super) frames: ErrorCounter,
}

impl Counts {
    /// How far it has come: 1 or more at the end.
    fn progress(&self, limits: Limits) -> f64 {
        let (bit_errors, bits) = self.bits.totals();
        let pairs = [
            (self.frames.totals().0, limits.frame_errors),
            (bit_errors, limits.bit_errors),
            (bits, limits.bits),
        ];
        pairs.iter().map(|&(done, limit)| done as f64 / limit as f64).fold(0.0, f64::max)
    }
}

pub(crate) struct Crew {
    threads: usize,
    pub(super) seed: u64,
    stop: Stop,
    status: Option<Status>,
}

impl Crew {
    pub(crate) fn new(threads: usize, seed: u64) -> Self {
        Self { threads, seed, stop: Stop::default(), status: None }
    }

    /// It shows its progress, and can be stopped.
    pub(crate) fn watched(self, stop: &Stop) -> Self {
        Self { stop: stop.clone(), status: Some(Status::new()), ..self }
    }

    /// Shows progress, and says whether to go on.
    pub(super) fn show(&mut self, line: String) -> bool {
        if let Some(status) = &mut self.status {
            status.show(line);
        }
        !self.stop.is_requested()
    }

    /// `None` if it was interrupted.
    pub(super) fn measure(
        &mut self,
        name: &str,
        trial: &(dyn Fn() -> Box<dyn Trial> + Sync),
        esn0_db: f64,
        limits: Limits,
    ) -> Result<Option<Counts>> {
        // The seed does not depend on a point's place in a sweep, so a sweep can be extended.
        let microdecibels = (esn0_db * 1e6).round() as i64;
        let point_seed = SplitMix(SplitMix(self.seed).word() ^ microdecibels as u64).word();
        let next = &AtomicU64::new(0);
        std::thread::scope(|scope| {
            let (sender, results) = crossbeam_channel::bounded(self.threads);
            for _ in 0..self.threads {
                let sender = sender.clone();
                let work = move || {
                    let mut trial = trial();
                    loop {
                        let number = next.fetch_add(1, Ordering::Relaxed);
                        let seed = SplitMix(point_seed ^ number).word();
                        let run = std::panic::AssertUnwindSafe(|| trial.batch(esn0_db, seed));
                        if sender.send((number, std::panic::catch_unwind(run).ok())).is_err() {
                            break;
                        }
                    }
                };
                let thread = std::thread::Builder::new().spawn_scoped(scope, work);
                thread.context("cannot start so many threads; lower --threads")?;
            }
            drop(sender);
            self.collect(name, results, limits)
        })
    }

    /// Dropping `results` sends the workers home.
    fn collect(
        &mut self,
        name: &str,
        results: Receiver<(u64, Option<Vec<FrameCount>>)>,
        limits: Limits,
    ) -> Result<Option<Counts>> {
        let (mut counts, mut early, mut due) = (Counts::default(), BTreeMap::new(), 0);
        let mut shown = Instant::now();
        while !self.stop.is_requested() {
            match results.recv_timeout(REFRESH) {
                Ok((number, Some(frames))) => drop(early.insert(number, frames)),
                Err(RecvTimeoutError::Timeout) => {}
                _ => bail!("marola hit a bug and stopped"),
            }
            while let Some(frames) = early.remove(&due) {
                due += 1;
                for frame in frames {
                    counts.bits.add(frame.bit_errors, frame.bits);
                    counts.frames.add(frame.failed.into(), 1);
                    if counts.progress(limits) >= 1.0 {
                        return Ok(Some(counts));
                    }
                }
            }
            if shown.elapsed() >= REFRESH {
                shown = Instant::now();
                let (errors, bits) = counts.bits.totals();
                self.show(format!(
                    "{name}: {:.0} %, {errors} errors in {:.1} Mbit",
                    100.0 * counts.progress(limits),
                    bits as f64 / 1e6
                ));
            }
        }
        Ok(None)
    }
}
