//! Sets a radio up, refuses what it cannot do, and reads back what it really did.

use super::{Direction, Radio, describe, short, spans};
use anyhow::{Result, ensure};

const DEFAULT_RATE: f64 = 1e6;
/// The share of the sampled band that radios' own filters leave flat.
const USABLE_BAND: f64 = 0.84;

pub(crate) enum Gain {
    Overall(f64),
    Stages(Vec<(String, f64)>),
    Automatic,
}

pub(crate) struct Request {
    pub(crate) channels: Vec<usize>,
    /// The signal's own frequency.
    pub(crate) frequency: f64,
    /// How far below that to tune. By default, enough to leave the DC spike outside the signal.
    pub(crate) offset: Option<f64>,
    pub(crate) signal_width: f64,
    pub(crate) sample_rate: Option<f64>,
    /// Without a `sample_rate`, the least one that the radio can do from here up is taken.
    pub(crate) preferred_rate: Option<f64>,
    /// By default the lowest to transmit, and the middle of the range to receive.
    pub(crate) gain: Option<Gain>,
    pub(crate) antenna: Option<String>,
    pub(crate) bandwidth: Option<f64>,
    /// How fast the radio's crystal runs. It drives both the tuner and the converters.
    pub(crate) ppm: f64,
}

pub(crate) struct Tuned {
    pub(crate) asked_rate: f64,
    /// What the radio really does, its crystal's error included.
    pub(crate) real_rate: f64,
    pub(crate) centre_hz: f64,
    pub(crate) offset_hz: f64,
    pub(crate) summary: String,
}

/// The least value from `wanted` upwards in these spans, or else the greatest.
fn at_least(spans: &[(f64, f64)], wanted: f64) -> f64 {
    match spans.iter().find(|span| span.1 >= wanted) {
        Some(span) => span.0.max(wanted),
        None => spans.last().map_or(wanted, |span| span.1),
    }
}

impl Radio {
    /// A driver that states no range is left to judge for itself.
    fn require(&self, spans: &[(f64, f64)], value: f64, what: &str) -> Result<()> {
        let possible =
            spans.is_empty() || spans.iter().any(|span| (span.0..=span.1).contains(&value));
        ensure!(
            possible,
            "{} cannot {} with {what} {}; it can do {}",
            self.name,
            self.verb(),
            short(value),
            describe(spans)
        );
        Ok(())
    }

    pub(crate) fn tune(&self, request: &Request) -> Result<Tuned> {
        let (device, direction, name, count) =
            (&self.device, self.direction, &self.name, self.channel_count());
        let &first = request.channels.first().unwrap_or(&0);
        let exist = request.channels.iter().all(|&channel| channel < count);
        ensure!(exist, "{name} has {count} channel(s) to {} on, numbered from 0", self.verb());

        let (width, crystal) = (request.signal_width, 1.0 + request.ppm * 1e-6);
        let clear_offset = 0.8 * width;
        let needed = (2.0 * request.offset.unwrap_or(clear_offset).abs() + width) / USABLE_BAND;
        let rates = spans(device.get_sample_rate_range(direction, first).unwrap_or_default());
        let wanted =
            request.preferred_rate.unwrap_or(DEFAULT_RATE).max((needed / 1e5).ceil() * 1e5);
        let asked_rate = request.sample_rate.unwrap_or_else(|| at_least(&rates, wanted));
        self.require(&rates, asked_rate, "a sample rate of")?;
        // If the signal cannot clear the spike, it is best centred: the receiver removes DC.
        let room = (USABLE_BAND * asked_rate - width) / 2.0;
        let offset = request.offset.unwrap_or(if room > 0.55 * width {
            room.min(clear_offset)
        } else {
            0.0
        });

        let centre = (request.frequency - offset) / crystal;
        let frequencies = spans(device.frequency_range(direction, first).unwrap_or_default());
        self.require(&frequencies, request.frequency, "a frequency of")?;
        self.require(&frequencies, centre, "its centre, --offset below --freq, at")?;
        for &channel in &request.channels {
            device
                .set_sample_rate(direction, channel, asked_rate)
                .map_err(self.failed("set the sample rate"))?;
            self.set_antenna(channel, request.antenna.as_deref())?;
            device
                .set_frequency(direction, channel, centre, ())
                .map_err(self.failed("set the frequency"))?;
            self.set_bandwidth(channel, request.bandwidth, asked_rate)?;
            self.set_gain(channel, request.gain.as_ref())?;
        }

        let read_back = |value: Result<f64, _>, asked: f64| {
            value.ok().filter(|&value| value > 0.0).unwrap_or(asked) * crystal
        };
        let real_rate = read_back(device.sample_rate(direction, first), asked_rate);
        let centre_hz = read_back(device.frequency(direction, first), centre);
        let offset_hz = request.frequency - centre_hz;
        ensure!(
            2.0 * offset_hz.abs() + width <= real_rate.min(asked_rate),
            "{name} is set to {}Hz at {} samples a second, and a signal {}Hz wide at {}Hz does not fit; \
             change --sample-rate, --symbol-rate or --offset",
            short(centre_hz),
            short(real_rate),
            short(width),
            short(request.frequency)
        );
        let gain = match request.gain {
            Some(Gain::Automatic) => "automatic".into(),
            _ => device
                .gain(direction, first)
                .map_or("unknown".into(), |db| format!("{} dB", short(db))),
        };
        let (signal, centre, rate) =
            (short(request.frequency), short(centre_hz.round()), short(real_rate.round()));
        let summary = format!(
            "{name}: signal at {signal}Hz, tuned to {centre}Hz, {rate} samples a second, gain {gain}"
        );
        Ok(Tuned { asked_rate, real_rate, centre_hz, offset_hz, summary })
    }

