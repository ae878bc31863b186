//! Coded modulation: bits to labels to points, and evidence about points back to soft bits.
//!
//! A scheme knows nothing of frames, pilots or waveforms. To add a mode, write a [`Scheme`] and give
//! it a row in [`modes::MODES`].

mod alamouti;
pub(crate) mod block;
mod constellation;
mod convolutional;
pub(crate) mod definition;
mod interleaver;
pub(crate) mod lattice;
mod ldpc_qam;
pub(crate) mod mode_file;
pub(crate) mod modes;
pub(crate) mod reception;
mod rotated;
pub(crate) mod space_time;
mod sparse_bpsk;
pub(crate) mod turbo;
mod uncoded;
pub(crate) mod wavelet;

use crate::dsp::{C32, recycled::recyclable};
pub(crate) use modes::Mode;
use reception::Reception;

/// A family of codes, one for each message length, with the points that they send.
pub(crate) trait Scheme: Send + Sync {
    /// Message bits for each symbol period, all antennas together.
    fn bits_per_symbol(&self) -> f64;

    fn tx_antennas(&self) -> usize {
        1
    }

    /// The point of each label. Their mean power as sent is 1, summed over the antennas.
    fn points(&self) -> &[C32];

    /// Whether a label is a few coded bits, so that errors before decoding can be counted.
    fn labels_are_bits(&self) -> bool {
        true
    }

    /// A factor on the amplitude of whole frames, which leaves room for high peaks.
    fn back_off(&self) -> f32 {
        1.0
    }

    /// How many symbol periods a message takes.
    fn symbols(&self, message_bits: usize) -> usize;

    /// The names of its receivers, the default first, if it has a choice.
    fn receivers(&self) -> &'static [&'static str] {
        &[]
    }

    /// Whether a receiver learns the channel from a few known symbols, in a simulation.
    fn learning(&self, _receiver: Receiver) -> Learning {
        Learning::Never
    }

    /// Refuses a channel whose echoes span more taps than a receiver could hold a trellis for.
    fn check_taps(&self, _receiver: Receiver, _taps: usize) -> anyhow::Result<()> {
        Ok(())
    }

    /// Whether one antenna repeats the other a symbol later, which looks like an echo.
    fn echoes_itself(&self) -> bool {
        false
    }

    /// The most symbols from one pilot to the next.
    fn largest_slot(&self) -> usize {
        16
    }

    /// For two antennas whose symbols can be told apart before decoding: the evidence on each
    /// alone, with `labels` cut down to match.
    fn unmix(&self, _evidence: &Evidence, _labels: &mut Vec<u16>) -> Option<Evidence> {
        None
    }

    /// Itself, if it is a multilevel code on QAM.
    fn lattice(&self) -> Option<&lattice::LatticeQam> {
        None
    }

    fn codec(&'static self, message_bits: usize, receiver: Receiver) -> Box<dyn Codec>;
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Learning {
    Never,
    IfAsked,
    Always,
}

/// The receiver that estimates the channel only once, from the pilots.
pub(crate) const ONE_PASS: &str = "one-pass";

/// How the user wants frames decoded. A scheme heeds the parts that apply to it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Receiver {
    pub(crate) name: Option<&'static str>,
    /// The most that an iterative decoder may take.
    pub(crate) iterations: Option<usize>,
}

impl Receiver {
    pub(crate) fn named(name: &str) -> anyhow::Result<Self> {
        let all = modes::MODES.iter().flat_map(|mode| mode.scheme.receivers());
        let known: std::collections::BTreeSet<&str> = all.copied().collect();
        let Some(name) = known.iter().find(|known| known.eq_ignore_ascii_case(name)) else {
            let names = Vec::from_iter(known).join(", ");
            anyhow::bail!("there is no receiver {name:?}; choose from {names}");
        };
        Ok(Self { name: Some(name), iterations: None })
    }

    /// Refuses a receiver that none of these modes has.
    pub(crate) fn check(self, modes: &[&Mode]) -> anyhow::Result<()> {
        let offer = |mode: &&Mode| match mode.scheme.receivers() {
            [] => format!("{} has no choice", mode.name),
            names => format!("{} has {}", mode.name, names.join(", ")),
        };
        match self.name {
            Some(name) if modes.iter().all(|mode| self.of(mode.scheme) != self.name) => {
                let offers: Vec<_> = modes.iter().map(offer).collect();
                anyhow::bail!("{name} does not apply: {}", offers.join("; "))
            }
            _ => Ok(()),
        }
    }

