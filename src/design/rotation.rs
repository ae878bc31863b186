//! The angle for rotated QPSK, when I and Q meet independent Rayleigh fades.

use crate::dsp::{from_db, quadrature::integrate};
use std::f64::consts::{FRAC_PI_2, PI};

/// The chance of mistaking a point for another that is so far off in I and in Q, in units of the
/// distance between neighbours.
fn pairwise_error(apart: [f64; 2], ebn0: f64) -> f64 {
    let faded = |theta: f64| apart.map(|part| 1.0 / (1.0 + ebn0 * (part / theta.sin()).powi(2)));
    integrate(0.0..FRAC_PI_2, 60, |theta| faded(theta).iter().product()) / PI
}

/// The bit error rate by the nearest neighbours alone (Lopes 1999, equation 5.14).
pub(crate) fn nearest_neighbours(angle_degrees: f64, ebn0_db: f64) -> f64 {
    pairwise_error(angle_degrees.to_radians().sin_cos().into(), from_db(ebn0_db))
}

/// The same with the opposite point too, which makes it an upper bound.
pub(crate) fn union_bound(angle_degrees: f64, ebn0_db: f64) -> f64 {
    let (sin, cos) = angle_degrees.to_radians().sin_cos();
    nearest_neighbours(angle_degrees, ebn0_db)
        + pairwise_error([cos - sin, cos + sin], from_db(ebn0_db))
}

/// To a tenth of a degree, by the union bound.
pub(crate) fn best_angle(ebn0_db: f64) -> f64 {
    let angles = (0..=450).map(|tenths| f64::from(tenths) / 10.0);
    let bounds = angles.map(|angle| (union_bound(angle, ebn0_db), angle));
    bounds.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |best| best.1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bounds_meet_their_closed_forms_at_high_snr_and_at_no_angle() {
        // The bound tends to a multiple of 4 / sin(2a)^2 + 1 / cos(2a)^2, least where tan(2a)^4 = 4.
        assert!((best_angle(60.0) - 2f64.sqrt().atan().to_degrees() / 2.0).abs() < 0.06);
        assert!((nearest_neighbours(0.0, 10.0) - 0.5 * (1.0 - (10f64 / 11.0).sqrt())).abs() < 1e-7);
    }
}
