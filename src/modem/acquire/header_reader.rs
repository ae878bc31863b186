//! Decodes a header from the first slots of a body, using only the pilots.

use crate::dsp::wiener::{Band, Smoother};
use crate::dsp::{C32, bits};
use crate::fec::ldpc::{Code, Decoder};
use crate::modem::frame::header::{self, Header};
use crate::modem::frame::layout::{HEADER_MASK, PILOTS};
use crate::modem::{MARGIN, path_delays};
use crate::scheme::Modes;

/// The pilots' total signal-to-noise ratio below which no header is tried. The header's symbols have
/// as much energy as the pilots, and its 80 bits need 80 ln 2 = 55 at Shannon's limit. A quarter of
/// that leaves room for the estimate's own scatter, and still spares the decoder most false alarms.
const LEAST_PILOT_SNR: f32 = 15.0;
/// The information in a header's soft bits from which more slots are worth a try, and from which
/// its 80 bits are. They seldom decode from fewer than 100.
const PROMISING_BITS: f32 = 8.0;
const LEAST_BITS: f32 = 64.0;
/// A frame is sampled again on another path only if that has this many times the power, so that
/// two paths of about one strength do not take turns.
const PATH_HYSTERESIS: f32 = 2.0;
/// The header is short, so failing costs little, and a lost header loses its frame.
const ITERATIONS: usize = 40;

pub(super) struct Reading {
    /// An error if the header is sound but beyond this version of marola.
    pub(super) header: anyhow::Result<Header>,
    pub(super) cfo_left_per_symbol: f64,
    /// The delay of a path much stronger than the one sampled on, or 0.
    pub(super) better_delay: isize,
}

#[derive(Default)]
pub(super) struct HeaderReader {
    /// Set by a reading whose pilots were strong enough for a header.
    pub(super) found_pilots: bool,
    modes: Modes,
    smoother: Smoother,
    decoder: Decoder,
    code: Option<Code>,
    pilots: Vec<C32>,
    gains: Vec<C32>,
    llrs: Vec<C32>,
    message: Vec<f32>,
    bytes: Vec<u8>,
}

impl HeaderReader {
    pub(super) fn new(modes: Modes) -> Self {
        Self { modes, ..Self::default() }
    }

    /// `antennas` each hold the body with its margins. `senders` is the number of transmit antennas
    /// that take turns with the slots. With `multipath`, all near paths are raked together,
    /// and those at the `far` delays.
    pub(super) fn read(
        &mut self,
        antennas: &[Vec<C32>],
        (slot_size, slots): (usize, usize),
        senders: usize,
        multipath: bool,
        far: &[isize],
    ) -> Option<Reading> {
        self.llrs.clear();
        self.llrs.resize(slots, C32::ZERO);
        self.gains.resize(2 * slots, C32::ZERO);
        let (mut snr, mut best_power, mut best_delay, mut centre) = (0.0, 0.0, 0, 0.0);
        for (symbols, sender) in
            antennas.iter().flat_map(|symbols| (0..senders).map(move |sender| (symbols, sender)))
        {
            let mut main: Option<Band> = None;
            for delay in path_delays(multipath, far) {
                let body = &symbols[MARGIN.wrapping_add_signed(delay)..];
                self.pilots.clear();
                self.pilots.extend(
                    (sender..=slots)
                        .step_by(senders)
                        .map(|slot| body[slot * slot_size] * PILOTS[slot].conj()),
                );
                let fit = self.smoother.fit(&self.pilots, main);
                main.get_or_insert(fit.band);
                if fit.is_absent() {
                    continue;
                }
                snr += fit.power / fit.noise * (slots / senders) as f32;
                let power = if delay == 0 { PATH_HYSTERESIS * fit.power } else { fit.power };
                if power > best_power {
                    (best_power, best_delay, centre) =
                        (power, delay, fit.band.centre / senders as f64);
                }
                self.smoother.render(&fit, 2 * senders, 0, &mut self.gains);
                // The mask's parts are ±1/√2, so this gives the exact log-likelihood ratios of QPSK.
                let scale = 4.0 / (fit.noise + fit.error);
                for slot in (sender..slots).step_by(senders) {
                    let matched = body[slot * slot_size + slot_size / 2]
                        * self.gains[2 * (slot - sender) + 1].conj();
                    self.llrs[slot] += C32::new(
                        matched.re * HEADER_MASK[slot].re,
                        matched.im * HEADER_MASK[slot].im,
                    ) * scale;
                }
            }
        }
        if snr < LEAST_PILOT_SNR {
            return None;
        }
        // A burst passes for strong pilots, but says little about few bits.
        let information = information(bytemuck::cast_slice(&self.llrs));
        self.found_pilots |= information > PROMISING_BITS;
        if information < LEAST_BITS {
            return None;
        }
        self.code.take_if(|code| code.sent_bits() != 2 * slots);
        let code = self.code.get_or_insert_with(|| header::code(slots));
        if !self.decoder.decode(code, bytemuck::cast_slice(&self.llrs), ITERATIONS) {
            return None;
        }
        self.message.clear();
        self.decoder.message_llrs(code, &mut self.message);
        bits::decide_into(&self.message, &mut self.bytes);
        Some(Reading {
            header: Header::parse(&self.bytes, &self.modes)?,
            cfo_left_per_symbol: centre / slot_size as f64,
            better_delay: best_delay,
        })
    }
}

/// The mutual information that soft bits claim, in bits, to within a tenth.
fn information(llrs: &[f32]) -> f32 {
    llrs.iter().map(|llr| llr * llr / (llr * llr + 4.5)).sum()
}
