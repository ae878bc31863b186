//! Crowded air, made apart from marola's simulator, and the table of what must get through it.
//!
//! Time is in symbols, frequencies are in symbol rates, and levels are over the signal's mean power.

use super::{Sandbox, number};
use num_complex::{Complex32, Complex64};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use std::f64::consts::{PI, TAU};

pub const SAMPLES_PER_SYMBOL: f64 = 4.0;
/// Each transmission is found afresh, with its own draw of everything that is random.
pub const FRAMES_EACH: usize = 8;

#[derive(Clone, Copy)]
pub enum Hazard {
    /// So many, anywhere in the band, each with this level and drift.
    Carriers(usize, f64, f64),
    /// With its level and the length of a dot. The key has no shaping.
    Morse(f64, f64),
    /// White noise: its level, its length, and the mean time from one to the next.
    Impulses(f64, f64, f64),
    /// The gain goes up and down by so many decibels, about this often.
    GainSteps(f64, f64),
    Drift(f64),
    /// The carrier slides up and down at this rate, and turns round this often.
    Sweep(f64, f64),
    /// The receiver is tuned up and down by this much, somewhere in every fourth frame.
    Retunes(f64),
    /// The carrier is off by between these two, either way.
    Offset(f64, f64),
    ClockPpm(f64),
    /// A second path: its amplitude, and the least and most of its delay.
    Echo(f64, f64, f64),
    /// Each path fades, with this greatest Doppler shift.
    Rayleigh(f64),
    TwoAntennas,
}
use Hazard::*;

