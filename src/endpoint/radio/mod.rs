//! Radios, through SoapySDR.
//!
//! What is assumed of drivers here comes from reading their sources, not from running a radio.

mod receiver;
mod survey;
mod transmitter;
mod tuning;

pub(crate) use receiver::{Arrival, Receiver};
pub(crate) use soapysdr::Direction;
pub(crate) use survey::survey;
pub(crate) use transmitter::Transmitter;
pub(crate) use tuning::{Gain, Request};

use crate::formats::text::short;
use anyhow::{Result, anyhow, ensure};
use soapysdr::{Device, Range};
use std::time::Duration;

/// Short, so that a stop is noticed soon.
const TIMEOUT_US: i64 = 100_000;

/// A radio that moves no samples for this long, beyond what its buffers explain, has gone.
pub(crate) const PATIENCE: Duration = Duration::from_secs(3);

/// One direction of an open device.
#[derive(Clone)]
pub(crate) struct Radio {
    pub(crate) name: String,
    device: Device,
    direction: Direction,
}

impl Radio {
    /// `name` is what the user called it, and `arguments` are SoapySDR's.
    pub(crate) fn open(name: String, arguments: &str, direction: Direction) -> Result<Self> {
        let device = Device::new(arguments).map_err(|error| match error.message.contains("no match") {
            true => anyhow!("{name} was not found; check its cable and its SoapySDR module, and see `marola devices`"),
            false => anyhow!("cannot open {name}: {}", cause(&error)),
        })?;
        let radio = Self { name, device, direction };
        ensure!(radio.channel_count() > 0, "{} cannot {}", radio.name, radio.verb());
        Ok(radio)
    }

    fn channel_count(&self) -> usize {
        self.device.num_channels(self.direction).unwrap_or(0)
    }

    fn verb(&self) -> &'static str {
        if self.direction == Direction::Tx { "transmit" } else { "receive" }
    }

    /// For `map_err`: says what was being done when the driver failed.
    fn failed(&self, doing: &'static str) -> impl Fn(soapysdr::Error) -> anyhow::Error + '_ {
        move |error| anyhow!("{}: cannot {doing}: {}", self.name, cause(&error))
    }
}

fn cause(error: &soapysdr::Error) -> String {
    if error.message.is_empty() {
        format!("the driver reports {:?}", error.code)
    } else {
        error.message.clone()
    }
}

/// A driver that does not know its buffer size says 0.
fn usable_mtu(reported: Result<usize, soapysdr::Error>) -> usize {
    reported.ok().filter(|&mtu| mtu > 0).unwrap_or(4096).min(1 << 20)
}

/// Drivers that only list some values, as HackRF's does for rates, take those between them too.
fn spans(mut ranges: Vec<Range>) -> Vec<(f64, f64)> {
    ranges.sort_by(|a, b| a.minimum.total_cmp(&b.minimum));
    match (ranges.first(), ranges.last()) {
        (Some(first), Some(last)) if ranges.iter().all(|range| range.minimum == range.maximum) => {
            vec![(first.minimum, last.maximum)]
        }
        _ => ranges.iter().map(|range| (range.minimum, range.maximum)).collect(),
    }
}

fn describe(spans: &[(f64, f64)]) -> String {
    let words: Vec<_> =
        spans.iter().map(|&(low, high)| format!("{} to {}", short(low), short(high))).collect();
    words.join(" and ")
}
