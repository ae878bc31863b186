//! Designs of multilevel codes and lattices on PAM. SNR is Es/N0 for one real dimension.

use super::{Designed, decibels, spaced};
use crate::design::ldpc::{Degrees, Ensemble, Nesting, Search, capacity_rule, check_rates};
use crate::design::{Progress, levels::Pam};
use crate::dsp::to_db;
use crate::fec::lattice::{Lattice, Level, MAX_LENGTH};
use crate::formats::text::quantity;
use crate::lab::output;
use crate::monitor::say;
use crate::scheme::definition::{Definition, LevelCode};
use anyhow::{Context, Result, ensure};
use clap::value_parser;
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

/// The generators of a longer code would fill hundreds of megabytes.
const MAX_GENERATOR_LENGTH: u32 = 10_000;

#[derive(clap::Args)]
struct PamFlag {
    /// Amplitudes on each of I and Q: 2, 4, 8 or 16
    #[arg(long, value_name = "M", default_value = "4")]
    pam: usize,
}

impl PamFlag {
    fn read(&self, rate: Option<f64>) -> Result<Pam> {
        let pam = Pam::new(self.pam).context("--pam")?;
        ensure!(
            rate.is_none_or(|rate| rate < pam.levels as f64),
            "--rate: {}-PAM carries less than {} bit a dimension",
            self.pam,
            pam.levels
        );
        Ok(pam)
    }
}

fn bits(text: &str) -> Result<f64> {
    quantity(text, "", 0.01..=4.0)
}

/// List the capacity of each level of set-partitioned PAM
#[derive(clap::Args)]
#[command(after_help = "Example: marola design levels --pam 4 --rate 1")]
pub(super) struct Levels {
    #[command(flatten)]
    pam: PamFlag,
    /// Where they carry this many bits a dimension together
    #[arg(long, value_name = "BITS", value_parser = bits, required_unless_present = "snr")]
    rate: Option<f64>,
    /// Or at this Es/N0 of one dimension, which is 3 dB below that of the QAM
    #[arg(long, value_name = "DB", allow_hyphen_values = true, value_parser = decibels, conflicts_with = "rate")]
    snr: Option<f64>,
}

