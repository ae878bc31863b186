//! Tests whether a frame is where it is thought to be, and if so cuts it out as a job.
//!
//! The plain reading of the header comes first. Only when that fails are the symbols limited against
//! bursts, raked over long echoes, or searched for a sliding carrier. And while the signal is steady,
//! a frame is given only a glance: this is the receiver's serial part.

use super::baseband::{Baseband, Tuning, UNTUNED_REACH};
use super::carrier::{CarrierMeter, Correction, has_preamble};
use super::clock::{Clock, TimingLine};
use super::detector::Candidate;
use super::header_reader::{HeaderReader, Reading};
use super::job::{Job, Removed, Synchronisation, normalise};
use super::multipath::{far_delays, has_multipath};
use super::{
    delay_profile, envelope, envelope::RUN, history::Starved, matched_filter::MatchedFilter,
};
use crate::dsp::{C32, recycled::Spares, vector};
use crate::modem::frame::layout::{Layout, MIN_SLOTS, PREAMBLE_SYMBOLS, SLOT_SIZES};
use crate::modem::{Header, MARGIN, MAX_ANTENNAS};
use crate::scheme::Modes;
use std::ops::Range;

/// A header of unknown length is tried over these numbers of slots.
const TRIAL_SLOTS: Range<usize> = MIN_SLOTS..32 * MIN_SLOTS + 1;
const LONGEST_SPAN: usize = SLOT_SIZES[0] * (TRIAL_SLOTS.end - 1);
/// A preamble was a false alarm if no pilots are received over a span of this many symbols or more.
/// A leader is found in a weaker signal, and is given twice as many.
const SILENT_SPAN: usize = 2048;
/// Only a callsign comes between brief frames, and its header needs no more than this.
const CALLSIGN_SPAN: usize = 1024;
/// To go on beyond a longer span, that must have held this much information about the header in each
/// symbol: `qpsk-1/10` has 0.016 bits at its threshold.
const LEAST_BITS_EACH: f32 = 0.009;
/// Only the weakest modes need a longer span than this, and each is tried only if the last has
/// brought this many times the information of the one before.
const LONG_SPAN: usize = 8192;
const LEAST_GROWTH: f32 = 1.3;
/// A carrier offset left over that is large enough to spoil the matched filter.
const CFO_TOLERANCE: f64 = 0.004;
/// A fading frame's power is not centred on the carrier, so a lock follows it only by this share.
const CFO_LOOP_GAIN: f64 = 0.4;
/// A steady lock looks for a drift once it is out by this many cycles over a frame.
const DRIFT_ALARM: f64 = 4.0;
/// Before a header has decoded, a drift is believed if it brings this many times the information.
/// Weak pilots seem a little sharper under some drift or other.
const DRIFT_GAIN: f32 = 1.4;
/// The standard deviation of the start that a leader gives, in symbols.
const LEADER_TIMING: f64 = 0.07;
/// A drift is measured again after a correction that moves the carrier by more than this, in symbol
/// rates, since the matched filter had lost the frame's end.
const LARGE_SWEEP: f64 = 0.2;
/// A glance times at least so many symbols, and one run in so many. Long frames have few bits a
/// symbol, so the timing error that this adds costs them under 0.01 dB.
const GLANCED_SYMBOLS: usize = 1024;
const WIDEST_STRIDE: usize = 4;

/// Where and how a frame is thought to be.
#[derive(Clone, Copy)]
pub(super) struct Hypothesis {
    pub(super) clock: Clock,
    /// At the first symbol, and its change in each. If I and Q are swapped, those of the conjugate.
    cfo_per_symbol: f64,
    drift_per_symbol: f64,
    mirrored: bool,
    /// The layout of the neighbouring frame that this hypothesis comes from.
    pub(super) layout: Option<Layout>,
    /// Its transmit antennas.
    senders: usize,
    /// It had one path and an even power, and came when the clock said.
    is_steady: bool,
    silent_span: usize,
    is_crowded: bool,
    /// The neighbour is [brief](crate::modem::Tag::is_brief), and so has a listener who cannot wait.
    pub(super) is_brief: bool,
    /// And its stream has shown multipath, which one such frame is too short to show reliably.
    has_multipath: bool,
}

