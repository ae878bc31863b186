//! marola's decoders alone, on frames of 3840 bits at rate 1/2. They are not public, so this
//! benchmark compiles their sources in.

use crate::dsp::{from_db, testing::Random};
use crate::fec::{convolutional, ldpc};
use std::time::Instant;

const BITS: usize = 3840;
const FRAMES: usize = 200;

/// Message Mbit/s, from log-likelihood ratios in floating point to the message's.
fn speed(
    ebn0_db: f64,
    encode: impl Fn(&[u8], &mut Vec<u8>),
    mut decode: impl FnMut(&[f32], &mut Vec<f32>),
) -> f64 {
    let (mut random, mean) = (Random::new(1), 2.0 * from_db(ebn0_db) as f32);
    let frame = |_| {
        let (message, mut sent) = (random.bits(BITS), Vec::new());
        encode(&message, &mut sent);
        let llr =
            |bit: u8| mean * (1.0 - 2.0 * f32::from(bit)) + (2.0 * mean).sqrt() * random.normal();
        (message, Vec::from_iter(sent.into_iter().map(llr)))
    };
    let (frames, mut decoded): (Vec<_>, _) = ((0..FRAMES).map(frame).collect(), Vec::new());
    let (mut seconds, mut errors) = (0.0, 0);
    for (message, llrs) in frames.iter().cycle().take(25 * FRAMES) {
        let start = Instant::now();
        decoded.clear();
        decode(llrs, &mut decoded);
        seconds += start.elapsed().as_secs_f64();
        errors +=
            decoded.iter().zip(message).filter(|&(&llr, &bit)| u8::from(llr < 0.0) != bit).count();
    }
    let bits = 25 * FRAMES * BITS;
    assert!(decoded.len() == BITS && errors < bits / 10_000, "{errors} errors");
    bits as f64 / seconds / 1e6
}

pub fn ldpc() -> f64 {
    let (code, mut decoder) =
        (ldpc::Code::new(ldpc::BaseGraph::Two, BITS, 2 * BITS), ldpc::Decoder::default());
    speed(
        2.0,
        |message, sent| code.encode(message, sent),
        |llrs, message| {
            decoder.decode(&code, llrs, 50);
            decoder.message_llrs(&code, message);
        },
    )
}

pub fn viterbi() -> f64 {
    let code = convolutional::Code::new(&[vec![0o171, 0o133]]).unwrap();
    let mut decoder = code.viterbi().unwrap();
    speed(
        4.0,
        |message, sent| code.encode(message, sent),
        |llrs, message| decoder.decode(llrs, message),
    )
}
