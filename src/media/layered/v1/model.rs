//! The chance of each decision: a logistic model that learns as it goes, in whole numbers so that
//! every machine agrees. Its first weights were fitted to four of the codebooks' pictures.

use crate::media::layered::range::{CHANCES, Coder, half_octaves};

/// Weights are log-odds in 65536ths.
const ONE: i32 = 1 << 16;
const LEVELS: usize = 32;
pub(super) const SIGN_INPUTS: usize = 8;

/// What a decision about a magnitude is.
#[derive(Clone, Copy)]
pub(super) enum Question {
    /// Whether a coefficient's first 1 is in this plane: in the base, and in the detail's planes.
    BaseStart,
    LastStart,
    NextToLastStart,
    EarlyStart,
    /// The bit after the first 1, and any later one.
    SecondBit,
    LaterBit,
}

const QUESTIONS: usize = 6;

/// For each question, the first log-odds: at level 0, at level 1, their rise a level, and their most.
const FIRST_ODDS: [[f64; 4]; QUESTIONS] = [
    [-4.4, -5.12, 0.38, -0.2],
    [-3.9, -4.63, 0.37, 0.6],
    [-5.4, -6.07, 0.43, 0.0],
    [-6.4, -7.1, 0.4, -0.3],
    [-3.5, -3.34, 0.16, -0.2],
    [-0.8, -0.78, 0.02, 0.0],
];
/// A weight moves by an error over this.
const INERTIA: i32 = 16;

#[derive(Clone)]
pub(super) struct Model {
    chances: &'static [u16; 1536],
    by_level: [[i32; LEVELS]; QUESTIONS],
    /// For each band and question: with no activity around, and with some.
    by_band: Vec<[[i32; 2]; QUESTIONS]>,
    /// For each component and orientation.
    signs: [[i32; SIGN_INPUTS]; 12],
}

impl Model {
    pub(super) fn new(bands: usize) -> Self {
        let first = |question: usize| {
            let [quiet, floor, slope, ceiling] = FIRST_ODDS[question];
            let odds = |level: usize| match level {
                0 => quiet,
                _ => (floor + slope * (level - 1) as f64).min(ceiling),
            };
            std::array::from_fn(|level| (odds(level) * f64::from(ONE)).round() as i32)
        };
        Self {
            chances: &CHANCES,
            by_level: std::array::from_fn(first),
            by_band: vec![[[0; 2]; QUESTIONS]; bands],
            signs: [[0; SIGN_INPUTS]; 12],
        }
    }

    fn chance(&self, odds: i32) -> u32 {
        self.chances[((odds >> 10) + 768).clamp(0, 1535) as usize].into()
    }

    /// `activity` is that of the neighbours, scaled to the plane. `truth` is told the log-odds.
    #[inline(always)]
    pub(super) fn magnitude(
        &mut self,
        coder: &mut impl Coder,
        question: Question,
        band: usize,
        activity: u32,
        truth: impl FnOnce(f32) -> bool,
    ) -> Option<bool> {
        let (question, level) = (question as usize, half_octaves(activity).min(LEVELS - 1));
        let odds = self.by_level[question][level] + self.by_band[band][question][level.min(1)];
        let chance = self.chance(odds);
        let bit = coder.code(chance, || truth(odds as f32 / ONE as f32))?;
        let error = i32::from(bit) * ONE - chance as i32;
        self.by_level[question][level] += error / INERTIA;
        // Where all is quiet the errors are tiny, and must not be divided away.
        self.by_band[band][question][level.min(1)] +=
            if level == 0 { error } else { error / INERTIA };
        Some(bit)
    }

    /// Whether a coefficient is negative. `inputs` are sums of its neighbours' signs.
    pub(super) fn sign(
        &mut self,
        coder: &mut impl Coder,
        kind: usize,
        inputs: [i32; SIGN_INPUTS],
        truth: impl FnOnce() -> bool,
    ) -> Option<bool> {
        let chance = self.chance(self.signs[kind].iter().zip(inputs).map(|(w, x)| w * x).sum());
        let bit = coder.code(chance, truth)?;
        let error = (i32::from(bit) * ONE - chance as i32) / INERTIA;
        self.signs[kind]
            .iter_mut()
            .zip(inputs)
            .for_each(|(weight, input)| *weight += error * input);
        Some(bit)
    }
}
