//! One antenna's recent samples, over the whole band that is searched. They are rid of clicks and
//! carriers when they are first asked for, and can be read at two samples a symbol at any tuning.
//!
//! So cleaning adds no delay, and since the requests do not depend on how the stream was cut,
//! neither do its blocks. Places count samples at two a symbol.

use super::blanker::{Blank, blank};
use super::canceller::{Canceller, Line};
use super::front_end::{FILTER_HALF_SPAN, FrontEnd};
use super::history::{History, Starved};
use crate::dsp::oscillator::{Oscillator, sweep};
use crate::dsp::{C32, resampler::Resampler};
use crate::modem::ROLL_OFF;
use std::ops::Range;

/// Longer blocks show weaker carriers and cost the signal less; shorter ones follow more drift.
const BLOCK_SYMBOLS: Range<f64> = 256.0..1024.0;
/// While no carrier has been seen, one block in so many is examined, and any whose power has risen
/// by this factor. Once one has, so many blocks are: a pause in Morse should not end that.
const SLEEP_BLOCKS: u64 = 8;
const WAKING_RISE: f32 = 1.4;
const WAKE_BLOCKS: u32 = 256;
/// The share of a resampled band that its filter leaves untouched.
const PASSBAND: f64 = 0.82;
/// A carrier offset that the filter to two samples a symbol has room for, in symbol rates.
pub(super) const UNTUNED_REACH: f64 = 0.2;

/// What is mixed down to zero: a frequency at some place, in symbol rates, and its change in each
/// symbol.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Tuning {
    pub(super) frequency: f64,
    pub(super) drift: f64,
    pub(super) place: f64,
}

pub(super) struct Baseband {
    /// With the symbols that came before it. `None` while the signal is outside the sampled band.
    front_end: Option<(FrontEnd, f64)>,
    /// It is [hastened](FrontEnd::hastened) when it is next tuned.
    pub(super) is_hasty: bool,
    history: History,
    pub(super) samples_per_symbol: f64,
    /// Where carriers are sought, in symbol rates.
    pub(super) focus: Range<f64>,
    /// The first sample of the history that is as it came.
    cleaned: i64,
    canceller: Canceller,
    blocks: u64,
    awake: u32,
    last_power: f32,
    pub(super) blanks: Vec<Blank>,
    /// Each with the symbols of its block.
    pub(super) lines: Vec<(Range<f64>, Line)>,
    resampler: Option<Resampler>,
    mixed: Vec<C32>,
    output: Vec<C32>,
}

impl Baseband {
    /// For an input at this rate, in which signals are sought so many symbol rates either way.
    pub(super) fn new(input_per_symbol: f64, search: f64) -> Self {
        let needed = (2.0 * search + 1.0 + ROLL_OFF) / PASSBAND;
        let samples_per_symbol = match search {
            ..=UNTUNED_REACH => 2.0,
            // A filter to more than half of the rate would cost more than it saves.
            _ if input_per_symbol <= 2.0 * needed.ceil() => input_per_symbol,
            _ => needed.ceil(),
        };
        let step = samples_per_symbol / 2.0;
        Self {
            front_end: None,
            is_hasty: false,
            history: History::default(),
            samples_per_symbol,
            focus: 0.0..0.0,
            cleaned: 0,
            canceller: Canceller::default(),
            blocks: 0,
            awake: 0,
            last_power: 0.0,
            blanks: Vec::new(),
            lines: Vec::new(),
            resampler: (step != 1.0).then(|| Resampler::converter(step, 0.0, FILTER_HALF_SPAN)),
            mixed: Vec::new(),
            output: Vec::new(),
        }
    }

    /// Ends the input so far, and takes what follows at this offset, or with `None` not at all.
    pub(super) fn tune(&mut self, input_per_symbol: f64, offset_per_sample: Option<f64>) {
        self.take(&[], true);
        let front_end = |offset| {
            let usual = FrontEnd::to_rate(input_per_symbol, offset, self.samples_per_symbol);
            if self.is_hasty { usual.hastened() } else { usual }
        };
        self.front_end = offset_per_sample.map(|offset| (front_end(offset), self.symbols_taken()));
    }

    pub(super) fn is_tuned(&self) -> bool {
        self.front_end.is_some()
    }

    /// With `last`, all that the front end holds back is taken too.
    pub(super) fn take(&mut self, samples: &[C32], last: bool) {
        let Some((front_end, start)) = &mut self.front_end else { return };
        front_end.process(samples, last, &mut self.history.samples);
        self.blanks.extend(front_end.blanks.iter_mut().flat_map(|blanks| blanks.drain(..)).map(
            |Blank { symbols, power }| Blank {
                symbols: *start + symbols.start..*start + symbols.end,
                power,
            },
        ));
    }

    pub(super) fn symbols_taken(&self) -> f64 {
        self.history.len() as f64 / self.samples_per_symbol
    }

    /// Silence is taken to follow what has come.
    pub(super) fn end(&mut self) {
        self.history.window.end = self.history.len();
    }

    /// Undoes that.
    pub(super) fn go_on(&mut self) {
        self.history.window.end = i64::MAX;
    }

