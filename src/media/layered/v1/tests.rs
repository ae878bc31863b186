use super::*;
use crate::dsp::testing::Random;
use crate::media::picture::{Picture, Size};
use crate::media::{Heard, Incoming, Outgoing, quality::psnr_db, samples::astronaut};

fn receive(sender: &mut Sender, sequences: impl IntoIterator<Item = usize>) -> Receiver {
    let mut receiver = Receiver::new(&sender.packet(0, 0).unwrap()).unwrap();
    for sequence in sequences {
        receiver.accept(sequence, Heard::Intact(&sender.packet(0, sequence).unwrap())).unwrap();
    }
    receiver
}

fn psnr(sent: &Picture, receiver: &Receiver) -> f64 {
    psnr_db(sent, &receiver.decode().unwrap().picture().unwrap()).unwrap()
}

#[test]
fn a_picture_of_any_size_is_exact_given_enough_bits() {
    let mut random = Random::new(2);
    for (width, height, colour) in [
        (1, 1, false),
        (1, 1, true),
        (2, 1, true),
        (5, 3, true),
        (3, 301, false),
        (130, 9, true),
        (33, 47, false),
    ] {
        let values = random.bytes(width * height * if colour { 3 } else { 1 });
        let sent = Picture { size: Size { width, height, colour }, values };
        for (budget, least_db) in [(1 << 20, 70.0), (0, 5.0)] {
            let mut sender = Sender::new(&sent, budget, 476).unwrap();
            let all = 0..sender.packets_per_pass();
            assert!(psnr(&sent, &receive(&mut sender, all)) > least_db, "{width} x {height}");
        }
    }
}

#[test]
fn half_a_bit_a_pixel_beats_jpeg_and_fades_gracefully() {
    let sent = astronaut();
    let mut sender = Sender::new(&sent, 16_384, 476).unwrap();
    let count = sender.packets_per_pass();
    assert!(count * sender.packet(0, 0).unwrap().len() <= 16_384);
    let mut with = |arrives: &dyn Fn(usize) -> bool| {
        psnr(&sent, &receive(&mut sender, (0..count).filter(|&at| arrives(at))))
    };
    // libjpeg-turbo 2.1 with optimised tables reaches 29.6 dB in as many bytes.
    let whole = with(&|_| true);
    assert!(whole > 29.6 + 0.5, "{whole}");
    for first in [0, 11, 28] {
        assert!(with(&|at| !(first..first + count / 5).contains(&at)) > whole - 3.0);
    }
    assert!(with(&|at| at % 5 != 2) > whole - 3.0);
    assert!(with(&|at| at % 2 == 1) > 24.0 && with(&|at| at > count / 2) > 24.0);
    let growing = [1, 4, 9, 12, 14, 25].map(|heard| with(&|at| at < heard));
    assert!(growing.is_sorted() && growing[1] > 14.0, "{growing:?}");
}

#[test]
fn repeats_combine_even_when_the_same_packets_are_lost_each_time() {
    let sent = astronaut();
    let mut sender = Sender::new(&sent, 8192, 476).unwrap();
    let count = sender.packets_per_pass();
    let lone = receive(&mut sender, [5]);
    assert!(lone.decode().err().unwrap().to_string().contains("only 1 of"));
    let mut passes = |passes: usize| {
        psnr(&sent, &receive(&mut sender, (0..passes * count).filter(|at| at % count >= count - 3)))
    };
    assert!(passes(3) > passes(1) + 5.0);
    let halves = receive(&mut sender, (0..2 * count).filter(|at| at % count % 2 == at / count));
    assert_eq!(halves.progress(), Some([count, count]));
    assert_eq!(psnr(&sent, &halves), psnr(&sent, &receive(&mut sender, 0..count)));
}

#[test]
fn any_bytes_decode_to_a_picture_of_the_stated_size() {
    let mut random = Random::new(3);
    for round in 0..200 {
        let plan = Plan { id: 0, packets: 2, shares: [0, 40, round], body_bytes: 100 };
        let mut receiver = Receiver::new(&[plan.head(0), vec![0; 100]].concat()).unwrap();
        for sequence in 0..2 {
            let packet = [
                plan.head(usize::from(round) * sequence),
                vec![0, 19, 0, 23, round % 2],
                random.bytes(95),
            ]
            .concat();
            receiver.accept(sequence, Heard::Intact(&packet)).unwrap();
        }
        assert_eq!(receiver.decode().unwrap().picture().unwrap().size.width, 19);
    }
}
