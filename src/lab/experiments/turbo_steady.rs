//! The turbo receivers on steady taps: where they converge, and in how many iterations.

use super::bench::{Curve, Sweep, ber_plot};
use super::symbol_rate::printed_taps;
use super::turbo_link::{Census, Link};
use super::{Bench, Finding, Outcome};
use crate::lab::plot::Plot;
use crate::scheme::turbo::{Placement, Turbo};
use anyhow::Result;
use std::f64::consts::FRAC_1_SQRT_2;

const BLOCKS: u64 = 200;
const TARGET_BER: f64 = 1e-4;
const TWO_TAPS: [f64; 2] = [FRAC_1_SQRT_2, -FRAC_1_SQRT_2];
/// The block of sections 2.4.3 and 3.4.
const SHORTER: Turbo = Turbo::new(9997, 300, Placement::BeforeEncoder);

const CONVENTION: &str = "Eb/N0 is the thesis's: energy sent, at a rate of 1/3 whatever is known. A receiver converges at the first step of 0.05 dB with a BER of 1e-4 or less.";
const ITERATIONS: &str = "An iteration is a pass over the channel's trellis. Both receivers need far fewer than the thesis's: they hold the taps to be linear, bring the decoders in early, and take the sign from the code's parity checks.";

fn five_taps() -> [f64; 5] {
    [0.45, 0.25, 0.15, 0.1, 0.05].map(f64::sqrt)
}

fn waterfall(first_db: f64) -> Sweep {
    Sweep {
        first_db,
        step_db: 0.05,
        last_db: first_db + 1.5,
        of_blocks: false,
        lowest: TARGET_BER,
        most_lost: 10,
        most_blocks: BLOCKS,
    }
}

fn convergence(curve: &Curve) -> Finding {
    let reached = curve.0.points.last().filter(|point| point.1 <= TARGET_BER);
    Finding::new(format!("converges at Eb/N0: {}", curve.0.label), "dB", reached.map(|at| at.0))
}

fn failures(census: &Census, case: &str) -> [Finding; 2] {
    [("misconverged", census.misconverged), ("with bit errors", census.lost)].map(|(how, count)| {
        Finding::new(format!("blocks {how} in {}: {case}", census.blocks), "", count)
    })
}

/// Both learning receivers at one Eb/N0, with the iterations that the thesis gives for each.
fn race(bench: &mut Bench, link: &Link, ebn0_db: f64, printed: [f64; 2]) -> Result<Vec<Finding>> {
    let (mut findings, mut iterations) = (Vec::new(), Vec::new());
    for (receiver, printed) in ["semi-blind", "blind"].into_iter().zip(printed) {
        let census = link.census(bench, receiver, ebn0_db, BLOCKS)?;
        let case = format!("{receiver} at {ebn0_db} dB");
        findings.extend(failures(&census, &case));
        findings.push(
            Finding::new(format!("iterations: {case}"), "", census.iterations).thesis(printed),
        );
        iterations.push(census.iterations);
    }
    let ratio =
        Finding::new("iterations, semi-blind over blind", "", iterations[0] / iterations[1]);
    findings.push(ratio.thesis(printed[0] / printed[1]));
    Ok(findings)
}

pub(super) fn two(bench: &mut Bench) -> Result<Outcome> {
    let link = Link::steady(Turbo::STANDARD, &TWO_TAPS);
    let mut curve = |receiver| link.curve(bench, receiver, receiver, waterfall(0.4));
    let curves = [curve("known")?, curve("semi-blind")?, curve("blind")?];
    let [known, semi_blind, blind] = curves.each_ref().map(convergence);
    let mut findings = vec![known, semi_blind.thesis(0.75), blind.thesis(0.8)];
    findings.extend(race(bench, &link, 0.8, [45.0, 90.0])?);
    let plot = ber_plot("Turbo code on two taps, 163 of 16384 bits known", curves, &[]);
    Ok(Outcome { findings, notes: &[CONVENTION, ITERATIONS], plot })
}