    /// Makes these places the whole stream, and forgets what came before; `None` until all are there.
    pub(super) fn confine(&mut self, places: &Range<i64>) -> Option<()> {
        self.forget_before(places.start);
        let window = self.sample_at(places.start)..self.sample_at(places.end);
        (window.end <= self.history.len()).then(|| self.history.window = window)
    }

    /// From where the stream starts to where it has come.
    pub(super) fn stream(&self) -> Range<f64> {
        let place = |sample: i64| 2.0 * sample as f64 / self.samples_per_symbol;
        place(self.history.window.start)..place(self.history.held().end)
    }

    /// Whether a request that starved can now be met.
    pub(super) fn has(&self, Starved(needed): &Starved) -> bool {
        self.history.window.end.min(*needed) <= self.history.len()
    }

    pub(super) fn forget_before(&mut self, place: i64) {
        self.history.forget_before(self.sample_at(place));
        self.blanks.retain(|blank| 2.0 * blank.symbols.end > place as f64);
        self.lines.retain(|(symbols, _)| 2.0 * symbols.end > place as f64);
    }

    /// The whole band over these places.
    pub(super) fn wide(&mut self, places: Range<i64>) -> Result<&[C32], Starved> {
        let samples = self.sample_at(places.start)..self.sample_at(places.end);
        self.clean_until(samples.end)?;
        self.history.get(samples)
    }

    /// A sample for each place.
    pub(super) fn tuned(&mut self, places: Range<i64>, tuning: Tuning) -> Result<&[C32], Starved> {
        let (rate, reach) =
            (self.samples_per_symbol, self.resampler.as_ref().map_or(0, Resampler::reach) as i64);
        let samples = self.sample_at(places.start) - reach..self.sample_at(places.end) + reach;
        self.clean_until(samples.end)?;
        let mut wide = self.history.get(samples.clone())?;
        if (tuning.frequency, tuning.drift) != (0.0, 0.0) {
            wide.clone_into(&mut self.mixed);
            let since = samples.start as f64 / rate - tuning.place / 2.0;
            let frequency = (tuning.frequency + tuning.drift * since) / rate;
            match tuning.drift {
                0.0 => Oscillator::new(-frequency, 0.0).mix(&mut self.mixed),
                drift => sweep(&mut self.mixed, 0.0, -frequency, -drift / (rate * rate)),
            }
            wide = &self.mixed;
        }
        let Some(resampler) = &self.resampler else { return Ok(wide) };
        self.output.resize((places.end - places.start) as usize, C32::ZERO);
        let first = places.start as f64 * rate / 2.0 - samples.start as f64;
        resampler.interpolate(wide, first, &mut self.output);
        Ok(&self.output)
    }

    fn sample_at(&self, place: i64) -> i64 {
        (place as f64 * self.samples_per_symbol / 2.0).floor() as i64
    }

    fn clean_until(&mut self, end: i64) -> Result<(), Starved> {
        let (start, window_end) =
            (self.cleaned.max(self.history.held().start), self.history.window.end);
        if end.min(window_end) <= start {
            return Ok(());
        }
        let [shortest, longest] = [BLOCK_SYMBOLS.start, BLOCK_SYMBOLS.end]
            .map(|symbols| (symbols * self.samples_per_symbol) as i64);
        let end = end.max(start + shortest).min(window_end);
        if end > self.history.len() {
            return Err(Starved(end));
        }
        // The last few samples of a stream are too few to judge.
        let blocks =
            if end - start < shortest / 4 { 0 } else { (end - start + longest - 1) / longest };
        for block in 0..blocks {
            let edge = |block: i64| start + (end - start) * block / blocks;
            self.clean(edge(block)..edge(block + 1));
        }
        self.cleaned = end;
        Ok(())
    }

    fn clean(&mut self, samples: Range<i64>) {
        let rate = self.samples_per_symbol;
        let symbols = samples.start as f64 / rate..samples.end as f64 / rate;
        let block = self.history.get_mut(samples);
        let power = blank(block, symbols.start, rate, &mut self.blanks);
        let has_risen = power > WAKING_RISE * std::mem::replace(&mut self.last_power, power);
        let is_due = self.awake > 0
            || !self.canceller.suspects.is_empty()
            || has_risen
            || self.blocks.is_multiple_of(SLEEP_BLOCKS);
        (self.blocks, self.awake) = (self.blocks + 1, self.awake.saturating_sub(1));
        let lines =
            if is_due { self.canceller.cancel(block, rate, &self.focus) } else { Vec::new() };
        if lines.is_empty() {
            return;
        }
        self.awake = WAKE_BLOCKS;
        self.lines.extend(lines.into_iter().map(|line| (symbols.clone(), line)));
        // A carrier was subtracted where it had been blanked, and may have hidden weaker clicks.
        for Blank { symbols: zeroed, .. } in &self.blanks {
            let sample =
                |time: f64| (((time - symbols.start) * rate).ceil() as usize).min(block.len());
            let samples = sample(zeroed.start)..sample(zeroed.end);
            block[samples].fill(C32::ZERO);
        }
        blank(block, symbols.start, rate, &mut self.blanks);
    }
}
