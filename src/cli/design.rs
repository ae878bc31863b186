//! `marola design`

use super::Runner;
use crate::design::constellation::{Designer, USUAL_ESN0_DB};
use crate::design::search::{Search, least_distances};
use crate::design::{Progress, components, cutoff, partition, rotation, wavelet_blocks};
use crate::formats::text::quantity;
use crate::lab::output;
use crate::monitor::{Status, say};
use crate::scheme::Mode;
use crate::scheme::block::{MAX_LISTED_BITS, check_psk};
use crate::scheme::definition::{Definition, convolutional_code};
use crate::scheme::wavelet::{alphabet::Quantiser, matrix};
use anyhow::{Context, Result, ensure};
use clap::value_parser;
use serde_json::{Value, json};
use std::path::PathBuf;

/// Design a constellation or a code, as a file that --mode takes
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    marola design search --psk 8 --length 5 --hamming 3 --product 0.6 --out mine.toml\n  \
    marola sim --mode mine.toml --channel iid --ebn0 4:16:2")]
pub(super) struct Args {
    #[command(subcommand)]
    kind: Kind,
    /// The design file to write; without it, only the figures are printed
    #[arg(long, value_name = "FILE", global = true)]
    out: Option<PathBuf>,
}

#[derive(clap::Subcommand)]
enum Kind {
    /// A wavelet code and its constellation
    Wavelet {
        /// Of the flat matrix: a power of two from 8 to 2048
        #[arg(long, value_name = "N")]
        columns: usize,
        #[arg(long)]
        mapping: Mapping,
        /// The Es/N0 that psk and po are made for [default: 4]
        #[arg(long, value_name = "DB", allow_hyphen_values = true, value_parser = decibels)]
        snr: Option<f64>,
    },
    /// List the blocks of wavelet symbols that occur, with their probabilities
    WaveletBlocks {
        /// Of the flat matrix: a power of two from 8 to 2048
        #[arg(long, value_name = "N")]
        columns: usize,
        /// Symbols in a block
        #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..))]
        length: u16,
        /// Encode at rate 1/2
        #[arg(long)]
        half_rate: bool,
    },
    /// Search for an M-PSK block code with given distances
    Search {
        #[command(flatten)]
        shape: Shape,
        /// The least number of symbols in which two words differ
        #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..))]
        hamming: u16,
        /// The least product of the squared distances where they differ
        #[arg(long, value_name = "DISTANCE", default_value = "0", allow_hyphen_values = true)]
        #[arg(value_parser = |text: &str| quantity(text, "", 0.0..=1e15))]
        product: f64,
    },
    /// Partition several M-PSK symbols for fading; the design is the generator set
    Partition(Shape),
    /// A multilevel code on set-partitioned M-PSK, with rates from the levels' cutoff rates
    Multilevel {
        #[command(flatten)]
        shape: Shape,
        /// Bits a symbol, all levels together
        #[arg(long, value_name = "BITS", requires = "snr", required_unless_present = "dimensions")]
        #[arg(allow_hyphen_values = true, value_parser = |text: &str| quantity(text, "", 0.01..=6.0))]
        rate: Option<f64>,
        /// The Es/N0 to share the rate out for
        #[arg(long, value_name = "DB", allow_hyphen_values = true, value_parser = decibels)]
        snr: Option<f64>,
        /// Each level's message bits, from the lowest, instead
        #[arg(long, value_name = "K,...", value_delimiter = ',', conflicts_with_all = ["rate", "snr"])]
        dimensions: Vec<usize>,
    },
    /// QPSK turned by an angle, with I and Q interleaved apart
    Rotated {
        /// From 0 to 45 [default: the best at --ebn0]
        #[arg(long, value_name = "DEGREES", allow_hyphen_values = true)]
        #[arg(value_parser = |text: &str| quantity(text, "", 0.0..=45.0))]
        angle: Option<f64>,
        /// Where the error rate is bounded, in Rayleigh fading
        #[arg(long, value_name = "DB", default_value = "15", allow_hyphen_values = true, value_parser = decibels)]
        ebn0: f64,
    },
    /// A convolutional code on QPSK
    Convolutional {
        /// In octal, one for each output, as in 171,133; give the flag once for each input
        #[arg(long, value_name = "OCTAL,...", required = true)]
        polynomials: Vec<String>,
    },
}