/// What happens, in words and in fact, the mode, its Es/N0, and the share of frames that may be lost.
pub type Row = (&'static str, &'static [Hazard], &'static str, f64, f64);

pub const BASE: [Row; 20] = [
    ("a carrier, +6 dB", &[Carriers(1, 6.0, 0.0)], "qpsk-1/2", 6.0, 0.01),
    ("a carrier, +20 dB", &[Carriers(1, 20.0, 0.0)], "qpsk-1/2", 6.0, 0.01),
    ("five carriers, +20 dB each", &[Carriers(5, 20.0, 0.0)], "qpsk-1/2", 6.0, 0.01),
    ("a carrier, +20 dB, drifting by 1e-5", &[Carriers(1, 20.0, 1e-5)], "qpsk-1/2", 6.0, 0.01),
    ("Morse, +10 dB, dots of 150 symbols", &[Morse(10.0, 150.0)], "qpsk-1/2", 6.0, 0.02),
    ("Morse, +10 dB, dots of 3000 symbols", &[Morse(10.0, 3000.0)], "qpsk-1/2", 6.0, 0.02),
    ("clicks, +30 dB, 1 in 2000", &[Impulses(30.0, 1.0, 2000.0)], "qpsk-1/2", 6.0, 0.01),
    ("clicks, +40 dB, 1 in 500", &[Impulses(40.0, 1.0, 500.0)], "qpsk-1/2", 6.0, 0.01),
    ("bursts, +20 dB, 50 in 3000", &[Impulses(20.0, 50.0, 3000.0)], "qpsk-1/2", 6.0, 0.02),
    ("bursts, +10 dB, 300 in 5000", &[Impulses(10.0, 300.0, 5000.0)], "qpsk-1/2", 6.0, 0.05),
    ("gain steps of 20 dB, 1 in 5000", &[GainSteps(20.0, 5000.0)], "qpsk-1/2", 6.0, 0.02),
    ("a drift of 3e-5", &[Drift(3e-5)], "qpsk-1/2", 6.0, 0.02),
    ("the same, reversing every 10000 symbols", &[Sweep(3e-5, 1e4)], "qpsk-1/2", 6.0, 0.02),
    ("a retune by 0.1 in one frame of four", &[Retunes(0.1)], "qpsk-1/2", 6.0, 0.25),
    ("a carrier 0.5 to 1 off", &[Offset(0.5, 1.0)], "qpsk-1/2", 6.0, 0.02),
    ("a carrier 0 to 0.5 off", &[Offset(0.0, 0.5)], "qpsk-1/2", 6.0, 0.02),
    ("a clock 1000 ppm fast", &[ClockPpm(1000.0)], "qpsk-1/2", 6.0, 0.01),
    ("a clock 1000 ppm slow", &[ClockPpm(-1000.0)], "qpsk-1/2", 6.0, 0.01),
    ("an echo of 0.9, 1 to 12 late", &[Echo(0.9, 1.0, 12.0)], "qpsk-1/2", 6.0, 0.01),
    ("an echo of 0.9, 12 to 64 late", &[Echo(0.9, 12.0, 64.0)], "qpsk-1/2", 6.0, 0.01),
];

/// Other modes and levels, fading, two antennas, and several things at once.
pub const FURTHER: [Row; 18] = [
    ("a carrier, +3 dB", &[Carriers(1, 3.0, 0.0)], "16qam-3/4", 16.0, 0.01),
    ("clicks, +30 dB, 1 in 500", &[Impulses(30.0, 1.0, 500.0)], "16qam-3/4", 16.0, 0.01),
    ("an echo of 0.9, 7.5 late", &[Echo(0.9, 7.5, 7.5)], "16qam-3/4", 16.0, 0.01),
    (
        "two equal paths 3.8 apart, Doppler 0.0004",
        &[Echo(1.0, 3.8, 3.8), Rayleigh(4e-4)],
        "64qam-2/3",
        30.0,
        0.05,
    ),
    (
        "an echo of 0.7, 2.5 late, Doppler 0.001",
        &[Echo(0.7, 2.5, 2.5), Rayleigh(1e-3)],
        "64qam-2/3",
        30.0,
        0.05,
    ),
    ("a carrier, -8 dB", &[Carriers(1, -8.0, 0.0)], "64qam-5/6", 22.0, 0.01),
    ("a carrier, +40 dB", &[Carriers(1, 40.0, 0.0)], "qpsk-1/2", 6.0, 0.01),
    ("bursts, +40 dB, 50 in 3000", &[Impulses(40.0, 50.0, 3000.0)], "qpsk-1/2", 6.0, 0.02),
    ("gain steps of 20 dB, 1 in 5000", &[GainSteps(20.0, 5000.0)], "16qam-3/4", 16.0, 0.02),
    ("a carrier 0.5 to 1 off", &[Offset(0.5, 1.0)], "qpsk-1/5", -3.0, 0.02),
    (
        "Morse and clicks, Doppler 0.002",
        &[Morse(10.0, 1000.0), Impulses(30.0, 1.0, 1000.0), Rayleigh(2e-3)],
        "qpsk-1/2",
        10.0,
        0.02,
    ),
    (
        "bursts and gain steps, Doppler 0.002",
        &[Impulses(20.0, 50.0, 3000.0), GainSteps(20.0, 5000.0), Rayleigh(2e-3)],
        "qpsk-1/2",
        10.0,
        0.05,
    ),
    ("a drift of 3e-5, Doppler 0.002", &[Drift(3e-5), Rayleigh(2e-3)], "qpsk-1/2", 10.0, 0.05),
    (
        "an echo 12 to 64 late, Doppler 0.001",
        &[Echo(0.9, 12.0, 64.0), Rayleigh(1e-3)],
        "qpsk-1/2",
        10.0,
        0.05,
    ),
    (
        "a carrier and bursts, two antennas, Doppler 0.002",
        &[Carriers(1, 20.0, 0.0), Impulses(20.0, 50.0, 3000.0), Rayleigh(2e-3), TwoAntennas],
        "qpsk-1/2",
        6.0,
        0.02,
    ),
    (
        "an echo 12 to 64 late, two antennas",
        &[Echo(0.9, 12.0, 64.0), TwoAntennas],
        "qpsk-1/2",
        3.0,
        0.02,
    ),
    (
        "a carrier, clicks and an echo, Doppler 0.001",
        &[
            Carriers(1, 20.0, 0.0),
            Impulses(30.0, 1.0, 1000.0),
            Echo(0.5, 12.0, 64.0),
            Rayleigh(1e-3),
        ],
        "alamouti-qpsk-1/2",
        12.0,
        0.05,
    ),
    (
        "a carrier and bursts",
        &[Carriers(1, 20.0, 0.0), Impulses(20.0, 50.0, 3000.0)],
        "turbo-1/3",
        4.0,
        0.02,
    ),
];

fn gaussian(random: &mut Random) -> Complex64 {
    Complex64::new(random.sample(StandardNormal), random.sample(StandardNormal)) * 0.5f64.sqrt()
}

fn amplitude(db: f64) -> f64 {
    10f64.powf(db / 20.0)
}

/// A band-limited signal between its samples, by a windowed sinc.
fn between(samples: &[Complex64], place: f64) -> Complex64 {
    let (whole, part) = (place.floor() as isize, place - place.floor() + 1e-9);
    let sine = (PI * part).sin() / PI;
    let tap = |k: isize| {
        let t = part - k as f64;
        let weight = sine * [1.0, -1.0][k as usize % 2] / t * (1.0 - t * t / 36.0).powi(3);
        Some(samples.get(usize::try_from(whole + k).ok()?)? * weight)
    };
    (-5..=6).filter_map(tap).sum()
}

/// Times up to `end`, each half to one and a half times `mean` after the last.
fn times(mean: f64, end: f64, random: &mut Random) -> Vec<f64> {
    let mut time = -mean * random.random::<f64>();
    let next = || {
        time += mean * random.random_range(0.5..1.5);
        time
    };
    std::iter::repeat_with(next).take_while(|&time| time < end).collect()
}

/// One transmission as one antenna receives it. `shared` draws what the antennas have in common.
fn receive(
    senders: &[Vec<Complex64>],
    hazards: &[Hazard],
    esn0_db: f64,
    mut shared: Random,
    own: &mut Random,
) -> Vec<Complex64> {
    let (lead, sent) =
        (shared.random_range(300.0..3000.0), senders[0].len() as f64 / SAMPLES_PER_SYMBOL);
    let (end, sign) = (lead + sent + 300.0, if shared.random() { 1.0 } else { -1.0 });
    let (mut paths, mut doppler, mut ppm) = (vec![(1.0, 0.0)], 0.0, sign * 50.0);
    let (mut offset, mut drift, mut retunes) = (shared.random_range(-0.1..0.1), 0.0, Vec::new());
    let mut sweep = None;
    for &hazard in hazards {
        match hazard {
            Echo(amplitude, least, most) => {
                paths.push((amplitude, shared.random_range(least..=most)))
            }
            Rayleigh(shift) => doppler = shift,
            ClockPpm(error) => ppm = error,
            Offset(least, most) => offset = sign * shared.random_range(least..most),
            Drift(rate) => (drift, offset) = (sign * rate, -sign * rate * end / 2.0),
            Sweep(rate, every) => {
                sweep = Some((rate, every, shared.random_range(0.0..2.0 * every)))
            }
            Retunes(step) => {
                let frame = sent / FRAMES_EACH as f64;
                let within = |at: f64| lead + frame * (at + shared.random_range(0.05..0.95));
                retunes =
                    [1.0, 5.0].map(within).into_iter().zip([sign * step, -sign * step]).collect();
            }
            _ => {}
        }
    }
    let len = (end * SAMPLES_PER_SYMBOL) as usize;
    let time = |at: usize| at as f64 / SAMPLES_PER_SYMBOL;
    let total = paths.iter().map(|path| path.0 * path.0).sum::<f64>().sqrt();
    let mut air = vec![Complex64::ZERO; len];
    for (sender, &(amplitude, delay)) in
        senders.iter().flat_map(|sender| paths.iter().map(move |path| (sender, path)))
    {
        // Clarke's model: waves from all round. They are turned on every sixteenth sample.
        let count = if doppler > 0.0 { 24 } else { 1 };
        let wave = |_| (doppler * (TAU * own.random::<f64>()).cos(), own.random::<f64>());
        let waves = Vec::from_iter((0..count).map(wave));
        let gain = |at: usize| {
            let sum: Complex64 = waves
                .iter()
                .map(|(shift, phase)| Complex64::cis(TAU * (shift * time(at) + phase)))
                .sum();
            sum * amplitude / total / f64::from(count).sqrt()
        };
        for (start, run) in (0..).step_by(16).zip(air.chunks_mut(16)) {
            let (first, last) = (gain(start), gain(start + 16));
            for (step, sum) in run.iter_mut().enumerate() {
                let place =
                    (time(start + step) - lead - delay) * SAMPLES_PER_SYMBOL * (1.0 + 1e-6 * ppm);
                *sum += between(sender, place) * (first + (last - first) * step as f64 / 16.0);
            }
        }
    }
    let noise = SAMPLES_PER_SYMBOL.sqrt() / amplitude(esn0_db);
    for (t, sample) in air.iter_mut().enumerate().map(|(at, sample)| (time(at), sample)) {
        let swept = sweep.map_or(0.0, |(rate, every, start): (f64, f64, f64)| {
            let (leg, since) = (((t + start) / every).floor(), (t + start) % every);
            rate * since * (since - every) / 2.0 * if leg % 2.0 == 0.0 { 1.0 } else { -1.0 }
        });
        let retuned: f64 = retunes.iter().map(|(start, step)| step * (t - start).max(0.0)).sum();
        *sample = *sample
            * Complex64::cis(TAU * (offset * t + drift * t * t / 2.0 + swept + retuned))
            + gaussian(own) * noise;
    }
    let index = |time: f64| ((time * SAMPLES_PER_SYMBOL) as usize).min(len);
    for &hazard in hazards {
        let mut add_carrier =
            |span: std::ops::Range<usize>, db: f64, [frequency, drift, phase]: [f64; 3]| {
                for at in span {
                    let t = time(at) - end / 2.0;
                    air[at] += Complex64::from_polar(
                        amplitude(db),
                        TAU * (phase + frequency * t + drift * t * t / 2.0),
                    );
                }
            };
        match hazard {
            Carriers(count, db, drift) => (0..count).for_each(|_| {
                add_carrier(
                    0..len,
                    db,
                    [offset + shared.random_range(-0.55..0.55), sign * drift, own.random()],
                )
            }),
            Morse(db, dot) => {
                let (carrier, mut start) =
                    ([offset + shared.random_range(-0.5..0.5), 0.0, own.random()], 0.0);
                while start < end {
                    let [on, off] =
                        [(); 2].map(|()| dot * [1.0, 1.0, 3.0][shared.random_range(0..3)]);
                    add_carrier(index(start)..index(start + on), db, carrier);
                    start += on + off;
                }
            }
            Impulses(db, length, every) => {
                for start in times(every, end, &mut shared) {
                    let hit = air[index(start)..index(start + length)].iter_mut();
                    hit.for_each(|sample| *sample += gaussian(own) * amplitude(db));
                }
            }
            GainSteps(db, every) => {
                for high in times(every, end + 2.0 * every, &mut shared).chunks_exact(2) {
                    air[index(high[0])..index(high[1])]
                        .iter_mut()
                        .for_each(|sample| *sample *= amplitude(db));
                }
            }
            _ => {}
        }
    }
    air
}

/// One transmission, from each antenna.
pub struct Transmission {
    pub senders: Vec<Vec<Complex64>>,
    pub frames: usize,
}

impl Transmission {
    /// About [`FRAMES_EACH`] frames of `data.bin`, in format 1.
    pub fn of(sandbox: &Sandbox, mode: &str) -> Self {
        let modes = sandbox.report("modes");
        let about =
            modes["modes"].as_array().unwrap().iter().find(|about| about["name"] == mode).unwrap();
        sandbox
            .random_file("data.bin", FRAMES_EACH * (number(&about["frame_bytes"]) as usize - 30));
        Self::sent(sandbox, &format!("tx data.bin --repair 0 --mode {mode} --air-format 1"))
    }

    /// What a command sends, at unit power.
    pub fn sent(sandbox: &Sandbox, command: &str) -> Self {
        let report = sandbox.report(&format!("{command} --to sent.cf32"));
        let samples = sandbox.read_samples("sent.cf32");
        let antennas = samples.len() / number(&report["samples"]) as usize;
        let power = samples.iter().map(|z| f64::from(z.norm_sqr())).sum::<f64>()
            / (samples.len() / antennas) as f64;
        let sender = |first: usize| {
            let own = samples[first..].iter().step_by(antennas);
            own.map(|z| Complex64::new(z.re.into(), z.im.into()) / power.sqrt()).collect()
        };
        Self {
            senders: (0..antennas).map(sender).collect(),
            frames: number(&report["frames"]) as usize,
        }
    }

    /// The report of `marola rx` on so many of them, one after another.
    pub fn through(
        &self,
        sandbox: &Sandbox,
        hazards: &[Hazard],
        esn0_db: f64,
        count: u64,
    ) -> serde_json::Value {
        let antennas = 1 + usize::from(hazards.iter().any(|hazard| matches!(hazard, TwoAntennas)));
        let (mut own, mut samples) = (Random::seed_from_u64(u64::MAX), Vec::new());
        for seed in 0..count {
            let air =
                |_| receive(&self.senders, hazards, esn0_db, Random::seed_from_u64(seed), &mut own);
            let air = Vec::from_iter((0..antennas).map(air));
            samples.extend(
                (0..air[0].len()).flat_map(|at| air.iter().map(move |antenna| antenna[at])),
            );
        }
        record(sandbox, &samples);
        sandbox
            .run(&format!("rx --from air.cf32 --sample-rate 1M --interleaved {antennas} --json"))
            .json()
    }

    /// The share of their frames that does not arrive intact.
    pub fn loss(&self, sandbox: &Sandbox, hazards: &[Hazard], esn0_db: f64, count: u64) -> f64 {
        let intact = number(&self.through(sandbox, hazards, esn0_db, count)["frames"]["ok"]);
        1.0 - intact / (count as f64 * self.frames as f64)
    }
}

/// Writes `air.cf32`.
pub fn record(sandbox: &Sandbox, samples: &[Complex64]) {
    let narrow = |z: &Complex64| Complex32::new(z.re as f32, z.im as f32) * 1e-3;
    sandbox.write_samples("air.cf32", &Vec::from_iter(samples.iter().map(narrow)));
}

/// Adds white noise of this power.
pub fn add_noise(samples: &mut [Complex64], power: f64) {
    let mut random = Random::seed_from_u64(1);
    samples.iter_mut().for_each(|sample| *sample += gaussian(&mut random) * power.sqrt());
}
