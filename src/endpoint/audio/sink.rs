//! Sends a transmission through a sound card, with the transceiver keyed around it.

use super::keyer::Keyer;
use super::{Device, Running};
use crate::dsp::{C32, phasor};
use crate::endpoint::options::{KeyingOptions, Ptt};
use crate::endpoint::{Signal, sound::Outlet};
use crate::formats::text::duration;
use crate::modem::transmit::AMPLITUDE;
use crate::threads::{Stop, lock};
use anyhow::{Result, ensure};
use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// How much sound may wait for the card.
const QUEUED_SECONDS: f64 = 0.25;
/// A card that takes no sound for this long has stalled, and so has a sender that gives it none.
const STALL: Duration = Duration::from_secs(2);
/// Sound is taken to need at least this long to leave a card, whatever its driver says.
const LEAST_LATENCY: Duration = Duration::from_millis(40);
const NAP: Duration = Duration::from_millis(10);
/// Samples at more than so many times the highest frequency that the card plays are no sound.
const MOST_OVERSAMPLING: f64 = 50.0;

#[derive(Default)]
struct Queue {
    samples: VecDeque<f32>,
    /// When the card last asked for sound, and when all that it has been given will have left it.
    asked_at: Option<Instant>,
    played_at: Option<Instant>,
    /// More is still to come, so running dry is a fault.
    is_sending: bool,
    underflows: u64,
}

impl Queue {
    fn give(&mut self, wanted: &mut [f32], latency: Duration, rate: f64) {
        let (now, count) = (Instant::now(), wanted.len().min(self.samples.len()));
        self.underflows += u64::from(self.is_sending && count < wanted.len());
        self.is_sending &= count == wanted.len();
        wanted.fill_with(|| self.samples.pop_front().unwrap_or(0.0));
        self.asked_at = Some(now);
        if count > 0 {
            self.played_at = Some(
                now + latency.max(LEAST_LATENCY) + Duration::from_secs_f64(count as f64 / rate),
            );
        }
    }
}

pub(crate) struct Sink {
    /// It comes first, so that it is dropped first: closing a stalled card may never end.
    keyer: Option<Keyer>,
    device: Option<Device>,
    playing: Option<(Running, Outlet, f64)>,
    queue: Arc<Mutex<Queue>>,
    options: KeyingOptions,
    /// When the card was given the transmission's first sample.
    pub(crate) started: Option<Instant>,
    /// Of signal since then.
    seconds: f64,
    stop: Stop,
}

impl Sink {
    /// Opens the card and the line that keys. Nothing is keyed until there are samples.
    pub(crate) fn open(
        name: &str,
        options: KeyingOptions,
        dial_hz: Option<f64>,
        stop: &Stop,
    ) -> Result<Self> {
        let (device, longest) =
            (Some(Device::output(name)?), Duration::from_secs_f64(options.limit_seconds));
        let keyer =
            options.ptt.as_ref().map(|ptt| Keyer::open(ptt, dial_hz, longest, stop)).transpose()?;
        Ok(Self {
            keyer,
            device,
            playing: None,
            queue: Arc::default(),
            options,
            started: None,
            seconds: 0.0,
            stop: stop.clone(),
        })
    }

    /// Refuses a transmission that the watchdog would only cut short.
    pub(crate) fn allow(&self, seconds: f64) -> Result<()> {
        ensure!(
            self.keyer.is_none() || seconds <= self.options.limit_seconds,
            "this would key the transmitter for about {}, and --tx-limit allows {}; raise that if the transmitter can stand it, or send less",
            duration(seconds),
            duration(self.options.limit_seconds)
        );
        Ok(())
    }

    /// Waits until the card has room for them. Returns how often it has run dry since the last call.
    pub(crate) fn write(&mut self, samples: &[C32], signal: &Signal) -> Result<u64> {
        let written = self.start(signal).and_then(|()| self.send(samples, false));
        self.seconds += samples.len() as f64 / signal.sample_rate;
        self.or_fall_silent(written).map(|()| std::mem::take(&mut lock(&self.queue).underflows))
    }

    /// When the card would have needed the transmission's first sample, had it never run dry. It
    /// follows the card's own clock.
    pub(crate) fn needed_since(&self) -> Option<Instant> {
        let ((_, _, rate), queue) = (self.playing.as_ref()?, lock(&self.queue));
        let dry_at = queue.asked_at? + Duration::from_secs_f64(queue.samples.len() as f64 / rate);
        dry_at.checked_sub(Duration::from_secs_f64(self.seconds))
    }

