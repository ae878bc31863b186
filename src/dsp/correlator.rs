//! Correlates eight stretches of a stream at once with a few templates, by fast convolution.
//!
//! Each stretch has a vector lane, and the spectra stay in digit-reversed order. So unlike a general
//! FFT, these transforms never shuffle or reorder anything.

use super::{C32, narrow, phasor, simd::vectorised};
use fearless_simd::{f32x8, prelude::*};

pub(crate) const STRETCHES: usize = 8;
/// The samples of a stretch: a power of four.
pub(crate) const SIZE: usize = 1024;
/// After the first pass, each quarter is on its own, and fits the nearest cache.
const QUARTER: usize = SIZE / 4;

/// A number for each stretch.
pub(crate) type Row = [f32; STRETCHES];
/// Real and imaginary parts.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Rows([Row; 2]);

#[derive(Clone, Copy)]
struct Value<S: Simd>(f32x8<S>, f32x8<S>);

impl<S: Simd> Value<S> {
    #[inline(always)]
    fn load(simd: S, Rows([re, im]): &Rows) -> Self {
        Self(f32x8::load_array_ref(simd, re), f32x8::load_array_ref(simd, im))
    }

    #[inline(always)]
    fn store(self, Rows([re, im]): &mut Rows) {
        self.0.store_array(re);
        self.1.store_array(im);
    }

    #[inline(always)]
    fn times(self, z: C32) -> Self {
        Self(self.0.mul_add(z.re, self.1 * -z.im), self.1.mul_add(z.re, self.0 * z.im))
    }

    #[inline(always)]
    fn sum_and_difference(self, other: Self) -> (Self, Self) {
        (Self(self.0 + other.0, self.1 + other.1), Self(self.0 - other.0, self.1 - other.1))
    }
}

/// The transform of four values. Exchanging the second and the last result gives the inverse.
#[inline(always)]
fn butterfly<S: Simd>([a, b, c, d]: [Value<S>; 4]) -> [Value<S>; 4] {
    let ((even, p), (odd, q)) = (a.sum_and_difference(c), b.sum_and_difference(d));
    let (first, third) = even.sum_and_difference(odd);
    [first, Value(p.0 + q.1, p.1 - q.0), third, Value(p.0 - q.1, p.1 + q.0)]
}

/// One radix-4 pass over each run of `LEN` values: decimating in frequency, or undoing that.
#[inline(always)]
fn pass<S: Simd, const LEN: usize, const FORWARD: bool>(
    simd: S,
    values: &mut [Rows],
    twiddles: &[[C32; 3]; QUARTER],
) {
    for run in values.as_chunks_mut::<LEN>().0 {
        for at in 0..LEN / 4 {
            let ([u, v, w], step) = (twiddles[at * (SIZE / LEN)], LEN / 4);
            let [mut a, mut b, mut c, mut d] = [
                Value::load(simd, &run[at]),
                Value::load(simd, &run[at + step]),
                Value::load(simd, &run[at + 2 * step]),
                Value::load(simd, &run[at + 3 * step]),
            ];
            if FORWARD {
                [a, b, c, d] = butterfly([a, b, c, d]);
                if LEN > 4 {
                    (b, c, d) = (b.times(u), c.times(v), d.times(w));
                }
            } else {
                (b, c, d) = (b.times(u.conj()), c.times(v.conj()), d.times(w.conj()));
                [a, d, c, b] = butterfly([a, b, c, d]);
            }
            a.store(&mut run[at]);
            b.store(&mut run[at + step]);
            c.store(&mut run[at + 2 * step]);
            d.store(&mut run[at + 3 * step]);
        }
    }
}

pub(crate) struct Correlator {
    twiddles: Box<[[C32; 3]; QUARTER]>,
    /// The conjugate of each template's spectrum, over [`SIZE`].
    templates: Vec<Vec<C32>>,
    spectrum: Vec<Rows>,
    product: Vec<Rows>,
}

impl Correlator {
    /// No template is longer than [`SIZE`].
    pub(crate) fn new(templates: &[Vec<C32>]) -> Self {
        let twiddle =
            |at: usize| [1, 2, 3].map(|k| narrow(phasor(-((k * at) as f64) / SIZE as f64)));
        let rows = vec![Rows::default(); SIZE];
        let mut this = Self {
            twiddles: Box::new(std::array::from_fn(twiddle)),
            templates: Vec::new(),
            spectrum: rows.clone(),
            product: rows,
        };
        for template in templates {
            let mut padded = template.clone();
            padded.resize(SIZE, C32::ZERO);
            this.hear(&padded, 0);
            let bin = |Rows([re, im]): &Rows| C32::new(re[0], -im[0]) / SIZE as f32;
            this.templates.push(this.spectrum.iter().map(bin).collect());
        }
        this
    }

