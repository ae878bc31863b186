use super::code::*;
use super::decoder::Coder;
use super::markov::Chain;
use crate::dsp::{C64, phasor};

/// The least determinant of `B B'` over pairs of codewords whose first `steps` inputs differ and
/// agree afterwards, with points of unit power (Lopes 1999, eq. 4.13). Above zero, the rank is 2.
fn least_determinant(code: Code, steps: usize) -> f64 {
    let (bits, order) = (steps * code.bits(), code.order());
    let coder = Coder::new(code, bits);
    let word = |number: usize| -> Vec<[C64; 2]> {
        let message: Vec<u8> = (0..bits).map(|bit| (number >> bit & 1) as u8).collect();
        let points = |pair: usize| {
            [pair / order, pair % order].map(|symbol| phasor(symbol as f64 / order as f64))
        };
        coder.encode(&message).into_iter().map(points).collect()
    };
    let words: Vec<_> = (0..1 << bits).map(word).collect();
    let determinant = |a: &[[C64; 2]], b: &[[C64; 2]]| {
        let entry = |i: usize, j: usize| {
            a.iter().zip(b).map(|(a, b)| (a[i] - b[i]) * (a[j] - b[j]).conj()).sum::<C64>()
        };
        entry(0, 0).re * entry(1, 1).re - entry(0, 1).norm_sqr()
    };
    let against_earlier = |at: usize| {
        words[..at].iter().map(|other| determinant(&words[at], other)).fold(f64::MAX, f64::min)
    };
    (1..words.len()).map(against_earlier).fold(f64::MAX, f64::min)
}

#[test]
fn every_code_has_full_rank_and_its_recomputed_determinant() {
    // The thesis prints 20 and 28 for the last two.
    for (code, expected) in
        [(STATES_4, 4.0), (STATES_8, 12.0), (STATES_16, 12.0), (STATES_32, 12.0)]
    {
        let least = least_determinant(code, 5);
        assert!((least - expected).abs() < 1e-6, "{least} for {expected}");
    }
    assert!(least_determinant(BPSK_8, 9) > 1.0);
}

#[test]
fn the_trellises_have_the_edges_of_souza_s_table_4_1() {
    for (code, taps, together, apart) in
        [(STATES_4, 2, 64, 272), (STATES_8, 2, 128, 288), (STATES_16, 3, 1024, 4160)]
    {
        let edges = |registers: super::registers::Registers| registers.trellis().edges(0).len();
        assert_eq!(edges(code.registers(taps)), together);
        assert_eq!(edges(code.channel_registers(taps)) + edges(code.registers(1)), apart);
    }
}

#[test]
fn the_chain_moves_as_in_souza_s_example() {
    let chain = Chain::<4>::new(0.0075);
    for (ours, printed) in chain.phase_moves[0].iter().zip([0.979, 0.0105, 0.0, 0.0105]) {
        assert!((ours - printed).abs() < 6e-4, "{:?}", chain.phase_moves);
    }
    // A Rayleigh envelope crosses its median downwards 1.043 times in a Doppler period (Rice).
    assert!((chain.magnitude_moves[2][1] - 4.0 * 0.0075 * 1.0434).abs() < 1e-4);
    assert!(chain.magnitude_moves.iter().all(|row| (row.iter().sum::<f32>() - 1.0).abs() < 1e-6));
}