impl Hypothesis {
    /// What a preamble alone says, which the detector found from this place on. On crowded air
    /// it may well be a false alarm.
    pub(super) fn new(place: i64, candidate: Candidate, is_crowded: bool) -> Self {
        let clock = Clock::from_preamble(place as f64 + candidate.start);
        Self {
            clock: if candidate.has_leader { clock.within(LEADER_TIMING) } else { clock },
            cfo_per_symbol: candidate.cfo_per_symbol,
            drift_per_symbol: 0.0,
            mirrored: candidate.mirrored,
            layout: None,
            senders: 1,
            is_steady: false,
            silent_span: SILENT_SPAN << u32::from(candidate.has_leader),
            is_crowded,
            is_brief: false,
            has_multipath: false,
        }
    }

    /// Whether trying both would only try the same twice.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        (self.clock.start - other.clock.start).abs() < 0.25
            && (self.cfo_per_symbol - other.cfo_per_symbol).abs() < CFO_TOLERANCE / 2.0
            && self.mirrored == other.mirrored
            && self.silent_span <= other.silent_span
    }

    pub(super) fn frames_on(&self, frames: isize) -> Self {
        let symbols = frames as f64 * self.layout.map_or(0, |layout| layout.frame_symbols()) as f64;
        let cfo_per_symbol = self.cfo_per_symbol + self.drift_per_symbol * symbols;
        Self { clock: self.clock.advanced(symbols), cfo_per_symbol, ..*self }
    }

    /// Where it starts in the band, in symbol rates.
    pub(super) fn frequency(&self) -> f64 {
        self.side() * self.cfo_per_symbol
    }

    fn side(&self) -> f64 {
        if self.mirrored { -1.0 } else { 1.0 }
    }

    fn correct(&mut self, Correction { frequency, drift }: Correction) {
        self.cfo_per_symbol += frequency;
        self.drift_per_symbol += drift;
    }
}

pub(super) struct Found {
    pub(super) job: Job,
    pub(super) hypothesis: Hypothesis,
    /// The first place within the frame at which its power steps up.
    pub(super) rise: Option<f64>,
}

pub(super) struct Cutter {
    filters: Vec<MatchedFilter>,
    reader: HeaderReader,
    meter: CarrierMeter,
    line: TimingLine,
    /// Each antenna's body with its margins, and the same through a limiter if it is uneven.
    symbols: Vec<Vec<C32>>,
    limited: Vec<Vec<C32>>,
    is_limited: bool,
    /// As the hypothesis under trial says. Uneven symbols are then read only through the limiter.
    is_crowded: bool,
    scratch: Vec<f32>,
    preambles: Vec<Vec<C32>>,
    spares: Spares<Vec<Vec<C32>>>,
    levels: [f32; MAX_ANTENNAS],
    /// A glance does not ask.
    multipath: Option<bool>,
    warned: bool,
}

impl Cutter {
    pub(super) fn new(antennas: usize, modes: Modes) -> Self {
        Self {
            filters: (0..antennas).map(|_| MatchedFilter::new()).collect(),
            reader: HeaderReader::new(modes),
            meter: CarrierMeter::default(),
            line: TimingLine::default(),
            symbols: Vec::new(),
            limited: vec![Vec::new(); antennas],
            is_limited: false,
            is_crowded: false,
            scratch: Vec::new(),
            preambles: vec![Vec::new(); antennas],
            spares: Spares::default(),
            levels: [0.0; MAX_ANTENNAS],
            multipath: None,
            warned: false,
        }
    }

    /// Says what the frames tried from now on may be.
    pub(super) fn expect(&mut self, headers: impl Iterator<Item = Header>) {
        self.reader.expected.clear();
        self.reader.expected.extend(headers);
    }

