use super::context::{NEIGHBOURS, transposed};
use super::{Protection, Receiver, Sender};
use crate::dsp::{simd::on_every_back_end, testing::Random};
use crate::media::layered::{self, v1};
use crate::media::picture::{Picture, Size};
use crate::media::{Heard, Incoming, Outgoing, quality::psnr_db, samples::astronaut};

/// The astronaut's head: a quarter of the picture, to keep the tests quick.
fn head() -> Picture {
    let whole = astronaut();
    let rows = whole.values.chunks(3 * whole.size.width).take(256);
    let values = rows.flat_map(|row| &row[3 * 100..][..3 * 256]).copied().collect();
    Picture { size: Size { width: 256, height: 256, colour: true }, values }
}

fn receive(
    sender: &mut dyn Outgoing,
    sequences: impl IntoIterator<Item = usize>,
) -> Box<dyn Incoming> {
    let mut receiver = layered::begin(sender.content(), &sender.packet(0, 0).unwrap()).unwrap();
    for sequence in sequences {
        receiver.accept(sequence, Heard::Intact(&sender.packet(0, sequence).unwrap())).unwrap();
    }
    receiver
}

fn psnr(sent: &Picture, receiver: &dyn Incoming) -> f64 {
    psnr_db(sent, &receiver.decode().unwrap().picture().unwrap()).unwrap()
}

/// From those packets of a pass that arrive, given their place and the count.
fn psnr_with(
    sent: &Picture,
    sender: &mut dyn Outgoing,
    arrives: impl Fn(usize, usize) -> bool,
) -> f64 {
    let count = sender.packets_per_pass();
    psnr(sent, &*receive(sender, (0..count).filter(|&at| arrives(at, count))))
}

#[test]
fn a_picture_of_any_size_is_exact_given_enough_bits() {
    let mut random = Random::new(2);
    let sizes = [
        (1, 1, false),
        (1, 1, true),
        (2, 1, true),
        (5, 3, true),
        (3, 301, false),
        (130, 9, true),
        (33, 47, false),
    ];
    for (width, height, colour) in sizes {
        let values = random.bytes(width * height * if colour { 3 } else { 1 });
        let sent = Picture { size: Size { width, height, colour }, values };
        for protection in [Protection::Fitted, Protection::Percent(0.0), Protection::InOrder] {
            for (budget, least_db) in [(1 << 20, 70.0), (0, 5.0)] {
                let mut sender = Sender::new(&sent, budget, 476, protection).unwrap();
                let db = psnr_with(&sent, &mut sender, |_, _| true);
                assert!(db > least_db, "{width} x {height}, {protection:?}: {db}");
            }
        }
    }
}

#[test]
fn it_beats_the_first_format_whole_and_with_frames_lost() {
    let sent = head();
    let mut old = v1::Sender::new(&sent, 4096, 120).unwrap();
    let mut new = Sender::new(&sent, 4096, 120, Protection::Fitted).unwrap();
    let losses: [fn(usize, usize) -> bool; 5] = [
        |_, _| true,
        |at, _| at % 5 != 2,
        |at, count| at >= count / 5,
        |at, _| at % 2 == 1,
        |at, count| at >= count / 2,
    ];
    for (number, arrives) in losses.into_iter().enumerate() {
        let [old, new] = [psnr_with(&sent, &mut old, arrives), psnr_with(&sent, &mut new, arrives)];
        assert!(new > old + if number == 0 { 1.0 } else { 0.0 }, "{number}: {new} against {old}");
    }
}

#[test]
fn a_receiver_that_joins_late_has_a_blur_a_sketch_and_then_ever_more() {
    let sent = head();
    let mut new = Sender::new(&sent, 9520, 476, Protection::Fitted).unwrap();
    let growing =
        [2, 5, 9, 10, 19].map(|count| psnr_with(&sent, &mut new, |at, all| at >= all - count));
    assert!(growing.is_sorted_by(|a, b| a < b) && growing[0] > 14.0, "{growing:?}");
}

#[test]
fn the_packets_keep_within_the_budget_however_short_they_are() {
    let sent = head();
    for (budget, packet_bytes) in [(48, 476), (100, 24), (1000, 24), (1000, 40), (3000, 476)] {
        for protection in
            [Protection::Fitted, Protection::Percent(0.0), Protection::Percent(1000.0)]
        {
            let mut sender = Sender::new(&sent, budget, packet_bytes, protection).unwrap();
            let len = sender.packet(0, 0).unwrap().len();
            assert!(
                len <= packet_bytes
                    && (budget * 9 / 10..=budget).contains(&(len * sender.packets_per_pass()))
            );
            assert!(psnr_with(&sent, &mut sender, |_, _| true) > 12.0, "{budget}, {protection:?}");
        }
    }
}

