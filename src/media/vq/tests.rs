use super::codebook::{Codebook, Purpose};
use super::order::{Order, error_cost, symmetric_distance};
use super::stream::Sender;
use super::*;
use crate::dsp::{bits, simd::on_every_back_end, testing::Random};
use crate::media::picture::{Picture, Size};
use crate::media::samples::{astronaut, reading};
use crate::media::{Heard, Incoming, Medium, Outgoing, quality};

fn book(purpose: Purpose, dimension: usize, bits: usize) -> &'static Codebook {
    Codebook::built_in(purpose)
        .find(|book| (book.dimension, book.bits) == (dimension, bits))
        .unwrap()
}

fn assemble(purpose: Purpose, mut sender: Sender, arrives: impl Fn(usize) -> bool) -> Receiver {
    let mut receiver = Receiver::new(purpose, sender.packet(0, 0).unwrap().len(), &[]).unwrap();
    for index in (0..sender.packets_per_pass()).filter(|&index| arrives(index)) {
        receiver.accept(index, Heard::Intact(&sender.packet(0, index).unwrap())).unwrap();
    }
    receiver
}

/// BPSK in AWGN, with log-likelihood ratios of this mean. `hard` keeps only their signs.
fn through_noise(
    purpose: Purpose,
    mut sender: Sender,
    passes: usize,
    mean: f32,
    hard: bool,
) -> Receiver {
    let mut receiver = Receiver::new(purpose, sender.packet(0, 0).unwrap().len(), &[]).unwrap();
    let mut random = Random::new(3);
    for sequence in 0..passes * sender.packets_per_pass() {
        let mut sent = Vec::new();
        bits::unpack(&sender.packet(0, sequence).unwrap(), &mut sent);
        let llr =
            |&bit: &u8| mean * (1.0 - 2.0 * f32::from(bit)) + (2.0 * mean).sqrt() * random.normal();
        let llrs: Vec<f32> =
            sent.iter().map(llr).map(|llr| if hard { 30f32.copysign(llr) } else { llr }).collect();
        receiver.accept(sequence, Heard::Damaged(&llrs)).unwrap();
    }
    receiver
}

fn picture_from(receiver: Receiver) -> Picture {
    receiver.decode().unwrap().picture().unwrap()
}

fn speech_from(receiver: Receiver) -> Vec<f32> {
    let Medium::Speech { samples, .. } = receiver.decode().unwrap() else { panic!("not speech") };
    samples.collect()
}

fn send_picture(sent: &Picture, bits: usize, arrives: impl Fn(usize) -> bool) -> Picture {
    let sender = picture::encode(sent, book(Purpose::Picture, 16, bits), 476).unwrap();
    picture_from(assemble(Purpose::Picture, sender, arrives))
}

fn send_speech(sent: &[f32], arrives: impl Fn(usize) -> bool) -> Vec<f32> {
    let sender = speech::encode(sent, book(Purpose::Speech, 4, 7), 476).unwrap();
    speech_from(assemble(Purpose::Speech, sender, arrives))
}

#[test]
fn search_finds_the_nearest_vector_at_every_size() {
    let mut random = Random::new(1);
    on_every_back_end(|name| {
        for (size, dimension) in [(1, 1), (2, 3), (16, 4), (37, 16)] {
            let table =
                Table::new(dimension, (0..size * dimension).map(|_| random.normal()).collect());
            for _ in 0..50 {
                let target: Vec<f32> = (0..dimension).map(|_| random.normal()).collect();
                let distance = |index: usize| -> f32 {
                    table.vector(index).iter().zip(&target).map(|(a, b)| (a - b).powi(2)).sum()
                };
                let least = (0..size).map(distance).fold(f32::MAX, f32::min);
                assert!(distance(table.nearest(&target)) < least + 1e-5, "{name}");
            }
        }
    });
}

#[test]
fn both_learners_find_the_lloyd_max_quantiser_of_a_gaussian() {
    let mut random = Random::new(2);
    let set: Vec<f32> = (0..200_000).map(|_| random.normal()).collect();
    // Max 1960, table I: the least mean squared errors for these numbers of levels.
    for (size, optimum) in [(2, 0.3634), (4, 0.1175), (5, 0.07994), (8, 0.03454)] {
        for learner in [Learner::Lbg, Learner::Kohonen] {
            let reached = learner.learn(&set, 1, size, |_, _| true).unwrap().distortion(&set);
            assert!((reached / optimum - 1.0).abs() < 0.02, "{size}: {reached}");
        }
    }
}

#[test]
fn the_ring_of_evenly_spaced_levels_is_the_one_worked_by_hand() {
    let table = Table::new(1, vec![3.0, 0.0, 6.0, 1.0, 7.0, 4.0, 2.0, 5.0]);
    let ring = Order::Ring.apply(&table, |_| true).unwrap();
    assert_eq!(
        [0, 1, 3, 2, 6, 7, 5, 4].map(|label| ring.values[label]),
        [7.0, 6.0, 4.0, 2.0, 0.0, 1.0, 3.0, 5.0]
    );
    assert_eq!(symmetric_distance(&ring), 2.0 * (6.0 * 4.0 + 2.0) / 8.0);
}

#[test]
fn annealing_finds_the_cost_of_natural_binary_which_is_the_least_for_even_levels() {
    let levels = Table::new(1, (0..32).map(|level| level as f32).collect());
    let shuffled = Order::Random.apply(&levels, |_| true).unwrap();
    let annealed = Order::Annealed.apply(&shuffled, |_| true).unwrap();
    let least = (1.0 + 4.0 + 16.0 + 64.0 + 256.0) / 5.0;
    assert!(error_cost(&shuffled) > 2.0 * least);
    assert!(
        (least - 1e-6..1.02 * least).contains(&error_cost(&annealed)),
        "{}",
        error_cost(&annealed)
    );
}

