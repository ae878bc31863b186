//! An open device, and the words for what its driver says.

use super::Options;
use super::driver::Driver;
use crate::formats::text::short;
use crate::threads::Stop;
use anyhow::{Result, anyhow, ensure};
use soapysdr::{Device, Direction, Range};
use std::time::Duration;

/// Short, so that a stop is noticed soon.
pub(super) const TIMEOUT_US: i64 = 100_000;

/// A radio that moves no samples for this long, beyond what its buffers explain, has gone.
pub(super) const PATIENCE: Duration = Duration::from_secs(3);

/// One direction of an open device.
#[derive(Clone)]
pub(super) struct Radio {
    pub(super) name: String,
    pub(super) device: Device,
    pub(super) direction: Direction,
    pub(super) driver: Driver,
    /// What the hardware called itself when it was opened.
    hardware_key: Option<String>,
}

impl Radio {
    /// Opening may load firmware or search a network, so a stop does not wait for it.
    pub(super) fn open(options: &Options, direction: Direction, stop: &Stop) -> Result<Self> {
        let name = options.endpoint.split(',').next().unwrap_or_default().to_owned();
        let arguments = options.arguments.clone();
        let radio = stop.race(move || Self::connect(name, &arguments, direction))?;
        if options.is_timed {
            radio.require_timing()?;
        }
        Ok(radio)
    }

    fn require_timing(&self) -> Result<()> {
        let lack = match &self.device {
            device if device.num_channels(Direction::Tx).unwrap_or(0) == 0 => "cannot transmit",
            device if !device.full_duplex(Direction::Tx, 0).unwrap_or(false) => "is half duplex",
            device if !device.has_hardware_time(None).unwrap_or(false) => "has no clock for it",
            _ => return Ok(()),
        };
        let kind = self.device.driver_key().unwrap_or_default();
        anyhow::bail!(
            "a relay needs timed transmission, and {} ({kind}) {lack}; a USRP, a LimeSDR or a bladeRF has it",
            self.name
        )
    }

    fn connect(name: String, arguments: &str, direction: Direction) -> Result<Self> {
        let device = Device::new(arguments).map_err(|error| {
            // Each module has its own words for finding nothing, so it is asked what it can find.
            if error.message.contains("no match") {
                anyhow!("{name} was not found; check that it is plugged in and that its SoapySDR module is installed, and see `marola devices`")
            } else if soapysdr::enumerate(arguments).is_ok_and(|found| found.is_empty()) {
                anyhow!("{name} was not found: it is unplugged, in use by another program, or not open to this user; see `marola devices`")
            } else {
                anyhow!("cannot open {name}: {}", cause(&error))
            }
        })?;
        let radio = Self::new(name, device, direction);
        ensure!(radio.channel_count() > 0, "{} cannot {}", radio.name, radio.verb());
        Ok(radio)
    }

    pub(super) fn new(name: String, device: Device, direction: Direction) -> Self {
        let hardware_key = device.hardware_key().ok();
        let driver = Driver::identify(
            &device.driver_key().unwrap_or_default(),
            hardware_key.as_deref().unwrap_or_default(),
        );
        Self { name, device, direction, driver, hardware_key }
    }

    /// A driver that asks the hardware for its name, as a HackRF's does, shows when it has gone.
    pub(super) fn is_known_to_be_unplugged(&self) -> bool {
        self.hardware_key.is_some() && self.device.hardware_key().ok() != self.hardware_key
    }

    /// A driver that states no range is left to judge for itself.
    pub(super) fn require(&self, spans: &[(f64, f64)], value: f64, what: &str) -> Result<()> {
        let possible =
            spans.is_empty() || spans.iter().any(|span| (span.0..=span.1).contains(&value));
        let (name, verb) = (&self.name, self.verb());
        ensure!(
            possible,
            "{name} cannot {verb} with {what} {}; it can do {}",
            short(value),
            describe(spans)
        );
        Ok(())
    }

    pub(super) fn channel_count(&self) -> usize {
        self.device.num_channels(self.direction).unwrap_or(0)
    }

    pub(super) fn verb(&self) -> &'static str {
        if self.direction == Direction::Tx { "transmit" } else { "receive" }
    }

    /// For `map_err`: says what was being done when the driver failed.
    pub(super) fn failed(
        &self,
        doing: &'static str,
    ) -> impl Fn(soapysdr::Error) -> anyhow::Error + '_ {
        move |error| match self.is_known_to_be_unplugged() {
            true => anyhow!("{}: cannot {doing}: it has been unplugged", self.name),
            false => anyhow!("{}: cannot {doing}: {}", self.name, cause(&error)),
        }
    }
}

pub(super) fn cause(error: &soapysdr::Error) -> String {
    if error.message.is_empty() {
        format!("the driver reports {:?}", error.code)
    } else {
        error.message.clone()
    }
}

/// A driver that does not know its buffer size says 0.
pub(super) fn usable_mtu(reported: Result<usize, soapysdr::Error>) -> usize {
    reported.ok().filter(|&mtu| mtu > 0).unwrap_or(4096).min(1 << 20)
}

/// The values in rising order, if the driver lists single ones and no ranges.
pub(super) fn listed(ranges: &[Range]) -> Option<Vec<f64>> {
    let single = |range: &Range| (range.minimum == range.maximum).then_some(range.minimum);
    let mut values: Vec<_> = ranges.iter().map(single).collect::<Option<_>>()?;
    values.sort_by(f64::total_cmp);
    (!values.is_empty()).then_some(values)
}

/// Drivers that only list some values, as HackRF's does for rates, may take those between them.
pub(super) fn spans(mut ranges: Vec<Range>) -> Vec<(f64, f64)> {
    if let Some(values) = listed(&ranges) {
        return vec![(values[0], values[values.len() - 1])];
    }
    ranges.sort_by(|a, b| a.minimum.total_cmp(&b.minimum));
    ranges.iter().map(|range| (range.minimum, range.maximum)).collect()
}

pub(super) fn describe(spans: &[(f64, f64)]) -> String {
    let words: Vec<_> =
        spans.iter().map(|&(low, high)| format!("{} to {}", short(low), short(high))).collect();
    words.join(" and ")
}
