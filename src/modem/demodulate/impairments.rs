//! What the receiver had to fight in a frame, for its operator.

use super::estimator::Estimate;
use crate::dsp::{to_db, vector};
use crate::modem::acquire::{Synchronisation, canceller::SAME_CARRIER};
use crate::modem::{Header, MARGIN, ROLL_OFF};

/// A carrier that is on for less than this share of a frame is called keyed.
const STEADY_DUTY: f32 = 0.85;
/// So many symbols in a row with under this weight are a burst. Fewer are a click.
const BURST_SYMBOLS: usize = 10;
const HIT: f32 = 0.3;
const WEAKEST_BURST: f64 = 2.0;
/// The filter gives a strong click long tails, but it has less than this many times its peak's energy.
const BURST_PEAKS: f32 = 4.0;
/// The blanker now and then takes a peak of a wavelet mode's own, at up to this many times its mean.
const WEAKEST_CLICK: f64 = 16.0;
/// A tap so near the strongest is taken for the same path, and one this weak for none.
const SAME_PATH: usize = 1;
const WEAKEST_ECHO: f32 = 0.03;
/// Whatever is this many decibels under the signal is not worth a word.
const FAINTEST_DB: f64 = -20.0;

/// Each kind has one figure beside its level.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    /// Its frequency from the stated offset.
    Carrier,
    KeyedCarrier,
    /// How often they come.
    Clicks,
    /// The share of the time that they fill.
    Bursts,
    /// How often they come. The level is their size.
    GainSteps,
    /// How fast the signal's own carrier slides. It has no level.
    Drift,
    /// Its delay after the strongest path. The level is against that path.
    Echo,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Impairment {
    pub(crate) kind: Kind,
    /// With the symbol period for the unit of time.
    pub(crate) figure: f64,
    /// Over the signal's mean power.
    pub(crate) level_db: f64,
}

impl Impairment {
    /// Whether two frames met the same thing.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        let distance = (self.figure - other.figure).abs();
        match (self.kind, other.kind) {
            (Kind::Carrier | Kind::KeyedCarrier, Kind::Carrier | Kind::KeyedCarrier) => {
                distance < 2.0 * SAME_CARRIER
            }
            // Under fading, either path may be the strongest.
            (Kind::Echo, Kind::Echo) => (self.figure.abs() - other.figure.abs()).abs() <= 2.0,
            (own, other) => own == other,
        }
    }
}

/// As the first antenna met them. `signal_power` is on the scale of the estimate's levels.
pub(super) fn of(
    header: &Header,
    sync: &Synchronisation,
    frame: &Estimate,
    signal_power: f64,
) -> Vec<Impairment> {
    let (mut found, body) = (Vec::new(), MARGIN..MARGIN + header.layout.body_symbols());
    let (antenna, symbols) = (&frame.antennas[0], body.len() as f64);
    let mut note = |kind, figure: f64, level: f64| {
        let level_db = to_db(level);
        found.extend((level_db > FAINTEST_DB && level_db.is_finite()).then_some(Impairment {
            kind,
            figure,
            level_db,
        }));
    };
    let reach = (1.0 + ROLL_OFF) / 2.0;
    // What the edges of a keyed carrier leave behind is no stronger than the carrier.
    let mut keyed_level = 0.0;
    for line in frame
        .removed
        .carriers
        .iter()
        .filter(|line| (line.frequency_per_symbol - sync.cfo_per_symbol).abs() < reach)
    {
        let kind = if line.duty < STEADY_DUTY { Kind::KeyedCarrier } else { Kind::Carrier };
        let level = f64::from(line.power) / signal_power;
        if to_db(level * f64::from(line.duty)) > FAINTEST_DB {
            note(kind, line.frequency_per_symbol, level);
            keyed_level += if kind == Kind::KeyedCarrier { level } else { 0.0 };
        }
    }

    let blanks = frame.removed.blanks.iter().filter(|blank| blank.0 == 0);
    let (clicks, energy, length) =
        blanks.fold((0.0, 0.0, 0.0), |(count, energy, length), (_, blank)| {
            let own = blank.symbols.end - blank.symbols.start;
            (count + 1.0, energy + f64::from(blank.power) * own, length + own)
        });
    let level = energy / length / signal_power;
    if level > WEAKEST_CLICK.max(2.0 * keyed_level) {
        note(Kind::Clicks, clicks / (symbols + 2.0 * MARGIN as f64), level);
    }

    let (mut start, mut hit, mut energy) = (body.start, 0.0, 0.0);
    for run in
        frame.weights[0].get(body.clone()).unwrap_or(&[]).chunk_by(|a, b| (*a < HIT) == (*b < HIT))
    {
        let (own, peak) = vector::energy_and_peak(&antenna.received[start..][..run.len()]);
        if run[0] < HIT && run.len() >= BURST_SYMBOLS && own > BURST_PEAKS * peak {
            (hit, energy) = (hit + run.len() as f64, energy + f64::from(own));
        }
        start += run.len();
    }
    // The estimator's own errors pass for weak bursts.
    let level = (energy / hit - 1.0) * f64::from(frame.levels[0]) / signal_power;
    if level > WEAKEST_BURST.max(keyed_level) {
        note(Kind::Bursts, hit / symbols, level);
    }

    let (steps, antennas) = (&frame.gain_steps, frame.antennas.len() as f64);
    let size =
        steps.iter().map(|&ratio| f64::from(ratio).ln().abs()).sum::<f64>() / steps.len() as f64;
    note(Kind::GainSteps, steps.len() as f64 / antennas / symbols, size.exp());
    if sync.drift_per_symbol != 0.0 {
        note(Kind::Drift, sync.drift_per_symbol, 1.0);
    }

    if frame.multipath {
        let first = antenna.paths.iter().filter(|path| path.antenna == 0);
        let taps = Vec::from_iter(
            first.map(|path| (path.delay, vector::energy(&path.gains[body.clone()]))),
        );
        let strongest = |taps: &mut dyn Iterator<Item = &(isize, f32)>| {
            taps.max_by(|a, b| a.1.total_cmp(&b.1)).copied()
        };
        // A path between two symbol instants shares its power among the taps around it.
        let path_at = |delay: isize| {
            let near = taps.iter().filter(|tap| tap.0.abs_diff(delay) <= SAME_PATH);
            let (moment, power) = near.fold((0.0, 0.0), |(moment, power), tap| {
                (moment + tap.0 as f32 * tap.1, power + tap.1)
            });
            (moment / power, power)
        };
        if let Some((main, _)) = strongest(&mut taps.iter())
            && let Some((echo, _)) =
                strongest(&mut taps.iter().filter(|tap| tap.0.abs_diff(main) > 2 * SAME_PATH))
        {
            let [main, echo] = [main, echo].map(path_at);
            if echo.1 > WEAKEST_ECHO * main.1 {
                note(Kind::Echo, f64::from(echo.0 - main.0), f64::from(echo.1 / main.1));
            }
        }
    }
    found
}
