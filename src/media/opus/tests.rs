use super::*;
use crate::dsp::testing::Random;
use crate::media::{Heard, Incoming, Medium, Outgoing, samples::reading};

fn send(
    speech: &[f32],
    packet_bytes: usize,
    arrives: impl Fn(usize) -> bool,
) -> (Vec<f32>, [usize; 2]) {
    let mut sender = Sender::new(speech, 24e3, packet_bytes).unwrap();
    let mut receiver = Receiver::new(&sender.packet(0, 0).unwrap()).unwrap();
    for index in (0..sender.packets_per_pass()).filter(|&index| arrives(index)) {
        receiver.accept(index, Heard::Intact(&sender.packet(0, index).unwrap())).unwrap();
    }
    let Medium::Speech { samples, .. } = receiver.decode().unwrap() else { panic!("not speech") };
    (samples.collect(), receiver.progress().unwrap())
}

/// The delay, within 10 ms either way, at which the second is most like the first.
fn lag(sent: &[f32], heard: &[f32]) -> isize {
    // Differences leave out the low tones, whose phase the codec's own filter moves.
    let [sent, heard] =
        [sent, heard].map(|all| all.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>());
    let likeness =
        |shift: usize| sent[160..].iter().zip(&heard[shift..]).map(|(a, b)| a * b).sum::<f32>();
    (0..320).max_by(|&a, &b| likeness(a).total_cmp(&likeness(b))).unwrap() as isize - 160
}

#[test]
fn speech_of_any_length_keeps_it_in_packets_of_any_size() {
    let speech = reading(RATE);
    for (len, packet_bytes) in
        [(1, 476), (216, 476), (217, 74), (9000, 140), (23_000, 300), (16_000, 2108)]
    {
        let (heard, [frames, of]) = send(&speech[..len], packet_bytes, |_| true);
        assert_eq!((heard.len(), frames), (len, of));
    }
}

#[test]
fn nothing_slips_when_the_first_a_run_and_the_last_packet_are_lost() {
    let sent = &reading(RATE)[..64_000];
    let (heard, [frames, of]) =
        send(sent, 476, |index| index != 0 && !(7..17).contains(&index) && index < 28);
    assert!(heard.len() == sent.len() && frames < of * 2 / 3);
    assert!(
        lag(&sent[..16_000], &heard[..16_000]).abs() <= 2
            && lag(&sent[44_000..], &heard[44_000..]).abs() <= 2
    );
    assert!(heard[25_000..34_000].iter().all(|&sample| sample == 0.0), "a long gap is silent");
}

#[test]
fn live_speech_keeps_its_length_through_copies_and_an_outage() {
    let sent = &reading(RATE)[..40_123];
    let (mut sender, mut pending, mut packets) =
        (LiveSender::new(24e3).unwrap(), Vec::new(), Vec::new());
    for piece in sent.chunks(777) {
        pending.extend(piece);
        packets.extend(sender.packets(&mut pending, piece.len() < 777).unwrap());
    }
    let (mut receiver, mut heard) = (LiveReceiver::new(&packets[1], 0.02).unwrap(), Vec::new());
    for tick in 4..4 * packets.len() {
        let (packet, time) = (&packets[tick / 4], tick as f64 * 0.005);
        if !(0.6..1.6).contains(&time) {
            assert!(receiver.takes(packet, time));
            receiver.accept(packet, time, &mut heard);
        }
        assert!(receiver.wait(time, &mut heard));
        assert!(
            (heard.len() as f64 / RATE as f64 - time).abs() < 0.08,
            "a listener is never starved"
        );
    }
    assert!(
        receiver.ended
            && heard.len() == sent.len()
            && lag(&sent[28_000..], &heard[28_000..]).abs() <= 2
    );
    assert!(!receiver.takes(&packets[0], 3.0), "a new transmission is told apart");
}

#[test]
fn any_bytes_decode_to_finite_sound() {
    let (mut random, mut decoder) = (Random::new(1), Decoder::new());
    for round in 0..20_000 {
        let frame = random.bytes(1 + round % 255);
        assert!(
            decoder
                .decode((round % 7 > 0).then_some(&frame))
                .iter()
                .all(|sample| sample.is_finite())
        );
    }
}
