//! The relay itself. It keeps the time, and never learns either station's message from a sum.

use super::beacon::Beacon;
use super::burst::{Burst, BurstShaper};
use super::control::Control;
use super::uplink::{Arrival, UplinkReceiver};
use super::{TURNAROUND_STEP, Timetable, dither};
use crate::dsp::{C32, C64, bits::pack, vector, widen};
use crate::fec::lattice::expected_errors;
use crate::modem::acquire::{front_end::FrontEnd, history::History};
use crate::modem::frame::{self, header::SEQUENCES};
use crate::modem::{Header, Signal, Tag, transmit::GUARD_SYMBOLS};
use crate::scheme::lattice::coefficients::{Coefficients, Gaussian, Link};
use crate::scheme::lattice::forward::{Metric, Overlap, Sums};

/// A sum is not worth sending on if its soft bits foretell more errors than this.
const MOST_ERRORS: f32 = 1.0;
/// The least noise assumed, against the power received. The filters' own error is about this.
const LEAST_NOISE: f32 = 1e-4;

/// What an uplink held.
#[derive(Clone, Copy)]
pub(crate) struct Round {
    pub(crate) sounding: bool,
    /// How many were received.
    pub(crate) stations: usize,
    pub(crate) decoded: bool,
}

pub(crate) struct Hub {
    timetable: Timetable,
    front_end: FrontEnd,
    history: History,
    uplink: UplinkReceiver,
    sums: Sums,
    control: Control,
    encoder: frame::Encoder,
    shaper: BurstShaper,
    /// How many have been started.
    rounds: u64,
}

impl Hub {
    pub(crate) fn new(timetable: Timetable, signal: &Signal) -> Self {
        Self {
            timetable: timetable.clone(),
            front_end: FrontEnd::new(signal.samples_per_symbol(), signal.offset_per_sample()),
            history: History::default(),
            uplink: UplinkReceiver::new(timetable.uplink),
            sums: timetable.sums(),
            control: Control::new(),
            encoder: frame::Encoder::default(),
            shaper: BurstShaper::new(signal),
            rounds: 0,
        }
    }

    fn start_of(&self, round: u64) -> f64 {
        (GUARD_SYMBOLS as u64 + round * self.timetable.round_symbols() as u64) as f64
    }

    /// Appends what is to be sent, up to the start of the round after the one under way, and
    /// returns the uplinks that these samples complete.
    pub(crate) fn process(&mut self, received: &[C32], samples: &mut Vec<C32>) -> Vec<Round> {
        let mut rounds = Vec::new();
        self.front_end.process(received, false, &mut self.history.samples);
        if self.rounds == 0 {
            self.broadcast(None, samples);
        }
        loop {
            let due = self.start_of(self.rounds - 1) + self.timetable.uplink_start() as f64;
            let reach = self.timetable.uplink.reach(due);
            self.history.forget_before(reach.start);
            let Ok(uplink) = self.history.get(reach) else { return rounds };
            self.uplink.load(uplink, due);
            let (round, sum) = self.listen();
            rounds.push(round);
            self.broadcast(sum, samples);
        }
    }

    fn listen(&mut self) -> (Round, Option<(Coefficients, Vec<u8>)>) {
        let sounding = self.control.is_sounding();
        let find = |station: usize| {
            self.uplink.find(station, sounding).filter(|_| self.control.orders[station].speaks)
        };
        let latenesses = [0, 1].map(find);
        let stations = latenesses.iter().flatten().count();
        let body =
            self.uplink.body(latenesses.iter().flatten().sum::<f64>() / stations.max(1) as f64);
        let arrivals = [0, 1].map(|station| {
            let lateness = latenesses[station]?;
            let own = sounding.then(|| self.uplink.body(lateness));
            Some(self.uplink.follow(own.as_ref().unwrap_or(&body), station, sounding, lateness))
        });
        let sum = (!sounding && stations > 0).then(|| self.decode(&body, &arrivals)).flatten();
        self.control.update(&arrivals, (!sounding && stations == 2).then_some(sum.is_some()));
        (Round { sounding, stations, decoded: sum.is_some() }, sum)
    }

    fn decode(
        &mut self,
        body: &[C32],
        arrivals: &[Option<Arrival>; 2],
    ) -> Option<(Coefficients, Vec<u8>)> {
        let (uplink, sequence) = (self.timetable.uplink, (self.rounds - 1) as u32);
        let received = uplink.gather(body);
        let gains = arrivals.each_ref().map(|arrival| match arrival {
            Some(arrival) => uplink.gather(&arrival.gains),
            None => vec![C32::ZERO; received.len()],
        });
        let present = || arrivals.iter().flatten();
        let noise = present().map(|arrival| arrival.noise).sum::<f32>() / present().count() as f32
            + present().map(|arrival| arrival.error).sum::<f32>()
            + LEAST_NOISE * vector::energy(&received) / received.len() as f32;
        let mean =
            |gains: &Vec<C32>| gains.iter().copied().map(widen).sum::<C64>() / gains.len() as f64;
        let link = Link { gains: gains.each_ref().map(mean), snr: (1.0 / noise).into() };
        let a = match arrivals {
            _ if !noise.is_normal() => return None,
            [Some(_), Some(_)] => link.best_invertible(),
            _ => arrivals.each_ref().map(|arrival| Gaussian::from(i32::from(arrival.is_some()))),
        };
        let dithers = [0, 1].map(|station| dither(sequence, station));
        let overlap =
            Overlap { received: &received, gains: [&gains[0], &gains[1]], noise, dithers };
        let llrs = self.sums.decode(&overlap, a, Metric::Exact, None);
        let message = llrs.iter().map(|llr| u8::from(llr.is_sign_negative()));
        (expected_errors(&llrs) < MOST_ERRORS).then(|| (a, message.collect()))
    }

    /// The broadcast frame goes out even with no sum in it, since the stations take their clocks from it.
    fn broadcast(&mut self, sum: Option<(Coefficients, Vec<u8>)>, samples: &mut Vec<C32>) {
        let Timetable { mode, message_bits, turnaround, beacon, broadcast, .. } =
            self.timetable.clone();
        let (coefficients, mut message) =
            sum.unwrap_or_else(|| (Coefficients::default(), vec![0; message_bits]));
        let news = Beacon {
            mode_id: mode.id,
            turnaround_steps: (turnaround / TURNAROUND_STEP) as u16,
            sounding: self.control.is_sounding(),
            orders: self.control.orders,
            coefficients,
            spill: message.split_off(8 * broadcast.payload_bytes),
        };
        let (sequence, mut symbols) = ((self.rounds % u64::from(SEQUENCES)) as u32, Vec::new());
        for (header, payload) in [(beacon, news.to_bytes()), (broadcast, pack(&message))] {
            let (header, mut labels) =
                (Header { tag: Tag { sequence, ..header.tag }, ..header }, Vec::new());
            self.encoder.encode(&header, &payload, &mut labels);
            frame::map(&header, 1, &labels, &mut symbols);
        }
        let burst = Burst {
            start: self.start_of(self.rounds),
            period: 1.0,
            cycles_per_symbol: 0.0,
            phase_turns: 0.0,
        };
        self.shaper.send(&symbols, &burst, samples);
        self.rounds += 1;
        self.shaper.wait(self.start_of(self.rounds), samples);
    }
}
