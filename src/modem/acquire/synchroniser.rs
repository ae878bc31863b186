//! Finds frames in a stream, and decides where to look for the next.
//!
//! A preamble gives the first frame. After that each frame predicts the next, and a frame found by
//! search is also followed backwards, so a faded preamble costs nothing. Only a header that decodes,
//! or that a neighbour has foretold, makes a frame. Every decision waits for the samples that it needs, so chunking changes nothing.
//! Places count samples at two a symbol.

use super::baseband::Baseband;
use super::cutter::{Cutter, Found, Hypothesis};
use super::early_search::EarlySearch;
use super::{detector::SEARCH_LEAD, history::Starved, job::Job, search::Search};
use crate::modem::frame::header::Format;
use crate::modem::{Header, MARGIN, ROLL_OFF};
use crate::scheme::Modes;
use std::collections::VecDeque;
use std::ops::Range;

/// The places through which a newly found frame is followed backwards, and the most samples of a
/// wide band that are kept for it.
const LOOK_BACK: i64 = 1 << 17;
const MOST_KEPT: f64 = (1 << 22) as f64;
/// Frames that may be missed in a row before the prediction is dropped, unless their block goes on.
const MAX_MISSES: usize = 16;
/// The readings of a leader come up again and again as the search passes through it.
const FAILURES_REMEMBERED: usize = 32;
/// If that many have all failed within so many places, the air is full of something that raises false
/// alarms. Each then gets one reading and only a short look, which keeps the receiver in real time.
const CROWDED: f64 = (1 << 18) as f64;
/// The search resumes this far before the end of a frame, which may have come by a late path.
const OVERLAP: i64 = 2 * MARGIN as i64;
/// Carriers matter this far from a signal's centre, in symbol rates: its band, and a retune.
const FOCUS: f64 = (1.0 + ROLL_OFF) / 2.0 + 0.25;

pub(super) struct Synchroniser {
    pub(super) antennas: Vec<Baseband>,
    search: Search,
    cutter: Cutter,
    look_back: i64,
    /// The first start time that has not been searched, and where it was put after the last frame.
    cursor: i64,
    resumed: i64,
    /// With the header of the last frame found.
    prediction: Option<(Hypothesis, Header)>,
    misses: usize,
    failures: VecDeque<Hypothesis>,
    awaited: Starved,
    early: Option<EarlySearch>,
}

impl Synchroniser {
    /// It searches `range` symbol rates either way.
    pub(super) fn new(antennas: usize, input_per_symbol: f64, range: f64, modes: Modes) -> Self {
        let antennas =
            Vec::from_iter((0..antennas).map(|_| Baseband::new(input_per_symbol, range)));
        let rate = antennas[0].samples_per_symbol;
        Self {
            search: Search::new(rate, range),
            cutter: Cutter::new(antennas.len(), modes),
            antennas,
            look_back: LOOK_BACK.min((2.0 * MOST_KEPT / rate) as i64),
            cursor: -OVERLAP,
            resumed: -OVERLAP,
            prediction: None,
            misses: 0,
            failures: VecDeque::new(),
            awaited: Starved(0),
            early: None,
        }
    }

    /// Appends the frames that the input so far completes. With `last`, silence is taken to follow.
    pub(super) fn process(&mut self, last: bool, jobs: &mut Vec<Job>) {
        if last {
            self.antennas.iter_mut().for_each(Baseband::end);
        }
        self.run(jobs);
        let earliest = self.earliest_place() - 2 * SEARCH_LEAD as i64;
        self.antennas.iter_mut().for_each(|antenna| antenna.forget_before(earliest));
    }

    /// Appends a link's control frame or a brief one that has just ended, if there is one. While it sees
    /// none coming, it looks only once in so many symbols.
    pub(super) fn look_ahead(&mut self, interval: usize, jobs: &mut Vec<Job>) {
        // A sound card's hiccup moves the frames that follow it, which have no leader.
        let has_slipped =
            self.misses > 0 && self.prediction.as_ref().is_some_and(|last| last.0.is_brief);
        if self.prediction.is_some() && !has_slipped {
            return;
        }
        let new = || EarlySearch::new(self.antennas[0].samples_per_symbol, self.search.range);
        let early = self.early.get_or_insert_with(new);
        early.needs_leader = !has_slipped;
        if let Some(found) = early.look(&mut self.antennas, &mut self.cutter, self.cursor, interval)
        {
            self.awaited = Starved(0);
            self.accept(found, jobs);
        }
    }

    /// The frames in these places, taken as a stream of their own; `None` until all are there.
    pub(super) fn search_window(&mut self, window: Range<i64>) -> Option<Vec<Job>> {
        self.antennas.iter_mut().try_for_each(|antenna| antenna.confine(&window))?;
        (self.cursor, self.resumed) = (window.start - OVERLAP, window.start - OVERLAP);
        (self.prediction, self.misses, self.awaited) = (None, 0, Starved(0));
        self.failures.clear();
        let mut jobs = Vec::new();
        self.run(&mut jobs);
        Some(jobs)
    }

    pub(super) fn symbols_taken(&self) -> f64 {
        self.antennas[0].symbols_taken()
    }

    /// The time, in symbols, before which every frame has been looked for; or while brief frames are
    /// followed, every one of those.
    pub(super) fn searched_until(&self) -> f64 {
        let followed = self.prediction.as_ref().filter(|prediction| prediction.0.is_brief);
        let place = followed.map_or(0, |prediction| prediction.0.clock.start as i64 - OVERLAP);
        (self.cursor.max(place).max(0) as f64 / 2.0).min(self.symbols_taken())
    }

