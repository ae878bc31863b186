//! Whole frames through the modem, which has to learn the channel for itself.

use super::{FrameCount, Level, Setup, Trial};
use crate::channel::{self, symbols::SymbolChannel};
use crate::dsp::{C32, bits::SplitMix};
use crate::modem::{Demodulator, Header, Job, Signal, Tag, Tracker, Transmitter, frame};
use crate::scheme::Modes;

/// A batch is one transmission, which the receiver has to find afresh. Results depend on this number.
const BATCH_FRAMES: usize = 16;
/// A transmission starts up to this many symbols after the receiver does.
const LATEST_START: f64 = 2000.0;

pub(super) struct FramedLink {
    setup: Setup,
    header: Header,
    encoder: frame::Encoder,
    demodulator: Demodulator,
}

/// A header and its payload.
type Frame = (Header, Vec<u8>);

impl FramedLink {
    pub(super) fn new(setup: &Setup, header: Header) -> Self {
        let (encoder, demodulator) = (Default::default(), Demodulator::new(setup.receiver));
        Self { setup: setup.clone(), header, encoder, demodulator }
    }

    fn frame(&self, index: usize, random: &mut SplitMix) -> Frame {
        let tag = Tag { sequence: index as u32, last: index + 1 == BATCH_FRAMES, ..Tag::default() };
        let mut payload = vec![0; self.header.payload_bytes];
        SplitMix(random.word()).scramble(&mut payload);
        (Header { tag, ..self.header.clone() }, payload)
    }

    fn through_symbols(&mut self, frames: &[Frame], settings: &channel::Settings) -> Vec<Job> {
        let [tx, rx] = self.setup.antennas();
        let mut channel = SymbolChannel::new(settings, tx, rx);
        let pass = |(header, payload): &Frame| {
            let (mut labels, mut symbols) = (Vec::new(), Vec::new());
            self.encoder.encode(header, payload, &mut labels);
            frame::map(header, 1, &labels, &mut symbols);
            symbols.iter_mut().for_each(|symbol| *symbol /= header.mode.properties.back_off);
            symbols.extend(vec![C32::ZERO; tx * Job::TRAILING_SYMBOLS]);
            Job::from_symbols(header.clone(), channel.pass(&symbols))
        };
        frames.iter().map(pass).collect()
    }

    fn through_waveform(&self, frames: &[Frame], settings: &channel::Settings) -> Vec<Job> {
        let antennas = self.setup.antennas();
        let [sent, received] = antennas
            .map(|channels| Signal { channels, ..Signal::new(settings.samples_per_symbol, 1.0) });
        let (mut transmitter, mut samples, mut starts) =
            (Transmitter::new(&sent), Vec::new(), Vec::new());
        for (header, payload) in frames {
            starts.push(transmitter.shaper.sample_at(0));
            transmitter.send(header, payload, &mut samples);
        }
        transmitter.finish(&mut samples);
        let samples = channel::pass(settings, antennas, &samples, &starts, 1 << 14);
        Tracker::new(&received, &Modes::including(&self.header.mode)).all(&samples)
    }
}

impl Trial for FramedLink {
    fn batch(&mut self, esn0_db: f64, seed: u64) -> Vec<FrameCount> {
        let mut random = SplitMix(!seed);
        let frames: Vec<_> = (0..BATCH_FRAMES).map(|at| self.frame(at, &mut random)).collect();
        let mut settings = self.setup.channel(esn0_db, seed);
        let jobs = if self.setup.conditions.level == Level::Waveform {
            settings.phase_turns = random.uniform();
            settings.delay_symbols = LATEST_START * random.uniform();
            self.through_waveform(&frames, &settings)
        } else {
            self.through_symbols(&frames, &settings)
        };
        // A guess gets half of a lost frame's bits right.
        let bits = 8 * self.header.payload_bytes as u64;
        let mut counts =
            vec![FrameCount { bits, bit_errors: bits / 2, failed: true }; BATCH_FRAMES];
        for job in jobs {
            if let Some(index) = frames.iter().position(|(header, _)| header.tag == job.header.tag)
                && let Some(frame) = self.demodulator.demodulate(job, false)
            {
                counts[index].bit_errors = frame.payload.bit_errors(&frames[index].1);
                counts[index].failed = counts[index].bit_errors > 0 || !frame.is_intact();
            }
        }
        counts
    }
}