    /// Tries the guessed layout, and with `any_layout` then every other, shortest first.
    pub(super) fn attempt(
        &mut self,
        antennas: &mut [Baseband],
        mut hypothesis: Hypothesis,
        any_layout: bool,
    ) -> Result<Option<Found>, Starved> {
        self.is_crowded = hypothesis.is_crowded;
        if let Some(layout @ Layout { slot_size, slots, .. }) = hypothesis.layout {
            let body = layout.body_symbols();
            if hypothesis.is_steady
                && let Some(clock) = self.glance(antennas, &hypothesis, body)?
                && let Some(reading) = self.reader.read(
                    &self.symbols,
                    (slot_size, slots),
                    hypothesis.senders,
                    false,
                    &[],
                )
            {
                return self.complete(antennas, hypothesis, clock, reading);
            }
            let mut clock = self.sample_body(antennas, &hypothesis, body)?;
            if let Some(frequency) = self.jump(&clock) {
                hypothesis.correct(Correction { frequency, drift: 0.0 });
                clock = self.sample_body(antennas, &hypothesis, body)?;
            }
            if let Some(reading) = self.read(&[(slot_size, slots)], &[hypothesis.senders]) {
                return self.complete(antennas, hypothesis, clock, reading);
            }
        }
        let shortest = TRIAL_SLOTS.start * SLOT_SIZES[2];
        let longest = match (hypothesis.is_brief, self.is_crowded) {
            (true, _) => CALLSIGN_SPAN,
            (_, true) => SILENT_SPAN,
            _ => LONGEST_SPAN,
        };
        let spans = std::iter::successors(Some(shortest), |span| Some(2 * span))
            .take_while(move |&span| any_layout && span <= longest);
        let senders = [hypothesis.senders, 3 - hypothesis.senders];
        let mut earlier_bits = 0.0;
        for span in spans {
            if span > hypothesis.silent_span && !self.reader.found_pilots()
                || span > 2 * SILENT_SPAN
                    && self.reader.most_bits < LEAST_BITS_EACH * (span / 2) as f32
                || span > LONG_SPAN && self.reader.most_bits < LEAST_GROWTH * earlier_bits
            {
                break;
            }
            earlier_bits = std::mem::take(&mut self.reader.most_bits);
            let layouts = SLOT_SIZES.into_iter().map(|size| (size, span / size));
            let layouts = Vec::from_iter(layouts.filter(|layout| TRIAL_SLOTS.contains(&layout.1)));
            let clock = self.sample_body(antennas, &hypothesis, span + 1)?;
            if let Some(reading) = self.read(&layouts, &senders) {
                return self.complete(antennas, hypothesis, clock, reading);
            }
            let mut short = layouts.iter().filter(|layout| layout.1 <= 2 * MIN_SLOTS);
            if let Some(correction) =
                short.find_map(|&layout| self.drift(&hypothesis, layout, true))
            {
                let (mut sliding, still_bits) =
                    (hypothesis, std::mem::take(&mut self.reader.most_bits));
                sliding.correct(correction);
                let clock = self.sample_body(antennas, &sliding, span + 1)?;
                if let Some(reading) = self.read(&layouts, &senders) {
                    return self.complete(antennas, sliding, clock, reading);
                }
                // A weak header needs a longer span, over which the pilots show only if this is right.
                if self.reader.found_pilots() && self.reader.most_bits > DRIFT_GAIN * still_bits {
                    hypothesis = sliding;
                }
                self.reader.most_bits = self.reader.most_bits.max(still_bits);
            }
        }
        Ok(None)
    }

    /// Tries each slot size and number of slots, with each number of transmit antennas.
    fn read(&mut self, layouts: &[(usize, usize)], senders: &[usize]) -> Option<Reading> {
        let trials = layouts
            .iter()
            .flat_map(|&layout| senders.iter().map(move |&senders| (layout, senders)));
        let read = |reader: &mut HeaderReader, symbols: &[Vec<C32>], multipath, far: &[isize]| {
            trials
                .clone()
                .find_map(|(layout, senders)| reader.read(symbols, layout, senders, multipath, far))
        };
        let most_bits = self.reader.most_bits;
        let needs_limiter = self.is_crowded && self.line.envelope.is_uneven;
        if !needs_limiter
            && let found @ Some(_) =
                read(&mut self.reader, &self.symbols, self.multipath == Some(true), &[])
        {
            return found;
        }
        self.limit();
        if self.is_limited {
            // A burst may have passed for pilots.
            self.reader.most_bits = most_bits;
            let multipath = has_multipath(&self.limited);
            if let found @ Some(_) = read(&mut self.reader, &self.limited, multipath, &[]) {
                return found;
            }
        }
        let symbols = if self.is_limited { &self.limited } else { &self.symbols };
        let far = far_delays(symbols.iter().map(Vec::as_slice));
        (!far.is_empty()).then(|| read(&mut self.reader, symbols, true, &far))?
    }

    fn limit(&mut self) {
        if self.line.envelope.is_uneven && !std::mem::replace(&mut self.is_limited, true) {
            for (symbols, limited) in self.symbols.iter().zip(&mut self.limited) {
                envelope::limit(symbols, &mut self.scratch, limited);
            }
        }
    }

    fn drift(
        &mut self,
        hypothesis: &Hypothesis,
        (slot_size, slots): (usize, usize),
        unsure: bool,
    ) -> Option<Correction> {
        self.limit();
        let symbols = if self.is_limited { &self.limited } else { &self.symbols };
        self.meter.drift((symbols, slot_size, slots), hypothesis.drift_per_symbol, unsure)
    }

