//! Speech that is sent as it is spoken, at a [`Cadence`].

use super::analysis::Analyser;
use super::cadence::Cadence;
use super::frame::{RATE, SUBFRAMES};
use super::soft::{SURE, SoftFrame, sure_bits};
use super::{Decoder, Encoder};
use crate::media::speech::{
    ABSENCE_SECONDS, LIVE_RATE, Mixer, PATIENCE_SECONDS, Talk, TalkState, missed_before,
};
use crate::media::vq::codebook::{Codebook, Purpose};
use crate::media::{Arrival, Content, Heard};
use crate::modem::frame::header::SEQUENCES;
use anyhow::{Context, Result};
use std::collections::VecDeque;
use std::sync::Arc;

pub(crate) struct LiveSender {
    pub(crate) cadence: Cadence,
    encoder: Encoder,
    mixer: Mixer,
}

impl LiveSender {
    pub(crate) fn new(book: Arc<Codebook>, cadence: Cadence) -> Self {
        Self { cadence, encoder: Encoder::new(book, cadence.frame_bytes), mixer: Mixer::to(RATE) }
    }

    pub(crate) fn stream(&self) -> u16 {
        self.cadence.stream(&self.encoder.book)
    }

    /// Takes speech at the rate of live speech.
    pub(crate) fn push(&mut self, speech: &[f32], last: bool) -> Result<()> {
        let mut converted = Vec::new();
        self.mixer.add(speech, 1, LIVE_RATE as u32, &mut converted)?;
        if last {
            self.mixer.finish(&mut converted);
        }
        self.encoder.analyser.push(&converted);
        Ok(())
    }

    /// The next packet, once its speech is there; or with `last`, if any speech is left. It takes in
    /// `pace` times as much as it will last.
    pub(crate) fn packet(&mut self, pace: f64, last: bool) -> Option<Vec<u8>> {
        let (cadence, hop) = (self.cadence, pace * self.cadence.hop());
        if self.encoder.analyser.held()
            < if last { 1 } else { Analyser::needs(cadence.frames, hop) }
        {
            return None;
        }
        let mut packet = vec![0; cadence.frames * cadence.frame_bytes];
        for frame in 0..cadence.frames {
            for (byte, value) in self.encoder.frame(hop).into_iter().enumerate() {
                packet[cadence.place(frame, byte)] = value;
            }
        }
        Some(packet)
    }
}

/// Times are in seconds of the received signal.
pub(crate) struct LiveReceiver {
    state: TalkState,
    stream: u16,
    cadence: Cadence,
    decoder: Decoder,
    mixer: Mixer,
    /// Of the last frame that was heard: its sequence number, its number through the whole talk,
    /// and its time.
    latest: (u32, u64, f64),
    /// The packet that is to be put out next, and the sum of its damaged copies.
    next: u64,
    llrs: Vec<f32>,
    /// The length of each packet of concealment put out since then, for a listener who cannot wait.
    concealed: VecDeque<usize>,
}

impl LiveReceiver {
    /// An empty receiver for the talk that this frame is of; an error if that needs another codebook.
    pub(crate) fn new(arrival: &Arrival, own: &[Arc<Codebook>]) -> Result<Option<Self>> {
        let Arrival { tag, payload, start_seconds, length_seconds } = *arrival;
        let Some(cadence) = Cadence::of_frame(tag.stream, payload.len(), length_seconds) else {
            return Ok(None);
        };
        let mut books = own.iter().chain([Codebook::of_vocoder()]);
        let book = books
            .find(|book| book.purpose == Purpose::Vocoder && cadence.stream(book) == tag.stream);
        let book = book
            .context("it needs the sender's own codebook; get that, and pass it with --codebook")?;
        let number = u64::from(tag.sequence / cadence.copies);
        let missed = missed_before(number, cadence.seconds, start_seconds);
        Ok(Some(Self {
            next: number - missed,
            state: TalkState { joined_late: missed < number, ..TalkState::default() },
            stream: tag.stream,
            cadence,
            decoder: Decoder::new(book.clone()),
            mixer: Mixer::to(LIVE_RATE),
            latest: (tag.sequence, tag.sequence.into(), start_seconds),
            llrs: Vec::new(),
            concealed: VecDeque::new(),
        }))
    }

