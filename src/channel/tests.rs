use super::*;
use crate::dsp::{C64, testing, widen};
use std::f64::consts::TAU;

fn pass(settings: &Settings, input: &[C32], chunk: usize) -> Vec<C32> {
    super::pass(settings, [1, 1], input, &[], chunk)
}

fn gains(fading: Fading, len: usize) -> Vec<C32> {
    pass(&Settings { fading, seed: 3, ..Settings::clear(2.0) }, &vec![C32::ONE; len], 10_000)
}

fn autocorrelation(samples: &[C32], lag: usize) -> C64 {
    let products = samples[lag..].iter().zip(samples).map(|(a, b)| widen(a * b.conj()));
    products.sum::<C64>() / (samples.len() - lag) as f64
}

fn share_below(gains: &[C32], power: f64) -> f64 {
    gains.iter().filter(|gain| f64::from(gain.norm_sqr()) < power).count() as f64
        / gains.len() as f64
}

/// The Rice distribution of power, as a Poisson mixture of gamma distributions.
fn rice_share_below(k_factor: f64, power: f64) -> f64 {
    let x = (k_factor + 1.0) * power;
    let (mut weight, mut term, mut gamma_tail, mut total) =
        ((-k_factor).exp(), (-x).exp(), 0.0, 0.0);
    for n in 1..100 {
        gamma_tail += term;
        total += weight * (1.0 - gamma_tail);
        weight *= k_factor / f64::from(n);
        term *= x / f64::from(n);
    }
    total
}

#[test]
fn jakes_fading_has_the_power_distribution_and_autocorrelation_of_theory() {
    for k_factor in [0.0, 4.0] {
        // 40,000 Doppler cycles leave under 2 % of statistical error in the rarest share tested.
        let gains = gains(Fading::Jakes { doppler_per_symbol: 0.02, k_factor }, 4_000_000);
        for power in [0.03, 0.1, 0.5, 1.0, 2.0] {
            let ratio = share_below(&gains, power) / rice_share_below(k_factor, power);
            assert!((ratio - 1.0).abs() < 0.07, "K {k_factor}, below {power}: {ratio}");
        }
        for lag in [0, 10, 25, 38, 61, 100, 250, 500] {
            let expected = (k_factor + libm::j0(TAU * 0.01 * lag as f64)) / (k_factor + 1.0);
            let measured = autocorrelation(&gains, lag);
            assert!((measured - expected).norm() < 0.03, "K {k_factor}, lag {lag}: {measured}");
        }
        assert!((autocorrelation(&gains, 0).re - 1.0).abs() < 0.005);
    }
}

#[test]
fn independent_fading_is_rayleigh_and_new_for_each_symbol() {
    let gains = gains(Fading::Every { symbols: 1.0 }, 400_000);
    assert!(gains[1..].chunks_exact(2).all(|symbol| symbol[0] == symbol[1]));
    assert!((autocorrelation(&gains, 0).re - 1.0).abs() < 0.01);
    assert!(autocorrelation(&gains, 2).norm() < 0.01);
    for power in [0.1, 1.0, 3.0] {
        assert!((share_below(&gains, power) - rice_share_below(0.0, power)).abs() < 0.005);
    }
}

#[test]
fn block_fading_changes_at_the_marks_and_nowhere_else() {
    let mut simulator =
        Simulator::new(&Settings { fading: Fading::EachFrame, ..Settings::clear(2.0) }, 1.0);
    [100, 250, 900].into_iter().for_each(|mark| simulator.mark_frame(mark));
    let mut gains = Vec::new();
    simulator.process(&[C32::ONE; 1000], true, &mut gains);
    let changes: Vec<_> = (1..1000).filter(|&n| gains[n] != gains[n - 1]).collect();
    assert_eq!(changes, [100, 250, 900]);
}

#[test]
fn noise_is_white_gaussian_and_set_by_the_power_on_the_air() {
    let mut input = vec![C32::ZERO; 400_000];
    input[100_000..200_000].fill(C32::new(0.3, 0.4));
    let output = pass(&Settings { esn0_db: Some(10.0), ..Settings::clear(4.0) }, &input, 9999);
    let noise: Vec<_> = output.iter().zip(&input).map(|(y, x)| y - x).collect();
    let expected = 0.25 * 4.0 / 10.0;
    assert!((autocorrelation(&noise, 0).re / expected - 1.0).abs() < 0.01);
    assert!(autocorrelation(&noise, 1).norm() / expected < 0.01);
    assert!((share_below(&noise, 2.0 * expected) - rice_share_below(0.0, 2.0)).abs() < 0.003);
}

#[test]
fn paths_and_offsets_act_on_a_tone_as_their_formula_says() {
    let settings = Settings {
        paths: [(0.0, 3.0), (0.9, -4.0)]
            .map(|(delay_symbols, amplitude)| Path { delay_symbols, amplitude })
            .into(),
        cfo_per_symbol: 0.1,
        phase_turns: 0.2,
        clock_ppm: 100.0,
        delay_symbols: 0.3,
        ..Settings::clear(2.0)
    };
    let tone = |t: f64| phasor(0.23 * t);
    let input: Vec<_> = (0..50_000).map(|n| narrow(tone(n.into()))).collect();
    let output = pass(&settings, &input, 50_000);
    for (n, &heard) in output.iter().enumerate().take(49_000).skip(100) {
        let t = n as f64 * 1.0001 - 0.6;
        let expected = (0.6 * tone(t) - 0.8 * tone(t - 1.8)) * phasor(0.2 + 0.05 * n as f64);
        assert!((widen(heard) - expected).norm() < 4e-3, "{n}");
    }
    let response = (0.6 - 0.8 * tone(-1.8)).norm_sqr();
    assert!((settings.power_gain(&input) / response - 1.0).abs() < 2e-3);
}

#[test]
fn a_seed_repeats_exactly_however_the_input_is_cut() {
    let settings = Settings {
        fading: Fading::Jakes { doppler_per_symbol: 0.004, k_factor: 1.0 },
        paths: [0.0, 2.5].map(|delay_symbols| Path { delay_symbols, amplitude: 1.0 }).into(),
        esn0_db: Some(5.0),
        cfo_per_symbol: 0.02,
        ..Settings::clear(2.0)
    };
    let input = testing::Random::new(1).noise(5000);
    assert_eq!(pass(&settings, &input, 7), pass(&settings, &input, 5000));
    assert_ne!(
        pass(&settings, &input, 7),
        pass(&Settings { seed: 1, ..settings.clone() }, &input, 7)
    );
}
