use super::*;
use crate::dsp::testing::Random;
use crate::media::Outgoing;
use std::io::Cursor;

fn packets(content: &[u8], packet_bytes: usize, repair_percent: f64, passes: u64) -> Vec<Vec<u8>> {
    let mut sender =
        FileSender::new(Cursor::new(content), "ação.bin", packet_bytes, repair_percent).unwrap();
    let count = sender.packets_per_pass();
    (0..passes as usize * count)
        .map(|n| sender.packet((n / count) as u64, n % count).unwrap())
        .collect()
}

fn receive<'a>(packets: impl IntoIterator<Item = &'a Vec<u8>>) -> Outcome<Cursor<Vec<u8>>> {
    let mut receiver = None;
    for packet in packets {
        let packet = FilePacket::parse(packet).unwrap();
        let new = || FileReceiver::new(packet.transfer, Cursor::new(Vec::new()));
        receiver.get_or_insert_with(new).accept(&packet).unwrap();
    }
    receiver.unwrap().finish().unwrap()
}

fn assert_delivered(outcome: Outcome<Cursor<Vec<u8>>>, content: &[u8]) {
    assert!(outcome.complete);
    assert_eq!(outcome.name.as_deref(), Some("ação.bin"));
    assert!(outcome.store.get_ref()[..outcome.content_bytes as usize] == *content);
}

#[test]
fn a_file_of_any_length_arrives_backwards_and_twice_over() {
    for len in [0, 1, 420, 421, 422, 5000] {
        let content = Random::new(1).bytes(len);
        let packets = packets(&content, 476, 0.0, 1);
        assert_delivered(receive(packets.iter().rev().chain(&packets)), &content);
    }
}

#[test]
fn repair_covers_one_long_outage_in_a_file_of_several_blocks() {
    let content = Random::new(2).bytes(200_000);
    let mut packets = packets(&content, 32, 10.0, 1);
    assert!(packets.len() > 2 * MAX_BLOCK_SYMBOLS);
    packets.drain(3000..3950);
    assert_delivered(receive(&packets), &content);
}

#[test]
fn losing_every_other_packet_starves_no_block() {
    let content = Random::new(5).bytes(100_000);
    assert_delivered(receive(packets(&content, 32, 120.0, 1).iter().step_by(2)), &content);
}

#[test]
fn two_passes_combine_though_both_lose_the_same_places() {
    let content = Random::new(3).bytes(20_000);
    let packets = packets(&content, 476, 10.0, 2);
    let (first, second) = packets.split_at(packets.len() / 2);
    assert_delivered(receive(first[..25].iter().chain(&second[..25])), &content);
}

#[test]
fn no_loss_repetition_or_order_of_packets_gives_a_wrong_file() {
    let (mut random, mut outcomes) = (crate::dsp::bits::SplitMix(1), [0; 2]);
    for seed in 0..300 {
        let mut below = |limit: usize| random.word() as usize % limit;
        let content = Random::new(seed).bytes(below(4000));
        let sent = packets(&content, 28 + below(300), below(80) as f64, 1 + seed % 2);
        let heard: Vec<_> = (0..=below(4 * sent.len())).map(|_| &sent[below(sent.len())]).collect();
        let distinct = std::collections::BTreeSet::from_iter(&heard).len();
        let outcome = receive(heard.iter().copied());
        outcomes[usize::from(outcome.complete)] += 1;
        if outcome.complete {
            assert_delivered(outcome, &content);
        } else {
            // RaptorQ fails with two symbols to spare once in a million times.
            assert!(distinct < FilePacket::parse(&sent[0]).unwrap().transfer.symbols() + 2);
        }
    }
    assert!(outcomes[0] > 50 && outcomes[1] > 50, "{outcomes:?}");
}

#[test]
fn too_few_packets_or_a_forged_one_never_make_a_complete_file() {
    let mut packets = packets(&Random::new(4).bytes(20_000), 476, 0.0, 1);
    let short = receive(&packets[3..]);
    assert_eq!(
        (short.complete, short.packets_short, short.name.as_deref()),
        (false, 3, Some("ação.bin"))
    );
    assert_eq!(receive(&packets[..9]).name, None);
    packets[5][100] ^= 1;
    assert!(!receive(&packets).complete);
}
