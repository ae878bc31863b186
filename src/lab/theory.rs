//! Exact error rates of the uncoded modes, and capacity, on one path that the receiver knows.
//!
//! Both are integrals of the Laplace transform of the received power (Craig's form of the Gaussian
//! tail), so one expression serves AWGN, Rayleigh and Rice fading and any number of antennas.

use crate::channel::Fading;
use crate::dsp::{quadrature::integrate, solve::bisect};
use std::f64::consts::{FRAC_PI_2, FRAC_PI_8, LN_2, PI};

/// The distribution of the power, summed over antennas that fade independently.
#[derive(Clone, Copy)]
pub(super) struct Fades {
    pub(super) steady_share: f64,
    pub(super) antennas: usize,
}

impl Fades {
    pub(super) fn of(fading: Fading, antennas: usize) -> Self {
        Self { steady_share: fading.steady_share(), antennas }
    }

    /// The mean of `exp(-s * power)`.
    fn transform(self, s: f64) -> f64 {
        let spread = 1.0 + s * (1.0 - self.steady_share);
        ((-s * self.steady_share / spread).exp() / spread).powi(self.antennas as i32)
    }

    /// The integral of `(1 - transform(s)) weight(s) ds / s` over all positive `s`.
    fn moment(self, weight: impl Fn(f64) -> f64) -> f64 {
        integrate(-60.0..60.0, 400, |log| (1.0 - self.transform(log.exp())) * weight(log.exp()))
    }

    pub(super) fn mean_amplitude(self) -> f64 {
        self.moment(|s| 1.0 / (4.0 * PI * s).sqrt())
    }

    /// The mean of `log2(1 + esn0 * power)`, in bits a symbol.
    fn capacity(self, esn0: f64) -> f64 {
        self.moment(|s| (-s / esn0).exp()) / LN_2
    }

    /// The least bit error rate that any code of this rate can have, by rate-distortion theory.
    pub(super) fn least_ber(self, bits_per_symbol: f64, esn0: f64) -> f64 {
        let shortfall = 1.0 - self.capacity(esn0) / bits_per_symbol;
        let entropy = |p: f64| -p * p.log2() - (1.0 - p) * (1.0 - p).log2();
        if shortfall <= 0.0 { 0.0 } else { solve(1e-30, 0.5, |p| entropy(p) > shortfall) }
    }

    /// The Es/N0, as a ratio, at which capacity is this rate.
    pub(super) fn limit(self, bits_per_symbol: f64) -> f64 {
        solve(1e-9, 1e12, |esn0| self.capacity(esn0) > bits_per_symbol)
    }

    /// The chance that noise turns a point of this power by more than `angle` to one given side.
    fn turned(self, angle: f64, esn0: f64) -> f64 {
        let size = esn0 * angle.sin().powi(2);
        integrate(0.0..PI - angle, 200, |theta| self.transform(size / theta.sin().powi(2)))
            / (2.0 * PI)
    }

    /// The bit error rate of an uncoded mode, at an Es/N0 given as a ratio.
    pub(super) fn ber(self, mode: &str, esn0: f64) -> Option<f64> {
        let beyond = |distance_squared: f64| 2.0 * self.turned(FRAC_PI_2, distance_squared * esn0);
        Some(match mode {
            "bpsk" => beyond(1.0),
            "alamouti-bpsk" => {
                Self { antennas: 2 * self.antennas, ..self }.ber("bpsk", esn0 / 2.0)?
            }
            "qpsk" => beyond(0.5),
            "8psk" => (self.turned(FRAC_PI_8, esn0) + self.turned(3.0 * FRAC_PI_8, esn0)) / 1.5,
            "16qam" => (3.0 * beyond(0.1) + 2.0 * beyond(0.9) - beyond(2.5)) / 4.0,
            _ => return None,
        })
    }
}

/// The positive number at which `beyond` turns true, by bisection of its logarithm.
pub(super) fn solve(low: f64, high: f64, beyond: impl Fn(f64) -> bool) -> f64 {
    bisect(low.ln()..high.ln(), 40, |log| beyond(log.exp())).exp()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{from_db, to_db};

    const AWGN: Fades = Fades { steady_share: 1.0, antennas: 1 };
    const RAYLEIGH: Fades = Fades { steady_share: 0.0, antennas: 1 };

    #[test]
    fn error_rates_are_those_of_the_closed_forms() {
        for snr in [-5.0, 3.0, 12.0].map(from_db) {
            let mu = (snr / (1.0 + snr)).sqrt();
            for (fades, expected) in [
                (AWGN, 0.5 * libm::erfc(snr.sqrt())),
                (RAYLEIGH, 0.5 * (1.0 - mu)),
                (Fades { antennas: 2, ..RAYLEIGH }, 0.25 * (1.0 - mu).powi(2) * (2.0 + mu)),
            ] {
                assert!((fades.ber("bpsk", snr).unwrap() / expected - 1.0).abs() < 1e-6);
            }
        }
    }

    #[test]
    fn capacity_and_mean_amplitude_are_those_of_theory() {
        assert!((AWGN.limit(2.0) - 3.0).abs() < 1e-6);
        // At 0 dB it is e E1(1) nats: the Euler-Gompertz constant.
        assert!((RAYLEIGH.capacity(1.0) * LN_2 - 0.596_347_362).abs() < 1e-6);
        assert!((RAYLEIGH.mean_amplitude() - PI.sqrt() / 2.0).abs() < 1e-6);
        assert!((AWGN.mean_amplitude() - 1.0).abs() < 1e-6);
        // Half a bit of capacity for each bit sent leaves the error rate of half a bit of entropy.
        assert!((AWGN.least_ber(2.0, 1.0) - 0.110_028).abs() < 1e-5);
        assert!((to_db(AWGN.limit(1e-4) / 1e-4) + 1.59).abs() < 0.01);
    }
}
