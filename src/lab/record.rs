//! A campaign's results as they are stored: the JSON report, the resume file and each shard.

use super::{Conditions, Level, Limits, output, theory::Fades};
use crate::channel::{Fading, Impairments};
use crate::dsp::{from_db, to_db};
use crate::formats::text::as_utf8;
use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::path::Path;

const FORMAT: &str = "marola-sim";
const VERSION: u64 = 1;

/// All that the points of a campaign share. Results combine only if this is the same.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Settings {
    pub(super) channel: String,
    pub(super) doppler: Option<f64>,
    pub(super) k_factor_db: Option<f64>,
    pub(super) block_symbols: Option<f64>,
    /// Delay and amplitude.
    pub(super) paths: Vec<[f64; 2]>,
    cfo_per_symbol: f64,
    clock_ppm: f64,
    #[serde(default, skip_serializing_if = "Impairments::are_none")]
    impairments: Impairments,
    pub(super) rx_antennas: usize,
    pub(super) waveform: bool,
    pub(super) csi: String,
    frame_symbols: Option<usize>,
    pub(super) known: Option<usize>,
    iterations: Option<usize>,
    min_errors: u64,
    max_bits: u64,
    seed: u64,
}

/// Takes off what arithmetic has added to a number that the user typed.
pub(super) fn tidy(value: f64) -> f64 {
    (value * 1e9).round() / 1e9 + 0.0
}

impl Settings {
    pub(super) fn new(
        conditions: &Conditions,
        iterations: Option<usize>,
        limits: Limits,
        seed: u64,
    ) -> Self {
        let channel = &conditions.channel;
        let (name, doppler, k_factor_db, block_symbols) = match channel.fading {
            Fading::None => ("awgn", None, None, None),
            Fading::Jakes { doppler_per_symbol, k_factor: 0.0 } => {
                ("rayleigh", Some(doppler_per_symbol), None, None)
            }
            Fading::Jakes { doppler_per_symbol, k_factor } => {
                ("rice", Some(doppler_per_symbol), Some(tidy(to_db(k_factor))), None)
            }
            Fading::Gaussian { spread_per_symbol } => {
                ("watterson", Some(spread_per_symbol), None, None)
            }
            Fading::Every { symbols: 1.0 } => ("iid", None, None, None),
            Fading::Every { symbols } => ("block", None, None, Some(symbols)),
            Fading::EachFrame => ("block", None, None, None),
        };
        let csi = match conditions.level {
            Level::Perfect => "perfect",
            Level::Phase => "phase",
            Level::Estimated | Level::Waveform => "estimated",
        };
        Self {
            channel: name.into(),
            doppler,
            k_factor_db,
            block_symbols,
            paths: channel.paths.iter().map(|path| [path.delay_symbols, path.amplitude]).collect(),
            cfo_per_symbol: channel.cfo_per_symbol,
            clock_ppm: channel.clock_ppm,
            impairments: channel.impairments.clone(),
            rx_antennas: conditions.rx_antennas,
            waveform: conditions.level == Level::Waveform,
            csi: csi.into(),
            frame_symbols: conditions.frame_symbols,
            known: conditions.known,
            iterations,
            min_errors: limits.frame_errors,
            max_bits: limits.bits,
            seed,
        }
    }

    /// `None` where there are echoes or interference, for which no theory is drawn.
    pub(super) fn fades(&self) -> Option<Fades> {
        let steady_share = match self.k_factor_db {
            Some(db) => 1.0 / (1.0 + from_db(-db)),
            None => f64::from(self.channel == "awgn"),
        };
        (self.paths.len() == 1 && self.impairments.are_none())
            .then_some(Fades { steady_share, antennas: self.rx_antennas })
    }
}

/// Which point.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Key {
    pub(crate) mode: String,
    /// The checksum of the mode's file, if it has one.
    pub(crate) design: Option<String>,
    pub(crate) receiver: Option<String>,
    pub(crate) esn0_db: f64,
}

