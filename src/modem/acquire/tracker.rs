//! The serial part of the receiver: a stream of samples in, a job for each frame out.

use super::{Job, synchroniser::Synchroniser, timeline::Timeline};
use crate::dsp::{C32, channel_of};
use crate::modem::Signal;
use crate::scheme::Modes;
use std::ops::Range;

/// Nearer the centre than this many symbol rates, a signal's image is within the carrier search.
const IMAGE_OFFSET: f64 = 0.05;
/// Unless told, signals are sought this many symbol rates either way, or over this share of the
/// radio frequency, by which a cheap radio's oscillator may be out.
const DEFAULT_SEARCH: f64 = 1.0;
const OSCILLATOR_ERROR: f64 = 100e-6;
/// In symbol rates. The whole band that is searched has to be kept for as long as a frame lasts.
pub(crate) const MAX_SEARCH: f64 = 100.0;
/// Input is taken in pieces of this many samples, so that memory does not grow with a long one.
const PIECE: usize = 1 << 15;
/// Looking out for live speech more often would leave too short a time to tell carriers by.
const GLANCE_SYMBOLS: usize = 256;

/// How a stream is cut into chunks changes nothing.
pub(crate) struct Tracker {
    signal: Signal,
    /// Where the signal should be, and then where it would be with I and Q swapped. The first
    /// frame settles which is kept.
    branches: Vec<Branch>,
    timeline: Timeline,
    /// It looks out for a link's control frames and the start of live speech, at intervals of so many
    /// symbols, and gives each as soon as it has ended. How the stream is cut then matters.
    pub(crate) prompt: Option<usize>,
}

struct Branch {
    is_image: bool,
    synchroniser: Synchroniser,
    found: Vec<Job>,
}

impl Branch {
    fn tune(&mut self, signal: &Signal, is_in_band: bool) {
        let offset_hz = if self.is_image { -signal.offset_hz } else { signal.offset_hz };
        let offset = is_in_band.then_some(offset_hz / signal.sample_rate);
        for antenna in &mut self.synchroniser.antennas {
            antenna.tune(signal.samples_per_symbol(), offset);
        }
    }

    fn take(&mut self, samples: &[C32], last: bool) {
        let count = self.synchroniser.antennas.len();
        for (number, antenna) in self.synchroniser.antennas.iter_mut().enumerate() {
            let own = (count > 1).then(|| channel_of(samples, number, count));
            antenna.take(own.as_deref().unwrap_or(samples), last);
        }
    }

    fn level(&self) -> Option<f32> {
        self.found.iter().map(|job| job.sync.level).reduce(f32::max)
    }
}

impl Tracker {
    /// The signal has one channel for each antenna. It finds the frames of `modes`.
    pub(crate) fn new(signal: &Signal, modes: &Modes) -> Self {
        Self::searching(signal, modes, None)
    }

    /// One that looks this far either side of the signal's offset.
    pub(crate) fn searching(signal: &Signal, modes: &Modes, search_hz: Option<f64>) -> Self {
        let tuned_hz = signal.centre_hz.filter(|_| !signal.is_sound);
        let error_hz =
            tuned_hz.map_or(0.0, |centre| OSCILLATOR_ERROR * (centre + signal.offset_hz));
        let usual_hz =
            signal.preset.map_or(DEFAULT_SEARCH * signal.symbol_rate, |preset| preset.search_hz);
        let search_hz = search_hz.unwrap_or(error_hz.max(usual_hz));
        let range = (search_hz.min(signal.sample_rate / 2.0) / signal.symbol_rate).min(MAX_SEARCH);
        let has_image =
            !signal.is_sound && signal.offset_hz.abs() > IMAGE_OFFSET * signal.symbol_rate;
        Self::with_branches(signal, modes, range, &[false, true][..=usize::from(has_image)])
    }

    /// One that looks only where the signal is said to be, and not for its image.
    pub(crate) fn one_sided(signal: &Signal, modes: &Modes) -> Self {
        Self::with_branches(signal, modes, 0.0, &[false])
    }

    fn with_branches(signal: &Signal, modes: &Modes, range: f64, images: &[bool]) -> Self {
        let branch = |&is_image: &bool| {
            let synchroniser = Synchroniser::new(
                signal.channels,
                signal.samples_per_symbol(),
                range,
                modes.clone(),
            );
            let mut branch = Branch { is_image, synchroniser, found: Vec::new() };
            branch.tune(signal, true);
            branch
        };
        let branches = images.iter().map(branch).collect();
        Self { signal: *signal, branches, timeline: Timeline::default(), prompt: None }
    }