#[derive(clap::Args)]
struct Shape {
    /// The number of points
    #[arg(long, value_name = "M")]
    psk: usize,
    /// Symbols in a word
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(2..))]
    length: u16,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Mapping {
    /// One symbol to a point on a circle
    Psk,
    /// The same, moved to a mean of zero
    ZeroMeanPsk,
    /// One symbol to a point, placed by pairwise optimisation
    Po,
    /// Two symbols to a point
    Pairs,
    /// Two symbols to a point, at rate 1/2
    Half,
}

fn decibels(text: &str) -> Result<f64> {
    quantity(text, "dB", -20.0..=60.0)
}

/// What a design says of itself, to people and to programs.
struct Designed {
    text: String,
    json: Value,
    definition: Option<Definition>,
}

fn spaced<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(" ")
}

fn wavelet(
    columns: usize,
    mapping: Mapping,
    snr: Option<f64>,
    progress: Progress,
) -> Result<Designed> {
    matrix::check_columns(columns).context("--columns")?;
    let mut json = json!({"matrix": matrix::rows(columns)});
    let mut text = format!("a flat wavelet matrix of 2 x {columns}\n");
    let esn0_db = snr.unwrap_or(USUAL_ESN0_DB);
    let designer = Designer::new(columns, esn0_db);
    let upper = match mapping {
        Mapping::Psk => designer.psk(),
        Mapping::ZeroMeanPsk => designer.centred(designer.psk()),
        Mapping::Po => designer.pairwise(progress)?,
        Mapping::Pairs | Mapping::Half => {
            ensure!(snr.is_none(), "--snr: this mapping has no points to place");
            let definition = match mapping {
                Mapping::Pairs => Definition::WaveletPairs { columns },
                _ => Definition::WaveletHalf { columns },
            };
            return Ok(Designed { text, json, definition: Some(definition) });
        }
    };
    let (quantiser, cost) = (Quantiser::usual(columns), designer.cost(&upper));
    text += &format!("union bound on symbol errors at Es/N0 {esn0_db} dB: {cost:.4}\n");
    text += "symbol  probability        I        Q\n";
    let chances = quantiser.chances();
    for (group, point) in (quantiser.outermost..).zip(&upper) {
        let symbol = quantiser.representative(group);
        text += &format!("{symbol:6}{:13.4}{:9.4}{:9.4}\n", chances[group], point.re, point.im);
    }
    json["union_bound"] = cost.into();
    Ok(Designed { text, json, definition: Some(designer.definition(&upper)) })
}

fn blocks(columns: usize, half_rate: bool, length: usize) -> Result<Designed> {
    let blocks = wavelet_blocks::distribution(columns, half_rate, length)?;
    let mut text = format!("{} blocks of {length}\nprobability  symbols\n", blocks.len());
    text.extend(
        blocks.iter().map(|(block, chance)| format!("{chance:11.4e}  {}\n", spaced(block))),
    );
    let entry =
        |(block, chance): &(Vec<i32>, f64)| json!({"symbols": block, "probability": chance});
    let json = json!({"blocks": blocks.iter().map(entry).collect::<Vec<_>>()});
    Ok(Designed { text, json, definition: None })
}

