//! The block that reads samples from an endpoint.

use super::items::{Buffer, Samples};
use super::radio::{self, ANTENNA, BANDWIDTH, GAIN, PPM};
use super::signal::{self, CHANNELS, FORMAT, FREQ, OFFSET, RATES, SAMPLE_RATE, SYMBOL_RATE};
use crate::endpoint::{Endpoint, Facts, Format, Reader, Signal};
use crate::formats::text::short;
use crate::graph::event::{Event, Origin};
use crate::graph::{Build, Context, Flow, Output, Parameter, Parameters, Source};
use anyhow::Result;

/// A recording or a radio.
pub(super) trait Feed: Send {
    fn signal(&self) -> Signal;

    /// Takes in up to `most` samples, and returns how many; `None` at the end.
    fn feed(&mut self, most: u64, output: &mut Output<Samples>) -> Result<Option<u64>>;

    fn finish(&mut self, _output: &mut Output<Samples>) {}
}

pub(super) struct SampleSource {
    feed: Box<dyn Feed>,
    left: u64,
}

impl Build for SampleSource {
    const PARAMETERS: &'static [Parameter] = &[
        Parameter::new(
            "from",
            "A recording, - for standard input, soapy:ARGUMENTS or radio:PROFILE",
        )
        .path(),
        FORMAT,
        SYMBOL_RATE,
        SAMPLE_RATE,
        OFFSET,
        FREQ,
        CHANNELS,
        Parameter::new("interleaved", "How many channels bare samples have").or("1"),
        Parameter::new("recording", "Which one, in an archive of several"),
        Parameter::new("assumed_rate", "The sample rate to go by if nothing states one"),
        Parameter::new("duration", "Stop after this many seconds of samples"),
        GAIN,
        ANTENNA,
        BANDWIDTH,
        PPM,
    ];

    fn build(parameters: &Parameters, context: &Context) -> Result<Self> {
        let duration = parameters.optional_number("duration", "s", 0.0..=1e9)?;
        let (feed, mut origin) = match Endpoint::parse(&parameters.path("from")?) {
            Endpoint::Radio(name) => {
                let feed: Box<dyn Feed> = radio::source(&name, parameters, context)?;
                let channels = feed.signal().channels;
                (
                    feed,
                    Origin {
                        container: "radio",
                        format: "cf32".into(),
                        channels,
                        samples: None,
                        rate_is_assumed: false,
                    },
                )
            }
            endpoint => Recording::open(endpoint, parameters, context)?,
        };
        let limit = duration.map(|seconds| (seconds * feed.signal().sample_rate).round() as u64);
        origin.samples = origin.samples.into_iter().chain(limit).min();
        context.report(Event::Reading(origin));
        Ok(Self { feed, left: limit.unwrap_or(u64::MAX) })
    }
}

impl Source for SampleSource {
    type Out = Samples;

    fn produce(&mut self, output: &mut Output<Samples>) -> Result<Flow> {
        let taken = if self.left > 0 { self.feed.feed(self.left, output)? } else { None };
        self.left -= taken.unwrap_or(0);
        Ok(if taken.is_some() { Flow::More } else { Flow::End })
    }

    fn finish(&mut self, output: &mut Output<Samples>) {
        self.feed.finish(output);
    }
}

struct Recording {
    reader: Reader,
    signal: Signal,
    channels: Option<Vec<usize>>,
    /// The signal stays at its frequency if the recorder was retuned, unless it was given as an offset.
    follows_frequency: bool,
    gap: Option<u64>,
    frames_announced: usize,
    context: Context,
}

impl Recording {
    fn open(
        endpoint: Endpoint,
        parameters: &Parameters,
        context: &Context,
    ) -> Result<(Box<dyn Feed>, Origin)> {
        radio::warn_if_set(parameters);
        endpoint.files().into_iter().try_for_each(|path| context.claim(path, false))?;
        let (format, wanted) = (
            parameters.optional("format", Format::named)?,
            parameters.optional("recording", |name| Ok(name.to_owned()))?,
        );
        let bare_channels = parameters.whole("interleaved", 1..=64)? as usize;
        let reader = context
            .stop()
            .race(move || Reader::open(&endpoint, format, wanted.as_deref(), bare_channels))?;
        reader.path.iter().try_for_each(|path| context.claim(path, false))?;
        let Facts { sample_rate, symbol_rate, offset_hz, centre_hz, .. } = reader.facts;
        let assumed = parameters.optional_number("assumed_rate", "Hz", RATES)?;
        let facts = Facts {
            sample_rate: sample_rate.or(assumed),
            symbol_rate,
            offset_hz,
            centre_hz,
            channels: Some(reader.channels),
            ..Facts::default()
        };
        let signal = signal::signal(parameters, &facts, &reader.name)?;
        if let Some(own) = sample_rate.filter(|own| (own / signal.sample_rate - 1.0).abs() > 1e-9) {
            let (name, own, asked) = (&reader.name, short(own), short(signal.sample_rate));
            tracing::warn!(
                "{name} says {own} samples a second, and is taken to have {asked}; it is not resampled"
            );
        }
        let channels = parameters.optional("channels", signal::channel_list)?;
        if channels.iter().flatten().any(|&channel| channel >= reader.channels) {
            return Err(parameters.refuse(
                "channels",
                format!("{} has only channels 0 to {}", reader.name, reader.channels - 1),
            ));
        }
        let origin = Origin {
            container: reader.container,
            format: reader.format.name(),
            channels: reader.channels,
            samples: reader.total_samples,
            rate_is_assumed: sample_rate.is_none() && !parameters.is_given("sample_rate"),
        };
        let follows_frequency = !parameters.is_given("offset")
            && (parameters.is_given("freq") || symbol_rate.is_some());
        let recording = Self {
            reader,
            signal,
            channels,
            follows_frequency,
            gap: None,
            frames_announced: 0,
            context: context.clone(),
        };
        Ok((Box::new(recording), origin))
    }
}

impl Feed for Recording {
    fn signal(&self) -> Signal {
        self.signal
    }

    fn feed(&mut self, most: u64, output: &mut Output<Samples>) -> Result<Option<u64>> {
        let Self { reader, signal, context, .. } = self;
        while let Some(capture) = reader.enter_capture()? {
            if capture.gap.is_some() {
                context.report(Event::Gap);
                self.gap = capture.gap;
            }
            if let Some((old, new)) =
                signal.centre_hz.zip(capture.centre_hz).filter(|_| capture.start > 0)
            {
                signal.offset_hz += if self.follows_frequency { old - new } else { 0.0 };
                signal.centre_hz = Some(new);
            }
        }
        let mut samples = Samples::new(Buffer::used(), *signal);
        if !context.outside(None, |_| reader.read(most, &mut samples.values))? {
            reader
                .conclude()
                .into_iter()
                .for_each(|sentence| context.report(Event::Truncated(sentence)));
            return Ok(None);
        }
        let count = samples.len();
        if count > 0 {
            let reached =
                reader.facts.frames.partition_point(|frame| frame.start < reader.position);
            samples.frames = reader.facts.frames
                [std::mem::replace(&mut self.frames_announced, reached)..reached]
                .to_vec();
            samples.gap = self.gap.take();
            self.channels.iter().for_each(|channels| samples.keep_channels(channels));
            context.report(Event::SamplesRead { count });
            output.send(samples);
        }
        Ok(Some(count as u64))
    }
}
