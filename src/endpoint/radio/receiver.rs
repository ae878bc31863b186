//! A receive stream that survives what drivers do.

use super::device::{PATIENCE, Radio, TIMEOUT_US, cause, usable_mtu};
use super::timestamps::Timestamps;
use crate::dsp::C32;
use anyhow::{Result, bail};
use soapysdr::{ErrorCode, RxStream};
use std::time::{Duration, Instant};

/// How far ahead a timed start is set: the command must reach the radio before then.
const START_DELAY_NS: i64 = 200_000_000;

pub(super) struct Receiver {
    name: String,
    stream: RxStream<C32>,
    buffers: Vec<Vec<C32>>,
    /// How long the radio may go without giving samples.
    pub(super) patience: Duration,
    started: Instant,
    /// When samples last came.
    last_received: Option<Instant>,
    timestamps: Timestamps,
    overflowed: bool,
    /// The last read came after a jump in the timestamps, which the driver may yet report.
    jumped: bool,
}

/// One read's samples, a slice for each channel.
pub(super) struct Arrival<'a> {
    pub(super) channels: Vec<&'a [C32]>,
    /// How many samples were dropped just before these: 0 if only the fact is known.
    pub(super) gap: Option<u64>,
    /// Of the first, by the radio's clock, if it has one.
    pub(super) time_ns: i64,
}

impl Receiver {
    pub(super) fn start(radio: &Radio, channels: &[usize], rate: f64) -> Result<Self> {
        let mut stream =
            radio.device.rx_stream(channels).map_err(radio.failed("open a receive stream"))?;
        let mtu = usable_mtu(stream.mtu());
        let activated = stream.activate(None).or_else(|refusal| {
            // UHD starts several channels only at a stated time, so that they are in step.
            if channels.len() == 1 || !radio.device.has_hardware_time(None).unwrap_or(false) {
                return Err(refusal);
            }
            let now_ns = radio.device.get_hardware_time(None)?;
            stream.activate(Some(now_ns.saturating_add(START_DELAY_NS)))
        });
        activated.map_err(radio.failed("start receiving"))?;
        radio.confirm_gain()?;
        Ok(Self {
            name: radio.name.clone(),
            stream,
            buffers: vec![vec![C32::ZERO; mtu]; channels.len()],
            patience: PATIENCE + Duration::from_secs_f64(2.0 * mtu as f64 / rate),
            started: Instant::now(),
            last_received: None,
            timestamps: Timestamps::new(rate, mtu),
            overflowed: false,
            jumped: false,
        })
    }

    /// `None` if nothing came just now.
    pub(super) fn read(&mut self) -> Result<Option<Arrival<'_>>> {
        let mut buffers: Vec<_> = self.buffers.iter_mut().map(Vec::as_mut_slice).collect();
        let count = match self.stream.read(&mut buffers, TIMEOUT_US) {
            Ok(count @ 1..) => count.min(self.buffers[0].len()),
            nothing => return self.wait_out(nothing.err()).map(|()| None),
        };
        // An overflow before the first sample only means that the stream starts later.
        self.overflowed &= self.last_received.replace(Instant::now()).is_some();
        self.buffers
            .iter_mut()
            .for_each(|buffer| crate::formats::pcm::sanitise(&mut buffer[..count]));

        let skipped =
            self.timestamps.dropped_before(self.stream.time_ns(), count, self.started.elapsed());
        self.jumped = skipped.is_some() && !self.overflowed;
        let gap = skipped.or(std::mem::take(&mut self.overflowed).then_some(0));
        Ok(Some(Arrival {
            channels: self.buffers.iter().map(|buffer| &buffer[..count]).collect(),
            gap,
            time_ns: self.stream.time_ns(),
        }))
    }

    /// No one error is trusted to be the end, and no run of timeouts to be harmless: a Pluto that
    /// is unplugged only ever times out.
    fn wait_out(&mut self, error: Option<soapysdr::Error>) -> Result<()> {
        match error.as_ref().map(|error| error.code) {
            Some(ErrorCode::Overflow | ErrorCode::Corruption) => {
                self.overflowed |= !std::mem::take(&mut self.jumped)
            }
            None | Some(ErrorCode::Timeout) => std::thread::sleep(Duration::from_micros(100)),
            Some(_) => {
                self.overflowed = true;
                std::thread::sleep(Duration::from_millis(10));
            }
        }
        if self.last_received.unwrap_or(self.started).elapsed() > self.patience {
            let cause = error.map_or("its reads are empty".into(), |error| cause(&error));
            bail!("{} seems to be unplugged: it has stopped giving samples ({cause})", self.name);
        }
        Ok(())
    }
}
