//! One of the relay's two stations. It speaks only in a round whose beacon it has received.

use super::beacon::{Aim, Beacon};
use super::burst::{Burst, BurstShaper};
use super::{BEACON_STREAM, BROADCAST_STREAM, CONTENT, TURNAROUND_STEP, Timetable, dither};
use crate::dsp::{C32, bits, from_db};
use crate::modem::acquire::clock::Clock;
use crate::modem::frame::{header::PAYLOAD_CRC_BYTES, layout::PREAMBLE_SYMBOLS};
use crate::modem::{Decoded, Demodulator, Payload, Signal, Tracker};
use crate::scheme::Modes;
use crate::scheme::lattice::coefficients::{Gaussian, is_invertible};
use crate::scheme::lattice::forward::Sums;
use anyhow::{Result, ensure};
use std::ops::Range;

/// The symbols by which the output runs ahead of the input.
const LEAD: f64 = 512.0;
/// A frame is sought this many symbols each side of where it is due.
const MARGIN: f64 = 48.0;
/// With no beacon yet, the search moves on by this many symbols at a time.
const STRIDE: f64 = 2048.0;
/// Beacons that may be missed in a row before the search starts afresh.
const MAX_MISSES: u32 = 8;
/// Uplinks that may go missed in a row before the frequency is taken afresh from the beacon.
const MAX_MISSED_UPLINKS: u32 = 4;
/// A beacon this many symbols from where it was due is of a relay that has started again.
const JUMP: f64 = 4.0;
/// The least share of a timing error that is corrected at once.
const LEAST_TIMING_GAIN: f64 = 0.25;

/// What a station carries. Rounds are counted by the station, and never repeat.
pub(crate) trait Mail {
    /// What to send in this round: [`Timetable::payload_bytes`] of it.
    fn next(&mut self, round: u64) -> Result<Vec<u8>>;

    /// The relay did not pass on what was sent in this round.
    fn lost(&mut self, round: u64);

    /// What the other station sent in this round, which had all arrived so many symbols into the stream.
    fn deliver(&mut self, round: u64, payload: &[u8], symbols: f64) -> Result<()>;
}

/// A station's hold on the relay's time and frequency. Times are in the station's own symbols.
struct Lock {
    /// Of the round under way, in samples at two a symbol.
    clock: Clock,
    misses: u32,
    /// This round's, until its broadcast has been dealt with.
    beacon: Option<Beacon>,
    /// How much earlier than an uplink seems due it has to be sent, and how often that was measured.
    advance: f64,
    sightings: u32,
    /// The carrier's frequency, and its phase at a time.
    cycles_per_symbol: f64,
    phase: (f64, f64),
    missed: u32,
}

impl Lock {
    fn time_of(&self, symbol: usize) -> f64 {
        self.clock.time_of(symbol as f64) / 2.0
    }

    fn phase_at(&self, time: f64) -> f64 {
        (self.phase.0 + self.cycles_per_symbol * (time - self.phase.1)).fract()
    }

    /// A frame's middle is where its timing is best known.
    fn sight(&mut self, frame: &Decoded, due: usize) {
        let symbols = frame.header.layout.frame_symbols() as f64;
        let middle = (symbols + PREAMBLE_SYMBOLS as f64) / 2.0;
        let time = frame.sync.start + middle / (1.0 + 1e-6 * frame.sync.clock_ppm);
        let variance =
            (0.25 + 2.0 * frame.noise_power / frame.signal_power.max(f64::MIN_POSITIVE)) / symbols;
        self.clock = self.clock.sighted(due as f64 + middle, 2.0 * time, variance);
    }

    /// Corrects for how an uplink arrived, whose middle was sent and seems due at these times.
    fn correct(&mut self, aim: Aim, sent: f64, due: f64) {
        self.sightings += 1;
        let gain = (1.0 / f64::from(self.sightings)).max(LEAST_TIMING_GAIN);
        self.advance += gain * (due - (sent - aim.lateness_symbols) - self.advance);
        self.phase = (self.phase_at(sent) - aim.phase_turns, sent);
        self.cycles_per_symbol -= aim.cycles_per_symbol;
    }
}

/// An uplink that was sent.
struct Sent {
    round: u64,
    middle: f64,
    /// Empty for a sounding.
    message: Vec<u8>,
}