#[test]
fn soft_decoding_beats_hard_decisions() {
    // 4 % of the bits are wrong.
    let (picture, speech) = (astronaut(), reading(speech::RATE));
    let psnr = [true, false].map(|hard| {
        let sender = picture::encode(&picture, book(Purpose::Picture, 16, 8), 476).unwrap();
        quality::psnr_db(
            &picture,
            &picture_from(through_noise(Purpose::Picture, sender, 1, 6.0, hard)),
        )
        .unwrap()
    });
    let snr = [true, false].map(|hard| {
        let sender = speech::encode(&speech, book(Purpose::Speech, 4, 7), 476).unwrap();
        let heard = speech_from(through_noise(Purpose::Speech, sender, 1, 6.0, hard));
        quality::segmental_snr_db(&speech, &heard, speech::RATE).unwrap()
    });
    println!("{psnr:?} {snr:?}");
    assert!(psnr[1] > psnr[0] + 4.0 && snr[1] > snr[0] + 3.0, "{psnr:?} {snr:?}");
}

#[test]
fn a_codebook_file_round_trips_and_a_newer_one_is_refused() {
    let original = book(Purpose::Picture, 16, 5);
    let mut file = Codebook::to_file(Purpose::Picture, &original.tables);
    assert_eq!(Codebook::parse(&file).unwrap().id, original.id);
    assert!(Codebook::parse(&file[..file.len() - 1]).is_err());
    file[8] = 3;
    assert!(Codebook::parse(&file).err().unwrap().to_string().contains("format 3"));
}

#[test]
fn picture_quality_is_that_of_the_thesis_and_grows_with_the_codebook() {
    let colour = astronaut();
    let grey = Picture {
        size: Size { colour: false, ..colour.size },
        values: colour.to_planes().remove(0).values,
    };
    // Table 2.1 has 24.4 to 28.2 dB on another portrait.
    let psnr = [5, 6, 7, 8, 9]
        .map(|bits| quality::psnr_db(&grey, &send_picture(&grey, bits, |_| true)).unwrap());
    assert!(psnr.is_sorted() && psnr[0] > 23.4 && psnr[4] > 27.2, "{psnr:?}");
}

#[test]
fn a_picture_of_any_size_keeps_it() {
    for (width, height, colour) in
        [(1, 1, false), (1, 1, true), (5, 3, true), (3, 301, false), (130, 9, true)]
    {
        let size = Size { width, height, colour };
        let sent = Picture { size, values: vec![90; width * height * if colour { 3 } else { 1 }] };
        assert!(quality::psnr_db(&sent, &send_picture(&sent, 5, |_| true)).unwrap() > 25.0);
    }
}

#[test]
fn saturated_colours_keep_their_hue() {
    for colour in
        [[255, 0, 0], [0, 255, 0], [0, 0, 255], [255, 255, 0], [0, 255, 255], [255, 0, 255]]
    {
        let sent =
            Picture { size: Size { width: 8, height: 8, colour: true }, values: colour.repeat(64) };
        assert!(
            quality::psnr_db(&sent, &send_picture(&sent, 8, |_| true)).unwrap() > 28.0,
            "{colour:?}"
        );
    }
}

#[test]
fn lost_packets_are_concealed_and_shift_nothing() {
    let sent = astronaut();
    let whole = send_picture(&sent, 8, |_| true);
    let holed = send_picture(&sent, 8, |index| !(0..11).contains(&index));
    // A fifth is lost. Grey holes would leave about 17 dB, and a shifted picture less.
    assert!(quality::psnr_db(&whole, &holed).unwrap() > 27.0);
    // One packet of the 54 is still a sketch of the whole, with half the error of a grey picture.
    let psnr = |picture| quality::psnr_db(&sent, &picture).unwrap();
    let grey = Picture { size: sent.size, values: vec![128; sent.values.len()] };
    assert!(psnr(send_picture(&sent, 8, |index| index == 30)) > psnr(grey) + 3.0);
}

#[test]
fn damaged_repeats_add_up_to_the_picture() {
    let sent = astronaut();
    let sender = picture::encode(&sent, book(Purpose::Picture, 16, 8), 476).unwrap();
    // Each copy has 8 % of its bits wrong; six together have 0.03 %.
    let heard = picture_from(through_noise(Purpose::Picture, sender, 6, 4.0, false));
    assert!(quality::psnr_db(&send_picture(&sent, 8, |_| true), &heard).unwrap() > 45.0);
}

#[test]
fn speech_beats_the_thesis_at_any_level() {
    for level in [1.0, 0.1] {
        let sent: Vec<f32> = reading(speech::RATE).iter().map(|x| x * level).collect();
        let snr =
            quality::segmental_snr_db(&sent, &send_speech(&sent, |_| true), speech::RATE).unwrap();
        // Table 2.2 ends at 8.6 dB, for 1 bit a sample; this has 1.75.
        assert!(snr > 10.0, "{level}: {snr}");
    }
}

#[test]
fn speech_keeps_its_clock_when_the_first_a_middle_and_the_last_packet_are_lost() {
    let sent = reading(speech::RATE);
    let whole = send_speech(&sent, |_| true);
    let holed = send_speech(&sent, |index| ![0, 10].contains(&index) && index < 27);
    assert_eq!(holed.len(), sent.len());
    assert!(whole[..2000] != holed[..2000] && whole[20_000..22_000] != holed[20_000..22_000]);
    assert!(
        whole[2100..19_000] == holed[2100..19_000]
            && whole[23_000..52_000] == holed[23_000..52_000]
    );
}