    /// Before any samples: makes it prompt enough for live speech at a slow symbol rate.
    pub(crate) fn hasten(&mut self) {
        self.prompt = Some(GLANCE_SYMBOLS);
        for branch in &mut self.branches {
            branch.synchroniser.antennas.iter_mut().for_each(|antenna| antenna.is_hasty = true);
            branch.tune(&self.signal, true);
        }
    }

    pub(crate) fn signal(&self) -> &Signal {
        &self.signal
    }

    /// Follows a recorder that was tuned elsewhere. While the signal is outside the band, samples
    /// are passed over as in a gap.
    pub(crate) fn retune(&mut self, signal: &Signal) {
        self.signal = Signal { channels: self.signal.channels, ..*signal };
        self.branches
            .iter_mut()
            .for_each(|branch| branch.tune(&self.signal, signal.check().is_ok()));
    }

    /// Appends a job for each frame that these samples complete. The antennas' samples are
    /// interleaved, and `time` is the index of the first, counted through gaps.
    pub(crate) fn process(&mut self, time: u64, samples: &[C32], jobs: &mut Vec<Job>) {
        self.note_time(time, samples);
        for piece in samples.chunks(PIECE * self.signal.channels) {
            self.track(piece, false, jobs);
        }
    }

    /// Appends the frames that were waiting for more samples. Silence is taken to follow.
    pub(crate) fn finish(&mut self, jobs: &mut Vec<Job>) {
        self.track(&[], true, jobs);
    }

    /// The jobs of a whole recording.
    pub(crate) fn all(mut self, samples: &[C32]) -> Vec<Job> {
        let mut jobs = Vec::new();
        self.process(0, samples, &mut jobs);
        self.finish(&mut jobs);
        jobs
    }

    /// Takes samples and looks at none, for a caller that knows when frames are due and asks for
    /// them with [`between`](Self::between).
    pub(crate) fn hold(&mut self, time: u64, samples: &[C32]) {
        self.note_time(time, samples);
        self.branches[0].take(samples, false);
    }

    /// The frames in a stretch of the stream, in symbols, or `None` until all of that is held.
    /// What lies before it is forgotten.
    pub(crate) fn between(&mut self, symbols: Range<f64>) -> Option<Vec<Job>> {
        let places = (2.0 * symbols.start) as i64..(2.0 * symbols.end) as i64;
        let mut jobs = self.branches[0].synchroniser.search_window(places)?;
        self.stamp(&mut jobs);
        Some(jobs)
    }

    /// How many symbols of the stream have passed the front end.
    pub(crate) fn symbols_taken(&self) -> f64 {
        self.branches[0].synchroniser.symbols_taken()
    }

    /// The place in the stream, in symbols, before which every frame has been looked for.
    pub(crate) fn searched_until(&self) -> f64 {
        self.branches[0].synchroniser.searched_until()
    }

    fn note_time(&mut self, time: u64, samples: &[C32]) {
        let branch = &self.branches[0];
        let earliest = branch.synchroniser.earliest_start() * self.signal.samples_per_symbol();
        self.timeline.forget_before(earliest as u64);
        if branch.synchroniser.antennas[0].is_tuned() {
            self.timeline.extend(time, samples.len() / self.signal.channels);
        }
    }

    fn track(&mut self, samples: &[C32], last: bool, jobs: &mut Vec<Job>) {
        for branch in &mut self.branches {
            branch.take(samples, last);
            branch.synchroniser.process(last, &mut branch.found);
            if let Some(interval) = self.prompt.filter(|_| !last) {
                branch.synchroniser.look_ahead(interval, &mut branch.found);
            }
            // Upright frames on the image's side are a neighbour's.
            branch.found.retain(|job| job.sync.mirrored || !branch.is_image);
        }
        // An imbalanced radio shows frames on both sides, and the true ones are the stronger.
        if let [upright, image] = &self.branches[..]
            && upright.level().or(image.level()).is_some()
        {
            self.branches.remove(usize::from(image.level() <= upright.level()));
        }
        let done = jobs.len();
        jobs.append(&mut self.branches[0].found);
        self.stamp(&mut jobs[done..]);
    }

    fn stamp(&self, jobs: &mut [Job]) {
        for Job { header, sync, .. } in jobs {
            let time = |symbol: usize| {
                // A symbol's period starts half a symbol before its centre.
                let place = sync.start + (symbol as f64 - 0.5) / (1.0 + 1e-6 * sync.clock_ppm);
                self.timeline.time_of((place * self.signal.samples_per_symbol()).round() as u64)
            };
            sync.samples = time(0)..time(header.layout.frame_symbols());
        }
    }
}
