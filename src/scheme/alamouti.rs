//! Alamouti's code (1998) around a single-antenna scheme: two symbols `u`, `v` go out from the two
//! antennas as `(u, v)` and then `(-v*, u*)`, so each meets both fades.

use super::{Codec, Decoding, Evidence, Moments, Properties, Scheme};
use crate::dsp::C32;
use std::f32::consts::FRAC_1_SQRT_2;
use std::sync::Arc;

pub(crate) struct Alamouti {
    inner: Arc<dyn Scheme>,
    points: Vec<C32>,
}

impl Alamouti {
    /// The inner points must be symmetric about both axes.
    pub(super) fn new(inner: impl Scheme) -> Self {
        let points = inner.points().iter().map(|point| point * FRAC_1_SQRT_2).collect();
        Self { inner: Arc::new(inner), points }
    }

    /// The evidence on each symbol alone, before any decoding, with `labels` cut down to match.
    pub(crate) fn unmix(&self, evidence: &Evidence, labels: &mut Vec<u16>) -> Evidence {
        *labels = labels.chunks(4).flat_map(|pairs| [pairs[0], pairs[1]]).collect();
        let mut combined = Evidence::default();
        combine(evidence, 1.0, &mut combined);
        combined
    }
}

/// The evidence on each of `u` and `v` alone, taken to be sent times `scale`.
fn combine(received: &Evidence, scale: f32, combined: &mut Evidence) {
    combined.matched.clear();
    combined.gram.clear();
    for (m, g) in received.matched.as_chunks::<4>().0.iter().zip(received.gram.as_chunks::<8>().0) {
        // A channel that changes within the pair leaks each symbol into the other, as more noise.
        let leak = C32::new(g[2] - g[6], g[3] - g[7]).norm_sqr();
        for (matched, gram) in
            [(m[0] + m[3].conj(), g[0] + g[5]), (m[1] - m[2].conj(), g[1] + g[4])]
        {
            let shrinkage = gram / (gram + 0.5 * leak + f32::MIN_POSITIVE);
            combined.matched.push(matched * (shrinkage * scale));
            combined.gram.push(gram * shrinkage * scale * scale);
        }
    }
}

impl Scheme for Alamouti {
    fn properties(&self) -> Properties {
        Properties { tx_antennas: 2, cell_periods: 2, ..self.inner.properties() }
    }

    fn points(&self) -> &[C32] {
        &self.points
    }

    fn symbols(&self, message_bits: usize) -> usize {
        self.inner.symbols(message_bits).next_multiple_of(2)
    }

    fn codec(self: Arc<Self>, message_bits: usize, decoding: Decoding) -> Box<dyn Codec> {
        let label_of = |wanted: C32| {
            let label = self.points.iter().position(|point| (point - wanted).norm() < 1e-4);
            label.expect("the points are symmetric") as u16
        };
        Box::new(AlamoutiCodec {
            inner: self.inner.clone().codec(message_bits, decoding),
            symbols: self.inner.symbols(message_bits),
            mirrored: self
                .points
                .iter()
                .map(|point| [-point.conj(), point.conj()].map(label_of))
                .collect(),
            filler: Moments { mean: self.inner.points()[0], variance: 0.0 },
            combined: Evidence::default(),
        })
    }
}

/// An odd last symbol is paired with label 0.
struct AlamoutiCodec {
    inner: Box<dyn Codec>,
    symbols: usize,
    /// For each label, those of its point's negated conjugate and of its conjugate.
    mirrored: Vec<[u16; 2]>,
    filler: Moments,
    combined: Evidence,
}

impl Codec for AlamoutiCodec {
    fn encode(&mut self, message: &[u8], labels: &mut Vec<u16>) {
        let mut inner = Vec::new();
        self.inner.encode(message, &mut inner);
        inner.push(0);
        for &[u, v] in inner.as_chunks().0 {
            labels.extend([
                u,
                v,
                self.mirrored[usize::from(v)][0],
                self.mirrored[usize::from(u)][1],
            ]);
        }
    }

    fn decode(&mut self, evidence: &Evidence, llrs: &mut Vec<f32>) {
        combine(evidence, FRAC_1_SQRT_2, &mut self.combined);
        self.combined.matched.truncate(self.symbols);
        self.combined.gram.truncate(self.symbols);
        self.inner.decode(&self.combined, llrs);
    }

    fn confidence(&self) -> f32 {
        self.inner.confidence()
    }

    fn moments(&mut self, moments: &mut Vec<Moments>) {
        let mut inner = Vec::new();
        self.inner.moments(&mut inner);
        inner.push(self.filler);
        for [u, v] in inner.as_chunks().0 {
            let sent = [(u.mean, u), (v.mean, v), (-v.mean.conj(), v), (u.mean.conj(), u)];
            moments.extend(sent.map(|(mean, of)| Moments {
                mean: mean * FRAC_1_SQRT_2,
                variance: 0.5 * of.variance,
            }));
        }
    }
}
