//! Turns a coefficient into binary decisions, and gives each its chance. The context network's last
//! layer goes on learning from the picture.

use super::context::{NETWORK, Network, OUTPUTS, Units, dot};
use crate::media::layered::range::{CHANCES, Coder};

/// The steps of gradient descent: for the last layer's two kinds of weight, and for a band's bias. They
/// measured best on the training pictures; twice or half as much costs about 0.01 dB.
const EVEN_RATE: f32 = 0.0002;
const ODD_RATE: f32 = 0.002;
const BIAS_RATE: f32 = 0.008;
/// Where all is quiet the errors are tiny, so that bias moves by as much as an error over this.
const QUIET_INERTIA: i32 = 8;
/// Log-odds from the network stay within this, in 64ths. So each use of it takes some of the stream:
/// a forged byte buys 6000 at most.
const MOST_ODDS: i32 = 7 * 64;

#[derive(Clone, Copy)]
pub(super) enum Question {
    NotZero,
    Negative,
    /// Whether the magnitude has more bits than this many and one.
    Longer(u8),
    /// The bit after its first 1, when both are coded together.
    SecondBit,
    /// The next bit of a coefficient that was known not to be zero.
    Refinement,
    LaterBit,
}

impl Question {
    /// Its row in the network's last layer.
    #[inline(always)]
    pub(super) fn output(self) -> usize {
        match self {
            Self::NotZero => 0,
            Self::Negative => 1,
            Self::Longer(bits) => 2 + usize::from(bits.min(4)),
            Self::SecondBit => 7,
            Self::Refinement => 8,
            Self::LaterBit => 9,
        }
    }
}

/// The decisions that give `span` more bits to a coefficient that is `known` so far. `wanted` is what
/// an encoder makes of it. The first decision about a zero, whether it stays so, has been taken.
/// `ask` is given the question, whether the coefficient is known to be negative, and the answer wanted.
#[inline(always)]
pub(super) fn decisions(
    known: i32,
    span: u8,
    wanted: i32,
    mut ask: impl FnMut(Question, bool, bool) -> Option<bool>,
) -> Option<i32> {
    let (mut magnitude, mut negative, mut bits) = (known.abs(), known < 0, span);
    let mut question = Question::Refinement;
    if known == 0 {
        negative = ask(Question::Negative, false, wanted < 0)?;
        (magnitude, bits, question) = (1, 0, Question::SecondBit);
        while bits + 1 < span && ask(Question::Longer(bits), negative, wanted.abs() >> bits > 1)? {
            bits += 1;
        }
    }
    for bit in (0..bits).rev() {
        magnitude =
            2 * magnitude + i32::from(ask(question, negative, wanted.abs() >> bit & 1 == 1)?);
        question = Question::LaterBit;
    }
    Some(if negative { -magnitude } else { magnitude })
}

/// What a decision rests on.
#[derive(Clone, Copy)]
pub(super) struct Evidence<'a> {
    pub(super) band: usize,
    pub(super) even: &'a Units,
    /// With whether the coefficient is negative, which turns them over.
    pub(super) odd: Option<(&'a Units, bool)>,
}

#[derive(Clone)]
pub(super) struct Model {
    pub(super) network: &'static Network,
    chances: &'static [u16; 1536],
    last: [[Units; OUTPUTS]; 2],
    /// For each band.
    biases: Vec<[f32; OUTPUTS]>,
    quiet_biases: Vec<i32>,
}

impl Model {
    pub(super) fn new(bands: usize) -> Self {
        let network = &*NETWORK;
        Self {
            network,
            chances: &CHANCES,
            last: network.last,
            biases: vec![network.last_bias; bands],
            quiet_biases: vec![0; bands],
        }
    }

    /// Of `true`, in 65536ths.
    #[inline(always)]
    pub(super) fn chance(&self, Evidence { band, even, odd }: Evidence, question: Question) -> u32 {
        let (output, mut odds) = (question.output(), 0.0);
        if !matches!(question, Question::Negative) {
            odds = dot(&self.last[0][output], even) + self.biases[band][output];
        }
        if let Some((odd, negative)) = odd {
            odds += sign(negative) * dot(&self.last[1][output], odd);
        }
        self.chances
            [((odds * 64.0 + 768.0) as i32).clamp(768 - MOST_ODDS, 767 + MOST_ODDS) as usize]
            .into()
    }

    #[inline(always)]
    pub(super) fn code(
        &mut self,
        coder: &mut impl Coder,
        evidence: Evidence,
        question: Question,
        truth: bool,
    ) -> Option<bool> {
        let chance = self.chance(evidence, question);
        let bit = coder.code(chance, || truth)?;
        let (output, error) = (question.output(), error(bit, chance));
        self.biases[evidence.band][output] += BIAS_RATE * error;
        descend(&mut self.last[0][output], evidence.even, EVEN_RATE * error);
        if let Some((odd, negative)) = evidence.odd {
            descend(&mut self.last[1][output], odd, ODD_RATE * sign(negative) * error);
        }
        Some(bit)
    }

    /// That a quiet zero is not zero. `odds` are the untaught network's, in 65536ths.
    #[inline(always)]
    pub(super) fn quiet_chance(&self, band: usize, odds: i32) -> u32 {
        let odds = odds.wrapping_add(self.quiet_biases[band]);
        self.chances[((odds >> 10) + 768).clamp(0, 1535) as usize].into()
    }

    #[inline(always)]
    pub(super) fn learn_quiet(&mut self, band: usize, chance: u32, bit: bool) {
        let error = (i32::from(bit) << 16) - chance as i32;
        self.quiet_biases[band] = self.quiet_biases[band]
            .wrapping_add((error + QUIET_INERTIA / 2) >> QUIET_INERTIA.ilog2());
    }
}

#[inline(always)]
fn error(bit: bool, chance: u32) -> f32 {
    ((i32::from(bit) << 16) - chance as i32) as f32 / 65_536.0
}

#[inline(always)]
fn sign(negative: bool) -> f32 {
    if negative { -1.0 } else { 1.0 }
}

#[inline(always)]
fn descend(weights: &mut Units, units: &Units, step: f32) {
    *weights = std::array::from_fn(|unit| weights[unit] + step * units[unit]);
}
