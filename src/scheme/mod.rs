//! Coded modulation: bits to labels to points, and evidence about points back to soft bits.
//!
//! A scheme knows nothing of frames, pilots or waveforms. To add a mode, write a [`Scheme`] and give
//! it a row in [`modes::MODES`].

mod constellation;
mod ldpc_qam;
pub(crate) mod modes;
mod uncoded;

use crate::dsp::C32;
pub(crate) use modes::Mode;

/// A family of codes, one for each message length, with the points that they send.
pub(crate) trait Scheme: Sync {
    /// Message bits for each symbol period, all antennas together.
    fn bits_per_symbol(&self) -> f64;

    fn tx_antennas(&self) -> usize {
        1
    }

    /// The point of each label. Their mean power is 1, summed over the antennas.
    fn points(&self) -> &[C32];

    /// How many symbol periods a message takes.
    fn symbols(&self, message_bits: usize) -> usize;

    fn codec(&self, message_bits: usize) -> Box<dyn Codec>;
}

/// The encoder and decoder for one message length, with their scratch space.
pub(crate) trait Codec: Send {
    /// Appends a label for each antenna of each symbol period.
    fn encode(&mut self, message: &[u8], labels: &mut Vec<u16>);

    /// Appends a log-likelihood ratio for each message bit, whether or not decoding succeeded.
    fn decode(&mut self, evidence: &Evidence, llrs: &mut Vec<f32>);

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

/// What is believed about one point.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Moments {
    pub(crate) mean: C32,
    pub(crate) variance: f32,
}

/// Keeps the codec of the last frame, since the next one nearly always needs the same.
#[derive(Default)]
pub(crate) struct CodecCache(Option<((u8, usize), Box<dyn Codec>)>);

impl CodecCache {
    pub(crate) fn get(&mut self, mode: &Mode, message_bits: usize) -> &mut dyn Codec {
        let key = (mode.id, message_bits);
        self.0.take_if(|(held, _)| *held != key);
        self.0.get_or_insert_with(|| (key, mode.scheme.codec(message_bits))).1.as_mut()
    }
}