    /// The one that a scheme uses: this if it has it, or else its default.
    pub(crate) fn of(self, scheme: &dyn Scheme) -> Option<&'static str> {
        let names = scheme.receivers();
        self.name.filter(|name| names.contains(name)).or(names.first().copied())
    }
}

/// The encoder and decoder for one message length, with their scratch space.
pub(crate) trait Codec: Send {
    /// Appends a label for each antenna of each symbol period.
    fn encode(&mut self, message: &[u8], labels: &mut Vec<u16>);

    /// Appends a log-likelihood ratio for each message bit, whether or not decoding succeeded.
    fn decode(&mut self, evidence: &Evidence, llrs: &mut Vec<f32>);

    /// Like [`decode`](Self::decode), but only the signs count, and no moments may follow. False,
    /// with nothing done, if it has no quicker way to them.
    fn decide(&mut self, _evidence: &Evidence, _llrs: &mut Vec<f32>) -> bool {
        false
    }

    /// Whether [`receive`](Self::receive) is to be tried first. A [`Reception`] takes time to make.
    fn wants_reception(&self) -> bool {
        false
    }

    /// Like [`decode`](Self::decode), from what was heard. False if it has not decoded.
    fn receive(&mut self, _reception: &Reception, _llrs: &mut Vec<f32>) -> bool {
        false
    }

    /// Whether it makes its own estimate of the channel, so that the modem's rounds add nothing.
    fn learns_channel(&self) -> bool {
        false
    }

    /// Appends the posterior moments of each point sent, as of the last [`decode`](Self::decode).
    /// These are what lets any channel estimator iterate with any decoder.
    fn moments(&mut self, moments: &mut Vec<Moments>);
}

/// All that the receive antennas say about the points `x` of each symbol period.
///
/// For `y = H x + noise` of power `N0`, the log-likelihood of `x` is `2 Re(x' m) - x' G x`, with
/// `m = H' y / N0` and `G = H' H / N0`. Receive antennas combine by adding both.
#[derive(Clone, Default)]
pub(crate) struct Evidence {
    /// `m`: one value for each transmit antenna of each period.
    pub(crate) matched: Vec<C32>,
    /// `G`, for each period: its diagonal, then the real and imaginary parts of what lies above.
    /// With one transmit antenna that is one number, the signal-to-noise ratio.
    pub(crate) gram: Vec<f32>,
}

recyclable!(Evidence);

impl Evidence {
    /// Replaces it with none at all.
    pub(crate) fn clear(&mut self, periods: usize, tx_antennas: usize) {
        self.matched.clear();
        self.matched.resize(periods * tx_antennas, C32::ZERO);
        self.gram.clear();
        self.gram.resize(periods * tx_antennas * tx_antennas, 0.0);
    }

    /// Adds what another receive antenna says.
    pub(crate) fn add(&mut self, other: &Self) {
        self.matched.iter_mut().zip(&other.matched).for_each(|(sum, value)| *sum += value);
        self.gram.iter_mut().zip(&other.gram).for_each(|(sum, value)| *sum += value);
    }

    /// Adds what one antenna heard of two over one path each.
    pub(crate) fn add_two_paths(&mut self, heard: &[C32], gains: [&[C32]; 2], precision: f32) {
        let periods =
            self.matched.as_chunks_mut::<2>().0.iter_mut().zip(self.gram.as_chunks_mut::<4>().0);
        for (((matched, gram), y), (a, b)) in periods.zip(heard).zip(gains[0].iter().zip(gains[1]))
        {
            *matched =
                [matched[0] + y * a.conj() * precision, matched[1] + y * b.conj() * precision];
            let cross = a.conj() * b;
            let terms = [a.norm_sqr(), b.norm_sqr(), cross.re, cross.im];
            gram.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term * precision);
        }
    }
}

/// What is believed about one point.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Moments {
    pub(crate) mean: C32,
    pub(crate) variance: f32,
}

/// Keeps the codec of the last frame, since the next one nearly always needs the same.
#[derive(Default)]
pub(crate) struct CodecCache {
    receiver: Receiver,
    held: Option<(&'static Mode, usize, Box<dyn Codec>)>,
}

impl CodecCache {
    pub(crate) fn new(receiver: Receiver) -> Self {
        Self { receiver, held: None }
    }

    pub(crate) fn get(&mut self, mode: &'static Mode, message_bits: usize) -> &mut dyn Codec {
        self.held.take_if(|held| (held.0, held.1) != (mode, message_bits));
        let make = || (mode, message_bits, mode.scheme.codec(message_bits, self.receiver));
        self.held.get_or_insert_with(make).2.as_mut()
    }
}