impl Key {
    pub(super) fn curve(&self) -> String {
        match &self.receiver {
            Some(receiver) => format!("{} ({receiver})", self.mode),
            None => self.mode.clone(),
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Point {
    #[serde(flatten)]
    pub(crate) key: Key,
    pub(crate) ebn0_db: f64,
    /// Counting every symbol sent, and only the bits that are checked.
    pub(crate) net_ebn0_db: f64,
    pub(crate) bits_per_symbol: f64,
    pub(crate) bits: u64,
    pub(crate) bit_errors: u64,
    pub(crate) ber: f64,
    pub(crate) ber_ci95: [f64; 2],
    pub(crate) frames: u64,
    pub(crate) frame_errors: u64,
    pub(crate) fer: f64,
    pub(crate) fer_ci95: [f64; 2],
    pub(crate) theory_ber: Option<f64>,
}

/// What a sweep is given in.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Axis {
    Ebn0,
    Esn0,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Record {
    format: String,
    version: u64,
    pub(super) settings: Settings,
    pub(super) axis: Axis,
    complete: bool,
    /// In the order of `planned`.
    pub(crate) points: Vec<Point>,
    /// The whole campaign, other shards' points too.
    pub(super) planned: Vec<Key>,
}

impl Record {
    pub(super) fn new(settings: Settings, axis: Axis, planned: Vec<Key>) -> Self {
        let (format, points) = (FORMAT.into(), Vec::new());
        Self { format, version: VERSION, settings, axis, complete: false, points, planned }
    }

    pub(crate) fn read(path: &Path) -> Result<Self> {
        let read = || {
            let text = std::io::BufReader::new(as_utf8(std::fs::File::open(path)?)?);
            let not_ours = "it is not a report or a resume file of marola sim";
            let value: Value = serde_json::from_reader(text).context(not_ours)?;
            ensure!(value["format"] == FORMAT, not_ours);
            ensure!(
                value["version"] == VERSION,
                "it is in version {} of the format, and this marola reads version {VERSION}",
                value["version"]
            );
            let record: Self = serde_json::from_value(value).context("it is damaged")?;
            record.check().context("it is damaged")?;
            Ok(record)
        };
        read().with_context(|| path.display().to_string())
    }

    fn check(&self) -> Result<()> {
        for Point { key, ebn0_db, bits_per_symbol, ber, ber_ci95, .. } in &self.points {
            ensure!(
                self.planned.contains(key)
                    && [key.esn0_db, *ebn0_db].iter().all(|db| db.abs() < 1e3)
                    && (1e-6..1e3).contains(bits_per_symbol)
                    && [ber, &ber_ci95[0], &ber_ci95[1]].iter().all(|p| (0.0..=1.0).contains(*p)),
                "{} has an impossible point",
                key.curve()
            );
        }
        Ok(())
    }

    /// Takes in what a resume file holds, and writes all back. Shards may share the file, since they
    /// take turns by a lock on its folder wherever the system has such locks.
    pub(super) fn pool(&mut self, path: &Path) -> Result<()> {
        let _turn = std::fs::File::open(output::folder(path)).inspect(|folder| drop(folder.lock()));
        if path.metadata().is_ok_and(|file| file.len() > 0) {
            let refusal = || format!("cannot resume from {}", path.display());
            self.merge(&Self::read(path)?).with_context(refusal)?;
        }
        output::write(path, format!("{:#}\n", self.json()).as_bytes())
    }

    pub(crate) fn json(&self) -> Value {
        serde_json::to_value(self).expect("a record has only text for keys")
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.points.is_empty()
    }

    pub(super) fn point(&self, key: &Key) -> Option<&Point> {
        self.points.iter().find(|point| point.key == *key)
    }

    pub(super) fn add(&mut self, point: Point) {
        if self.point(&point.key).is_none() {
            let before = self.planned.iter().take_while(|&key| *key != point.key);
            let mut done = self.points.iter().peekable();
            let place = before.filter(|&key| done.next_if(|old| old.key == *key).is_some()).count();
            self.points.insert(place, point);
            self.complete = self.points.len() == self.planned.len();
        }
    }

    /// Takes in another record's plan and points.
    pub(crate) fn merge(&mut self, other: &Self) -> Result<()> {
        let [ours, theirs] = [&*self, other].map(|record| record.json()["settings"].take());
        let mut settings = ours.as_object().into_iter().flatten();
        if let Some((name, value)) = settings.find(|&(name, value)| theirs[name] != *value) {
            bail!("it was run with {name} {}, not {value}", theirs[name]);
        }
        for key in &other.planned {
            if !self.planned.contains(key) {
                self.planned.push(key.clone());
                self.complete = false;
            }
        }
        other.points.iter().for_each(|point| self.add(point.clone()));
        Ok(())
    }

    /// The planned points that have no result, in words.
    pub(crate) fn missing(&self) -> Vec<String> {
        let missing = self.planned.iter().filter(|key| self.point(key).is_none());
        missing.map(|key| format!("{} at Es/N0 {:.2} dB", key.curve(), key.esn0_db)).collect()
    }
}
