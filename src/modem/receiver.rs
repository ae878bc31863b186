//! A tracker whose jobs are gathered into blocks, which are demodulated on the worker pool, and leave in order.

use super::{Combiner, Decoded, Demodulator, Header, Job, Signal, Tracker};
use super::{acquire::MAX_SEARCH, demodulate::Batch};
use crate::dsp::{C32, recycled::Recycled};
use crate::formats::text::short;
use crate::scheme::{Algorithm, Decoding, Mode, Modes};
use crate::settings::{number, settings};
use crate::threads::{Pool, Queue, Stop, Worker};
use std::time::Duration;

/// What may be under way for each of the pool's other threads. A frame that fails takes tens of
/// times as long as one that decodes, and those behind it should keep the cores busy meanwhile.
/// The limit in symbols bounds memory when frames are long.
const FRAMES_EACH: usize = 64;
const SYMBOLS_EACH: usize = 1 << 18;
/// However large, so many blocks may be under way if there are threads for them.
const LARGE_BLOCKS: usize = 2;
/// How long to wait for another thread's frame before looking for new samples.
const GLANCE: Duration = Duration::from_millis(1);

settings! {
    /// What a receiver may be told. It finds out all else from the samples.
    #[derive(Debug)]
    #[non_exhaustive]
    pub struct ReceiverOptions "Receiver" {
        /// The sender's design file, if it uses one; built-in modes need no naming
        pub modes as "mode": Vec<Mode> = Mode::rule().list(false),
        /// For the modes that have a choice, as `marola modes` lists them. Unless told, the first
        pub algorithm as "receiver": Option<Algorithm> = Algorithm::rule(),
        /// How far either side of its offset a signal is sought, up to 100 symbol rates. Unless told,
        /// one symbol rate or as the preset says, or 100 ppm of the radio frequency if that is more
        pub search_hz as "search": Option<f64> = number("HZ", "Hz", 0.0..=1e10),
    }
}

impl ReceiverOptions {
    pub(crate) fn decoding(&self) -> Decoding {
        Decoding { algorithm: self.algorithm, iterations: None }
    }

    /// A tracker for these samples, unless they could not hold the signal.
    pub(crate) fn tracker(&self, signal: &Signal, modes: &Modes) -> anyhow::Result<Tracker> {
        signal.check()?;
        let most = MAX_SEARCH * signal.symbol_rate;
        if self.search_hz.is_some_and(|hertz| hertz.min(signal.sample_rate / 2.0) > most) {
            let reason = format!(
                "it may be up to {MAX_SEARCH} symbol rates, which is {}Hz; `marola info` finds a signal anywhere",
                short(most)
            );
            return Err(self.origins.refuse("search", reason));
        }
        Ok(Tracker::searching(signal, modes, self.search_hz))
    }

    /// If any modes are named, refuses a receiver that none of them has.
    pub(crate) fn check_algorithm(&self) -> anyhow::Result<()> {
        let checked =
            if self.modes.is_empty() { Ok(()) } else { self.decoding().check(&self.modes) };
        checked.map_err(|error| self.origins.refuse("receiver", error))
    }
}

struct Demodulating {
    demodulator: Demodulator,
    stop: Stop,
}

impl Worker for Demodulating {
    type Job = Recycled<Batch>;
    type Output = (Recycled<Batch>, usize);

    fn work(&mut self, mut batch: Self::Job) -> Self::Output {
        let cost = batch.cost();
        self.demodulator.work(&mut batch, self.stop.is_requested());
        (batch, cost)
    }
}

/// Takes each codeword, in the order of the stream.
type Deliver<'a> = &'a mut dyn FnMut(Decoded);

pub(crate) struct Receiver {
    pub(crate) tracker: Tracker,
    found: Vec<Job>,
    combiner: Combiner,
    queue: Queue<Demodulating>,
    queued_symbols: usize,
    other_threads: usize,
    /// The latest frame found, though it may not have been delivered yet, and the time of its end.
    pub(crate) latest: Option<(Header, u64)>,
}

impl Receiver {
    /// After a `stop`, each frame that is left gets one round of decoding only.
    pub(crate) fn new(tracker: Tracker, decoding: Decoding, pool: &Pool, stop: &Stop) -> Self {
        let worker =
            || Demodulating { demodulator: Demodulator::new(decoding), stop: stop.clone() };
        Self {
            tracker,
            found: Vec::new(),
            combiner: Combiner::default(),
            queue: Queue::new(pool, worker),
            queued_symbols: 0,
            other_threads: pool.threads() - 1,
            latest: None,
        }
    }

    /// Takes samples as [`Tracker::process`] does, and delivers the frames that are ready.
    pub(crate) fn process(&mut self, time: u64, samples: &[C32], deliver: Deliver) {
        self.tracker.process(time, samples, &mut self.found);
        self.enqueue(self.tracker.searched_until(), deliver);
    }

    /// Works a little on the frames under way, and says whether there are still some.
    pub(crate) fn catch_up(&mut self, deliver: Deliver) -> bool {
        self.queue.advance(GLANCE);
        self.deliver(deliver);
        self.queue.len() > 0
    }

    /// Ends the stream, and delivers all that is left.
    pub(crate) fn finish(&mut self, deliver: Deliver) {
        self.tracker.finish(&mut self.found);
        self.enqueue(f64::INFINITY, deliver);
        while self.catch_up(deliver) {}
    }

    /// Unless frames are under way: the place in the stream, in symbols, before which all have
    /// been delivered.
    pub(crate) fn delivered_until(&self) -> Option<f64> {
        let until = self.combiner.open_since().unwrap_or(self.tracker.searched_until());
        (self.queue.len() == 0).then_some(until)
    }

    fn enqueue(&mut self, searched_until: f64, deliver: Deliver) {
        let mut found = std::mem::take(&mut self.found);
        if let Some(job) = found.last() {
            self.latest = Some((job.header.clone(), job.sync.samples.end));
        }
        for job in found.drain(..) {
            self.combiner.add(job).for_each(|batch| self.start(batch, deliver));
        }
        self.found = found;
        if let Some(batch) = self.combiner.overdue(searched_until) {
            self.start(batch, deliver);
        }
        self.deliver(deliver);
    }

    fn start(&mut self, mut batch: Recycled<Batch>, deliver: Deliver) {
        while self.combiner.must_wait(&batch) {
            self.catch_up(deliver);
        }
        self.combiner.start(&mut batch);
        self.queued_symbols += batch.cost();
        self.queue.give(batch);
        self.deliver(deliver);
        while self.queue.len() > FRAMES_EACH * self.other_threads
            || self.queue.len() > LARGE_BLOCKS.min(self.other_threads)
                && self.queued_symbols > SYMBOLS_EACH * self.other_threads
        {
            self.catch_up(deliver);
        }
    }

    fn deliver(&mut self, deliver: Deliver) {
        while let Some((mut batch, cost)) = self.queue.take() {
            self.queued_symbols -= cost;
            self.combiner.finish(&mut batch);
            batch.decoded.drain(..).for_each(&mut *deliver);
        }
    }
}
