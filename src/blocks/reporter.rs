//! The events of a receiver: its frames and losses, its views, and why it found nothing.

use super::event::{FrameReport, View};
use super::{Context, Event, items::Samples};
use crate::dsp::{channel_of, spectrum::Spectrum, to_db};
use crate::link::{Losses, two_way::sender_named};
use crate::media::{Content, station};
use crate::modem::acquire::{inspection::Inspection, survey::Survey};
use crate::modem::demodulate::comparison::Comparator;
use crate::modem::{Decoded, Payload, Signal};
use crate::threads::Pace;
use std::time::Duration;

/// What is kept, until a frame is found, to explain why none was.
const EXCERPT_SAMPLES: usize = 1 << 20;
/// How often a watched receiver shows its spectrum and its constellation, and in how much detail.
const VIEW_INTERVAL: Duration = Duration::from_millis(90);
const SPECTRUM_BINS: usize = 512;
const CONSTELLATION_POINTS: usize = 1000;
/// So a fast link gives a point or two of gain for each frame, and a slow one many.
const GAIN_POINTS_PER_SECOND: f64 = 4000.0;
const MOST_GAIN_POINTS: usize = 200;

pub(super) struct Reporter {
    losses: Losses,
    survey: Option<Survey>,
    /// For an operator who is watching: the spectrum, its pace, and the constellation's.
    views: Option<(Spectrum, Pace, Pace)>,
    comparator: Comparator,
    last_start: f64,
    noted_swap: bool,
    context: Context,
}

impl Reporter {
    pub(super) fn new(context: &Context) -> Self {
        let pace = || Pace::new(VIEW_INTERVAL);
        Self {
            losses: Losses::default(),
            survey: Some(Survey::new(EXCERPT_SAMPLES)),
            views: context
                .operator
                .watching
                .then(|| (Spectrum::new(SPECTRUM_BINS), pace(), pace())),
            comparator: Comparator::default(),
            last_start: 0.0,
            noted_swap: false,
            context: context.clone(),
        }
    }

    /// The latest frame's place in the stream, in symbols.
    pub(super) fn last_start(&self) -> f64 {
        self.last_start
    }

    pub(super) fn samples(&mut self, samples @ Samples { values, signal, .. }: &Samples) {
        self.context.report(Event::SamplesReceived { count: samples.len() });
        let is_wanted = self.survey.is_some() || self.views.is_some();
        let apart =
            (is_wanted && signal.channels > 1).then(|| channel_of(values, 0, signal.channels));
        let first = apart.as_deref().unwrap_or(values);
        self.survey.iter_mut().for_each(|survey| survey.add(first));
        let Some((spectrum, pace, _)) = &mut self.views else { return };
        spectrum.add(&first[..first.len().min(8 * SPECTRUM_BINS)]);
        if let Some(powers) = pace.is_due().then(|| spectrum.take()).flatten() {
            self.context.report(Event::View(View::Spectrum {
                levels_db: powers
                    .into_iter()
                    .map(|power| to_db(power).max(-200.0) as f32)
                    .collect(),
                sample_rate: signal.sample_rate,
                centre_hz: signal.centre_hz,
            }));
        }
    }

    pub(super) fn frame(
        &mut self,
        frame @ Decoded { header, sync, .. }: &Decoded,
        signal: &Signal,
    ) {
        (self.survey, self.last_start) = (None, sync.start);
        if sync.mirrored && !std::mem::replace(&mut self.noted_swap, true) {
            tracing::info!(
                "I and Q are swapped in these samples; decoding them the right way round"
            );
        }
        let lost = self.losses.before(frame);
        if lost > 0 {
            self.context.report(Event::FramesLost(lost));
        }
        self.context.report(Event::Frame(FrameReport {
            intact: frame.is_intact(),
            mode: header.mode.name.clone(),
            payload_bytes: header.payload_bytes,
            symbols: (1 + lost) * header.air_symbols() as u64,
            samples: sync.samples.clone(),
            measures: frame.measures(signal.symbol_rate),
            impairments: frame.impairments.clone(),
            symbol_rate: signal.symbol_rate,
            preset: signal.preset.map(|preset| preset.name),
        }));
        let callsign = match (Content::numbered(header.tag.content), &frame.payload) {
            (Some(Content::Station), Payload::Intact(bytes)) => Some(station::decode(bytes)),
            (Some(Content::LinkControl), Payload::Intact(bytes)) => sender_named(bytes),
            _ => None,
        };
        callsign.into_iter().for_each(|callsign| self.context.report(Event::Station(callsign)));
        let Some((_, _, pace)) = &mut self.views else { return };
        let start = sync.samples.start as f64 / signal.sample_rate;
        let seconds = header.air_symbols() as f64 / signal.symbol_rate;
        let points = ((seconds * GAIN_POINTS_PER_SECOND) as usize).clamp(1, MOST_GAIN_POINTS);
        let gains = frame.snr_profile(points).into_iter();
        let gains = gains.map(|[share, snr_db]| [start + seconds * share, snr_db]);
        self.context.report(Event::View(View::Gain(gains.collect())));
        let mut raw_bits = [0; 2];
        if pace.is_due() {
            let points = frame.constellation(CONSTELLATION_POINTS);
            self.context.report(Event::View(View::Constellation(points)));
            if let Payload::Intact(bytes) = &frame.payload {
                let comparison = self.comparator.compare(frame, bytes);
                raw_bits = [comparison.raw_errors, comparison.raw_bits];
            }
        }
        let frames = [lost + u64::from(!frame.is_intact()), lost + 1];
        self.context.report(Event::View(View::Errors { seconds: start, frames, raw_bits }));
    }

    /// Listening ended `until` symbols into the stream.
    pub(super) fn finish(&mut self, until: f64, signal: &Signal) {
        self.context.report(Event::FramesLost(self.losses.after(until)));
        if let Some(survey) = self.survey.take() {
            let inspection =
                Inspection::of(survey, signal, false, &self.context.modes, self.context.stop());
            self.context.report(Event::Inspected(inspection.into()));
        }
    }
}