    /// How far the carrier of the body just sampled has jumped, if its preamble says that it has.
    fn jump(&mut self, clock: &Clock) -> Option<f64> {
        if self.symbols.iter().any(|symbols| has_preamble(symbols)) {
            return None;
        }
        for (filter, preamble) in self.filters.iter().zip(&mut self.preambles) {
            filter.sample(clock, &(0..PREAMBLE_SYMBOLS), preamble);
        }
        self.meter.jump(&self.preambles)
    }

    /// Makes a job of a frame whose header was read, sampling it again if that showed the need.
    fn complete(
        &mut self,
        antennas: &mut [Baseband],
        mut hypothesis: Hypothesis,
        mut clock: Clock,
        reading: Reading,
    ) -> Result<Option<Found>, Starved> {
        let header = match reading.header {
            Ok(header) => header,
            Err(reason) => {
                if !std::mem::replace(&mut self.warned, true) {
                    tracing::warn!("{reason}");
                }
                return Ok(None);
            }
        };
        let (layout, mut left) = (header.layout, reading.cfo_left_per_symbol);
        let (body, is_whole) =
            (layout.body_symbols(), self.symbols[0].len() == layout.body_symbols() + 2 * MARGIN);
        let is_locked = hypothesis.layout.is_some();
        let correction = if is_locked { CFO_LOOP_GAIN * left } else { left };
        let mut sampled = hypothesis;
        (hypothesis.cfo_per_symbol, left) =
            (hypothesis.cfo_per_symbol + correction, left - correction);
        if !is_whole || reading.better_delay != 0 || correction.abs() > CFO_TOLERANCE {
            hypothesis.clock = hypothesis.clock.advanced(reading.better_delay as f64);
            (clock, sampled) = (self.sample_body(antennas, &hypothesis, body)?, hypothesis);
        }
        let is_astray = reading.cfo_left_per_symbol.abs() * body as f64 > DRIFT_ALARM;
        if !is_locked || is_astray || hypothesis.drift_per_symbol != 0.0 {
            let unsure = !(is_locked && is_whole) || is_astray;
            for _ in 0..2 {
                let Some(found) = self.drift(&sampled, (layout.slot_size, layout.slots), unsure)
                else {
                    break;
                };
                sampled.correct(found);
                (clock, hypothesis, left) =
                    (self.sample_body(antennas, &sampled, body)?, sampled, 0.0);
                if found.drift.abs() * (body as f64) < LARGE_SWEEP {
                    break;
                }
            }
        }
        if self.multipath == Some(true) && clock.doubts > 0 {
            let unmixed = hypothesis.cfo_per_symbol + left - sampled.cfo_per_symbol;
            clock = self.follow_paths(&header, clock, unmixed);
        }

        let (clock_ppm, clock_ppm_variance) = clock.error_ppm();
        let (stream, symbols) = (antennas[0].stream(), layout.frame_symbols() as f64);
        let sync = Synchronisation {
            start: clock.start / 2.0,
            samples: 0..0,
            cfo_per_symbol: hypothesis.cfo_per_symbol
                + left
                + hypothesis.drift_per_symbol * symbols / 2.0,
            drift_per_symbol: hypothesis.drift_per_symbol,
            clock_ppm,
            clock_ppm_variance,
            cut: clock.time_of(PREAMBLE_SYMBOLS as f64) < stream.start
                || clock.time_of(symbols - 2.0) > stream.end,
            mirrored: hypothesis.mirrored,
            level: self.levels.iter().sum(),
        };
        let rise = envelope::onset(&self.line.envelope.powers);
        let rise = rise.map(|run| clock.time_of((PREAMBLE_SYMBOLS + run * RUN) as f64));
        let senders = header.mode.properties.tx_antennas;
        let is_brief = header.tag.is_brief();
        let job = Job {
            header,
            sync,
            symbols: self.spares.swap(&mut self.symbols),
            levels: self.levels,
            multipath: self.multipath,
            is_uneven: self.line.envelope.is_uneven,
            removed: Removed::of(antennas, &clock, body, hypothesis.side()),
        };
        let is_steady =
            clock.is_tame && !(clock.was_surprised || job.is_uneven || job.multipath == Some(true));
        let hypothesis = Hypothesis {
            clock,
            layout: Some(layout),
            senders,
            is_steady,
            is_crowded: false,
            is_brief,
            has_multipath: is_brief && job.multipath == Some(true),
            ..hypothesis
        };
        Ok(Some(Found { job, hypothesis, rise }))
    }

