use super::*;
use crate::dsp::simd::{on_every_back_end, vectorised};
use crate::dsp::{bits::unpack, from_db, testing::Random};

fn from_hex(text: &str, len: usize) -> Vec<u8> {
    let byte = |at: usize| u8::from_str_radix(&text[at..at + 2], 16).unwrap();
    let mut bits = Vec::new();
    unpack(&(0..text.len()).step_by(2).map(byte).collect::<Vec<_>>(), &mut bits);
    bits.truncate(len);
    bits
}

/// A random message, and its BPSK log-likelihood ratios with known gains.
fn transmit(code: &Code, ebn0_db: f64, fading: bool, random: &mut Random) -> (Vec<u8>, Vec<f32>) {
    let message = random.bits(code.message_bits);
    let mut sent = Vec::new();
    code.encode(&message, &mut sent);
    let esn0 = from_db(ebn0_db) as f32 * code.message_bits as f32 / code.sent_bits as f32;
    let llr = |&bit: &u8| {
        let mean = 4.0 * esn0 * if fading { random.complex().norm_sqr() } else { 1.0 };
        mean * (1.0 - 2.0 * f32::from(bit)) + (2.0 * mean).sqrt() * random.normal()
    };
    (message, sent.iter().map(llr).collect())
}

fn fixed_point(code: &Code, llrs: &[f32], max_iterations: usize) -> Vec<f32> {
    let (mut decoder, mut soft) = (Decoder::default(), Vec::new());
    decoder.decode(code, llrs, max_iterations);
    decoder.message_llrs(code, &mut soft);
    soft
}

type Decode = fn(&Code, &[f32], usize) -> Vec<f32>;

fn frame_errors(decode: Decode, code: &Code, ebn0_db: f64, fading: bool, frames: usize) -> usize {
    let mut random = Random::new(11);
    let mut wrong = || {
        let (message, llrs) = transmit(code, ebn0_db, fading, &mut random);
        !decode(code, &llrs, 50).iter().map(|&llr| u8::from(llr < 0.0)).eq(message)
    };
    (0..frames).filter(|_| wrong()).count()
}

#[test]
fn encoder_matches_py3gpp() {
    let lines = include_str!("../../../tests/data/nr-ldpc-vectors.jsonl").lines();
    assert_eq!(lines.clone().count(), 10);
    for line in lines {
        let vector: serde_json::Value = serde_json::from_str(line).unwrap();
        let number = |key: &str| vector[key].as_u64().unwrap() as usize;
        let bits =
            |key: &str| from_hex(vector[key].as_str().unwrap(), number(&format!("{key}_bits")));
        let graph = [BaseGraph::One, BaseGraph::Two][number("base_graph") - 1];
        let code = Code::new(graph, number("message_bits"), number("codeword_bits"));
        assert_eq!(code.lifting, number("lifting"));
        let mut sent = Vec::new();
        code.encode(&bits("message"), &mut sent);
        assert_eq!(sent, bits("codeword"));
    }
}

#[test]
fn every_lifting_size_encodes_to_a_codeword_and_decodes() {
    let mut random = Random::new(2);
    for graph in [BaseGraph::One, BaseGraph::Two] {
        for message_bits in (40..=graph.max_message_bits()).step_by(13) {
            let code = Code::new(graph, message_bits, 3 * message_bits);
            let (message, llrs) = transmit(&code, 9.0, false, &mut random);
            let (mut decoder, mut soft) = (Decoder::default(), Vec::new());
            assert!(decoder.decode(&code, &llrs, 50), "{graph:?} {message_bits}");
            decoder.message_llrs(&code, &mut soft);
            assert!(soft.iter().map(|&llr| u8::from(llr < 0.0)).eq(message));
        }
    }
}

/// Sum-product with 50 iterations loses 1 % of frames at these points (docs/performance.md).
const REFERENCE_POINTS: [(usize, bool, f64); 3] =
    [(7680, false, 0.85), (19200, false, -0.3), (7680, true, 2.85)];

#[test]
fn fixed_point_decoder_is_within_0_4_db_of_sum_product() {
    for (sent_bits, fading, reference_db) in REFERENCE_POINTS {
        let code = Code::new(BaseGraph::Two, 3840, sent_bits);
        let gap_db = (0..=8)
            .map(|step| 0.05 * f64::from(step))
            .find(|gap| frame_errors(fixed_point, &code, reference_db + gap, fading, 2000) <= 20);
        println!(
            "{sent_bits} bits sent, fading {fading}: 1 % lost by {gap_db:.2?} dB past {reference_db} dB"
        );
        assert!(gap_db.is_some());
    }
}

#[test]
fn floating_point_decoder_has_its_waterfall_at_the_reference_point() {
    let (sent_bits, fading, reference_db) = REFERENCE_POINTS[0];
    let code = Code::new(BaseGraph::Two, 3840, sent_bits);
    // Five or more losses in 100 frames at a rate of 1 % have a probability of 0.3 %.
    assert!(frame_errors(reference::decode, &code, reference_db, fading, 100) < 5);
    assert!(frame_errors(reference::decode, &code, reference_db - 0.5, fading, 20) >= 5);
}

#[test]
fn saturation_causes_no_error_floor() {
    for (graph, message_bits, sent_bits, ebn0_db) in [
        (BaseGraph::Two, 3840, 19200, 0.5),
        (BaseGraph::Two, 3840, 7680, 1.6),
        (BaseGraph::One, 8448, 16896, 1.6),
        (BaseGraph::One, 8448, 10140, 4.0),
    ] {
        let code = Code::new(graph, message_bits, sent_bits);
        for (fading, ebn0_db) in [(false, ebn0_db), (true, ebn0_db + 8.0)] {
            assert_eq!(
                frame_errors(fixed_point, &code, ebn0_db, fading, 1500),
                0,
                "{sent_bits} {fading}"
            );
        }
    }
}

#[test]
fn every_back_end_and_vector_width_gives_the_same_beliefs() {
    let mut random = Random::new(5);
    for (graph, message_bits) in
        [(BaseGraph::Two, 80), (BaseGraph::Two, 2000), (BaseGraph::One, 8448)]
    {
        let code = Code::new(graph, message_bits, 2 * message_bits);
        let (_, llrs) = transmit(&code, 0.5, false, &mut random);
        let expected = fixed_point(&code, &llrs, 8);
        on_every_back_end(|name| assert_eq!(fixed_point(&code, &llrs, 8), expected, "{name}"));

        // The width of AVX-512, on whatever this processor has.
        let (mut decoder, mut soft) = (Decoder::default(), Vec::new());
        vectorised!(simd => decoder.decode_in::<_, fearless_simd::u8x64<_>>(simd, &code, &llrs, 8));
        decoder.message_llrs(&code, &mut soft);
        assert_eq!(soft, expected);
    }
}