    /// The frame's number through the whole talk, if the time that has passed allows it.
    fn number_of(&self, arrival: &Arrival) -> Option<u64> {
        let (sequence, number, then) = self.latest;
        let frames = arrival.tag.sequence.wrapping_sub(sequence) % SEQUENCES;
        let seconds = f64::from(frames) * self.cadence.seconds / f64::from(self.cadence.copies);
        (seconds <= 1.1 * (arrival.start_seconds - then + PATIENCE_SECONDS))
            .then_some(number + u64::from(frames))
    }

    /// Puts out the next packet as far as it is known, and conceals any others before this one.
    fn put_out_until(&mut self, packet: u64, speech: &mut Vec<f32>) {
        while self.next < packet {
            let llrs = std::mem::take(&mut self.llrs);
            if !llrs.is_empty() || self.concealed.pop_front().is_none() {
                self.decode(&llrs, speech);
            }
            self.state.progress[0] +=
                usize::from(llrs.first().is_some_and(|llr| llr.abs() >= SURE));
            (self.next, self.state.progress[1]) = (self.next + 1, self.state.progress[1] + 1);
        }
    }

    fn decode(&mut self, llrs: &[f32], speech: &mut Vec<f32>) {
        let cadence = self.cadence;
        let frame = |frame: usize| -> SoftFrame {
            let bytes = (0..cadence.frame_bytes)
                .filter_map(|byte| llrs.as_chunks::<8>().0.get(cadence.place(frame, byte)));
            bytes.flatten().copied().collect()
        };
        let mut narrow = Vec::with_capacity(cadence.frames * SUBFRAMES * cadence.hop() as usize);
        self.decoder.decode(
            &Vec::from_iter((0..cadence.frames).map(frame)),
            cadence.hop(),
            &mut narrow,
        );
        self.mixer.add(&narrow, 1, RATE as u32, speech).expect("the rate is sound");
    }
}

impl Talk for LiveReceiver {
    fn state(&self) -> TalkState {
        self.state
    }

    fn takes(&self, arrival: &Arrival) -> bool {
        let bytes = self.cadence.frames * self.cadence.frame_bytes;
        (arrival.tag.content, arrival.tag.stream, arrival.payload.len())
            == (Content::LiveVocoder as u8, self.stream, bytes)
            && !self.state.ended
            && self.number_of(arrival).is_some()
    }

    fn accept(&mut self, arrival: &Arrival, speech: &mut Vec<f32>) -> usize {
        let Some(number) = self.number_of(arrival) else { return speech.len() };
        let copies = u64::from(self.cadence.copies);
        self.latest = (arrival.tag.sequence, number, arrival.start_seconds);
        // More than is missing was concealed if a callsign or a stall took the air, or frames were found late.
        let missing =
            self.concealed.len().min((number / copies).saturating_sub(self.next) as usize);
        speech.truncate(speech.len().saturating_sub(self.concealed.drain(missing..).sum()));
        let new_from = speech.len();
        self.put_out_until(number / copies, speech);
        if number / copies == self.next {
            match arrival.payload {
                Heard::Intact(bytes) => {
                    self.llrs = bytes.iter().flat_map(|&byte| sure_bits(byte)).collect()
                }
                Heard::Damaged(llrs) => {
                    self.llrs.resize(llrs.len(), 0.0);
                    for (sum, llr) in self.llrs.iter_mut().zip(llrs) {
                        *sum = (*sum + llr).clamp(-SURE / 2.0, SURE / 2.0);
                    }
                }
            }
            if self.state.id == 0 {
                self.state.id = crc32fast::hash(&crate::dsp::bits::decide(&self.llrs));
            }
            if arrival.payload.intact().is_some() || (number + 1) % copies == 0 || arrival.tag.last
            {
                self.put_out_until(self.next + 1, speech);
            }
        }
        self.state.ended = arrival.tag.last;
        new_from
    }

    fn wait(&mut self, time: f64, speech: &mut Vec<f32>) -> bool {
        let (_, number, then) = self.latest;
        let (copies, quiet) = (u64::from(self.cadence.copies), time - then);
        if !self.state.ended && quiet < ABSENCE_SECONDS {
            // The packets of which every copy would have begun by now.
            let begun = ((quiet - PATIENCE_SECONDS) * copies as f64 / self.cadence.seconds) as u64;
            let due = (number + 1 + begun) / copies;
            if due > self.next && !self.llrs.is_empty() {
                self.put_out_until(self.next + 1, speech);
            }
            while self.next + (self.concealed.len() as u64) < due {
                let before = speech.len();
                self.decode(&[], speech);
                self.concealed.push_back(speech.len() - before);
            }
        }
        quiet < ABSENCE_SECONDS
    }
}
