use super::analysis::Analyser;
use super::frame::{BAND_HZ, HOP};
use super::soft::{SoftFrame, sure_bits};
use super::*;
use crate::dsp::{bits, testing::Random};
use crate::media::speech::{LIVE_RATE, Talk};
use crate::media::vq::{Receiver, codebook::Purpose};
use crate::media::{
    Arrival, Content, Heard, Incoming, Medium, Outgoing, PacketTag, samples::reading, stoi::stoi,
};
use std::f32::consts::TAU;

fn frames_of(speech: &[f32], frame_bytes: usize) -> Vec<Vec<u8>> {
    let mut encoder = Encoder::new(Codebook::of_vocoder().clone(), frame_bytes);
    encoder.analyser.push(speech);
    (0..speech.len() / FRAME_SAMPLES + 2).map(|_| encoder.frame(HOP as f64)).collect()
}

fn decoded(frames: &[SoftFrame]) -> Vec<f32> {
    let mut speech = Vec::new();
    Decoder::new(Codebook::of_vocoder().clone()).decode(frames, HOP as f64, &mut speech);
    speech
}

fn intact(frame: &[u8]) -> SoftFrame {
    frame.iter().flat_map(|&byte| sure_bits(byte)).collect()
}

fn through(speech: &[f32], frame_bytes: usize) -> Vec<f32> {
    decoded(&Vec::from_iter(frames_of(speech, frame_bytes).iter().map(|frame| intact(frame))))
}

fn power(speech: &[f32]) -> f32 {
    speech.iter().map(|sample| sample * sample).sum::<f32>() / speech.len() as f32
}

/// A second of equal harmonics between these frequencies.
fn buzz(pitch_hz: f32, lowest_hz: f32) -> Vec<f32> {
    let harmonics = (1..)
        .map(|k| k as f32 * pitch_hz)
        .skip_while(|&hertz| hertz < lowest_hz)
        .take_while(|&hertz| hertz < 3900.0);
    let harmonics = Vec::from_iter(harmonics);
    let sample = |n: usize| {
        harmonics
            .iter()
            .map(|hertz| {
                0.01 * (TAU * (hertz * n as f32 / RATE as f32).fract() + hertz * hertz % TAU).cos()
            })
            .sum()
    };
    (0..RATE).map(sample).collect()
}

fn second_frame(speech: &[f32]) -> frame::Frame {
    let mut analyser = Analyser::new();
    analyser.push(speech);
    analyser.frame(HOP as f64);
    analyser.frame(HOP as f64)
}

#[test]
fn the_pitch_of_any_voice_is_found_with_or_without_its_lowest_harmonics() {
    for (pitch_hz, lowest_hz) in [62.0, 97.0, 155.0, 243.0, 390.0, 500.0]
        .into_iter()
        .flat_map(|pitch| [(pitch, 0.0), (pitch, 400.0)])
    {
        let sent = buzz(pitch_hz, lowest_hz);
        for (speech, tolerance) in [(&sent, 0.005), (&through(&sent, 24), 0.03)] {
            let found = second_frame(speech)[2];
            assert!(
                (found.pitch_hz() / pitch_hz - 1.0).abs() < tolerance,
                "{pitch_hz} {lowest_hz}: {}",
                found.pitch_hz()
            );
            assert!(found.voicing[0] > 0.9);
        }
    }
}

#[test]
fn the_envelope_of_equal_harmonics_is_their_power_spread_evenly() {
    // Each has the power 0.01^2 / 2, over 125 Hz of 4000.
    let (found, expected) =
        (second_frame(&buzz(125.0, 0.0))[2], (0.5e-4_f32 * 4000.0 / 125.0).sqrt());
    for (amplitude, hertz) in found
        .envelope
        .into_iter()
        .zip(*BAND_HZ)
        .filter(|(_, hertz)| (150.0..3600.0).contains(hertz))
    {
        assert!((amplitude / expected - 1.0).abs() < 0.1, "{hertz} Hz: {amplitude}");
    }
}

/// The least are what Codec 2 1.0.5 scores on this reading, by pystoi.
#[test]
fn each_rate_is_clearer_than_codec_2_and_keeps_the_level_of_a_loud_or_quiet_talker() {
    for (frame_bytes, least) in [(7, 0.756), (13, 0.807), (24, 0.853)] {
        for gain in [2.0, 0.03] {
            let sent = Vec::from_iter(reading(RATE).iter().map(|sample| gain * sample));
            let received = through(&sent, frame_bytes);
            assert!(stoi(&sent, &received, RATE).unwrap() > least, "{frame_bytes} {gain}");
            assert!(
                (0.5..2.0).contains(&(power(&received) / power(&sent))),
                "{frame_bytes} {gain}"
            );
        }
    }
    assert!(through(&[0.0; 4000], 7).iter().all(|&sample| sample == 0.0));
}

#[test]
fn soft_bits_beat_hard_ones_and_speech_fades_by_degrees() {
    let sent = reading(RATE);
    let frames = frames_of(&sent, 7);
    // Antipodal bits in Gaussian noise, of which 2, 8 and 16 % are wrong.
    let scores = [0.5, 0.71, 1.0].map(|noise: f32| {
        let mut random = Random::new(1);
        let mut soft = |bit: f32| 2.0 * (bit.signum() + noise * random.normal()) / (noise * noise);
        let frames = Vec::from_iter(
            frames.iter().map(|frame| Vec::from_iter(intact(frame).into_iter().map(&mut soft))),
        );
        let hard = Vec::from_iter(frames.iter().map(|frame| intact(&bits::decide(frame))));
        [frames, hard].map(|frames| stoi(&sent, &decoded(&frames), RATE).unwrap())
    });
    assert!(scores.iter().all(|[soft, hard]| soft > &(hard + 0.02)), "{scores:?}");
    assert!(
        scores[2][0] > scores[1][1] - 0.05
            && scores.windows(2).all(|pair| pair[0][0] - pair[1][0] < 0.15),
        "{scores:?}"
    );
}

