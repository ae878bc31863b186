//! Run-time choice of vector instructions.
//!
//! A kernel is written once, generic over [`fearless_simd::Simd`] and marked `#[inline(always)]`;
//! [`vectorised!`] compiles it for every back end and runs the chosen one.

use fearless_simd::Level;
use std::sync::OnceLock;

static CHOSEN: OnceLock<Level> = OnceLock::new();

/// Runs an expression compiled for the chosen back end, optionally naming its token.
macro_rules! vectorised {
    ($simd:ident => $body:expr) => {
        fearless_simd::dispatch!($crate::dsp::simd::level(), $simd => $body)
    };
    ($body:expr) => {
        fearless_simd::dispatch!($crate::dsp::simd::level(), _ => $body)
    };
}
pub(crate) use vectorised;

/// The back ends that this processor can run, fastest first.
fn available() -> Vec<(&'static str, Level)> {
    let mut found = Vec::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    {
        let best = Level::new();
        found.extend(best.as_avx512().map(|t| ("avx512", Level::Avx512(t))));
        found.extend(best.as_avx2().map(|t| ("avx2", Level::Avx2(t))));
        found.extend(best.as_sse4_2().map(|t| ("sse4.2", Level::Sse4_2(t))));
    }
    #[cfg(target_arch = "aarch64")]
    found.extend(Level::new().as_neon().map(|t| ("neon", Level::Neon(t))));
    found.push(("portable", Level::baseline()));
    found
}

/// Forces a back end by name. Has no effect once a kernel has run.
pub(crate) fn force(name: &str) -> anyhow::Result<()> {
    let choices = available();
    let Some(&(_, level)) = choices.iter().find(|(known, _)| *known == name) else {
        let names: Vec<_> = choices.iter().map(|(known, _)| *known).collect();
        anyhow::bail!("this processor runs {}, not {name:?}", names.join(", "));
    };
    CHOSEN.get_or_init(|| level);
    Ok(())
}

pub(crate) fn level() -> Level {
    #[cfg(test)]
    if let Some(level) = UNDER_TEST.get() {
        return level;
    }
    *CHOSEN.get_or_init(Level::new)
}

#[cfg(test)]
thread_local! {
    static UNDER_TEST: std::cell::Cell<Option<Level>> = const { std::cell::Cell::new(None) };
}

/// Runs a check once on every back end that this processor has.
#[cfg(test)]
pub(crate) fn on_every_back_end(mut check: impl FnMut(&str)) {
    for (name, level) in available() {
        UNDER_TEST.set(Some(level));
        check(name);
    }
    UNDER_TEST.set(None);
}
