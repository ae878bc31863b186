//! Threads that share one block's work, and give the results back in order.

use anyhow::{Context, Result};
use crossbeam_channel::{Receiver, Sender};
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::time::Duration;

/// The jobs that may be under way for each thread, so that a slow one does not leave the others idle.
const JOBS_EACH: usize = 8;

pub(crate) struct Workers<T, U> {
    jobs: Sender<(u64, T)>,
    results: Receiver<(u64, std::thread::Result<U>)>,
    /// A place for each job under way, from the oldest, whose number is `first`.
    places: VecDeque<Option<U>>,
    first: u64,
    capacity: usize,
}

impl<T: Send + 'static, U: Send + 'static> Workers<T, U> {
    /// `worker` makes what each thread runs. They end when this is dropped.
    pub(crate) fn start<F: FnMut(T) -> U + Send + 'static>(
        name: &str,
        threads: usize,
        worker: impl Fn() -> F,
    ) -> Result<Self> {
        let capacity = JOBS_EACH * threads;
        let (jobs, queue) = crossbeam_channel::bounded::<(u64, T)>(capacity);
        let (done, results) = crossbeam_channel::bounded(capacity);
        for _ in 0..threads {
            let (queue, done, mut work) = (queue.clone(), done.clone(), worker());
            let serve = move || {
                queue.iter().try_for_each(|(number, job)| {
                    done.send((number, catch_unwind(AssertUnwindSafe(|| work(job))))).ok()
                })
            };
            let thread = std::thread::Builder::new().name(name.into()).spawn(serve);
            thread.context("cannot start a thread")?;
        }
        Ok(Self { jobs, results, places: VecDeque::new(), first: 0, capacity })
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.places.is_empty()
    }

    pub(crate) fn is_full(&self) -> bool {
        self.places.len() >= self.capacity
    }

    /// It must not be full.
    pub(crate) fn give(&mut self, job: T) {
        self.jobs.send((self.first + self.places.len() as u64, job)).ok();
        self.places.push_back(None);
    }

    /// The oldest job's result, unless `patience` passes with no job finished. A worker's panic
    /// goes on from here.
    pub(crate) fn take(&mut self, patience: Duration) -> Option<U> {
        while self.places.front()?.is_none() {
            let (number, result) = self.results.recv_timeout(patience).ok()?;
            let result = result.unwrap_or_else(|panic| {
                // Nothing may wait for that job again.
                self.places.clear();
                resume_unwind(panic)
            });
            self.places[(number - self.first) as usize] = Some(result);
        }
        self.first += 1;
        self.places.pop_front().flatten()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LONG: Duration = Duration::from_secs(60);

    #[test]
    fn results_keep_their_order_when_the_first_job_has_to_wait_for_the_last() {
        let (open, gate) = crossbeam_channel::bounded(0);
        let worker = || {
            let (open, gate) = (open.clone(), gate.clone());
            move |job: u32| match job {
                0 => gate.recv().unwrap(),
                9 => open.send(0).map(|()| 9).unwrap(),
                _ => job,
            }
        };
        let mut workers = Workers::start("test", 2, worker).unwrap();
        (0..10).for_each(|job| workers.give(job));
        assert!(std::iter::from_fn(|| workers.take(LONG)).eq(0..10));
    }

    #[test]
    #[should_panic(expected = "in a worker")]
    fn a_worker_s_panic_reaches_its_block() {
        let mut workers =
            Workers::<(), ()>::start("test", 2, || |()| panic!("in a worker")).unwrap();
        workers.give(());
        workers.take(LONG);
    }
}
