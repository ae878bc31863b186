//! Decodes a header from the first slots of a body, using only the pilots.
//!
//! One that is too weak to decode can still be recognised, if a neighbouring frame has said what it
//! may be. That takes a tenth of the energy.

use crate::dsp::wiener::{Band, Smoother};
use crate::dsp::{C32, bits};
use crate::fec::ldpc::{Code, Decoder};
use crate::modem::frame::header::usual_brief_bits;
use crate::modem::frame::header_code::{self, Form};
use crate::modem::frame::layout::{HEADER_MASK, MIN_SLOTS, PILOTS};
use crate::modem::{Header, MARGIN, path_delays};
use crate::scheme::Modes;

/// The pilots' total signal-to-noise ratio below which no header is tried. The header's symbols have
/// as much energy as the pilots, and its 80 bits need 80 ln 2 = 55 at Shannon's limit. A quarter of
/// that leaves room for the estimate's own scatter, and still spares the decoder most false alarms.
const LEAST_PILOT_SNR: f32 = 15.0;
/// The information in a header's soft bits from which more slots are worth a try, and the share of
/// its own bits from which the decoder is. They seldom decode from less than a quarter more.
const PROMISING_BITS: f32 = 8.0;
const LEAST_SHARE: f32 = 0.8;
/// A header is recognised if the soft bits agree with it by this many standard deviations, which
/// noise does once in 30,000 frames, and by this share of what they would if it were right. Any
/// other header differs in about half of its bits, and gets about none of that.
const LEAST_DEVIATIONS: f32 = 4.0;
const LEAST_AGREEMENT: f32 = 0.65;
/// A brief frame need pass only this share of those tests: its successor is as sure as can be, and
/// even its weakest soft bits help a listener. But that it is the last is believed only if that
/// agrees with the soft bits better by this much, which is twice the log-likelihood ratio.
const BRIEF_LENIENCE: f32 = 0.5;
const BRIEF_END_DOUBT: f32 = 20.0;
/// A frame is sampled again on another path only if that has this many times the power, so that
/// two paths of about one strength do not take turns.
const PATH_HYSTERESIS: f32 = 2.0;
/// Other paths are not raked if the pilots fill more than this share of their spectrum, and so show
/// more than so many independent gains. That is interference, and fitting it costs their square.
const WIDE_BAND: f64 = 0.35;
const MOST_GAINS: f64 = 64.0;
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
    /// The most information that a reading's soft bits have held, since this was last reset.
    pub(super) most_bits: f32,
    /// What a neighbour says that the next header may be.
    pub(super) expected: Vec<Header>,
    modes: Modes,
    smoother: Smoother,
    decoder: Decoder,
    /// The last of each form.
    codes: [Option<Code>; 2],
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

    /// Whether more slots might give a header.
    pub(super) fn found_pilots(&self) -> bool {
        self.most_bits > PROMISING_BITS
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
            // The first path says how the gains move. A brief frame's own may have faded since the last.
            let strength = |delay: isize| {
                steady_power(&symbols[MARGIN.wrapping_add_signed(delay)..], slot_size, slots)
            };
            let delays = path_delays(multipath && senders == 1 && self.expects_brief(), far);
            let first = delays.max_by(|&a, &b| strength(a).total_cmp(&strength(b))).unwrap_or(0);
            for delay in std::iter::once(first)
                .chain(path_delays(multipath, far).filter(|&delay| delay != first))
            {
                let width = main.map_or(0.0, |band| band.width());
                let is_hopeless =
                    width > WIDE_BAND && width * self.pilots.len() as f64 > MOST_GAINS;
                if is_hopeless && self.expected.is_empty() {
                    break;
                }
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
        if snr < LEAST_PILOT_SNR * self.lenience().powi(2) {
            return None;
        }
        // A burst passes for strong pilots, but says little about few bits.
        let information = information(bytemuck::cast_slice(&self.llrs));
        self.most_bits = self.most_bits.max(information);
        let forms = match self.expected.first().map(Header::form) {
            Some(Form::Long) => [Form::Long, Form::Short],
            _ => [Form::Short, Form::Long],
        };
        let may_decode = |form: &Form| {
            slots >= form.least_slots() && information > LEAST_SHARE * form.bits() as f32
        };
        let decoded =
            forms.into_iter().filter(may_decode).find_map(|form| self.decode(form, slot_size));
        let header = decoded.or_else(|| self.recognise((slot_size, slots), senders).map(Ok));
        Some(Reading {
            header: header.or_else(|| self.decode_brief(slot_size, information))?,
            cfo_left_per_symbol: centre / slot_size as f64,
            better_delay: best_delay,
        })
    }

    fn expects_brief(&self) -> bool {
        self.expected.first().is_some_and(|header| header.tag.is_brief())
    }

    fn lenience(&self) -> f32 {
        if self.expects_brief() { BRIEF_LENIENCE } else { 1.0 }
    }

    fn decode(&mut self, form: Form, slot_size: usize) -> Option<anyhow::Result<Header>> {
        let (slots, code) = (self.llrs.len(), &mut self.codes[form as usize]);
        code.take_if(|code| code.sent_bits() != 2 * slots);
        let code = code.get_or_insert_with(|| form.code(slots));
        self.decoder.decode(code, bytemuck::cast_slice(&self.llrs), ITERATIONS).then_some(())?;
        self.message.clear();
        self.decoder.message_llrs(code, &mut self.message);
        bits::decide_into(&self.message, &mut self.bytes);
        Some(Header::from_fields(header_code::checked(&self.bytes)?, slot_size, &self.modes))
    }

    /// A brief frame has too few slots to be read through an echo as strong as itself, unless what it
    /// usually says is supposed. That nearly halves the code's rate.
    fn decode_brief(
        &mut self,
        slot_size: usize,
        information: f32,
    ) -> Option<anyhow::Result<Header>> {
        (self.llrs.len() < 2 * MIN_SLOTS).then_some(())?;
        self.decoder.known.extend(usual_brief_bits());
        let may_decode =
            information > LEAST_SHARE * (Form::Short.bits() - self.decoder.known.len()) as f32;
        let header = may_decode.then(|| self.decode(Form::Short, slot_size)).flatten();
        self.decoder.known.clear();
        header.filter(|header| header.as_ref().is_ok_and(|header| header.tag.is_brief()))
    }

    fn recognise(&self, layout: (usize, usize), senders: usize) -> Option<Header> {
        let llrs: &[f32] = bytemuck::cast_slice(&self.llrs);
        let agreement = |header: &Header| -> f32 {
            let bits = header.coded_pairs().flatten();
            bits.zip(llrs).map(|(bit, llr)| if bit == 0 { *llr } else { -llr }).sum()
        };
        let fitting = self.expected.iter().filter(|header| {
            (header.layout.slot_size, header.layout.slots) == layout
                && header.mode.properties.tx_antennas == senders
        });
        let doubt = |header: &Header| {
            if header.tag.is_brief() && header.tag.last { BRIEF_END_DOUBT } else { 0.0 }
        };
        let scored = fitting.map(|header| (header, agreement(header) - doubt(header)));
        let (best, found) = scored.max_by(|a, b| a.1.total_cmp(&b.1))?;
        let by_chance = llrs.iter().map(|llr| llr * llr).sum::<f32>().sqrt();
        let if_right: f32 = llrs.iter().map(|llr| llr * (0.5 * llr).tanh()).sum();
        (found > self.lenience() * (LEAST_DEVIATIONS * by_chance).max(LEAST_AGREEMENT * if_right))
            .then(|| best.clone())
    }
}

/// Of the pilots of a body, as far as they hold still over 16 slots.
fn steady_power(body: &[C32], slot_size: usize, slots: usize) -> f32 {
    let reading = |slot: usize| body[slot * slot_size] * PILOTS[slot].conj();
    (0..slots / 16).map(|run| (16 * run..16 * run + 16).map(reading).sum::<C32>().norm_sqr()).sum()
}

/// The mutual information that soft bits claim, in bits, to within a tenth.
fn information(llrs: &[f32]) -> f32 {
    llrs.iter().map(|llr| llr * llr / (llr * llr + 4.5)).sum()
}
