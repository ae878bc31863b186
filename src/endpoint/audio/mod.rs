//! Sound cards, and the transceivers on them. The system's default is followed when it changes.

mod card;
mod keyer;
mod rigctld;
mod sink;

pub(crate) use card::survey;
pub(crate) use rigctld::Rigctld;
pub(crate) use sink::Sink;

use crate::dsp::{C32, resampler::Resampler};
use crate::threads::lock;
use anyhow::{Context, Result, bail};
use card::{Card, Side, Stream};
use cpal::ErrorKind;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// A device is given up after this many streams in a row that each ended sooner than this. Windows
/// may change its default a few times for one headset.
const MAX_SHORT_RUNS: u32 = 5;
const SHORT_RUN: Duration = Duration::from_secs(1);
/// Of the filter between two cards' rates, in samples of the slower.
const HALF_SPAN: f64 = 16.0;
/// Samples asked for at a time when playing through that filter, which is the most read ahead.
const PLAY_PIECE: usize = 64;

/// A microphone or a loudspeaker that has not been started.
pub(crate) struct Device(Card);

impl Device {
    /// With no name, the system's default.
    pub(crate) fn input(name: &str) -> Result<Self> {
        Card::open(Side::Microphone, name).map(Self)
    }

    pub(crate) fn output(name: &str) -> Result<Self> {
        Card::open(Side::Loudspeaker, name).map(Self)
    }

    /// Samples keep this rate, even if a card with another takes over.
    pub(crate) fn rate(&self) -> u32 {
        self.0.rate()
    }

    /// `take` is given mono samples as they are recorded.
    pub(crate) fn record(self, take: impl FnMut(Vec<f32>) + Send + 'static) -> Result<Running> {
        let (rate, take) = (self.rate(), Arc::new(Mutex::new(take)));
        Running::start(&self.0, move |card| {
            let (take, mut converter) =
                (take.clone(), Converter::new(card.rate().into(), rate.into()));
            card.record(Box::new(move |recorded| {
                let mut samples = Vec::new();
                converter.convert(recorded, &mut samples);
                lock(&take)(samples);
            }))
        })
    }

    /// `give` fills in mono samples at this rate, which go to every channel. It is told how long the
    /// first will take to be heard.
    pub(crate) fn play_at(
        self,
        rate: f64,
        give: impl FnMut(&mut [f32], Duration) + Send + 'static,
    ) -> Result<Running> {
        let give = Arc::new(Mutex::new(give));
        Running::start(&self.0, move |card| {
            let (give, mut converter) = (give.clone(), Converter::new(rate, card.rate().into()));
            let card_rate = f64::from(card.rate());
            let (mut piece, mut ready) = ([0.0; PLAY_PIECE], Vec::new());
            card.play(Box::new(move |wanted, latency| {
                let mut give = lock(&give);
                if converter.resampler.is_none() {
                    return give(wanted, latency);
                }
                while ready.len() < wanted.len() {
                    give(
                        &mut piece,
                        latency + Duration::from_secs_f64(ready.len() as f64 / card_rate),
                    );
                    converter.convert(&piece, &mut ready);
                }
                wanted.copy_from_slice(ready.drain(..wanted.len()).as_slice());
            }))
        })
    }
}

type Start = Box<dyn Fn(&Card) -> Result<Stream> + Send>;

/// A device that is running. Dropping it stops it.
pub(crate) struct Running {
    side: Side,
    stream: Option<Stream>,
    start: Start,
    started: Instant,
    short_runs: u32,
    /// It was asked for by name, or is wired to a transceiver, so no other card will do.
    pub(super) is_bound: bool,
}

impl Running {
    fn start(
        card: &Card,
        start: impl Fn(&Card) -> Result<Stream> + Send + 'static,
    ) -> Result<Self> {
        let (side, stream) = (card.side, Some(start(card)?));
        Ok(Self {
            side,
            stream,
            start: Box::new(start),
            started: Instant::now(),
            short_runs: 0,
            is_bound: card.is_named,
        })
    }

    /// Must be called often. If the device has gone or been replaced, which on Windows ends its
    /// stream, this carries on with the new default.
    pub(crate) fn check(&mut self) -> Result<()> {
        let name = self.side.name();
        let stream =
            self.stream.as_ref().with_context(|| format!("the {name} has been unplugged"))?;
        let Some(fault) = stream.fault.get() else { return Ok(()) };
        self.short_runs = if self.started.elapsed() < SHORT_RUN { self.short_runs + 1 } else { 0 };
        let has_gone =
            matches!(fault.kind(), ErrorKind::StreamInvalidated | ErrorKind::DeviceNotAvailable);
        if !has_gone || self.is_bound || self.short_runs >= MAX_SHORT_RUNS {
            bail!("the {name} has failed; check that its sound card is still plugged in: {fault}");
        }
        // The old stream may hold a device that cannot be shared.
        self.stream = None;
        let stream = Card::open(self.side, "").and_then(|card| (self.start)(&card));
        self.stream = Some(stream.with_context(|| format!("the {name} has been unplugged"))?);
        self.started = Instant::now();
        tracing::warn!("the {name} has changed; going on with the system's new default");
        Ok(())
    }
}

/// From one rate to another, which is usually the same.
struct Converter {
    resampler: Option<Resampler>,
    input: Vec<C32>,
    output: Vec<C32>,
}

impl Converter {
    fn new(from: f64, to: f64) -> Self {
        let step = from / to;
        let resampler = (from != to).then(|| Resampler::converter(step, 0.0, HALF_SPAN));
        Self { resampler, input: Vec::new(), output: Vec::new() }
    }

    /// Appends to `converted`.
    fn convert(&mut self, samples: &[f32], converted: &mut Vec<f32>) {
        let Some(resampler) = &mut self.resampler else { return converted.extend(samples) };
        self.input.clear();
        self.input.extend(samples.iter().map(C32::from));
        resampler.process(&self.input, &mut self.output);
        converted.extend(self.output.drain(..).map(|sample| sample.re));
    }
}
