//! Uncoded BPSK with and without fading.

use super::bench::{AWGN_BPSK, IID, RAYLEIGH_BPSK, ber_plot, setup};
use super::{Bench, Finding, Outcome};
use crate::{channel::Fading, lab::Level, scheme::Mode};

pub(super) fn run(bench: &mut Bench) -> anyhow::Result<Outcome> {
    let bpsk = |fading| setup(Mode::named("bpsk")?, "", Level::Perfect, fading);
    let faded = bench.curve("bpsk", &bpsk(IID)?, 0.0, 1e-3)?;
    let steady = bench.curve("bpsk in AWGN", &bpsk(Fading::None)?, 0.0, 1e-3)?;
    let findings = vec![
        Finding::new("Eb/N0 for BER 1e-3, Rayleigh fading", "dB", faded.reaches(1e-3))
            .thesis(23.97),
        Finding::new("Eb/N0 for BER 1e-3, AWGN", "dB", steady.reaches(1e-3)).reference(6.79),
    ];
    let plot = ber_plot("Uncoded BPSK", [faded, steady], &[RAYLEIGH_BPSK, AWGN_BPSK]);
    Ok(Outcome { findings, notes: &[], plot })
}