#[test]
fn any_bits_decode_to_sound_of_bounded_level() {
    let mut random = Random::new(2);
    let frames = (0..300).map(|at| {
        (0..if at % 7 == 0 { 0 } else { 192 }).map(|_| random.normal() * (at % 50) as f32).collect()
    });
    assert!(decoded(&Vec::from_iter(frames)).iter().all(|sample| sample.abs() < 100.0));
}

fn stored(speech: &[f32], packet_bytes: usize, arrives: impl Fn(usize) -> bool) -> Vec<f32> {
    let mut sender = encode(speech, Codebook::of_vocoder(), 10, packet_bytes).unwrap();
    let mut receiver =
        Receiver::new(Purpose::Vocoder, sender.packet(0, 0).unwrap().len(), &[]).unwrap();
    for index in (0..sender.packets_per_pass()).filter(|&index| arrives(index)) {
        receiver.accept(index, Heard::Intact(&sender.packet(0, index).unwrap())).unwrap();
    }
    let Medium::Speech { samples, .. } = receiver.decode().unwrap() else { panic!("not speech") };
    samples.collect()
}

#[test]
fn stored_speech_keeps_its_length_and_a_lost_packet_leaves_no_long_gap() {
    let sent = reading(RATE).repeat(4);
    for len in [1, 511, 512, 513, 640] {
        assert_eq!(stored(&sent[..len], 27, |_| true).len(), len);
    }
    // A packet is 3.6 s of it, and the second run of frames is short.
    let [whole, holed] = [usize::MAX, 2].map(|lost| stored(&sent, 476, |index| index != lost));
    assert!(holed.len() == sent.len() && holed != whole);
    assert!(
        whole
            .chunks(2000)
            .zip(holed.chunks(2000))
            .all(|(whole, holed)| power(holed) > 0.03 * power(whole))
    );
    assert!(stoi(&sent, &holed, RATE).unwrap() > stoi(&sent, &whole, RATE).unwrap() - 0.1);
}

#[test]
fn a_receiver_reads_the_sender_s_cadence_from_the_header_even_by_a_clock_that_is_out() {
    for symbol_rate in (0..120).map(|step| 1400.0 * 1.065_f64.powi(step)) {
        let airtime = |bytes: usize| Some((129 + 16 * (bytes + 4).max(32)) as f64 / symbol_rate);
        let sent = Cadence::choose(24, airtime).unwrap();
        let bytes = sent.frames * sent.frame_bytes;
        let read = Cadence::of_frame(
            sent.stream(Codebook::of_vocoder()) % (1 << 14),
            bytes,
            1.002 * airtime(bytes).unwrap(),
        )
        .unwrap();
        assert!(
            sent.keeps_up() && Cadence { seconds: sent.seconds, ..read } == sent,
            "{symbol_rate}"
        );
    }
}

#[test]
fn live_speech_keeps_its_time_through_copies_damage_an_outage_and_the_numbers_wrapping() {
    let sent = reading(LIVE_RATE);
    for (once, first) in [(0.31, 0), (0.0123, 0), (0.0123, (1 << 20) - 200)] {
        let cadence = Cadence::choose(13, |_| Some(once)).unwrap();
        let first = first / cadence.copies * cadence.copies;
        let mut sender = LiveSender::new(Codebook::of_vocoder().clone(), cadence);
        sender.push(&sent, true).unwrap();
        let packets = Vec::from_iter(std::iter::from_fn(|| sender.packet(1.0, true)));
        let (count, mut receiver, mut received) =
            (packets.len() as u32 * cadence.copies, None, Vec::new());
        for number in 0..count {
            let (packet, time) =
                (&packets[(number / cadence.copies) as usize], f64::from(number) * once);
            let llrs = Vec::from_iter(intact(packet).iter().map(|llr| llr / 10.0));
            let (content, sequence, last) =
                (Content::LiveVocoder as u8, (first + number) % (1 << 20), number + 1 == count);
            let arrival = Arrival {
                tag: PacketTag { content, stream: sender.stream(), sequence, last, repeat: false },
                payload: if (4.0..5.0).contains(&time) {
                    Heard::Damaged(&llrs)
                } else {
                    Heard::Intact(packet)
                },
                start_seconds: time,
                length_seconds: once,
            };
            let receiver =
                receiver.get_or_insert_with(|| LiveReceiver::new(&arrival, &[]).unwrap().unwrap());
            if !(1.0..2.5).contains(&time) {
                assert!(receiver.takes(&arrival));
                receiver.accept(&arrival, &mut received);
            }
            assert!(receiver.wait(time + 0.9 * once, &mut received));
            // It may lag by its patience, a packet and the decoder's own delay.
            let ahead = received.len() as f64 / LIVE_RATE as f64 - time;
            assert!(
                (-0.09 - cadence.seconds..cadence.seconds).contains(&ahead),
                "a listener keeps time: {ahead}"
            );
        }
        assert!(
            receiver.unwrap().state().ended
                && received[31_000..35_000].iter().all(|sample| sample.abs() < 1e-4)
        );
        assert!(stoi(&sent[48_000..], &received[48_000..], LIVE_RATE).unwrap() > 0.807, "{once}");
    }
}
