//! What a survey found, in a user's units.

use super::survey::{Hump, Survey};
use crate::modem::Signal;
use crate::scheme::Modes;
use crate::threads::Stop;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub(crate) struct Inspection {
    pub(crate) samples: u64,
    pub(crate) sample_rate: f64,
    pub(crate) centre_hz: Option<f64>,
    pub(crate) is_sound: bool,
    /// Against a full scale of 1: the RMS magnitude, the largest part, and the mean of I and of Q.
    pub(crate) rms: f64,
    pub(crate) peak: f64,
    pub(crate) dc: [f64; 2],
    /// The share of I and Q values at full scale.
    pub(crate) clipped: f64,
    /// The offset and width of the strongest signal of any kind, in hertz.
    pub(crate) strongest: Option<[f64; 2]>,
    pub(crate) marola: Option<FoundSignal>,
    /// Rows of bin powers over equal times, if they were asked for.
    pub(crate) spectrogram: Vec<Vec<f64>>,
}

#[derive(Clone, Debug)]
pub(crate) struct FoundSignal {
    pub(crate) offset_hz: f64,
    pub(crate) symbol_rate: f64,
    pub(crate) modes: Vec<String>,
    pub(crate) swapped: bool,
}

/// The simplest decimal within `tolerance` of `value`: people choose round rates and offsets.
fn round_off(value: f64, tolerance: f64) -> f64 {
    let mut steps = (0..=10).rev().map(|power| 10f64.powi(power));
    steps
        .find_map(|step| {
            Some((value / step).round() * step).filter(|round| (round - value).abs() <= tolerance)
        })
        .unwrap_or(value)
        + 0.0
}

impl Inspection {
    /// With `try_stated`, the signal's own rate and offset are tried before any search. The search is
    /// given up if it outlasts a stop.
    pub(crate) fn of(
        survey: Survey,
        signal: &Signal,
        try_stated: bool,
        modes: &Modes,
        stop: &Stop,
    ) -> Self {
        let (survey, rate, modes) = (Arc::new(survey), signal.sample_rate, modes.clone());
        let hump = |signal: Signal| Hump {
            offset: signal.offset_hz / rate,
            symbol_rate: signal.symbol_rate / rate,
        };
        let stated = signal
            .possibilities()
            .into_iter()
            .filter(|signal| try_stated && signal.check().is_ok());
        let (searched, stated) = (survey.clone(), Vec::from_iter(stated.map(hump)));
        let (finding, strongest) =
            stop.race(move || Ok(searched.search(&stated, &modes))).unwrap_or_default();
        let marola = finding.map(|finding| {
            let symbol_rate = finding.place.symbol_rate * rate;
            FoundSignal {
                offset_hz: round_off(finding.place.offset * rate, 0.002 * symbol_rate),
                symbol_rate: round_off(symbol_rate, 200e-6 * symbol_rate).min(rate / 2.0),
                modes: finding.modes.into_iter().collect(),
                swapped: finding.mirrored,
            }
        });
        Self {
            samples: survey.samples,
            sample_rate: rate,
            centre_hz: signal.centre_hz,
            is_sound: signal.is_sound,
            rms: survey.power().sqrt(),
            peak: survey.peak.into(),
            dc: [survey.dc().re, survey.dc().im],
            clipped: survey.clipped as f64 / (2 * survey.samples).max(1) as f64,
            strongest: strongest.map(|hump| {
                [hump.offset, hump.symbol_rate]
                    .map(|share| round_off(share * rate, 0.02 * hump.symbol_rate * rate))
            }),
            marola,
            spectrogram: Vec::new(),
        }
    }
}
