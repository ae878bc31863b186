//! Designs of the codes for fading: wavelet, block-coded PSK, rotated and convolutional.

use super::{Designed, Mapping, spaced};
use crate::design::constellation::{Designer, USUAL_ESN0_DB};
use crate::design::search::{Search, least_distances};
use crate::design::{Progress, components, cutoff, partition, rotation, wavelet_blocks};
use crate::scheme::block::{MAX_LISTED_BITS, check_psk};
use crate::scheme::definition::{Definition, convolutional_code};
use crate::scheme::wavelet::{alphabet::Quantiser, matrix};
use anyhow::{Context, Result, ensure};
use serde_json::json;

pub(super) fn wavelet(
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

pub(super) fn blocks(columns: usize, half_rate: bool, length: usize) -> Result<Designed> {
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

pub(super) fn search(search: &Search, progress: Progress) -> Result<Designed> {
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

pub(super) fn partitioned(psk: usize, length: usize) -> Result<Designed> {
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

pub(super) fn multilevel(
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

pub(super) fn rotated(angle: Option<f64>, ebn0_db: f64) -> Designed {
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

pub(super) fn convolutional(rows: &[String]) -> Result<Designed> {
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
