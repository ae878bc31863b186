//! The block that receives frames from samples.

use super::items::{Found, Samples};
use super::{Context, Event, Shared, reporter::Reporter};
use crate::graph::{Block, Build, Item, Output};
use crate::link::two_way::FAST_SYMBOL_RATE;
use crate::modem::{Decoded, MAX_ANTENNAS, Receiver, ReceiverOptions};
use crate::threads::lock;
use anyhow::Result;
use std::marker::PhantomData;

/// With no frames to send, the passing of time is still announced this often.
const TICK_SECONDS: f64 = 0.02;
/// And this often once the air has been quiet for so long, since each tick wakes every later block.
const IDLE_TICK_SECONDS: f64 = 0.1;
const IDLE_SECONDS: f64 = 2.0;

pub(super) struct ReceiverBlock<In> {
    options: ReceiverOptions,
    /// Made when the first samples say their rate.
    receiver: Option<Receiver>,
    /// Or until a frame shows which preset some sound is in, one for each that it may be.
    rivals: Vec<Receiver>,
    reporter: Reporter,
    /// The last tick's place in the stream, in symbols.
    ticked: f64,
    context: Context,
    input: PhantomData<In>,
}

impl<In> Build<Shared> for ReceiverBlock<In> {
    type Options = ReceiverOptions;

    fn build(options: ReceiverOptions, context: &Context) -> Result<Self> {
        for mode in &options.modes {
            context.claim_design(mode)?;
            context.modes.add(mode)?;
        }
        context.report(Event::Receiving);
        let (reporter, context) = (Reporter::new(context), context.clone());
        Ok(Self {
            options,
            receiver: None,
            rivals: Vec::new(),
            reporter,
            ticked: 0.0,
            context,
            input: PhantomData,
        })
    }
}

impl<In> ReceiverBlock<In> {
    /// Takes a step with each rival until one has found a frame, or else with the receiver.
    fn advance(
        &mut self,
        output: &mut Output<Found>,
        step: impl Fn(&mut Receiver, &mut dyn FnMut(Decoded)),
    ) {
        let mut frames = Vec::new();
        let winner = self.rivals.iter_mut().position(|rival| {
            step(rival, &mut |frame| frames.push(frame));
            rival.latest.is_some()
        });
        match winner {
            Some(at) => {
                self.receiver = std::mem::take(&mut self.rivals).into_iter().nth(at);
                self.step(output, |_, deliver| frames.into_iter().for_each(deliver))
            }
            None => self.step(output, step),
        }
    }

    /// Takes a step with the receiver, if there is one, and passes on what that gives.
    fn step<T: Default>(
        &mut self,
        output: &mut Output<Found>,
        step: impl FnOnce(&mut Receiver, &mut dyn FnMut(Decoded)) -> T,
    ) -> T {
        let Some(receiver) = &mut self.receiver else { return T::default() };
        let signal = *receiver.tracker.signal();
        let result = step(receiver, &mut |frame| {
            self.reporter.frame(&frame, &signal);
            output.send(Found { until: frame.sync.start, frame: Some(frame), signal });
        });
        if let Some(until) = receiver.delivered_until() {
            let last_frame = self.reporter.last_start();
            let is_idle = until - last_frame > IDLE_SECONDS * signal.symbol_rate;
            let tick = if is_idle { IDLE_TICK_SECONDS } else { TICK_SECONDS };
            if until - self.ticked.max(last_frame) > tick * signal.symbol_rate {
                self.ticked = until;
                output.send(Found { frame: None, until, signal });
            }
        }
        result
    }
}

impl<In: Item + Into<Samples>> Block for ReceiverBlock<In> {
    type In = In;
    type Out = Found;

    fn work(&mut self, input: In, output: &mut Output<Found>) -> Result<()> {
        let (mut samples, context): (Samples, _) = (input.into(), &self.context);
        samples
            .keep_first_channels(MAX_ANTENNAS, self.receiver.is_none() && self.rivals.is_empty());
        let signal = samples.signal;
        match self.receiver.as_ref().map(|receiver| receiver.tracker.signal().offset_hz) {
            None if self.rivals.is_empty() => {
                for signal in signal.possibilities() {
                    let (mut tracker, decoding) =
                        (self.options.tracker(&signal, &context.modes)?, self.options.decoding());
                    if lock(&context.air).is_heard_live && signal.symbol_rate <= FAST_SYMBOL_RATE {
                        tracker.hasten();
                    }
                    self.rivals.push(Receiver::new(
                        tracker,
                        decoding,
                        &context.pool,
                        context.stop(),
                    ));
                }
                self.receiver =
                    self.rivals.pop_if(|_| !signal.is_sound || signal.symbol_rate_is_known);
            }
            None => {}
            Some(offset_hz) if offset_hz == signal.offset_hz || signal.is_sound => {}
            Some(_) => {
                // The frames under way are reported with the tuning that they had.
                while self.catch_up(output) {}
                self.step(output, |receiver, _| receiver.tracker.retune(&signal));
            }
        }
        self.reporter.samples(&samples);
        self.advance(output, |receiver, deliver| {
            receiver.process(samples.time, &samples.values, deliver)
        });
        Ok(())
    }

    fn catch_up(&mut self, output: &mut Output<Found>) -> bool {
        self.step(output, |receiver, deliver| receiver.catch_up(deliver))
    }

    fn finish(&mut self, output: &mut Output<Found>) -> Result<()> {
        self.advance(output, |receiver, deliver| receiver.finish(deliver));
        if let Some(Receiver { tracker, .. }) = self.receiver.as_ref().or(self.rivals.first()) {
            let (until, signal) = (tracker.searched_until(), *tracker.signal());
            output.send(Found { frame: None, until, signal });
            self.reporter.finish(until, &signal);
        }
        Ok(())
    }
}