    /// Takes the stretches that start `stride` apart.
    pub(crate) fn hear(&mut self, samples: &[C32], stride: usize) {
        let Self { twiddles, spectrum, .. } = self;
        let stretches: [&[[f32; 8]]; STRETCHES] =
            std::array::from_fn(|lane| bytemuck::cast_slice(&samples[lane * stride..][..SIZE]));
        vectorised!(simd => {
            for (at, four) in spectrum.as_chunks_mut::<4>().0.iter_mut().enumerate() {
                let mut tile = [f32x8::splat(simd, 0.0); STRETCHES];
                for lane in 0..STRETCHES {
                    tile[lane] = f32x8::load_array_ref(simd, &stretches[lane][at]);
                }
                // Three perfect shuffles transpose it.
                for _ in 0..3 {
                    let before = tile;
                    for pair in 0..4 {
                        (tile[2 * pair], tile[2 * pair + 1]) = before[pair].interleave(before[pair + 4]);
                    }
                }
                for (sample, rows) in four.iter_mut().enumerate() {
                    Value(tile[2 * sample], tile[2 * sample + 1]).store(rows);
                }
            }
            pass::<_, SIZE, true>(simd, spectrum, twiddles);
            for quarter in spectrum.chunks_exact_mut(QUARTER) {
                pass::<_, QUARTER, true>(simd, quarter, twiddles);
                pass::<_, 64, true>(simd, quarter, twiddles);
                pass::<_, 16, true>(simd, quarter, twiddles);
                pass::<_, 4, true>(simd, quarter, twiddles);
            }
        });
    }

    /// The squared correlation with a template at each of the first lags. Those at which the
    /// template passes a stretch's end wrap round.
    pub(crate) fn powers(&mut self, template: usize, powers: &mut [Row]) {
        let Self { twiddles, templates, spectrum, product } = self;
        let factors = spectrum.chunks_exact(QUARTER).zip(templates[template].chunks_exact(QUARTER));
        vectorised!(simd => {
            for (quarter, (heard, template)) in product.chunks_exact_mut(QUARTER).zip(factors) {
                let fours = heard.as_chunks::<4>().0.iter().zip(template.as_chunks::<4>().0);
                for (out, (heard, bins)) in quarter.as_chunks_mut::<4>().0.iter_mut().zip(fours) {
                    let [a, d, c, b] = butterfly([
                        Value::load(simd, &heard[0]).times(bins[0]),
                        Value::load(simd, &heard[1]).times(bins[1]),
                        Value::load(simd, &heard[2]).times(bins[2]),
                        Value::load(simd, &heard[3]).times(bins[3]),
                    ]);
                    for (value, out) in [a, b, c, d].into_iter().zip(out) {
                        value.store(out);
                    }
                }
                pass::<_, 16, false>(simd, quarter, twiddles);
                pass::<_, 64, false>(simd, quarter, twiddles);
                pass::<_, QUARTER, false>(simd, quarter, twiddles);
            }
            pass::<_, SIZE, false>(simd, product, twiddles);
            for (power, rows) in powers.iter_mut().zip(&*product) {
                let Value(re, im) = Value::load(simd, rows);
                re.mul_add(re, im * im).store_array(power);
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{simd::on_every_back_end, testing::Random};

    #[test]
    fn every_back_end_agrees_with_the_definition() {
        let mut random = Random::new(1);
        let (samples, templates) = (random.noise(8000), [random.noise(144), random.noise(3)]);
        on_every_back_end(|name| {
            let (mut correlator, mut powers) = (Correlator::new(&templates), [[0.0; 8]; 881]);
            correlator.hear(&samples, 901);
            for (number, template) in templates.iter().enumerate() {
                correlator.powers(number, &mut powers);
                for (lag, row) in powers.iter().enumerate() {
                    for (lane, power) in row.iter().enumerate() {
                        let pairs = samples[901 * lane + lag..].iter().zip(template);
                        let sum: C32 = pairs.map(|(sample, tap)| sample * tap.conj()).sum();
                        assert!((power.sqrt() - sum.norm()).abs() < 1e-3, "{name}: {lane} {lag}");
                    }
                }
            }
        });
    }
}
