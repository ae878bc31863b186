//! A transmit stream that gets its first and last samples out, and is off the air once dropped.

use super::device::{PATIENCE, Radio, TIMEOUT_US, cause, usable_mtu};
use super::queue::Queue;
use crate::dsp::C32;
use crate::threads::POLL;
use anyhow::{Result, bail, ensure};
use soapysdr::{ErrorCode, TxStream};
use std::time::{Duration, Instant};

/// Some drivers convert without clipping, so that full scale wraps round to its opposite.
const LIMIT: f32 = 0.98;
/// Silence before the signal: radios swallow their first buffers.
const LEAD_SECONDS: f64 = 0.15;
/// Silence on the air after the signal, for the radio's own memory and the host's timing. A HackRF's
/// memory, the longest known, lasts 16 ms at its lowest rate.
const TAIL_SECONDS: f64 = 0.05;
/// How long a burst's acknowledgement is awaited after it was due.
const ACKNOWLEDGEMENT_PATIENCE: Duration = Duration::from_millis(100);
/// A driver that always has more to report is not listened to for ever.
const MAX_REPORTS: usize = 16;
/// A Pluto's failed write returns 3, as if it had taken three samples.
const FAILED_WRITE: usize = 3;
const END_BURST: i32 = 1 << 1;

pub(super) struct Transmitter {
    // The stream comes first, so that it is closed before the device. Closing it is what turns a
    // Pluto's oscillator off.
    stream: TxStream<C32>,
    radio: Radio,
    channels: Vec<usize>,
    /// The samples in one of the driver's buffers.
    pub(super) mtu: usize,
    /// For each channel, what does not yet fill a buffer. Some drivers send only full ones.
    pending: Vec<Vec<C32>>,
    queue: Queue,
    /// In samples. The lead's counts down as it is written.
    lead: usize,
    tail: usize,
    /// How long the radio may go without taking samples.
    pub(super) patience: Duration,
    pub(super) clamped: u64,
    /// Only those that broke the signal.
    pub(super) underflows: u64,
    phase: Phase,
    has_status: bool,
    /// The time at which the next sample written is to go out, if it has one.
    due_ns: Option<i64>,
    /// Timed bursts that came after their time, and that the radio dropped.
    pub(super) late: u64,
}

/// What the driver was last given.
#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Lead,
    Signal,
    Tail,
    Ended,
}

impl Transmitter {
    pub(super) fn start(radio: &Radio, channels: &[usize], rate: f64) -> Result<Self> {
        let mut stream = radio
            .device
            .tx_stream_args(channels, radio.driver.transmit_arguments(rate).as_str())
            .map_err(radio.failed("open a transmit stream"))?;
        let mtu = usable_mtu(stream.mtu());
        stream.activate(None).map_err(radio.failed("start transmitting"))?;
        let lead = ((LEAD_SECONDS * rate) as usize).max(2 * mtu);
        let transmitter = Self {
            stream,
            radio: radio.clone(),
            channels: channels.to_vec(),
            mtu,
            pending: vec![vec![C32::ZERO; lead]; channels.len()],
            queue: Queue::new(rate, Instant::now()),
            lead,
            tail: radio.driver.buffers_in_flight() * mtu + (TAIL_SECONDS * rate).ceil() as usize,
            patience: PATIENCE + Duration::from_secs_f64(2.0 * mtu as f64 / rate),
            clamped: 0,
            underflows: 0,
            phase: Phase::Lead,
            has_status: true,
            due_ns: None,
            late: 0,
        };
        radio.confirm_gain().map(|()| transmitter)
    }

    /// Takes a slice for each channel. Gives up, with no error, when `go_on` says no.
    pub(super) fn write(&mut self, channels: &[Vec<C32>], go_on: &dyn Fn() -> bool) -> Result<()> {
        self.append(channels);
        self.send(self.pending[0].len() / self.mtu * self.mtu, false, go_on)?;
        self.count_underflows();
        Ok(())
    }

    /// Sends a whole burst at this time by the radio's clock. The stream stays open between such
    /// bursts, so the carrier keeps its phase.
    pub(super) fn write_at(
        &mut self,
        time_ns: i64,
        channels: &[Vec<C32>],
        go_on: &dyn Fn() -> bool,
    ) -> Result<()> {
        self.pending.iter_mut().for_each(Vec::clear);
        self.append(channels);
        let count = self.pending[0].len();
        self.pending.iter_mut().for_each(|pending| pending.push(C32::ZERO));
        (self.due_ns, self.phase) = (Some(time_ns), Phase::Tail);
        self.send(count, false, go_on)?;
        self.send(1, true, go_on)?;
        self.count_underflows();
        Ok(())
    }

    fn append(&mut self, channels: &[Vec<C32>]) {
        for (pending, samples) in self.pending.iter_mut().zip(channels) {
            self.clamped +=
                samples.iter().filter(|z| z.re.abs() > LIMIT || z.im.abs() > LIMIT).count() as u64;
            pending.extend(
                samples
                    .iter()
                    .map(|z| C32::new(z.re.clamp(-LIMIT, LIMIT), z.im.clamp(-LIMIT, LIMIT))),
            );
        }
    }

    /// By when the samples after those written are needed, if the radio is not to run dry.
    pub(super) fn needs_more_at(&self) -> Instant {
        let queue = &self.queue;
        queue.may_be_empty_at() + queue.backlog() + queue.duration_of(self.pending[0].len())
            - queue.duration_of(self.mtu)
    }

