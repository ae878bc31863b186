//! LDPC codes of any parity-check matrix.

mod alist;
mod decoder;
mod encoder;
mod span;

pub(crate) use decoder::Decoder;
pub(crate) use encoder::Encoder;
pub(crate) use span::Span;

/// A parity-check matrix. Its rows need not be independent.
pub(crate) struct Matrix {
    pub(crate) columns: usize,
    /// The columns of each row's ones.
    pub(crate) checks: Vec<Vec<u32>>,
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{simd::on_every_back_end, testing::Random};

    const HAMMING: &str = "7 3\n3 4\n1 1 2 1 2 2 3\n4 4 4\n1 0 0\n2 0 0\n1 2 0\n3 0 0\n1 3 0\n2 3 0\n1 2 3\n\
        1 3 5 7\n2 3 6 7\n4 5 6 7\n";

    /// An array code (Fan 2000): 4 x 11 shifted identities of size 11, whose rank is 4 * 11 - 3.
    fn array_code() -> Matrix {
        let check =
            |row: u32| (0..11).map(|block| 11 * block + (row + row / 11 * block) % 11).collect();
        Matrix { columns: 121, checks: (0..44).map(check).collect() }
    }

    #[test]
    fn alist_is_read_with_or_without_padding() {
        for text in [HAMMING, &HAMMING.replace(" 0", "")] {
            let checks = Matrix::from_alist(text).unwrap().checks;
            assert_eq!(checks, [[0, 2, 4, 6], [1, 2, 5, 6], [3, 4, 5, 6]]);
        }
    }

    #[test]
    fn alist_is_written_with_padding() {
        assert_eq!(Matrix::from_alist(HAMMING).unwrap().to_alist(), HAMMING);
    }

    #[test]
    fn a_faulty_alist_is_refused_with_its_line() {
        for (old, new, words) in [
            ("4 5 6 7\n", "4 5 6 8\n", "line 14"),
            ("4 5 6 7\n", "4 5 6\n", "ends"),
            ("4 5 6 7\n", "4 5 6 7 1\n", "line 14"),
            ("2 3 6 7", "2 4 6 7", "row 2"),
            ("1 2 3\n", "1 2 2\n", "twice"),
            ("3 4\n", "3 x\n", "line 2"),
            ("7 3\n", "7000000000 3\n", "line 1"),
        ] {
            let error = Matrix::from_alist(&HAMMING.replace(old, new)).err().unwrap().to_string();
            assert!(error.contains(words), "{error}");
        }
    }

    #[test]
    fn words_meet_every_check_and_carry_their_message_even_with_redundant_rows() {
        for (matrix, dimension) in [(Matrix::from_alist(HAMMING).unwrap(), 4), (array_code(), 80)] {
            let (encoder, mut random) = (Encoder::new(&matrix).unwrap(), Random::new(1));
            assert_eq!(encoder.message_places().len(), dimension);
            for _ in 0..20 {
                let (message, mut word) = (random.bits(dimension), Vec::new());
                encoder.encode(&matrix, &message, &[], &mut word);
                let at = |place: &u32| word[*place as usize];
                assert!(
                    matrix.checks.iter().all(|check| check.iter().map(at).sum::<u8>() % 2 == 0)
                );
                assert_eq!(encoder.message_places().iter().map(at).collect::<Vec<_>>(), message);
            }
        }
    }

    #[test]
    fn one_check_gives_the_posteriors_of_the_tanh_rule() {
        let matrix = Matrix { columns: 11, checks: vec![(0..11).collect()] };
        let llrs = [3.0, -2.5, 4.0, 1.0, 6.0, -0.7, 5.0, 2.0, -3.5, 4.5, 9.0f32];
        on_every_back_end(|name| {
            let mut beliefs = llrs;
            Decoder::default().decode(&matrix, &[], &mut beliefs, 1);
            let product: f32 = llrs.iter().map(|llr| (llr / 2.0).tanh()).product();
            for (belief, llr) in beliefs.iter().zip(llrs) {
                let expected = llr + 2.0 * (product / (llr / 2.0).tanh()).atanh();
                assert!((belief - expected).abs() < 1e-3, "{name}");
            }
        });
    }
}