    /// Corrects the clock's rate by the delay profile of the body just sampled, and samples it again.
    fn follow_paths(&mut self, header: &Header, clock: Clock, cfo_left_per_symbol: f64) -> Clock {
        let (body, mut on_time) = (header.layout.body_symbols(), std::mem::take(&mut self.symbols));
        self.take_symbols(&clock.advanced(0.5), body);
        for symbols in
            on_time.iter_mut().chain(&mut self.symbols).filter(|_| self.line.envelope.is_uneven)
        {
            envelope::limit(&std::mem::take(symbols), &mut self.scratch, symbols);
        }
        let reading =
            delay_profile::rate_error(header, [&on_time, &self.symbols], cfo_left_per_symbol);
        let middle = (PREAMBLE_SYMBOLS + body / 2) as f64;
        let clock = reading.map_or(clock, |reading| clock.with_rate_read(reading, middle));
        self.take_symbols(&clock, body);
        clock
    }

    /// Samples a body of this length into `self.symbols`, and returns the corrected clock.
    fn sample_body(
        &mut self,
        antennas: &mut [Baseband],
        hypothesis: &Hypothesis,
        body_symbols: usize,
    ) -> Result<Clock, Starved> {
        let mut clock = self.sample(antennas, hypothesis, body_symbols, 1)?;
        self.multipath = Some(hypothesis.has_multipath || has_multipath(&self.symbols));
        if self.multipath == Some(true)
            && let Some(doubting) = hypothesis.clock.doubting(&self.line)
        {
            clock = doubting;
            self.take_symbols(&clock, body_symbols);
        }
        Ok(clock)
    }

    /// The same with less work; `None` if the signal turns out not to be steady.
    fn glance(
        &mut self,
        antennas: &mut [Baseband],
        hypothesis: &Hypothesis,
        body_symbols: usize,
    ) -> Result<Option<Clock>, Starved> {
        let stride = (body_symbols / GLANCED_SYMBOLS).clamp(1, WIDEST_STRIDE);
        let clock = self.sample(antennas, hypothesis, body_symbols, stride)?;
        // The line has passed over some runs.
        let power = |run: usize| -> f32 {
            self.symbols.iter().map(|own| vector::energy(&own[MARGIN + run * RUN..][..RUN])).sum()
        };
        self.line.envelope.replace((0..body_symbols / RUN).map(power));
        self.multipath = None;
        let is_there = self.symbols.iter().any(|symbols| has_preamble(symbols));
        Ok((is_there && !clock.was_surprised && !self.line.envelope.is_uneven).then_some(clock))
    }

    fn sample(
        &mut self,
        antennas: &mut [Baseband],
        hypothesis: &Hypothesis,
        body_symbols: usize,
        stride: usize,
    ) -> Result<Clock, Starved> {
        let body = PREAMBLE_SYMBOLS..PREAMBLE_SYMBOLS + body_symbols;
        let reach = MatchedFilter::reach(&hypothesis.clock, &(0..body.end + MARGIN));
        let (tuning, left) = match hypothesis.drift_per_symbol {
            0.0 if hypothesis.cfo_per_symbol.abs() <= UNTUNED_REACH => {
                (Tuning::default(), hypothesis.cfo_per_symbol)
            }
            drift => {
                let (frequency, place) = (hypothesis.frequency(), hypothesis.clock.start);
                (Tuning { frequency, drift: hypothesis.side() * drift, place }, 0.0)
            }
        };
        for (filter, antenna) in self.filters.iter_mut().zip(antennas) {
            filter.load(
                antenna.tuned(reach.clone(), tuning)?,
                reach.start,
                left,
                hypothesis.mirrored,
            );
        }
        MatchedFilter::timing_line(&self.filters, &hypothesis.clock, &body, stride, &mut self.line);
        let clock = hypothesis.clock.corrected(&self.line);
        self.take_symbols(&clock, body_symbols);
        Ok(clock)
    }

    /// From the samples that the filters hold.
    fn take_symbols(&mut self, clock: &Clock, body_symbols: usize) {
        let kept = PREAMBLE_SYMBOLS - MARGIN..PREAMBLE_SYMBOLS + body_symbols + MARGIN;
        self.symbols.resize(self.filters.len(), Vec::new());
        for ((filter, symbols), level) in
            self.filters.iter().zip(self.symbols.iter_mut()).zip(&mut self.levels)
        {
            filter.sample(clock, &kept, symbols);
            *level = normalise(symbols);
        }
        self.is_limited = false;
    }
}