pub(crate) struct Station {
    /// 0 or 1.
    number: usize,
    timetable: Timetable,
    tracker: Tracker,
    demodulator: Demodulator,
    sums: Sums,
    shaper: BurstShaper,
    lock: Option<Lock>,
    /// With no lock: the first time at which a beacon has not been sought.
    searched: f64,
    round: u64,
    /// The last two, the later last.
    sent: Vec<Sent>,
}

fn checksum(station: usize, payload: &[u8]) -> [u8; PAYLOAD_CRC_BYTES] {
    crc32fast::hash(&[&[station as u8], payload].concat()).to_be_bytes()
}

impl Station {
    pub(crate) fn new(number: usize, timetable: Timetable, signal: &Signal) -> Self {
        Self {
            number,
            timetable: timetable.clone(),
            tracker: Tracker::one_sided(signal, &Modes::including(&timetable.mode)),
            demodulator: Demodulator::default(),
            sums: timetable.sums(),
            shaper: BurstShaper::new(signal),
            lock: None,
            searched: 0.0,
            round: 0,
            sent: Vec::new(),
        }
    }

    /// How many rounds would fit in the time that it has listened.
    pub(crate) fn rounds_elapsed(&self) -> f64 {
        self.tracker.symbols_taken() / self.timetable.round_symbols() as f64
    }

    /// Appends what is to be sent. `time` is that of the first sample received.
    pub(crate) fn process(
        &mut self,
        time: u64,
        received: &[C32],
        mail: &mut dyn Mail,
        samples: &mut Vec<C32>,
    ) -> Result<()> {
        self.tracker.hold(time, received);
        while self.step(mail, samples)? {}
        self.shaper.wait(self.tracker.symbols_taken() + LEAD, samples);
        Ok(())
    }

    /// The relay's frame of one kind in a stretch of time. `None` until all of that has been received.
    fn find(&mut self, stream: u16, symbols: Range<f64>) -> Option<Option<Decoded>> {
        let jobs = self.tracker.between(symbols.start - MARGIN..symbols.end + MARGIN)?;
        let wanted = jobs.into_iter().find(|job| {
            (job.header.tag.content, job.header.tag.stream) == (CONTENT, stream) && !job.sync.cut
        });
        Some(wanted.and_then(|job| self.demodulator.demodulate(job, false)))
    }

    /// Deals with the next frame that is due, if its samples are there.
    fn step(&mut self, mail: &mut dyn Mail, samples: &mut Vec<C32>) -> Result<bool> {
        let (start, end) = (self.timetable.broadcast_start(), self.timetable.broadcast_end());
        let (stream, span) = match &self.lock {
            None => (BEACON_STREAM, self.searched..self.searched + STRIDE + start as f64),
            Some(lock) if lock.beacon.is_none() => {
                (BEACON_STREAM, lock.time_of(0)..lock.time_of(start))
            }
            Some(lock) => (BROADCAST_STREAM, lock.time_of(start)..lock.time_of(end)),
        };
        let Some(frame) = self.find(stream, span.clone()) else { return Ok(false) };
        self.searched = span.end - start as f64;
        if stream == BROADCAST_STREAM {
            frame.iter().try_for_each(|frame| self.receive_broadcast(frame, mail))?;
        } else if let Some(frame @ Decoded { payload: Payload::Intact(bytes), .. }) = &frame
            && let Some(beacon) = Beacon::parse(bytes)
        {
            return self.receive_beacon(frame, beacon, mail, samples).map(|()| true);
        }
        self.round += 1;
        if let Some(lock) = &mut self.lock {
            lock.clock = lock.clock.advanced(self.timetable.round_symbols() as f64);
            (lock.misses, lock.beacon) = (lock.misses + 1, None);
        }
        self.lock.take_if(|lock| lock.misses > MAX_MISSES);
        Ok(true)
    }

