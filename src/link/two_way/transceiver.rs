//! Joins a [`Link`] to the modem: samples in, and bursts out.

use super::adaptation::Quality;
use super::carrier_sense::CarrierSense;
use super::connection::FAST_SYMBOL_RATE;
use super::machine::{Burst, Link};
use crate::dsp::C32;
use crate::media::parcel::Depot;
use crate::modem::frame::{Encoder, layout::random_qpsk};
use crate::modem::transmit::{LEAD_SEED, Mapper, Shaper};
use crate::modem::{Decoded, Payload, Receiver, ReceiverOptions, Signal, Tracker};
use crate::scheme::Modes;
use crate::threads::{Pool, Stop};
use anyhow::Result;

pub(crate) struct Transceiver<D> {
    pub(crate) link: Link<D>,
    /// Every codeword that has been received, the link's or not, but for its own callsign's echo. It is for the owner to drain.
    pub(crate) frames: Vec<Decoded>,
    /// Of what it receives.
    pub(crate) signal: Signal,
    receiver: Receiver,
    options: ReceiverOptions,
    modes: Modes,
    sense: CarrierSense,
}

fn tracker(options: &ReceiverOptions, signal: &Signal, modes: &Modes) -> Result<Tracker> {
    let mut tracker = options.tracker(signal, modes)?;
    tracker.prompt = (signal.symbol_rate <= FAST_SYMBOL_RATE).then_some(0);
    Ok(tracker)
}

impl<D: Depot> Transceiver<D> {
    pub(crate) fn new(
        link: Link<D>,
        signal: Signal,
        options: ReceiverOptions,
        modes: &Modes,
        pool: &Pool,
    ) -> Result<Self> {
        let receiver = Receiver::new(
            tracker(&options, &signal, modes)?,
            options.decoding(),
            pool,
            &Stop::default(),
        );
        let sense = CarrierSense::new(&signal);
        Ok(Self {
            link,
            frames: Vec::new(),
            signal,
            receiver,
            options,
            modes: modes.clone(),
            sense,
        })
    }

    fn seconds(&self, time: u64) -> f64 {
        time as f64 / self.signal.sample_rate
    }

    /// Takes samples that were heard while it was not transmitting. `time` is that of the first.
    pub(crate) fn listen(&mut self, time: u64, samples: &[C32]) {
        self.step(|receiver, deliver| receiver.process(time, samples, deliver));
        let now = self.seconds(time + (samples.len() / self.signal.channels) as u64);
        if self.link.may_call() && self.sense.is_busy(samples, now) {
            self.link.sense(now);
        }
    }

    /// Works a little on the frames under way, and says whether there are still some.
    pub(crate) fn catch_up(&mut self) -> bool {
        self.step(|receiver, deliver| receiver.catch_up(deliver))
    }

    /// Whether frames have been found that have not been delivered, or may be about to be.
    pub(crate) fn is_receiving(&self, time: u64) -> bool {
        self.link.is_channel_busy(self.seconds(time))
    }

    /// Decodes all that has been heard, as if silence followed.
    pub(crate) fn flush(&mut self) -> Result<()> {
        self.step(|receiver, deliver| receiver.finish(deliver));
        self.receiver.tracker = tracker(&self.options, &self.signal, &self.modes)?;
        Ok(())
    }

    /// Lets time pass, and gives the burst that is to start now, if there is one. It is sent as this signal.
    pub(crate) fn poll(&mut self, time: u64, sent_as: &Signal) -> Result<Option<Modulator>> {
        let now = self.seconds(time);
        self.link.advance(now);
        // What is under way may put the turn off, and then the tracker must not have lost its place.
        while self.link.due() <= now && self.catch_up() {}
        if self.link.due() > now {
            return Ok(None);
        }
        // The tracker looks some way ahead, which an answer need not wait for.
        self.flush()?;
        self.link.advance(now);
        Ok(self.link.transmit().map(|burst| Modulator::new(burst, sent_as)))
    }

    /// The burst has left the air by this time.
    pub(crate) fn sent(&mut self, time: u64) {
        self.link.sent(self.seconds(time));
    }

    fn step<T>(&mut self, step: impl FnOnce(&mut Receiver, &mut dyn FnMut(Decoded)) -> T) -> T {
        let (rate, Self { link, frames, receiver, .. }) = (self.signal.sample_rate, &mut *self);
        let result = step(receiver, &mut |frame| {
            let payload =
                if let Payload::Intact(bytes) = &frame.payload { Some(&bytes[..]) } else { None };
            if frame.header.tag.is_of_a_link() {
                let mut quality = Quality::of(&frame.first_evidence.gram);
                quality.is_disturbed = !frame.impairments.is_empty();
                link.hear(&frame.header, payload, &quality, frame.sync.samples.end as f64 / rate);
            }
            let is_own = payload.is_some_and(|bytes| link.is_own(&frame.header, bytes));
            frames.extend((!is_own).then_some(frame));
        });
        if let Some((header, end)) = self.receiver.latest.take() {
            self.link.sight(&header, self.seconds(end));
        }
        result
    }
}

/// Makes a burst's samples, a piece at a time.
pub(crate) struct Modulator {
    blocks: std::vec::IntoIter<super::Block>,
    encoder: Encoder,
    mapper: Mapper,
    shaper: Shaper,
    /// Of one block, and how many have been shaped.
    symbols: Vec<C32>,
    done: usize,
    has_ended: bool,
}

impl Modulator {
    fn new(Burst { lead_symbols, blocks }: Burst, signal: &Signal) -> Self {
        let (encoder, mapper, done, has_ended) = Default::default();
        let (shaper, symbols) =
            (Shaper::of(&Signal { channels: 1, ..*signal }), random_qpsk(LEAD_SEED, lead_symbols));
        Self { blocks: blocks.into_iter(), encoder, mapper, shaper, symbols, done, has_ended }
    }

    /// Appends the samples of up to so many symbols. False once there are no more.
    pub(crate) fn next(&mut self, most: usize, samples: &mut Vec<C32>) -> bool {
        if self.done == self.symbols.len() {
            let (Self { blocks, encoder, mapper, symbols, .. }, mut frame) =
                (&mut *self, Vec::new());
            symbols.clear();
            match blocks.next() {
                Some((header, payloads)) => {
                    encoder.encode_block(&header, &payloads, |header, labels| {
                        mapper.map(&header, labels, 1, &mut frame);
                        symbols.extend(&frame);
                    })
                }
                None if !std::mem::replace(&mut self.has_ended, true) => {
                    self.symbols = self.shaper.tail()
                }
                None => {}
            }
            self.done = 0;
        }
        let piece = &self.symbols[self.done..self.symbols.len().min(self.done + most)];
        self.shaper.process(piece, samples);
        self.done += piece.len();
        !piece.is_empty()
    }

    /// Leaves out all that has not been shaped, and fades out.
    pub(crate) fn cut_short(&mut self) {
        (self.blocks, self.done) =
            (Vec::new().into_iter(), if self.has_ended { self.done } else { self.symbols.len() });
    }
}
