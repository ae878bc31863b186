//! Format 2's blocks and repeats.

use super::*;
use crate::modem::frame::{block::Block, header::Format};
use crate::modem::{Pilots, Transmitter};

fn send_block(mode: &Mode, bytes: usize, block: Block, repeats: usize) -> Sent {
    let signal = Signal { channels: mode.properties.tx_antennas, ..Signal::new(2.0, 1.0) };
    let (mut transmitter, mut random) = (Transmitter::new(&signal), Random::new(9));
    let payloads = Vec::from_iter((0..block.codewords).map(|_| random.bytes(bytes)));
    let mut samples = Vec::new();
    for pass in 0..repeats {
        let tag = Tag { last: pass + 1 == repeats, repeat: pass > 0, ..Tag::default() };
        let header =
            Header::of_block(Format::Two, mode, bytes, tag, block, Pilots::Normal).unwrap();
        transmitter.send(&header, &payloads.concat(), &mut samples);
    }
    transmitter.finish(&mut samples);
    Sent { samples, payloads, starts: Vec::new() }
}

#[test]
fn every_mode_can_be_interleaved() {
    for mode in MODES.iter() {
        let sent = send_block(mode, 101, Block { frames: 2, ..Block::square(3) }, 1);
        let antennas = [mode.properties.tx_antennas, 1];
        let settings = Settings { fading: rayleigh(1e-5), ..offsets(45.0) };
        assert_eq!(
            lost(&sent, &receive(&channel::pass(&settings, antennas, &sent.samples, &[], 30_000))),
            0,
            "{mode:?}"
        );
    }
}

#[test]
fn frames_too_weak_for_their_headers_count_between_stronger_ones() {
    // At -8 dB a header has 40 bits of information for its 128, and a data symbol has 0.2.
    let mut sent = send_block(&Mode::named("qpsk-1/2").unwrap(), 476, Block::square(30), 1);
    let frame = sent.samples.len() / 30;
    for weak in [0..5 * frame, 7 * frame..28 * frame] {
        sent.samples[weak].iter_mut().for_each(|sample| *sample *= 0.1);
    }
    let noise = Random::new(2).noise(sent.samples.len());
    let level = super::super::transmit::AMPLITUDE as f32 * (2.0 / 10f32.powf(1.2)).sqrt();
    let received = Vec::from_iter(
        sent.samples.iter().zip(noise).map(|(sample, noise)| sample + noise * level),
    );
    assert!(tracker(2.0).all(&received).len() >= 29);
}

#[test]
fn repeats_combine_alike_on_any_number_of_threads_and_in_any_chunks() {
    let sent = send_block(&Mode::named("qpsk-1/2").unwrap(), 476, Block::square(3), 9);
    // Three copies are 4.8 dB, and two are 3.
    let received = pass(&sent.samples, &offsets(-3.0));
    let facts = |threads, chunk| {
        Vec::from_iter(receive_on(threads, &received, 2.0, chunk).iter().map(Decoded::is_intact))
    };
    let expected = Vec::from_iter((0..27).map(|at| at / 3 % 3 == 2));
    assert!(facts(1, 1 << 20) == expected && facts(3, 997) == expected);
}

#[test]
fn a_block_whose_end_never_comes_is_decoded_once_that_is_overdue() {
    let mut sent = send_block(&Mode::named("qpsk-1/2").unwrap(), 476, Block::square(10), 1);
    sent.samples.truncate(sent.samples.len() * 8 / 10);
    sent.samples.resize(sent.samples.len() * 3 / 2, C32::ZERO);
    let (pool, mut frames) = (crate::threads::Pool::new(1), Vec::new());
    let mut receiver = Receiver::new(tracker(2.0), Default::default(), &pool, &Default::default());
    receiver.process(0, &pass(&sent.samples, &offsets(10.0)), &mut |frame| frames.push(frame));
    assert_eq!(lost(&sent, &frames), 0);
}