fn search(search: &Search, progress: Progress) -> Result<Designed> {
    let found = search.run(progress)?;
    let (rate, bits) =
        (search.rate(found.len()), MAX_LISTED_BITS.min(found.len().ilog2() as usize));
    let words: Vec<Vec<u8>> =
        found[..1 << bits].iter().map(|&word| search.symbols(word).collect()).collect();
    let (hamming, product) = least_distances(search.psk, &words);
    let text = format!(
        "{} words, {rate:.4} bit a symbol\nthe first {} are sent: Hamming distance {hamming}, product distance {product:.4}\n",
        found.len(),
        words.len()
    );
    let json = json!({
        "words": found.len(), "rate": rate, "hamming_distance": hamming, "product_distance": product,
    });
    Ok(Designed { text, json, definition: Some(Definition::WordList { psk: search.psk, words }) })
}

fn partitioned(psk: usize, length: usize) -> Result<Designed> {
    check_psk(psk).context("--psk")?;
    ensure!(length <= 6, "--length: the search is too large; a partition has up to 6 symbols");
    let (mut text, mut levels) =
        (String::from("subset size  product distance  multipliers, or M less each\n"), Vec::new());
    for size in (1..=psk.ilog2()).rev().map(|bits| 1 << bits) {
        let choices = partition::best_multipliers(size, length);
        let distance = partition::product_distance(size, &choices[0]);
        let listed: Vec<_> = choices.iter().map(spaced).collect();
        text += &format!("{size:11}{distance:18.4}  {}\n", listed.join("; "));
        levels.push(json!({"size": size, "product_distance": distance, "multipliers": choices}));
    }
    let multipliers = &partition::best_multipliers(psk, length)[0];
    let subsets: Vec<_> =
        (0..psk).map(|offset| partition::subset(psk, multipliers, offset)).collect();
    let words: Vec<_> = subsets[0].iter().map(spaced).collect();
    text += &format!("generator set: {}\n", words.join(", "));
    let json = json!({"levels": levels, "subsets": subsets});
    Ok(Designed {
        text,
        json,
        definition: Some(Definition::WordList { psk, words: subsets[0].clone() }),
    })
}

fn multilevel(
    psk: usize,
    length: usize,
    goal: Option<(f64, f64)>,
    mut dimensions: Vec<usize>,
) -> Result<Designed> {
    check_psk(psk).context("--psk")?;
    let (levels, mut text, mut json) = (psk.ilog2() as usize, String::new(), json!({}));
    if let Some((rate, esn0_db)) = goal {
        let bits = (rate * length as f64).round() as usize;
        ensure!(
            (levels..=levels * length).contains(&bits),
            "--rate: {psk}-PSK words of {length} carry {:.3} to {levels} bits a symbol",
            levels as f64 / length as f64
        );
        let cutoff_rates = cutoff::cutoff_rates(psk, esn0_db);
        let (rates, total) =
            (cutoff::allocate(&cutoff_rates, rate), cutoff_rates.iter().sum::<f64>());
        if rate > total {
            tracing::warn!(
                "{rate} bit a symbol is above the cutoff rate, {total:.3}; expect many errors"
            );
        }
        let listed = |rates: &[f64]| spaced(rates.iter().map(|rate| format!("{rate:.4}")));
        text = format!("cutoff rates: {}, together {total:.4}\n", listed(&cutoff_rates));
        text += &format!("best rates:   {}\n", listed(&rates));
        dimensions = cutoff::dimensions(&cutoff_rates, length, bits);
        json = json!({"cutoff_rate": total, "cutoff_rates": cutoff_rates, "rates": rates});
    }
    ensure!(dimensions.len() == levels, "--dimensions: {psk}-PSK has {levels} levels");
    let codes = dimensions.iter().map(|&bits| components::best_code(length, bits));
    let codes = codes.collect::<Result<Vec<_>>>()?;
    let sizes: Vec<_> =
        codes.iter().map(|code| (length, code.rows().len(), code.lightest_words().0)).collect();
    text += &format!("codes (n, k, d): {}\n", spaced(sizes.iter().map(|size| format!("{size:?}"))));
    json["codes"] = json!(sizes);
    Ok(Designed { text, json, definition: Some(components::definition(&codes)) })
}

