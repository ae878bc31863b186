//! What the user asks of one direction of a radio.

pub(crate) use crate::endpoint::options::Gain;

#[derive(Clone)]
pub(crate) struct Options {
    /// As the user wrote it, for messages.
    pub(crate) endpoint: String,
    /// SoapySDR's, which choose the device.
    pub(crate) arguments: String,
    /// By default the first to receive, and as many as the samples have to transmit.
    pub(crate) channels: Option<Vec<usize>>,
    /// The signal's own frequency.
    pub(crate) frequency_hz: f64,
    /// How far below that to tune. By default, enough to leave the DC spike outside the signal.
    pub(crate) offset_hz: Option<f64>,
    /// The radio's rate. It is refused if the radio cannot do it.
    pub(crate) sample_rate: Option<f64>,
    /// Without a `sample_rate`, the least one that the radio can do from here up is taken.
    pub(crate) preferred_rate: Option<f64>,
    /// By default the lowest to transmit, and the middle of the range to receive.
    pub(crate) gain: Option<Gain>,
    pub(crate) antenna: Option<String>,
    /// Of the analogue filter. By default the sample rate.
    pub(crate) bandwidth_hz: Option<f64>,
    /// How fast the radio's crystal runs. It drives both the tuner and the converters.
    pub(crate) ppm: f64,
    /// Samples are received and sent at stated times of the radio's clock, and so are never resampled.
    pub(crate) is_timed: bool,
}
