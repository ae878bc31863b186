//! Vector quantisers on a clean channel.

use super::vq_carriage::{Sample, book_of, built_in, perfect};
use super::{Bench, Finding, Outcome};
use crate::lab::plot::{Plot, Series, Style};
use crate::media::vq::codebook::Purpose;
use crate::media::vq::order::{Order, error_cost, symmetric_distance};
use crate::media::{samples, vq};
use anyhow::{Context, Result};

/// Our figures and the thesis's, against the same numbers.
fn beside(plot: Plot, label: &str, x: impl Fn(usize) -> f64, findings: &[Finding]) -> Plot {
    let line = |figure: fn(&Finding) -> Option<f64>| {
        findings
            .iter()
            .enumerate()
            .filter_map(|(at, finding)| Some((x(at), figure(finding)?)))
            .collect::<Vec<_>>()
    };
    plot.with([
        Series::new(label, Style::Measured, line(|f| f.ours)),
        Series::new(format!("{label}, thesis"), Style::Marks, line(|f| f.thesis)),
    ])
}

pub(super) fn pictures(_: &mut Bench) -> Result<Outcome> {
    let (portrait, mut findings) = (Sample::portrait(), Vec::new());
    for (bits, thesis) in (5..).zip([24.42, 25.12, 26.40, 27.32, 28.18]) {
        let psnr = portrait.quality(built_in(Purpose::Picture, 16, bits)?, false, &mut perfect)?;
        findings.push(
            Finding::new(format!("PSNR with {} vectors", 1 << bits), "dB", psnr).thesis(thesis),
        );
    }
    let plot = beside(
        Plot::new("4 x 4 blocks of a grey portrait", "bits a pixel", "PSNR, dB"),
        "LBG",
        |at| (5 + at) as f64 / 16.0,
        &findings,
    );
    findings.push(
        Finding::gain("512 vectors ahead of 32", findings[0].ours, findings[4].ours)
            .thesis(28.18 - 24.42),
    );
    let notes = &[
        "The thesis's picture is not available. This is the bundled one in grey at 256 x 256, with\n\
        codebooks that were trained on others, so compare the gain and not the level.",
    ];
    Ok(Outcome { findings, notes, plot })
}

pub(super) fn speech(bench: &mut Bench) -> Result<Outcome> {
    let (mut training, mut findings) = (samples::reading(vq::speech::RATE), Vec::new());
    let trial = Sample::Speech(training.split_off(training.len() * 2 / 3));
    for (dimension, thesis) in (2..).zip([4.02, 5.69, 6.27, 7.26, 7.88, 8.19, 8.58]) {
        let mut set = Vec::new();
        vq::speech::add_training_vectors(&training, dimension, &mut set);
        let table = vq::Learner::Lbg.learn(&set, dimension, 1 << dimension, |_, _| {
            bench.show(format!("dimension {dimension}")).is_ok()
        });
        let snr = trial.quality(
            &book_of(Purpose::Speech, &[table.context("interrupted")?])?,
            false,
            &mut perfect,
        )?;
        findings.push(
            Finding::new(format!("segmental SNR at dimension {dimension}"), "dB", snr)
                .thesis(thesis),
        );
    }
    let plot = beside(
        Plot::new("Speech at one bit a sample", "dimension", "segmental SNR, dB"),
        "LBG",
        |at| (2 + at) as f64,
        &findings,
    );
    findings.push(
        Finding::gain("dimension 8 ahead of 2", findings[0].ours, findings[6].ours)
            .thesis(8.58 - 4.02),
    );
    let notes = &[
        "The thesis's sentences are not available. This trains on two thirds of the bundled speech and\n\
        measures on the rest. marola also sends a gain, 0.05 bit a sample, which the thesis does not.",
    ];
    Ok(Outcome { findings, notes, plot })
}

pub(super) fn ordering(bench: &mut Bench) -> Result<Outcome> {
    let thesis =
        [[4556.8, 1757.1], [4928.7, 1183.0], [4269.7, 1133.2], [4030.5, 698.1], [2885.2, 464.8]];
    let mut groups: [Vec<Finding>; 3] = Default::default();
    for (bits, [before, after]) in (5..).zip(thesis) {
        bench.show(format!("{} vectors", 1 << bits))?;
        let annealed = &built_in(Purpose::Picture, 16, bits)?.tables[0];
        let [random, ring] = [Order::Random, Order::Ring]
            .map(|order| order.apply(annealed, |_| true).expect("nothing stops it"));
        let distance = |name: &str, table| {
            Finding::new(
                format!("symmetric distance, {} vectors, {name}", 1 << bits),
                "",
                symmetric_distance(table).round(),
            )
        };
        groups[0].push(distance("no order", &random).thesis(f64::round(before)));
        groups[1].push(distance("ring", &ring).thesis(f64::round(after)));
        let gain = crate::dsp::to_db(error_cost(&ring) / error_cost(annealed));
        groups[2].push(Finding::new(
            format!("one wrong bit, {} vectors: annealed ahead of ring", 1 << bits),
            "dB",
            gain,
        ));
    }
    let plot =
        Plot::error_rates("Codebooks of 4 x 4 blocks", "bits of an index", "symmetric distance");
    let plot = beside(
        beside(plot, "no order", |at| (5 + at) as f64, &groups[0]),
        "ring",
        |at| (5 + at) as f64,
        &groups[1],
    );
    let notes = &[
        "The codebooks are marola's own, whose vectors lie further apart than the thesis's. The symmetric\n\
        distance counts only two of the indices that one wrong bit can give; annealing counts them all.",
    ];
    Ok(Outcome { findings: groups.into_iter().flatten().collect(), notes, plot })
}
