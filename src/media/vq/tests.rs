use super::codebook::{Codebook, Purpose, Table};
use super::stream::{Assembly, Sender};
use super::*;
use crate::dsp::{bits, simd::on_every_back_end, testing::Random};
use crate::media::picture::{Picture, Size};
use crate::media::{Heard, Outgoing, quality};
use std::io::Cursor;

fn book(purpose: Purpose, dimension: usize, bits: usize) -> &'static Codebook {
    Codebook::built_in(purpose)
        .find(|book| (book.dimension, book.bits) == (dimension, bits))
        .unwrap()
}

fn astronaut() -> Picture {
    crate::media::picture::read(
        Cursor::new(include_bytes!("../../../assets/astronaut.png")),
        1 << 20,
    )
    .unwrap()
    .0
}

fn reading() -> Vec<f32> {
    crate::media::speech::read(
        std::fs::File::open(concat!(env!("CARGO_MANIFEST_DIR"), "/assets/reading.wav")).unwrap(),
        speech::RATE,
    )
    .unwrap()
}

fn assemble(mut sender: Sender, arrives: impl Fn(usize) -> bool) -> Assembly {
    let mut assembly = Assembly::new(sender.packet(0, 0).unwrap().len()).unwrap();
    for index in (0..sender.packets_per_pass()).filter(|&index| arrives(index)) {
        assembly.accept(index, Heard::Intact(&sender.packet(0, index).unwrap()));
    }
    assembly
}

fn picture_from(mut assembly: Assembly) -> Picture {
    let decoder = picture::Decoder::new(assembly.description().unwrap()).unwrap();
    assembly.lay_out(decoder.units()).unwrap();
    decoder.decode(&assembly)
}

fn send_picture(sent: &Picture, bits: usize, arrives: impl Fn(usize) -> bool) -> Picture {
    picture_from(assemble(
        picture::encode(sent, book(Purpose::Picture, 16, bits), 476).unwrap(),
        arrives,
    ))
}

fn send_speech(sent: &[f32], arrives: impl Fn(usize) -> bool) -> Vec<f32> {
    let mut assembly =
        assemble(speech::encode(sent, book(Purpose::Speech, 4, 7), 476).unwrap(), arrives);
    let decoder = speech::Decoder::new(assembly.description().unwrap()).unwrap();
    assembly.lay_out(decoder.units()).unwrap();
    decoder.decode(&assembly).collect()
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
fn lbg_finds_the_lloyd_max_quantiser_of_a_gaussian() {
    let mut random = Random::new(2);
    let set: Vec<f32> = (0..400_000).map(|_| random.normal()).collect();
    // Max 1960, table I: the least mean squared errors for 2, 4 and 8 levels.
    for (bits, optimum) in [(1, 0.3634), (2, 0.1175), (3, 0.03454)] {
        let mut reached = 0.0;
        lbg::train(&set, 1, bits, |_, distortion| {
            reached = distortion;
            true
        });
        assert!((reached / optimum - 1.0).abs() < 0.015, "{bits}: {reached}");
    }
}

#[test]
fn a_codebook_file_round_trips_and_a_newer_one_is_refused() {
    let original = book(Purpose::Picture, 16, 5);
    let mut file = Codebook::to_file(Purpose::Picture, &original.tables);
    assert_eq!(Codebook::parse(&file).unwrap().id, original.id);
    assert!(Codebook::parse(&file[..file.len() - 1]).is_err());
    file[8] = 2;
    assert!(Codebook::parse(&file).err().unwrap().to_string().contains("format 2"));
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
    let (sent, mut random) = (astronaut(), Random::new(3));
    let mut sender = picture::encode(&sent, book(Purpose::Picture, 16, 8), 476).unwrap();
    let (count, mut assembly) =
        (sender.packets_per_pass(), Assembly::new(sender.packet(0, 0).unwrap().len()).unwrap());
    // Each copy has 8 % of its bits wrong; six together have 0.03 %.
    for sequence in 0..6 * count {
        let mut sent_bits = Vec::new();
        bits::unpack(&sender.packet(0, sequence % count).unwrap(), &mut sent_bits);
        let llrs: Vec<f32> = sent_bits
            .iter()
            .map(|&bit| 4.0 - 8.0 * f32::from(bit) + 8f32.sqrt() * random.normal())
            .collect();
        assembly.accept(sequence, Heard::Damaged(&llrs));
    }
    assert!(
        quality::psnr_db(&send_picture(&sent, 8, |_| true), &picture_from(assembly)).unwrap()
            > 38.0
    );
}

#[test]
fn speech_beats_the_thesis_at_any_level() {
    for level in [1.0, 0.1] {
        let sent: Vec<f32> = reading().iter().map(|x| x * level).collect();
        let snr = quality::segmental_snr_db(
            &sent,
            send_speech(&sent, |_| true).into_iter(),
            speech::RATE,
        )
        .unwrap();
        // Table 2.2 ends at 8.6 dB, for 1 bit a sample; this has 1.75.
        assert!(snr > 10.0, "{level}: {snr}");
    }
}

#[test]
fn speech_keeps_its_clock_when_the_first_a_middle_and_the_last_packet_are_lost() {
    let sent = reading();
    let whole = send_speech(&sent, |_| true);
    let holed = send_speech(&sent, |index| ![0, 10].contains(&index) && index < 27);
    assert_eq!(holed.len(), sent.len());
    assert!(whole[..2000] != holed[..2000] && whole[20_000..22_000] != holed[20_000..22_000]);
    assert!(
        whole[2100..19_000] == holed[2100..19_000]
            && whole[23_000..52_000] == holed[23_000..52_000]
    );
}