    /// Waits until the last sound has left the card, and for the tail, and then releases the key.
    /// Another `write` keys it again.
    pub(crate) fn finish(&mut self) -> Result<()> {
        if self.started.is_none() {
            return Ok(());
        }
        let sent = self.send(&[], true).and_then(|()| self.wait(|queue| queue.samples.is_empty()));
        self.or_fall_silent(sent)?;
        let mut queue = lock(&self.queue);
        queue.samples.clear();
        let tail = if self.keyer.is_some() && !self.stop.is_requested() {
            self.options.tail_seconds
        } else {
            0.0
        };
        let end = queue.played_at.map(|at| at + Duration::from_secs_f64(tail));
        drop(queue);
        if let Some(end) = end.filter(|_| self.playing.is_some()) {
            // If the watchdog has let go by now, there is nothing left to cut short.
            self.hold(end).ok();
            std::thread::sleep(end.saturating_duration_since(Instant::now()));
        }
        self.started = None;
        self.keyer.as_ref().map_or(Ok(()), Keyer::release)
    }

    fn or_fall_silent(&mut self, result: Result<()>) -> Result<()> {
        if result.is_err() {
            lock(&self.queue).samples.clear();
            (self.keyer, self.playing) = (None, None);
        }
        result
    }

    /// The card is seen to run before anything is keyed.
    fn play(&mut self, signal: &Signal) -> Result<()> {
        let Some(device) = self.device.take() else { return Ok(()) };
        ensure!(
            signal.channels == 1,
            "a sound card carries one antenna's signal, and this has {}",
            signal.channels
        );
        let (queue, rate, highest) =
            (self.queue.clone(), signal.sample_rate, f64::from(device.rate()) / 2.0);
        ensure!(
            rate <= MOST_OVERSAMPLING * highest
                && (!signal.symbol_rate_is_known
                    || signal.offset_hz + signal.width() / 2.0 < highest),
            "this signal is too wide for the sound card; choose a --preset"
        );
        let mut running = device
            .play_at(rate, move |wanted, latency| lock(&queue).give(wanted, latency, rate))?;
        running.is_bound = true;
        self.playing = Some((running, Outlet::new(rate, 1), rate));
        self.wait(|queue| queue.asked_at.is_some())
    }

    fn start(&mut self, signal: &Signal) -> Result<()> {
        self.play(signal)?;
        let is_due = self.started.is_none() && !self.stop.is_requested();
        let Some((_, outlet, rate)) = self.playing.as_mut().filter(|_| is_due) else {
            return Ok(());
        };
        let rate = *rate;
        *outlet = Outlet::new(rate, 1);
        (self.started, self.seconds) = (Some(Instant::now()), 0.0);
        self.hold(Instant::now())?;
        // Silence would not trip a VOX, so there the delay is a tone.
        let level = if self.options.ptt == Some(Ptt::Vox) { AMPLITUDE } else { 0.0 };
        let delay = if self.keyer.is_some() { self.options.delay_seconds } else { 0.0 };
        let tone = |at| (level * phasor(signal.offset_per_sample() * at as f64).im) as f32;
        lock(&self.queue).samples.extend((0..(delay * rate) as usize).map(tone));
        Ok(())
    }

    fn send(&mut self, samples: &[C32], last: bool) -> Result<()> {
        let Some((_, outlet, rate)) = &mut self.playing else { return Ok(()) };
        let (sound, most) = (outlet.process(samples, last), (QUEUED_SECONDS * *rate) as usize);
        for piece in sound.chunks(most.max(1)) {
            self.wait(|queue| queue.samples.len() <= most)?;
            let mut queue = lock(&self.queue);
            if self.stop.is_requested() {
                queue.samples.clear();
                break;
            }
            queue.samples.extend(piece);
            queue.is_sending = true;
        }
        lock(&self.queue).is_sending &= !last && !self.stop.is_requested();
        Ok(())
    }

    fn hold(&self, until: Instant) -> Result<()> {
        self.keyer
            .iter()
            .filter(|_| self.started.is_some())
            .try_for_each(|keyer| keyer.hold(until + STALL))
    }

    /// Keeps the key held meanwhile. It gives up at a stop, and fails if the card stalls.
    fn wait(&mut self, is_done: impl Fn(&Queue) -> bool) -> Result<()> {
        let began = Instant::now();
        while !self.stop.is_requested()
            && let Some((running, ..)) = &mut self.playing
        {
            running.check()?;
            let (asked_at, is_done) = {
                let queue = lock(&self.queue);
                (queue.asked_at.unwrap_or(began), is_done(&queue))
            };
            ensure!(
                asked_at.elapsed() < STALL,
                "the sound card has stalled; check that it is still plugged in"
            );
            self.hold(asked_at + Duration::from_secs_f64(2.0 * QUEUED_SECONDS))?;
            if is_done {
                break;
            }
            std::thread::sleep(NAP);
        }
        Ok(())
    }
}
