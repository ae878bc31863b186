//! The search for preambles, on each antenna and wherever in the band there may be a signal.

use super::baseband::{Baseband, Tuning, UNTUNED_REACH};
use super::detector::{Candidate, Detector, SEARCH_LEAD, SEARCH_SPAN, SEARCH_WINDOW};
use super::energy_detector::{EnergyDetector, SPACING};
use super::history::Starved;

/// Preambles this close, in samples, are readings of the same one.
const SAME_PREAMBLE: usize = 128;
/// A signal is taken up to this many symbol rates beyond the range that was asked for.
const SLACK: f64 = 0.25;

pub(super) struct Search {
    detector: Detector,
    /// `None` if the detector covers the whole range by itself.
    energy_detector: Option<EnergyDetector>,
    /// In symbol rates either way.
    pub(super) range: f64,
    /// The centres that are awake, strongest first, and the start time up to which that holds.
    centres: Vec<(isize, f32)>,
    earlier: Vec<(isize, f32)>,
    until: i64,
}

impl Search {
    pub(super) fn new(samples_per_symbol: f64, range: f64) -> Self {
        let energy_detector =
            (range > UNTUNED_REACH).then(|| EnergyDetector::new(samples_per_symbol, range));
        let (detector, centres, earlier) = (Detector::new(), Vec::new(), Vec::new());
        Self { detector, energy_detector, range, centres, earlier, until: i64::MIN }
    }

    /// For a cursor that has gone back.
    pub(super) fn start_again(&mut self) {
        self.until = i64::MIN;
    }

    /// Looks at the band from `cursor` on, unless that has been done. Returns how far to go back,
    /// since a weak signal shows only some time after its preamble.
    pub(super) fn survey(
        &mut self,
        antennas: &mut [Baseband],
        cursor: i64,
    ) -> Result<i64, Starved> {
        let Some(detector) = self.energy_detector.as_mut().filter(|_| cursor >= self.until) else {
            return Ok(0);
        };
        let places = cursor..cursor + (SEARCH_WINDOW - SEARCH_LEAD) as i64;
        antennas[0].wide(places.clone())?;
        std::mem::swap(&mut self.centres, &mut self.earlier);
        self.centres.clear();
        for antenna in antennas {
            detector.detect(antenna.wide(places.clone())?, &mut self.centres);
        }
        self.centres.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
        self.centres.dedup_by_key(|centre| centre.0);
        self.centres.sort_by(|a, b| b.1.total_cmp(&a.1));
        self.until = cursor + SEARCH_SPAN as i64;
        let is_new = |centre: &(isize, f32)| self.earlier.iter().all(|other| other.0 != centre.0);
        Ok(if self.centres.iter().any(is_new) { SEARCH_SPAN as i64 / 2 } else { 0 })
    }

    /// Returns how many start times from `cursor` are dealt with, and the readings of the earliest
    /// preamble. It looks at the centres that are awake, and always at the frequency `expected`.
    pub(super) fn preambles(
        &mut self,
        antennas: &mut [Baseband],
        cursor: i64,
        expected: f64,
    ) -> Result<(usize, Vec<Candidate>), Starved> {
        let home =
            if expected.abs() <= UNTUNED_REACH { 0 } else { (expected / SPACING).round() as isize };
        let awake = self.centres.iter().map(|centre| centre.0);
        let centres = awake
            .clone()
            .chain(Some(home).filter(|home| awake.clone().all(|other| other != *home)));
        let (from, mut found) = (cursor - SEARCH_LEAD as i64, Vec::new());
        let mut searched = match self.energy_detector {
            Some(_) => SEARCH_SPAN.min((self.until - cursor) as usize),
            None => SEARCH_SPAN,
        };
        for centre in centres {
            let tuning = Tuning { frequency: centre as f64 * SPACING, ..Tuning::default() };
            for antenna in antennas.iter_mut() {
                let window = antenna.tuned(from..from + SEARCH_WINDOW as i64, tuning)?;
                let (reached, candidates) = self.detector.search(window);
                searched = searched.min(reached);
                found.extend(candidates.into_iter().filter_map(|mut candidate| {
                    candidate.cfo_per_symbol +=
                        if candidate.mirrored { -tuning.frequency } else { tuning.frequency };
                    let is_sought =
                        centre == home || candidate.cfo_per_symbol.abs() <= self.range + SLACK;
                    is_sought.then_some((reached, candidate))
                }));
            }
        }
        let earliest = found.into_iter().filter(|found| found.0 <= searched + SAME_PREAMBLE);
        Ok((searched, earliest.map(|found| found.1).collect()))
    }
}