    /// Pads to whole buffers, ends the burst, and waits until the signal has left every queue.
    pub(super) fn finish(&mut self, go_on: &dyn Fn() -> bool) -> Result<()> {
        let signal = self.pending[0].len();
        let padded = (signal + self.tail).next_multiple_of(self.mtu);
        self.pending.iter_mut().for_each(|pending| pending.resize(padded, C32::ZERO));
        // A write of one sample cannot be cut short, so the end is flagged exactly once.
        let with_signal = signal.next_multiple_of(self.mtu).min(padded - 1);
        self.send(with_signal, false, go_on)?;
        self.count_underflows();
        self.phase = Phase::Tail;
        self.send(padded - 1 - with_signal, false, go_on)?;
        self.send(1, true, go_on)?;

        // The padding need not go out.
        let sent_at =
            self.queue.surely_empty_at() - self.queue.duration_of(padded - signal - self.tail);
        while let Some(left) = sent_at.checked_duration_since(Instant::now()).filter(|_| go_on()) {
            std::thread::sleep(left.min(POLL));
        }
        if go_on() && self.radio.driver.may_acknowledge_a_burst() {
            self.await_acknowledgement();
        }
        // A short burst fits in the driver's queue, so no write has failed.
        ensure!(
            !self.radio.is_known_to_be_unplugged(),
            "{} was unplugged before the transmission had ended",
            self.radio.name
        );
        Ok(())
    }

    fn send(&mut self, count: usize, end: bool, go_on: &dyn Fn() -> bool) -> Result<()> {
        let (mut done, mut progressed) = (0, Instant::now());
        while done < count && go_on() {
            let offered = (count - done).min(self.mtu - done % self.mtu);
            let slices: Vec<_> =
                self.pending.iter().map(|pending| &pending[done..done + offered]).collect();
            let result = self.stream.write(&slices, self.due_ns, end, TIMEOUT_US);
            match &result {
                &Ok(claimed @ 1..) => {
                    (done, self.due_ns) = (done + offered.min(claimed), None);
                    self.account_for(offered.min(claimed));
                    if end {
                        self.phase = Phase::Ended;
                    }
                    if claimed != FAILED_WRITE {
                        progressed = Instant::now();
                    }
                }
                Err(error) if error.code == ErrorCode::Underflow => self.note_underflow(),
                _ => std::thread::sleep(Duration::from_micros(100)),
            }
            if progressed.elapsed() > self.patience {
                let cause = result.err().map_or("its writes fail".into(), |error| cause(&error));
                let name = &self.radio.name;
                bail!("{name} seems to be unplugged: it has stopped taking samples ({cause})");
            }
        }
        self.pending.iter_mut().for_each(|pending| drop(pending.drain(..count)));
        Ok(())
    }

    fn account_for(&mut self, samples: usize) {
        // Where the driver reports no underflows, as a Pluto's, the clock still shows the long ones.
        let unseen = self.queue.duration_of((1 + self.radio.driver.buffers_in_flight()) * self.mtu);
        let now = Instant::now();
        if !self.has_status && now > self.queue.surely_empty_at() + unseen {
            self.note_underflow();
        }
        self.queue.add(samples, now);
        if self.phase == Phase::Lead && samples > self.lead {
            // What has been flagged so far was in silence. A HackRF always starts with an underflow.
            self.count_underflows();
            self.phase = Phase::Signal;
        }
        self.lead = self.lead.saturating_sub(samples);
    }

    fn note_underflow(&mut self) {
        if self.phase == Phase::Signal {
            self.underflows += 1;
            if self.has_status {
                self.queue.ran_dry(Instant::now());
            }
        }
    }

    fn count_underflows(&mut self) {
        for _ in 0..MAX_REPORTS {
            match self.read_status(Duration::ZERO) {
                Err(ErrorCode::Underflow) => self.note_underflow(),
                Err(ErrorCode::TimeError) => self.late += 1,
                Err(ErrorCode::Timeout | ErrorCode::NotSupported) => return,
                _ => {}
            }
        }
    }

    fn await_acknowledgement(&mut self) {
        let deadline = Instant::now() + ACKNOWLEDGEMENT_PATIENCE;
        for _ in 0..MAX_REPORTS {
            match self.read_status(deadline.saturating_duration_since(Instant::now())) {
                Ok(flags) if flags & END_BURST != 0 => return,
                Err(ErrorCode::Timeout | ErrorCode::NotSupported) => return,
                _ => {}
            }
        }
    }

    /// The flags of the driver's next report.
    fn read_status(&mut self, timeout: Duration) -> Result<i32, ErrorCode> {
        if !self.has_status {
            return Err(ErrorCode::NotSupported);
        }
        let mut flags = 0;
        let status =
            self.stream.read_status(&mut 0, &mut flags, &mut 0, timeout.as_micros() as i64);
        let status = status.map(|_| flags).map_err(|error| error.code);
        self.has_status = status != Err(ErrorCode::NotSupported);
        status
    }
}

/// However a transmission ends, panics included, its last sample is zero and its gain the lowest.
impl Drop for Transmitter {
    fn drop(&mut self) {
        self.channels.iter().for_each(|&channel| self.radio.turn_down(channel));
        let (zeros, deadline) = (
            vec![&[C32::ZERO][..]; self.channels.len()],
            Instant::now() + Duration::from_millis(150),
        );
        let mut ended = self.phase == Phase::Ended;
        while !ended && Instant::now() < deadline {
            ended =
                self.stream.write(&zeros, None, true, TIMEOUT_US / 2).is_ok_and(|taken| taken > 0);
        }
        self.stream.deactivate(None).ok();
    }
}
