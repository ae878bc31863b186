//! The targets for the vocoder's live frames, its tables, and the sound that it is given.

use super::{Target, finish};
use crate::media::speech::{LIVE_RATE, Talk};
use crate::media::vq::codebook::{Codebook, Purpose};
use crate::media::vq::{self, vocoder};
use crate::media::{Arrival, Content, Heard, Incoming, Outgoing, PacketTag};
use std::sync::{Arc, LazyLock};

pub(super) const TARGETS: [Target; 2] = [
    ("talk", talk, || {
        vec![
            [&[0x18, 0, 28, 99][..], &[[1, 7, 0].as_slice(), &[90; 28]].concat().repeat(3)]
                .concat(),
        ]
    }),
    ("vocoder", tables_and_sound, || vec![vec![0, 0, 20, 9, 77], vec![2, 3, 4, 200, 1, 128, 127]]),
];

/// The stream's number, the payloads' length and their time on the air; and then frames, each with
/// its steps in number and in time, how damaged it is, and its payload.
fn talk(data: &[u8]) -> Option<()> {
    let (&[high, low, len, once], frames) = data.split_first_chunk()?;
    let (length_seconds, mut start_seconds, mut sequence) = (f64::from(once).powi(2) / 3e4, 0.0, 0);
    let (mut receiver, mut speech) = (None, Vec::new());
    for frame in frames.chunks_exact(3 + usize::from(len)).take(12) {
        let (&[step, pause, damage], bytes) = frame.split_first_chunk()?;
        start_seconds += length_seconds + f64::from(pause) / 100.0;
        let llrs = Vec::from_iter(
            bytes.repeat(8).iter().map(|&byte| f32::from(byte as i8) * f32::from(damage) / 50.0),
        );
        let (content, stream) =
            (Content::LiveVocoder as u8, u16::from_be_bytes([high, low]) % (1 << 14));
        let arrival = Arrival {
            tag: PacketTag { content, stream, sequence, last: damage == 255, repeat: false },
            payload: if damage == 0 { Heard::Intact(bytes) } else { Heard::Damaged(&llrs) },
            start_seconds,
            length_seconds,
        };
        sequence += u32::from(step);
        let receiver = match &mut receiver {
            Some(receiver) => receiver,
            none => none.insert(vocoder::LiveReceiver::new(&arrival, &[]).ok()??),
        };
        receiver.wait(start_seconds, &mut speech);
        if receiver.takes(&arrival) {
            assert!(receiver.accept(&arrival, &mut speech) <= speech.len());
        }
        let [intact, of] = receiver.state().progress;
        assert!(intact <= of && (speech.len() / LIVE_RATE) as f64 <= 3.0 * start_seconds + 2.0);
    }
    assert!(speech.into_iter().all(f32::is_finite));
    Some(())
}

/// A place in the built-in tables' file, and bytes that are written there. They are also the sound.
fn tables_and_sound(data: &[u8]) -> Option<()> {
    static FILE: LazyLock<Vec<u8>> =
        LazyLock::new(|| Codebook::to_file(Purpose::Vocoder, &Codebook::of_vocoder().tables));
    let (&[a, b, c], bytes) = data.split_first_chunk()?;
    let (mut file, place) = (FILE.clone(), u32::from_be_bytes([0, a, b, c]) as usize % FILE.len());
    file[place..].iter_mut().zip(bytes).for_each(|(old, new)| *old = *new);
    let book =
        Arc::new(Codebook::parse(&file).ok().filter(|book| book.purpose == Purpose::Vocoder)?);
    let sound = Vec::from_iter(
        bytes.iter().cycle().take(700).map(|&byte| f32::from(byte as i8).powi(3) / 262_144.0),
    );
    let packet =
        vocoder::encode(&sound, &book, 7 + usize::from(c) % 18, 100).ok()?.packet(0, 0).ok()?;
    let mut receiver = vq::Receiver::new(Purpose::Vocoder, packet.len(), &[book])?;
    receiver.accept(0, Heard::Intact(&packet)).ok()?;
    finish(&receiver)
}