impl Levels {
    pub(super) fn design(self) -> Result<Designed> {
        let pam = self.pam.read(self.rate)?;
        let snr_db = self.snr.unwrap_or_else(|| pam.limit_db(self.rate.unwrap_or_default()));
        let capacities = pam.capacities(snr_db);
        let (listed, total) = (
            spaced(capacities.iter().map(|bits| format!("{bits:.4}"))),
            capacities.iter().sum::<f64>(),
        );
        Ok(Designed {
            text: format!(
                "at SNR {snr_db:.3} dB the levels carry {listed}, together {total:.4} bit a dimension\n"
            ),
            json: json!({"snr_db": snr_db, "capacity": total, "capacities": capacities}),
            definition: None,
        })
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum NestingFlag {
    /// The levels are independent, and make no lattice
    None,
    /// Each level has the checks of the one above, and more
    Rows,
    /// Each level cuts up the checks of the one above
    Split,
}

/// LDPC codes for the levels of PAM: their degrees, thresholds and matrices
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    marola design ldpc --pam 2 --rate 0.5 --degrees 3:1\n  \
    marola design ldpc --rate 1 --nesting split --length 2000 --out mine.toml")]
pub(super) struct Ldpc {
    #[command(flatten)]
    pam: PamFlag,
    /// Bits a dimension, shared among the levels by their capacities and then by the search
    #[arg(long, value_name = "BITS", value_parser = bits, required_unless_present_any = ["rates", "thesis"])]
    rate: Option<f64>,
    /// Each level's rate instead, from the lowest; 1 leaves it uncoded
    #[arg(long, value_name = "R,...", value_delimiter = ',', value_parser = bits, conflicts_with = "rate")]
    rates: Vec<f64>,
    /// The share of the bits with each degree; once for all levels, or for each [default: search]
    #[arg(long, value_name = "DEGREE:SHARE,...")]
    degrees: Vec<String>,
    #[arg(long, default_value = "none")]
    nesting: NestingFlag,
    /// Or all these from a row of table 7.1 of Branco da Silva 2015
    #[arg(long, value_name = "ROW", value_parser = ["na", "da", "a"])]
    #[arg(conflicts_with_all = ["pam", "rate", "rates", "degrees", "nesting"])]
    thesis: Option<String>,
    /// The greatest degree that the search may give a bit
    #[arg(long, value_name = "N", default_value = "20", value_parser = value_parser!(u8).range(3..=60))]
    max_degree: u8,
    /// Grow matrices for words of this length [default: only print the thresholds]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(16..=MAX_LENGTH as i64))]
    pub(super) length: Option<u32>,
    /// Also write the matrices as alist: FILE for one level, or else with -0, -1 added to its name
    #[arg(long, value_name = "FILE", requires = "length")]
    alist: Option<PathBuf>,
    /// Also write a nested code's generators, one to a line: its lowest level, then its coordinates
    #[arg(long, value_name = "FILE", requires = "length")]
    generators: Option<PathBuf>,
    /// Seeds the search and the growth
    #[arg(long, value_name = "N", default_value = "1")]
    seed: u64,
}

impl Ldpc {
    fn alist_paths(&self) -> Result<Vec<PathBuf>> {
        let levels = self.pam.read(self.rate)?.levels;
        let numbered = |path: &Path, level: usize| {
            let mut name = path.file_stem().unwrap_or_default().to_owned();
            name.push(format!("-{level}."));
            name.push(path.extension().unwrap_or("alist".as_ref()));
            if levels == 1 { path.to_owned() } else { path.with_file_name(name) }
        };
        Ok(self
            .alist
            .iter()
            .flat_map(|path| (0..levels).map(move |level| numbered(path, level)))
            .collect())
    }

    /// The files that it writes beside the design.
    pub(super) fn outputs(&self) -> Result<Vec<PathBuf>> {
        let mut paths = self.alist_paths()?;
        if let Some(path) = &self.generators {
            let nested = self.pam.pam == 2
                || !matches!(self.nesting, NestingFlag::None)
                || self.thesis.as_deref() == Some("a");
            ensure!(nested, "--generators: only a nested code has them; add --nesting split");
            ensure!(
                self.length <= Some(MAX_GENERATOR_LENGTH),
                "--generators: the length may be up to {MAX_GENERATOR_LENGTH}"
            );
            paths.push(path.clone());
        }
        Ok(paths)
    }

    fn ensemble(&self, progress: Progress) -> Result<Ensemble> {
        if let Some(row) = &self.thesis {
            return Ensemble::of_thesis(row).context("--thesis: table 7.1 has no such row");
        }
        let pam = self.pam.read(self.rate)?;
        let nesting = [Nesting::None, Nesting::Rows, Nesting::Split][self.nesting as usize];
        let rates = self.rate.map_or(self.rates.clone(), |rate| capacity_rule(pam, rate));
        ensure!(
            rates.len() == pam.levels,
            "--rates: {}-PAM has {} levels",
            self.pam.pam,
            pam.levels
        );
        check_rates(&rates, nesting)?;
        if self.degrees.is_empty() {
            let (free_rates, max_degree) = (self.rate.is_some(), self.max_degree.into());
            return Search { rates, free_rates, nesting, max_degree, seed: self.seed }
                .run(progress);
        }
        let given: Vec<Degrees> = self
            .degrees
            .iter()
            .map(|text| text.parse())
            .collect::<Result<_>>()
            .context("--degrees")?;
        let coded = rates.iter().filter(|&&rate| rate < 1.0).count();
        ensure!(
            given.len() == 1 || (given.len() == coded && nesting != Nesting::Split),
            "--degrees: give it once, or unless checks are split, once for each coded level"
        );
        let mut given = given.into_iter().cycle();
        let degrees =
            rates.iter().map(|&rate| (rate < 1.0).then(|| given.next()).flatten()).collect();
        let ensemble = Ensemble { rates, degrees, nesting };
        ensemble.check().context("--degrees")?;
        Ok(ensemble)
    }

    pub(super) fn design(self, progress: Progress) -> Result<Designed> {
        let ensemble = self.ensemble(&mut |share| progress(0.4 * share))?;
        let (count, rate) = (ensemble.rates.len(), ensemble.rates.iter().sum::<f64>());
        let limit_db = Pam { levels: count }.limit_db(rate);
        let mut text = format!(
            "{}-PAM, {rate:.3} bit a dimension: the limit is SNR {limit_db:.2} dB\n",
            1 << count
        );
        let (mut levels, mut worst) = (Vec::new(), Some(f64::MIN));
        let show = |db: Option<f64>| db.map_or("none".into(), |db| format!("{db:.2} dB"));
        for (level, (own, degrees)) in ensemble.rates.iter().zip(&ensemble.degrees).enumerate() {
            let found = ensemble.thresholds(level, &mut |share| {
                progress(0.4 + 0.3 * (level as f64 + share) / count as f64)
            })?;
            let Some((found, degrees)) = found.zip(degrees.as_ref()) else {
                text += &format!("level {level}: uncoded\n");
                levels.push(json!({"rate": own}));
                continue;
            };
            let checks = degrees.of_checks(*own);
            text += &format!("level {level}: rate {own}, degrees {degrees}, checks {checks}\n");
            let [exact, approximate] = [found.exact, found.approximate].map(show);
            text += &format!(
                "  threshold {exact} by density evolution, {approximate} by the Gaussian approximation; limit {:.2} dB\n",
                found.limit
            );
            levels.push(json!({
                "rate": own, "degrees": degrees.to_string(), "check_degrees": checks.to_string(),
                "threshold_db": found.exact, "gaussian_threshold_db": found.approximate, "limit_db": found.limit,
            }));
            worst = worst.zip(found.exact).map(|(a, b)| a.max(b));
        }
        let ebn0_db = worst.map(|db| db - to_db(rate));
        text += &format!("threshold: SNR {}, Eb/N0 {}\n", show(worst), show(ebn0_db));
        let json = json!({"limit_db": limit_db, "threshold_db": worst, "threshold_ebn0_db": ebn0_db, "levels": Value::from(levels)});
        let Some(length) = self.length.map(|length| length as usize) else {
            return Ok(Designed { text, json, definition: None });
        };
        let matrices =
            ensemble.grow(length, self.seed, &mut |share| progress(0.7 + 0.3 * share))?;
        let definition = Definition::of_matrices(
            length,
            &matrices,
            ensemble.nesting != Nesting::None || count == 1,
        );
        self.export(&definition.lattice()?)?;
        Ok(Designed { text, json, definition: Some(definition) })
    }

    fn export(&self, lattice: &Lattice) -> Result<()> {
        let write = |path: &Path, text: String| {
            output::write(path, text.as_bytes()).map(|()| say(&format!("wrote {}", path.display())))
        };
        for (path, level) in self.alist_paths()?.iter().zip(&lattice.levels) {
            if let Level::Checks(matrix, _) = level {
                write(path, matrix.to_alist())?;
            }
        }
        let line = |(level, vector): (usize, Vec<u8>)| format!("{level} {}\n", spaced(vector));
        self.generators
            .iter()
            .try_for_each(|path| write(path, lattice.generators().into_iter().map(line).collect()))
    }
}

/// A lattice of a convolutional code and uncoded levels above it
#[derive(clap::Args)]
#[command(
    after_help = "Example: marola design lattice --pam 4 --polynomials 7,5 --length 100 --out mine.toml"
)]
pub(super) struct Convolutional {
    #[command(flatten)]
    pam: PamFlag,
    /// In octal, one for each output
    #[arg(long, value_name = "OCTAL,...", value_delimiter = ',', required = true)]
    polynomials: Vec<String>,
    /// Coordinates in a word
    #[arg(long, value_name = "N")]
    length: usize,
}

impl Convolutional {
    pub(super) fn design(self) -> Result<Designed> {
        let mut levels = vec![LevelCode::Convolutional { polynomials: self.polynomials }];
        levels.resize_with(self.pam.read(None)?.levels, || LevelCode::Uncoded {});
        let definition = Definition::MultilevelPam { length: self.length, nested: true, levels };
        let bits: Vec<usize> = definition.lattice()?.level_bits().collect();
        let text = format!("message bits of each level: {}\n", spaced(&bits));
        Ok(Designed { text, json: json!({"message_bits": bits}), definition: Some(definition) })
    }
}