    /// No frame that is still to be found starts before this time, in symbols.
    pub(super) fn earliest_start(&self) -> f64 {
        (self.earliest_place() - 2 * OVERLAP) as f64 / 2.0
    }

    fn earliest_place(&self) -> i64 {
        self.resumed.max(self.cursor - self.look_back)
    }

    fn run(&mut self, jobs: &mut Vec<Job>) {
        while (self.cursor as f64) < self.antennas[0].stream().end
            && self.antennas[0].has(&self.awaited)
        {
            if let Err(starved) = self.step(jobs) {
                self.awaited = starved;
            }
        }
    }

    fn step(&mut self, jobs: &mut Vec<Job>) -> Result<(), Starved> {
        let prediction = self.prediction.as_ref().map(|prediction| prediction.0);
        let due = prediction.map_or(i64::MAX, |hypothesis| hypothesis.clock.start as i64 - OVERLAP);
        let expected = prediction.map_or(0.0, |hypothesis| hypothesis.frequency());
        let focus = match prediction {
            Some(_) if due <= self.cursor && self.misses == 0 => expected - FOCUS..expected + FOCUS,
            _ => expected.min(-self.search.range) - FOCUS..expected.max(self.search.range) + FOCUS,
        };
        self.antennas.iter_mut().for_each(|antenna| antenna.focus = focus.clone());
        match prediction {
            Some(_) if due <= self.cursor => self.try_prediction(jobs),
            // After a miss, brief frames are not kept waiting for the search, whose window is many of them.
            Some(hypothesis) if hypothesis.is_brief => {
                self.try_prediction(jobs).or_else(|Starved(first)| {
                    self.search_on(due, expected, jobs)
                        .map_err(|Starved(second)| Starved(first.min(second)))
                })
            }
            _ => self.search_on(due, expected, jobs),
        }
    }

    fn try_prediction(&mut self, jobs: &mut Vec<Job>) -> Result<(), Starved> {
        let Some((hypothesis, last)) = &mut self.prediction else { return Ok(()) };
        self.cutter.expect(last.neighbours(1 + self.misses as isize));
        match self.cutter.attempt(&mut self.antennas, *hypothesis, self.misses == 0)? {
            Some(found) => {
                if self.misses > 0 && found.job.header.format == Format::Two {
                    self.follow_back(&found, jobs);
                }
                self.accept(found, jobs)
            }
            None => {
                (self.misses, *hypothesis) = (self.misses + 1, hypothesis.frames_on(1));
                let left_in_block = last.block.frames - 1 - last.block.index;
                if self.misses >= left_in_block + if last.tag.last { 0 } else { MAX_MISSES } {
                    self.prediction = None;
                }
            }
        }
        Ok(())
    }

    /// From the cursor, and no further than `due`.
    fn search_on(&mut self, due: i64, expected: f64, jobs: &mut Vec<Job>) -> Result<(), Starved> {
        let back = self.search.survey(&mut self.antennas, self.cursor)?;
        self.cursor = self.resumed.max(self.cursor - back);
        let (searched, candidates) =
            self.search.preambles(&mut self.antennas, self.cursor, expected)?;
        self.cutter.expect(std::iter::empty());
        let oldest = self.failures.get(FAILURES_REMEMBERED - 1);
        let is_crowded =
            oldest.is_some_and(|oldest| self.cursor as f64 - oldest.clock.start < CROWDED);
        for candidate in candidates.into_iter().take(if is_crowded { 1 } else { usize::MAX }) {
            let hypothesis = Hypothesis::new(self.cursor, candidate, is_crowded);
            if hypothesis.clock.start >= due as f64 && !candidate.has_leader
                || self.failures.iter().any(|failure| hypothesis.is_like(failure))
            {
                continue;
            }
            if let Some(found) = self.cutter.attempt(&mut self.antennas, hypothesis, true)? {
                self.follow_back(&found, jobs);
                self.accept(found, jobs);
                return Ok(());
            }
            self.failures.push_front(hypothesis);
            self.failures.truncate(FAILURES_REMEMBERED);
        }
        self.cursor = due.min(self.cursor + searched as i64);
        Ok(())
    }

    fn accept(&mut self, Found { job, hypothesis, rise }: Found, jobs: &mut Vec<Job>) {
        let next = hypothesis.frames_on(1);
        // Where the power rose, a stronger transmission may have begun.
        self.resumed = rise.unwrap_or(next.clock.start) as i64 - OVERLAP;
        self.cursor = self.resumed;
        self.prediction = job.header.has_successor().then(|| (next, job.header.clone()));
        self.misses = 0;
        jobs.push(job);
    }

    fn follow_back(&mut self, found: &Found, jobs: &mut Vec<Job>) {
        let (mut hypothesis, earliest, at) =
            (found.hypothesis, self.earliest_place() as f64, jobs.len());
        let (mut later, mut distance) = (found.job.header.clone(), 0);
        for _ in 0..later.most_predecessors() {
            distance -= 1;
            self.cutter.expect(later.neighbours(distance));
            hypothesis = hypothesis.frames_on(-1);
            if hypothesis.clock.start < earliest {
                break;
            }
            if let Ok(Some(earlier)) = self.cutter.attempt(&mut self.antennas, hypothesis, false)
                && earlier.hypothesis.layout == hypothesis.layout
            {
                (later, distance) = (earlier.job.header.clone(), 0);
                jobs.insert(at, earlier.job);
                hypothesis = earlier.hypothesis;
            }
        }
    }
}
