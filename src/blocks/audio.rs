//! The microphone and the loudspeaker, at the rate of live speech.

use crate::endpoint::audio::{Device, Running};
use crate::media::speech::LIVE_RATE as RATE;
use crate::media::speech::{Mixer, jitter::JitterBuffer};
use crate::media::{inbox::SpeechSink, speech::SpeechSource};
use crate::threads::{Stop, lock};
use anyhow::Result;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// How far live speech from a recording may run ahead of the loudspeaker, and how much speech that
/// arrived whole may wait for it, before the receiver is held back.
const LIVE_LEAD_SECONDS: f64 = 3.0;
const STORED_LEAD_SECONDS: f64 = 600.0;
const NAP: Duration = Duration::from_millis(20);

pub(super) fn microphone() -> Result<SpeechSource> {
    let (card, (sender, recorded)) = (Device::input("")?, crossbeam_channel::bounded(500));
    let (rate, mut mixer) = (card.rate(), Mixer::to(RATE));
    let mut running = card.record(move |values| drop(sender.try_send(values)))?;
    Ok(Box::new(move |speech| {
        running.check()?;
        mixer
            .add(&recorded.recv_timeout(2 * NAP).unwrap_or_default(), 1, rate, speech)
            .map(|()| true)
    }))
}

pub(super) fn loudspeaker(stop: &Stop) -> Result<Box<dyn SpeechSink>> {
    let card = Device::output("")?;
    let buffer = Arc::new(Mutex::new(JitterBuffer::new(RATE, card.rate().into())));
    let shared = buffer.clone();
    let rate = card.rate().into();
    let running = card.play_at(rate, move |samples, _| {
        lock(&shared).pull(samples.len()).zip(samples).for_each(|(sample, place)| *place = sample)
    })?;
    Ok(Box::new(Loudspeaker { running, buffer, stop: stop.clone() }))
}

struct Loudspeaker {
    running: Running,
    buffer: Arc<Mutex<JitterBuffer>>,
    stop: Stop,
}

impl Loudspeaker {
    /// Says whether it had to wait.
    fn play_down_to(&mut self, seconds: f64) -> Result<bool> {
        let mut waited = false;
        while lock(&self.buffer).seconds() > seconds && !self.stop.is_requested() {
            self.running.check()?;
            std::thread::sleep(NAP);
            waited = true;
        }
        self.running.check().map(|()| waited)
    }
}

impl SpeechSink for Loudspeaker {
    fn play(&mut self, speech: &[f32], live: bool) -> Result<()> {
        let waited =
            self.play_down_to(if live { LIVE_LEAD_SECONDS } else { STORED_LEAD_SECONDS })?;
        lock(&self.buffer).push(speech, waited || !live);
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.play_down_to(0.0)?;
        // The card still has the last of it.
        self.stop.sleep_until(Instant::now() + 8 * NAP);
        Ok(())
    }
}
