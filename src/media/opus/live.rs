//! Speech that is sent as it is spoken: one frame to a packet, and each packet several times.

use super::{
    DELAY_SAMPLES, Decoder, Encoder, FRAME_SAMPLES, FRAME_SECONDS, HEAD_BYTES, Head, frames_for,
};
use crate::media::speech::{ABSENCE_SECONDS, PATIENCE_SECONDS, Talk, TalkState, missed_before};
use crate::media::{Arrival, Content};
use anyhow::Result;

pub(crate) struct LiveSender {
    encoder: Encoder,
    /// A hash of the first frame.
    id: Option<u32>,
    frames: usize,
}

impl LiveSender {
    pub(crate) fn new(bit_rate: f64) -> Result<Self> {
        Ok(Self { encoder: Encoder::new(bit_rate)?, id: None, frames: 0 })
    }

    pub(crate) fn id(&self) -> u32 {
        self.id.unwrap_or(0)
    }

    pub(crate) fn packet_bytes(&self) -> usize {
        HEAD_BYTES + 1 + self.encoder.frame_bytes
    }

    /// Takes the whole frames out of `speech`, or with `last` all of it, and gives their packets.
    pub(crate) fn packets(&mut self, speech: &mut Vec<f32>, last: bool) -> Result<Vec<Vec<u8>>> {
        let total = self.frames * FRAME_SAMPLES + speech.len();
        let end = if last && total > 0 { frames_for(total) } else { total / FRAME_SAMPLES };
        let packet_bytes = self.packet_bytes();
        let packet = |number: usize| {
            let frame = self.encoder.encode(speech)?;
            speech.drain(..speech.len().min(FRAME_SAMPLES));
            let head = Head {
                id: *self.id.get_or_insert_with(|| crc32fast::hash(&frame)),
                samples: if last && number + 1 == end { (total as u32).max(1) } else { 0 },
                first_frame: number as u32,
                stride: 1,
            };
            Ok(head.packet([&frame[..]].into_iter(), packet_bytes))
        };
        (std::mem::replace(&mut self.frames, end)..end).map(packet).collect()
    }
}

/// Times are in seconds of the received signal.
pub(crate) struct LiveReceiver {
    pub(crate) id: u32,
    decoder: Decoder,
    /// The number of the last frame that was heard, and when it first was.
    latest: (u64, f64),
    /// The frame that is to be put out next.
    next: u64,
    /// Frames heard, and frames spoken up to the last of those.
    pub(crate) progress: [usize; 2],
    pub(crate) joined_late: bool,
    /// Its last frame was heard.
    pub(crate) ended: bool,
}

impl LiveReceiver {
    /// An empty receiver for the speech that this packet is of.
    pub(crate) fn new(packet: &[u8], time: f64) -> Option<Self> {
        let (head, _) = Head::parse(packet)?;
        let number = u64::from(head.first_frame);
        let missed = missed_before(number, FRAME_SECONDS, time);
        Some(Self {
            id: head.id,
            decoder: Decoder::new(),
            latest: (number, time),
            next: number - missed,
            progress: [0, missed as usize + 1],
            joined_late: missed < number,
            ended: false,
        })
    }

    /// Whether a packet goes on from those before, as far as the time that has passed allows.
    pub(crate) fn takes(&self, packet: &[u8], time: f64) -> bool {
        let (latest, then) = self.latest;
        let reach = latest
            ..=latest
                + ((8.0 * (time - then + 0.1)).min(2.0 * ABSENCE_SECONDS) / FRAME_SECONDS) as u64;
        Head::parse(packet)
            .is_some_and(|(head, _)| head.id == self.id && reach.contains(&head.first_frame.into()))
    }

    /// Appends the speech that a packet adds, with concealment for any gap before it.
    pub(crate) fn accept(&mut self, packet: &[u8], time: f64, speech: &mut Vec<f32>) {
        let Some((head, frames)) = Head::parse(packet) else { return };
        for (number, frame) in frames.take(1) {
            if self.ended || (number == self.latest.0 && self.progress[0] > 0) {
                return;
            }
            self.conceal_until(number, speech);
            // If more than that was concealed, the talker's end stalled, and the pause stands.
            self.progress = [
                self.progress[0] + 1,
                self.progress[1] + number.saturating_sub(self.latest.0) as usize,
            ];
            (self.next, self.latest) = (number, (number, time));
            self.put_out(Some(frame), speech);

            if head.samples != 0 {
                let decoded = (self.next as u32).wrapping_mul(FRAME_SAMPLES as u32);
                let padding =
                    decoded.wrapping_sub(head.samples).wrapping_sub(DELAY_SAMPLES as u32) as usize;
                speech.truncate(speech.len().saturating_sub(padding % FRAME_SAMPLES));
                self.ended = true;
            }
        }
    }

    /// Appends concealment for the frames that are overdue, so that a listener keeps time.
    /// False once the talker is taken to have gone.
    pub(crate) fn wait(&mut self, time: f64, speech: &mut Vec<f32>) -> bool {
        let (latest, quiet) = (self.latest.0, time - self.latest.1);
        if !self.ended && quiet < ABSENCE_SECONDS {
            self.conceal_until(
                latest + 1 + ((quiet - PATIENCE_SECONDS) / FRAME_SECONDS) as u64,
                speech,
            );
        }
        quiet < ABSENCE_SECONDS
    }

    fn conceal_until(&mut self, number: u64, speech: &mut Vec<f32>) {
        (self.next..number).for_each(|_| self.put_out(None, speech));
    }

    fn put_out(&mut self, frame: Option<&[u8]>, speech: &mut Vec<f32>) {
        speech
            .extend(&self.decoder.decode(frame)[if self.next == 0 { DELAY_SAMPLES } else { 0 }..]);
        self.next += 1;
    }
}

impl Talk for LiveReceiver {
    fn state(&self) -> TalkState {
        let Self { id, progress, joined_late, ended, .. } = *self;
        TalkState { id, progress, joined_late, ended }
    }

    fn takes(&self, arrival: &Arrival) -> bool {
        let packet =
            arrival.payload.intact().filter(|_| arrival.tag.content == Content::LiveSpeech as u8);
        packet.is_some_and(|packet| self.takes(packet, arrival.start_seconds))
    }

    fn accept(&mut self, arrival: &Arrival, speech: &mut Vec<f32>) -> usize {
        let new_from = speech.len();
        self.accept(arrival.payload.intact().unwrap_or_default(), arrival.start_seconds, speech);
        new_from
    }

    fn wait(&mut self, time: f64, speech: &mut Vec<f32>) -> bool {
        self.wait(time, speech)
    }
}