#[test]
fn more_repair_trades_the_whole_picture_for_the_one_with_half_lost() {
    let sent = head();
    let figures = [0.0, 15.0, 30.0, 45.0].map(|percent| {
        let mut sender = Sender::new(&sent, 4096, 200, Protection::Percent(percent)).unwrap();
        [
            psnr_with(&sent, &mut sender, |_, _| true),
            psnr_with(&sent, &mut sender, |at, _| at % 2 == 0),
        ]
    });
    assert!(
        figures.windows(2).all(|pair| pair[0][0] > pair[1][0] && pair[0][1] < pair[1][1]),
        "{figures:?}"
    );
}

#[test]
fn with_no_repair_a_lost_frame_spoils_only_its_own_part() {
    let sent = head();
    let mut sender = Sender::new(&sent, 4096, 476, Protection::Percent(0.0)).unwrap();
    let count = sender.packets_per_pass();
    let mut without = |lost| {
        receive(&mut sender, (0..count).filter(|&at| at != lost))
            .decode()
            .unwrap()
            .picture()
            .unwrap()
    };
    let whole = without(count);
    for lost in [0, count / 2, count - 1] {
        let spoilt =
            whole.values.iter().zip(without(lost).values).filter(|(a, b)| a.abs_diff(*b) > 24);
        // Its coarse coefficients reach beyond its tiles, but not as far again.
        assert!(spoilt.count() < 2 * whole.values.len() / count, "{lost}");
    }
}

#[test]
fn any_start_of_a_picture_in_order_is_nearly_as_good_as_one_made_for_that_length() {
    let sent = head();
    let packet = |budget| {
        Sender::new(&sent, budget, 476, Protection::InOrder).unwrap().packet(0, 0).unwrap()
    };
    let decoded = |bytes: &[u8]| {
        let mut receiver = Receiver::new(bytes).unwrap();
        receiver.accept(0, Heard::Intact(bytes)).unwrap();
        psnr(&sent, &receiver)
    };
    let whole = packet(6000);
    assert_eq!(whole.len(), 6000);
    for len in [100, 700, 2500, 4500] {
        let (start, made) = (decoded(&whole[..len]), decoded(&packet(len)));
        assert!(start > made - 0.75, "{len}: {start} against {made}");
    }
}

#[test]
fn repeats_combine_even_when_the_same_packets_are_lost_each_time() {
    let sent = head();
    let mut sender = Sender::new(&sent, 4096, 238, Protection::Fitted).unwrap();
    let count = sender.packets_per_pass();
    assert!(receive(&mut sender, [5]).decode().err().unwrap().to_string().contains("only 1 of"));
    let mut passes = |passes: usize| {
        psnr(
            &sent,
            &*receive(&mut sender, (0..passes * count).filter(|at| at % count >= count - 3)),
        )
    };
    assert!(passes(3) > passes(1) + 5.0);
    let halves = receive(&mut sender, (0..2 * count).filter(|at| at % count % 2 == at / count));
    assert_eq!(halves.progress(), Some([count, count]));
    assert_eq!(psnr(&sent, &*halves), psnr_with(&sent, &mut sender, |_, _| true));
}

#[test]
fn every_back_end_decodes_the_same_coefficients_and_nearly_the_same_pixels() {
    let mut sender = Sender::new(&head(), 6000, 476, Protection::Fitted).unwrap();
    let mut receiver = Receiver::new(&sender.packet(0, 0).unwrap()).unwrap();
    for sequence in 0..sender.packets_per_pass() {
        receiver.accept(sequence, Heard::Intact(&sender.packet(0, sequence).unwrap())).unwrap();
    }
    let decoded = || {
        let subbands = receiver.coefficients().unwrap().1.subbands;
        let values = Vec::from_iter(subbands.into_iter().map(|subband| subband.values));
        (values, receiver.decode().unwrap().picture().unwrap().values)
    };
    let expected = decoded();
    on_every_back_end(|name| {
        let (coefficients, pixels) = decoded();
        assert!(coefficients == expected.0, "{name}");
        assert!(pixels.iter().zip(&expected.1).all(|(a, b)| a.abs_diff(*b) <= 1), "{name}");
    });
}

#[test]
fn a_picture_and_its_transpose_are_coded_alike() {
    assert!((0..NEIGHBOURS).all(|input| transposed(transposed(input)) == input));
    let sent = head();
    let pixel = |at: usize| &sent.values[3 * (at % 256 * 256 + at / 256)..][..3];
    let turned = Picture { values: (0..256 * 256).flat_map(pixel).copied().collect(), ..sent };
    let [a, b] = [&sent, &turned].map(|picture| {
        psnr_with(
            picture,
            &mut Sender::new(picture, 4096, 476, Protection::InOrder).unwrap(),
            |_, _| true,
        )
    });
    assert!((a - b).abs() < 0.15, "{a}, {b}");
}

#[test]
fn any_bytes_decode_to_a_picture_of_the_stated_size() {
    let mut random = Random::new(3);
    for round in 0..300 {
        let size = Size { width: 1 + round % 41, height: 1 + round % 23, colour: round % 2 == 1 };
        let receiver = Receiver::forged(size, 20 + round, round % 90, &random.bytes(600)).unwrap();
        assert_eq!(receiver.decode().unwrap().picture().unwrap().size, size);
    }
}
