//! The block that counts errors, for each second of the stream and in total.
//!
//! A second's figures count a frame as lost as soon as it is overdue, so that an outage shows while
//! it lasts. The totals count it only once it is known to have been sent.

use super::csv::Csv;
use crate::blocks::items::Found;
use crate::blocks::receive::{Losses, measures};
use crate::dsp::statistics::ErrorCounter;
use crate::graph::event::{ErrorRates, Event, Measures, Rate};
use crate::graph::{Block, Build, Context, Nothing, Output, Parameter, Parameters};
use crate::media::{Content, pattern};
use crate::modem::comparison::{Comparator, Comparison};
use crate::modem::decoder::{Decoded, Payload};
use anyhow::Result;

pub(in crate::blocks) struct Meter {
    comparator: Comparator,
    losses: Losses,
    second: Counts,
    total: Counts,
    /// The whole seconds that have been reported.
    seconds_done: f64,
    /// How far the stream has got, in symbols and in seconds.
    until: (f64, f64),
    rhythm: Option<Rhythm>,
    limit: u64,
    csv: Option<Csv>,
    context: Context,
}

/// When the next frame should come, going by the last. Times are in seconds.
struct Rhythm {
    next: f64,
    period: f64,
    remaining: u64,
    /// Frames since the last that the seconds have already counted as lost.
    overdue: u64,
    like: Comparison,
}

#[derive(Default)]
struct Counts {
    ok: u64,
    damaged: u64,
    lost: u64,
    bits: ErrorCounter,
    heard_bits: ErrorCounter,
    raw_bits: ErrorCounter,
    frames: ErrorCounter,
    /// The bit errors that one failure would bring.
    burst: f64,
    measures: Measures,
    error_energy: f64,
    signal_energy: f64,
    good_bits: u64,
    air_seconds: f64,
}

impl Counts {
    fn heard(&mut self, intact: bool, comparison: &Comparison, measures: &Measures, seconds: f64) {
        *(if intact { &mut self.ok } else { &mut self.damaged }) += 1;
        self.bits.add(comparison.bit_errors, comparison.bits);
        self.heard_bits.add(comparison.bit_errors, comparison.bits);
        self.raw_bits.add(comparison.raw_errors, comparison.raw_bits);
        self.frames.add((!intact).into(), 1);
        // A codeword that fails has about a tenth of its bits wrong; without a code they fail singly.
        self.burst = if !(comparison.bits..=comparison.bits + 40).contains(&comparison.raw_bits) {
            comparison.bits as f64 / 10.0
        } else {
            1.0
        };
        self.measures.add(measures);
        self.error_energy += comparison.error_energy;
        self.signal_energy += comparison.signal_energy;
        self.good_bits += if intact { comparison.bits } else { 0 };
        self.air_seconds += seconds;
    }

    /// A guess gets half of a lost frame's bits right.
    fn lose(&mut self, frames: u64, like: &Comparison, seconds_each: f64) {
        self.lost += frames;
        self.air_seconds += frames as f64 * seconds_each;
        for _ in 0..frames {
            self.bits.add(like.bits / 2, like.bits);
            self.raw_bits.add(like.raw_bits / 2, like.raw_bits);
            self.frames.add(1, 1);
        }
    }

    fn rates(&self) -> ErrorRates {
        let rate = |counter: &ErrorCounter, burst| {
            let (errors, trials) = counter.totals();
            Rate { errors, trials, interval: counter.interval(burst) }
        };
        ErrorRates {
            ok: self.ok,
            damaged: self.damaged,
            lost: self.lost,
            bits: rate(&self.bits, self.burst),
            heard_bits: rate(&self.heard_bits, self.burst),
            raw_bits: rate(&self.raw_bits, 1.0),
            frames: rate(&self.frames, 1.0),
            measures: self.measures,
            evm_percent: Some(100.0 * (self.error_energy / self.signal_energy).sqrt())
                .filter(|evm| evm.is_finite()),
            goodput: self.good_bits as f64 / self.air_seconds.max(f64::MIN_POSITIVE),
        }
    }
}

