//! A medium that several blocks send into and one hears. It lets a graph have a loop.

use crate::blocks::items::{Buffer, Samples};
use crate::blocks::signal::{self, FREQ, OFFSET, RATES, SAMPLE_RATE, SYMBOL_RATE};
use crate::dsp::C32;
use crate::endpoint::{Facts, Signal};
use crate::graph::{Block, Build, Context, Flow, Nothing, Output, Parameter, Parameters, Source};
use anyhow::{Result, ensure};
use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// A sender waits while it is this many samples ahead of another.
const MOST_AHEAD: usize = 1 << 22;
const PIECE: usize = 1 << 16;
/// Far longer than any round takes to decode.
const STALL: Duration = Duration::from_secs(30);
const POLL: Duration = Duration::from_millis(40);

#[derive(Default)]
struct Medium {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// For each sender, what has yet to be heard, and whether that is all.
    lanes: Vec<(VecDeque<C32>, bool)>,
    /// The listener's, once there is one.
    sample_rate: Option<f64>,
    closed: bool,
}

impl Medium {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits for a short while at most.
    fn wait_while(&self, condition: impl FnMut(&mut State) -> bool) -> MutexGuard<'_, State> {
        self.changed
            .wait_timeout_while(self.lock(), POLL, condition)
            .unwrap_or_else(PoisonError::into_inner)
            .0
    }
}

impl State {
    fn ready(&self) -> usize {
        self.lanes.iter().map(|lane| lane.0.len()).min().unwrap_or(0)
    }

    fn has_ended(&self) -> bool {
        self.lanes.iter().any(|(samples, ended)| *ended && samples.is_empty())
    }
}

pub(in crate::blocks) struct AirSink {
    medium: Arc<Medium>,
    lane: usize,
}

impl Build for AirSink {
    fn build(_: &Parameters, context: &Context) -> Result<Self> {
        let medium = context.operator.shared::<Medium>();
        medium.lock().lanes.push(Default::default());
        let lane = medium.lock().lanes.len() - 1;
        Ok(Self { medium, lane })
    }
}

impl Block for AirSink {
    type In = Samples;
    type Out = Nothing;

    fn work(&mut self, mut samples: Samples, _: &mut Output<Nothing>) -> Result<()> {
        samples.keep_first_channels(1, false);
        let is_full =
            |state: &mut State| state.lanes[self.lane].0.len() > MOST_AHEAD && !state.closed;
        let mut state = self.medium.lock();
        ensure!(
            state.sample_rate == Some(samples.signal.sample_rate),
            "an air_sink needs an air_source with the same sample rate"
        );
        while is_full(&mut state) {
            drop(state);
            state = self.medium.wait_while(is_full);
        }
        if !state.closed {
            state.lanes[self.lane].0.extend(samples.values.iter());
        }
        self.medium.changed.notify_all();
        Ok(())
    }

    fn is_done(&self) -> bool {
        self.medium.lock().closed
    }
}

impl Drop for AirSink {
    fn drop(&mut self) {
        self.medium.lock().lanes[self.lane].1 = true;
        self.medium.changed.notify_all();
    }
}

pub(in crate::blocks) struct AirSource {
    medium: Arc<Medium>,
    signal: Signal,
    /// When it last had anything to send.
    fed: Option<Instant>,
}

impl Build for AirSource {
    const PARAMETERS: &'static [Parameter] = &[SYMBOL_RATE, SAMPLE_RATE.or("1M"), OFFSET, FREQ];

    fn build(parameters: &Parameters, context: &Context) -> Result<Self> {
        let (medium, sample_rate) =
            (context.operator.shared::<Medium>(), parameters.number("sample_rate", "Hz", RATES)?);
        ensure!(
            medium.lock().sample_rate.replace(sample_rate).is_none(),
            "a graph may have only one air_source"
        );
        let signal = Signal {
            symbol_rate_is_known: true,
            ..signal::at_rate(parameters, &Facts::default(), sample_rate)?
        };
        signal::check(&signal)?;
        Ok(Self { medium, signal, fed: None })
    }
}

impl Source for AirSource {
    type Out = Samples;

    fn produce(&mut self, output: &mut Output<Samples>) -> Result<Flow> {
        let (mut values, mut state) = (
            Buffer::empty(),
            self.medium
                .wait_while(|state| self.fed.is_some() && state.ready() == 0 && !state.has_ended()),
        );
        ensure!(!state.lanes.is_empty(), "an air_source needs an air_sink to hear");
        // One sample of silence sets the loop going.
        let count = if self.fed.is_some() { state.ready().min(PIECE) } else { 0 };
        values.resize(count.max(self.fed.is_none().into()), C32::ZERO);
        for (lane, _) in &mut state.lanes {
            values.iter_mut().zip(lane.drain(..count)).for_each(|(sum, sample)| *sum += sample);
        }
        let flow = if state.has_ended() { Flow::End } else { Flow::More };
        drop(state);
        self.medium.changed.notify_all();
        if !values.is_empty() {
            output.send(Samples::new(values, self.signal));
            self.fed = Some(Instant::now());
        }
        ensure!(
            self.fed.is_none_or(|fed| fed.elapsed() < STALL),
            "the loop through the air has stopped: give each channel in it a signal_power and one path, and undo its clock_ppm on the way back"
        );
        Ok(flow)
    }
}

impl Drop for AirSource {
    fn drop(&mut self) {
        self.medium.lock().closed = true;
    }
}