fn rotated(angle: Option<f64>, ebn0_db: f64) -> Designed {
    let angle_degrees = angle.unwrap_or_else(|| rotation::best_angle(ebn0_db));
    let bound = rotation::union_bound(angle_degrees, ebn0_db);
    Designed {
        text: format!(
            "{angle_degrees} degrees; union bound on bit errors at Eb/N0 {ebn0_db} dB: {bound:.3e}\n"
        ),
        json: json!({"angle_degrees": angle_degrees, "union_bound": bound}),
        definition: Some(Definition::RotatedQpsk { angle_degrees }),
    }
}

fn convolutional(rows: &[String]) -> Result<Designed> {
    let row = |row: &String| row.split(',').map(|text| text.trim().to_owned()).collect();
    let polynomials: Vec<Vec<String>> = rows.iter().map(row).collect();
    let code = convolutional_code(&polynomials).context("--polynomials")?;
    let (states, distance) = (code.states(), code.free_distance());
    Ok(Designed {
        text: format!(
            "rate {}/{}, {states} states, free distance {distance}\n",
            rows.len(),
            polynomials[0].len()
        ),
        json: json!({"rate": code.rate(), "states": states, "free_distance": distance}),
        definition: Some(Definition::Convolutional { polynomials }),
    })
}

impl Kind {
    fn design(self, progress: Progress) -> Result<Designed> {
        match self {
            Self::Wavelet { columns, mapping, snr } => wavelet(columns, mapping, snr, progress),
            Self::WaveletBlocks { columns, length, half_rate } => {
                blocks(columns, half_rate, length.into())
            }
            Self::Search { shape: Shape { psk, length }, hamming, product } => search(
                &Search { psk, length: length.into(), hamming: hamming.into(), product },
                progress,
            ),
            Self::Partition(Shape { psk, length }) => partitioned(psk, length.into()),
            Self::Multilevel { shape: Shape { psk, length }, rate, snr, dimensions } => {
                multilevel(psk, length.into(), rate.zip(snr), dimensions)
            }
            Self::Rotated { angle, ebn0 } => Ok(rotated(angle, ebn0)),
            Self::Convolutional { polynomials } => convolutional(&polynomials),
        }
    }
}

/// This command, less the flags that do not shape the design.
fn recipe() -> String {
    let mut words = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
    let mut kept = vec!["marola".to_owned()];
    while let Some(word) = words.next() {
        if word == "--out" {
            words.next();
        } else if word != "--json" && !word.starts_with("--out=") {
            kept.push(
                word.replace(|letter: char| letter.is_control() || letter.is_whitespace(), ""),
            );
        }
    }
    kept.join(" ")
}

pub(super) fn run(Args { kind, out }: Args, runner: Runner) -> Result<u8> {
    ensure!(
        out.is_none() || !matches!(kind, Kind::WaveletBlocks { .. }),
        "--out: a list of blocks is not a mode; redirect the output to keep it"
    );
    output::check(out.as_deref().as_slice(), &[])?;
    let mut status = Status::new();
    let Designed { mut text, mut json, definition } = kind.design(&mut |share| {
        status.show(format!("searching: {:.0} %", 100.0 * share));
        ensure!(!runner.stop().is_requested(), "interrupted; nothing was written");
        Ok(())
    })?;
    drop(status);
    if let Some(definition) = definition {
        let bits_per_symbol = Mode::defined("", &definition)?.scheme.bits_per_symbol();
        text += &format!("as a mode: {} bit a symbol\n", (bits_per_symbol * 1e4).round() / 1e4);
        json["bits_per_symbol"] = bits_per_symbol.into();
        json["design"] = json!(definition);
        if let Some(path) = &out {
            output::write(path, format!("# {}\n{}", recipe(), definition.to_toml()).as_bytes())?;
            say(&format!("wrote {}", path.display()));
            json["path"] = path.to_string_lossy().into();
        }
    }
    runner.list(&text, &json)
}
