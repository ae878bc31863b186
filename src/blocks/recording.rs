//! Recordings and pipes, as the feed of a source and the drain of a sink.

use super::event::{Event, Origin};
use super::items::{Buffer, SampleClock, Samples};
use super::{Context, sample_sink::Drain, sample_source::Feed};
use crate::dsp::{C32, recycled::Spares};
use crate::endpoint::{
    Chunk, Endpoint, Intake, Player, Reader, Recorder, Signal, SinkOptions, SourceOptions,
};
use crate::graph::Output;
use anyhow::Result;

struct RecordingFeed {
    player: Player,
    channels: Option<Vec<usize>>,
    /// For sound.
    intake: Option<Intake>,
    clock: SampleClock,
    spares: Spares<Vec<C32>>,
    context: Context,
}

pub(super) fn source(
    endpoint: Endpoint,
    options: SourceOptions,
    context: &Context,
) -> Result<(Box<dyn Feed>, Origin)> {
    options.radio.warn_of_unused();
    endpoint.files().into_iter().try_for_each(|path| context.claim(path, false))?;
    let reading = options.reading.clone();
    let reader = context.stop().race(move || {
        let (format, wanted) = (reading.samples.format, reading.recording.as_deref());
        Reader::open(&endpoint, format, wanted, reading.interleaved)
    })?;
    reader.other_files.iter().try_for_each(|path| context.claim(path, false))?;
    let signal = Signal {
        channels: reader.channels,
        ..options.signal_of(&reader.facts, reader.format.is_real(), &reader.name)?
    };
    let (channels, placement) = (
        options.radio.channels.or(reader.facts.best_channel.map(|best| vec![best])),
        options.signal.placement,
    );
    if channels.iter().flatten().any(|&channel| channel >= reader.channels) {
        let reason = format!("{} has only channels 0 to {}", reader.name, reader.channels - 1);
        return Err(options.origins.refuse("channels", reason));
    }
    let origin = Origin {
        container: reader.container,
        format: reader.format.name(),
        channels: reader.channels,
        samples: reader.total_samples,
        rate_is_assumed: !signal.is_sound
            && reader.facts.sample_rate.or(options.radio.sample_rate).is_none(),
    };
    let kept = channels.as_ref().map_or(reader.channels, Vec::len);
    let intake =
        signal.is_sound.then(|| Intake::new(&reader.name, signal.sample_rate, kept, false));
    let follows_frequency = !signal.is_sound
        && placement.offset_hz.is_none()
        && (placement.frequency_hz.is_some() || reader.facts.symbol_rate.is_some());
    let (player, context) = (Player::new(reader, signal, follows_frequency), context.clone());
    let (clock, spares) = Default::default();
    Ok((Box::new(RecordingFeed { player, channels, intake, clock, spares, context }), origin))
}

impl Feed for RecordingFeed {
    fn signal(&self) -> Signal {
        self.player.signal()
    }

    fn feed(&mut self, most: u64, output: &mut Output<Samples>) -> Result<Option<u64>> {
        let (mut values, Self { player, context, .. }) = (self.spares.used(), &mut *self);
        let Some(chunk) = context.outside(None, |_| player.read(most, &mut values))? else {
            player.conclude().into_iter().for_each(|how| context.report(Event::Truncated(how)));
            return Ok(None);
        };
        (0..chunk.gaps).for_each(|_| context.report(Event::Gap));
        let count = values.len() / self.player.signal().channels;
        if count > 0 {
            self.context.report(Event::SamplesRead { count });
            self.pass(values, chunk, false, output);
        }
        Ok(Some(count as u64))
    }

    fn finish(&mut self, output: &mut Output<Samples>) {
        if self.intake.is_some() {
            self.pass(self.spares.empty(), Chunk::default(), true, output);
        }
    }
}

impl RecordingFeed {
    fn pass(&mut self, values: Buffer, chunk: Chunk, last: bool, output: &mut Output<Samples>) {
        let mut samples = Samples {
            values,
            signal: self.player.signal(),
            time: 0,
            gap: None,
            frames: Vec::new(),
            ends_burst: false,
        };
        self.channels.iter().for_each(|channels| samples.keep_channels(channels));
        let level =
            self.intake.as_mut().and_then(|intake| intake.process(&mut samples.values, last));
        level.into_iter().for_each(|level| self.context.report(Event::Level(level)));
        output.send(Samples {
            frames: chunk.frames,
            ..self.clock.stamp(samples.values, samples.signal, chunk.dropped)
        });
    }
}

struct RecordingDrain {
    recorder: Recorder,
    context: Context,
}

pub(super) fn sink(
    endpoint: Endpoint,
    options: SinkOptions,
    context: &Context,
) -> Result<Box<dyn Drain>> {
    options.radio.warn_of_unused();
    let for_a_radio = ["freq", "sample_rate", "offset", "channels"];
    if let Some(key) = for_a_radio.into_iter().find(|key| options.origins.is_given(key)) {
        let reason = "is for a radio; a recording takes it from the block that makes the samples";
        return Err(options.origins.refuse(key, reason));
    }
    endpoint.files().into_iter().try_for_each(|path| context.claim(path, true))?;
    if endpoint == Endpoint::Pipe {
        context.report(Event::UsingStandardOutput);
    }
    let recorder = Recorder::new(endpoint, options.samples.format)?;
    Ok(Box::new(RecordingDrain { recorder, context: context.clone() }))
}

impl Drain for RecordingDrain {
    fn drain(&mut self, samples: &Samples) -> Result<bool> {
        let (Samples { values, signal, gap, frames, .. }, recorder) = (samples, &mut self.recorder);
        let writer = self.context.outside(None, |_| recorder.writer(signal))?;
        // A file on a slow disk is never given up; a pipe that nobody reads is.
        match writer.may_block() {
            true => self.context.outside(None, |_| writer.write(values, signal, *gap, frames)),
            false => writer.write(values, signal, *gap, frames),
        }
    }

    fn finish(&mut self) -> Result<()> {
        self.recorder.finish()
    }
}