    fn receive_beacon(
        &mut self,
        frame: &Decoded,
        beacon: Beacon,
        mail: &mut dyn Mail,
        samples: &mut Vec<C32>,
    ) -> Result<()> {
        ensure!(
            beacon.mode_id == self.timetable.mode.id,
            "the relay uses mode number {}, not {}",
            beacon.mode_id,
            self.timetable.mode.name
        );
        self.timetable = self
            .timetable
            .with_turnaround(usize::from(beacon.turnaround_steps) * TURNAROUND_STEP)?;
        let (timetable, sync, order) =
            (self.timetable.clone(), &frame.sync, beacon.orders[self.number]);
        if self.lock.take_if(|lock| (lock.time_of(0) - sync.start).abs() > JUMP).is_some() {
            self.sent.clear();
        }
        let lock = self.lock.get_or_insert(Lock {
            clock: Clock::from_preamble(2.0 * sync.start),
            misses: 0,
            beacon: None,
            advance: 0.0,
            sightings: 0,
            cycles_per_symbol: sync.cfo_per_symbol,
            phase: (0.0, sync.start),
            missed: 0,
        });
        lock.sight(frame, 0);
        self.sent.retain(|sent| sent.round + 1 == self.round);
        for sent in &self.sent {
            // The clock is known better now than it was then, so the old error is not blamed on the path.
            let middle = (timetable.uplink_start() + timetable.uplink.middle()) as f64;
            let due = lock.clock.time_of(middle - timetable.round_symbols() as f64) / 2.0;
            order.aim.into_iter().for_each(|aim| lock.correct(aim, sent.middle, due));
            lock.missed = if order.aim.is_some() { 0 } else { lock.missed + 1 };
            if !sent.message.is_empty() && beacon.coefficients[self.number] == Gaussian::ZERO {
                mail.lost(sent.round);
            }
        }
        if lock.missed >= MAX_MISSED_UPLINKS {
            lock.cycles_per_symbol = sync.cfo_per_symbol;
        }

        if order.speaks {
            let mut message = Vec::new();
            let mut symbols = if beacon.sounding {
                timetable.uplink.known(self.number, true)
            } else {
                let payload = mail.next(self.round)?;
                bits::unpack(
                    &[&payload[..], &checksum(self.number, &payload)].concat(),
                    &mut message,
                );
                message.resize(timetable.message_bits, 0);
                timetable.uplink.frame(
                    self.number,
                    &self.sums.send(&message, dither(frame.header.tag.sequence, self.number)),
                )
            };
            let amplitude = from_db(-order.attenuation_db).sqrt() as f32;
            symbols.iter_mut().for_each(|symbol| *symbol *= amplitude);
            let (start, period) =
                (lock.time_of(timetable.uplink_start()) - lock.advance, lock.clock.period / 2.0);
            let burst = Burst {
                start,
                period,
                cycles_per_symbol: lock.cycles_per_symbol,
                phase_turns: lock.phase_at(start),
            };
            self.shaper.send(&symbols, &burst, samples);
            self.sent.push(Sent {
                round: self.round,
                middle: start + period * timetable.uplink.middle() as f64,
                message,
            });
        }
        (lock.misses, lock.beacon) = (0, Some(beacon));
        Ok(())
    }

    fn receive_broadcast(&mut self, frame: &Decoded, mail: &mut dyn Mail) -> Result<()> {
        let (Some(lock), other) = (&mut self.lock, 1 - self.number) else { return Ok(()) };
        let (Payload::Intact(bytes), Some(beacon)) = (&frame.payload, lock.beacon.take()) else {
            return Ok(());
        };
        lock.sight(frame, self.timetable.broadcast_start());
        let a = [beacon.coefficients[self.number], beacon.coefficients[other]];
        if !is_invertible(a[1]) || bytes.len() != self.timetable.payload_bytes() {
            return Ok(());
        }
        let mut sum = Vec::new();
        bits::unpack(bytes, &mut sum);
        sum.extend(beacon.spill);
        sum.truncate(self.timetable.message_bits);
        // If it sent nothing its factor is zero, and any message will do. If not, the checksum tells.
        let own =
            self.sent.iter().find(|sent| sent.round + 1 == self.round && !sent.message.is_empty());
        let message = bits::pack(&self.sums.solve(a, own.map_or(&sum, |sent| &sent.message), &sum));
        let (payload, rest) = message.split_at(bytes.len());
        if self.round > 0 && rest.starts_with(&checksum(other, payload)) {
            mail.deliver(self.round - 1, payload, lock.time_of(self.timetable.broadcast_end()))?;
        }
        Ok(())
    }
}