    fn set_antenna(&self, channel: usize, wanted: Option<&str>) -> Result<()> {
        let Some(wanted) = wanted else { return Ok(()) };
        let antennas = self.device.antennas(self.direction, channel).unwrap_or_default();
        let known = antennas.iter().find(|antenna| antenna.eq_ignore_ascii_case(wanted));
        ensure!(
            known.is_some() || antennas.is_empty(),
            "{} has no antenna {wanted} to {} on; it has {}",
            self.name,
            self.verb(),
            antennas.join(", ")
        );
        self.device
            .set_antenna(self.direction, channel, known.map_or(wanted, String::as_str))
            .map_err(self.failed("choose the antenna"))
    }

    fn set_bandwidth(&self, channel: usize, wanted: Option<f64>, rate: f64) -> Result<()> {
        let widths =
            spans(self.device.bandwidth_range(self.direction, channel).unwrap_or_default());
        if let Some(wanted) = wanted {
            self.require(&widths, wanted, "a bandwidth of")?;
            self.device
                .set_bandwidth(self.direction, channel, wanted)
                .map_err(self.failed("set the bandwidth"))?;
        } else if !widths.is_empty() {
            // Some radios start with their filter wide open. One that refuses is no worse off.
            self.device.set_bandwidth(self.direction, channel, at_least(&widths, rate)).ok();
        }
        Ok(())
    }

    fn set_gain(&self, channel: usize, gain: Option<&Gain>) -> Result<()> {
        let (device, direction) = (&self.device, self.direction);
        let automatic = matches!(gain, Some(Gain::Automatic));
        if direction == Direction::Rx && device.has_gain_mode(direction, channel).unwrap_or(false) {
            device
                .set_gain_mode(direction, channel, automatic)
                .map_err(self.failed("set the gain mode"))?;
        } else {
            ensure!(!automatic, "{} has no automatic gain to {} with", self.name, self.verb());
        }
        let range =
            device.gain_range(direction, channel).map_err(self.failed("read the range of gain"))?;
        let usual = if direction == Direction::Tx {
            range.minimum
        } else {
            ((range.minimum + range.maximum) / 2.0).round()
        };
        let overall = match gain {
            Some(Gain::Automatic) => return Ok(()),
            Some(&Gain::Overall(db)) => db,
            _ => usual,
        };
        self.require(&[(range.minimum, range.maximum)], overall, "a gain of")?;
        device.set_gain(direction, channel, overall).map_err(self.failed("set the gain"))?;

        let Some(Gain::Stages(stages)) = gain else { return Ok(()) };
        let names = device.list_gains(direction, channel).unwrap_or_default();
        for (wanted, db) in stages {
            let Some(name) = names.iter().find(|name| name.eq_ignore_ascii_case(wanted)) else {
                anyhow::bail!(
                    "{} has no gain named {wanted} to {} with; it has {}",
                    self.name,
                    self.verb(),
                    names.join(", ")
                );
            };
            let range = device.gain_element_range(direction, channel, name.as_str());
            self.require(&spans(range.into_iter().collect()), *db, &format!("{name} at"))?;
            device
                .set_gain_element(direction, channel, name.as_str(), *db)
                .map_err(self.failed("set a gain"))?;
        }
        Ok(())
    }
}
