//! Objective measures of what arrived (Lopes 1999, section 2.2.2).

use super::picture::Picture;
use crate::dsp::to_db;

/// Keeps an exact copy's figure finite.
const CEILING_DB: f64 = 99.0;

/// Peak signal-to-noise ratio over all pixels and colours (eq. 2.14), if the sizes agree.
pub(crate) fn psnr_db(sent: &Picture, received: &Picture) -> Option<f64> {
    let errors =
        sent.values.iter().zip(&received.values).map(|(a, b)| u64::from(a.abs_diff(*b)).pow(2));
    let mean_square = errors.sum::<u64>() as f64 / sent.values.len() as f64;
    (sent.size == received.size).then(|| to_db(255.0 * 255.0 / mean_square).min(CEILING_DB))
}

/// Signal-to-quantisation-noise ratio over the whole (eq. 2.11), unless it is all silence.
pub(crate) fn sqnr_db(sent: &[f32], received: &[f32]) -> Option<f64> {
    let signal: f64 = sent.iter().map(|&x| f64::from(x * x)).sum();
    let heard = received.iter().chain(std::iter::repeat(&0.0));
    let error: f64 = sent.iter().zip(heard).map(|(x, y)| f64::from(x - y).powi(2)).sum();
    (signal > 0.0).then(|| to_db(signal / error).min(CEILING_DB))
}

/// The mean over 20 ms segments of their signal-to-noise ratios in decibels (eq. 2.13).
///
/// Segments of digital silence have no such ratio, and are left out.
pub(crate) fn segmental_snr_db(sent: &[f32], received: &[f32], rate: usize) -> Option<f64> {
    let (mut total, mut count, mut received) = (0.0, 0u32, received.iter().copied());
    for segment in sent.chunks(rate / 50) {
        let signal: f32 = segment.iter().map(|x| x * x).sum();
        let error: f32 = segment.iter().map(|x| (x - received.next().unwrap_or(0.0)).powi(2)).sum();
        if signal > 1e-10 * segment.len() as f32 {
            total += to_db(f64::from(signal) / f64::from(error)).min(CEILING_DB);
            count += 1;
        }
    }
    (count > 0).then(|| total / f64::from(count))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::media::picture::Size;

    #[test]
    fn an_error_of_one_level_everywhere_is_48_13_db() {
        let flat = |value| Picture {
            size: Size { width: 2, height: 2, colour: false },
            values: vec![value; 4],
        };
        assert!((psnr_db(&flat(7), &flat(8)).unwrap() - 48.13).abs() < 0.01);
    }

    #[test]
    fn loud_and_quiet_segments_count_alike() {
        let sent = [[1.0; 160], [0.0; 160], [0.01; 160]].concat();
        let received = [[0.9; 160], [0.5; 160], [0.0; 160]].concat();
        assert!((segmental_snr_db(&sent, &received, 8000).unwrap() - 10.0).abs() < 1e-3);
        assert!((sqnr_db(&sent, &received).unwrap() - 5.85).abs() < 0.01);
    }
}