impl Build for Meter {
    const PARAMETERS: &'static [Parameter] = &[
        Parameter::new("frames", "Stop after this many, lost ones included"),
        Parameter::new("csv", "A file for the figures of each second").path(),
    ];

    fn build(parameters: &Parameters, context: &Context) -> Result<Self> {
        let csv = parameters.optional_path("csv");
        csv.iter().try_for_each(|path| context.claim(path, true))?;
        context.report(Event::ErrorRates { second: None, total: ErrorRates::default() });
        Ok(Self {
            comparator: Comparator::default(),
            losses: Losses::default(),
            second: Counts::default(),
            total: Counts::default(),
            seconds_done: 0.0,
            until: (0.0, 0.0),
            rhythm: None,
            limit: if parameters.is_given("frames") {
                parameters.whole("frames", 1..=1 << 50)?
            } else {
                u64::MAX
            },
            csv: csv.map(Csv::new),
            context: context.clone(),
        })
    }
}

impl Meter {
    fn room(&self) -> u64 {
        self.limit - (self.total.ok + self.total.damaged + self.total.lost)
    }

    /// Counts what is overdue by `time`, and reports the seconds that have ended.
    fn advance(&mut self, time: f64) -> Result<()> {
        loop {
            let end = time.min(self.seconds_done + 1.0);
            if let Some(rhythm) = &mut self.rhythm {
                let due = (((end - rhythm.next) / rhythm.period + 0.25).floor().max(0.0) as u64)
                    .min(rhythm.remaining);
                self.second.lose(due.saturating_sub(rhythm.overdue), &rhythm.like, rhythm.period);
                rhythm.overdue = rhythm.overdue.max(due);
            }
            if time < self.seconds_done + 1.0 {
                return Ok(());
            }
            self.seconds_done += 1.0;
            self.close_second(self.seconds_done)?;
        }
    }

    fn close_second(&mut self, time: f64) -> Result<()> {
        let (second, total) = (std::mem::take(&mut self.second).rates(), self.total.rates());
        let written = self.csv.as_mut().map_or(Ok(()), |csv| csv.row(time, &second, &total));
        self.context.report(Event::ErrorRates { second: Some((time, second).into()), total });
        written
    }

    fn count(&mut self, frame: &Decoded, symbol_rate: f64) {
        let (tag, period) =
            (frame.header.tag, frame.header.layout.frame_symbols() as f64 / symbol_rate);
        let like = self
            .comparator
            .compare(frame, &pattern::payload(tag.sequence, frame.header.payload_bytes));
        let lost = self.losses.before(frame).min(self.room());
        self.total.lose(lost, &like, period);
        self.second.lose(
            lost.saturating_sub(self.rhythm.as_ref().map_or(0, |rhythm| rhythm.overdue)),
            &like,
            period,
        );
        // A frame that listening began or ended in says nothing about the link.
        if !frame.sync.cut && self.room() > 0 {
            for counts in [&mut self.second, &mut self.total] {
                counts.heard(
                    matches!(frame.payload, Payload::Intact(_)),
                    &like,
                    &measures(frame, symbol_rate),
                    period,
                );
            }
        }
        let remaining = if tag.last {
            0
        } else {
            pattern::remaining(tag.stream, tag.sequence).unwrap_or(u64::MAX)
        };
        self.rhythm = Some(Rhythm {
            next: frame.sync.start / symbol_rate + period,
            period,
            remaining,
            overdue: 0,
            like,
        });
    }
}

impl Block for Meter {
    type In = Found<Decoded>;
    type Out = Nothing;

    fn work(
        &mut self,
        Found { frame, until, signal }: Self::In,
        _: &mut Output<Nothing>,
    ) -> Result<()> {
        if self.room() == 0 {
            return Ok(());
        }
        self.until = (until, until / signal.symbol_rate);
        self.advance(self.until.1)?;
        match &frame {
            Some(frame) if frame.header.tag.content == Content::Pattern as u8 => {
                self.count(frame, signal.symbol_rate)
            }
            // A callsign puts the pattern back by its own length.
            Some(other) => self.rhythm.iter_mut().for_each(|rhythm| {
                rhythm.next += other.header.layout.frame_symbols() as f64 / signal.symbol_rate
            }),
            None => {}
        }
        if self.room() == 0 {
            self.context.stop().request();
        }
        Ok(())
    }

    fn finish(&mut self, _: &mut Output<Nothing>) -> Result<()> {
        if let Some(Rhythm { like, period, .. }) = &self.rhythm {
            self.total.lose(self.losses.after(self.until.0).min(self.room()), like, *period);
        }
        self.close_second(self.until.1)
    }
}