pub(super) fn five(bench: &mut Bench) -> Result<Outcome> {
    let link = Link::steady(SHORTER, &five_taps());
    let mut curve = |receiver, db| link.curve(bench, receiver, receiver, waterfall(db));
    let curves = [curve("semi-blind", 1.75)?, curve("blind", 1.9)?];
    let mut findings = Vec::from(curves.each_ref().map(|curve| convergence(curve).thesis(2.3)));
    findings.extend(race(bench, &link, 2.3, [37.0, 138.3])?);
    let plot = ber_plot("Turbo code on five taps, 300 of 9997 bits known", curves, &[]);
    Ok(Outcome { findings, notes: &[CONVENTION, ITERATIONS], plot })
}

pub(super) fn two_rays(bench: &mut Bench) -> Result<Outcome> {
    let (mut findings, mut curves) = (Vec::new(), Vec::new());
    let cases = [("whitened matched filter", 1.2), ("pulse's filter alone", 1.3)];
    for (taps, (label, printed)) in printed_taps().iter().zip(cases) {
        let link = Link::steady(SHORTER, taps);
        let curve = link.curve(bench, label, "semi-blind", waterfall(0.8))?;
        findings.push(convergence(&curve).thesis(printed));
        let census = link.census(bench, "semi-blind", printed, BLOCKS)?;
        findings.extend(failures(&census, &format!("{label} at {printed} dB")));
        curves.push(curve);
    }
    let [matched, plain] = [0, 1].map(|case| curves[case].reaches(1e-2));
    findings.push(Finding::gain("loss without it, at BER 1e-2", matched, plain).thesis(0.1));
    let notes = &[
        CONVENTION,
        "The taps are those of equations 3.14 and 3.15. They pass 0.90 and 0.89 of the energy, so Eb/N0 at the receiver, which sim counts, is about 0.5 dB less.",
    ];
    let plot = ber_plot("Semi-blind turbo receiver on two rays 0.9 symbol apart", curves, &[]);
    Ok(Outcome { findings, notes, plot })
}

pub(super) fn placement(bench: &mut Bench) -> Result<Outcome> {
    let (mut findings, mut curves) = (Vec::new(), Vec::new());
    let sweep = Sweep { of_blocks: true, lowest: 0.2, most_lost: 40, ..waterfall(0.4) };
    for (label, placement, printed) in [
        ("before the encoder", Placement::BeforeEncoder, [Some(20.0), Some(30.0)]),
        ("after the encoder", Placement::AfterEncoder, [Some(30.0), None]),
    ] {
        let two = Link::steady(Turbo::new(16384, 160, placement), &TWO_TAPS);
        let five = Link::steady(Turbo::new(10000, 200, placement), &five_taps());
        curves.push(two.curve(bench, label, "semi-blind", sweep)?);
        for ((link, db), thesis) in [(two, 0.75), (five, 2.3)].into_iter().zip(printed) {
            let iterations = link.census(bench, "semi-blind", db, 50)?.iterations;
            let what = format!("iterations on {} taps at {db} dB: {label}", link.taps.len());
            findings.push(Finding { thesis, ..Finding::new(what, "", iterations) });
        }
    }
    let [before, after] = [0, 1].map(|case| curves[case].reaches(0.5));
    let what = "before ahead of after, where half the blocks are lost";
    findings.push(Finding::gain(what, before, after).thesis(0.05));
    let notes = &[
        "Both placements send the same message in the same number of symbols. The thesis counts the iterations until no block has errors; these are the mean.",
    ];
    let plot =
        Plot::error_rates("Known bits on two taps, 160 of 16384", "Eb/N0, dB", "blocks lost")
            .with(curves.into_iter().map(|curve| curve.0));
    Ok(Outcome { findings, notes, plot })
}
