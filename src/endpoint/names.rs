//! What the file names of other programs say about their recordings.

use super::{Facts, Format, extension};
use crate::formats::{compressed, text::quantity};
use std::path::{Path, PathBuf};

/// The name that a file had before it was compressed.
pub(super) fn unpacked(path: &Path) -> PathBuf {
    let is_packed = compressed::EXTENSIONS.contains(&&*extension(path));
    if is_packed { path.with_extension("") } else { path.to_owned() }
}

/// A file's name, or if it is there only compressed, the name that it has now.
pub(super) fn as_found(path: &Path) -> PathBuf {
    let packed = compressed::EXTENSIONS.map(|ending| with_ending(path, ending));
    let found = packed.into_iter().find(|packed| !path.exists() && packed.exists());
    found.unwrap_or_else(|| path.to_owned())
}

/// `a.dat` and `hdr` give `a.dat.hdr`.
pub(super) fn with_ending(path: &Path, ending: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(format!(".{ending}"));
    name.into()
}

/// Whether it is named as something that marola reads and does not write.
pub(super) fn is_only_read(path: &Path) -> bool {
    unpacked(path) != path || ["sdriq", "npy"].contains(&&*extension(path))
}

/// Knows gqrx's and SatDump's names, and the units in those of rtl_433, SDR++, SDR#, HDSDR and SDRuno.
pub(super) fn read(path: &Path) -> Facts {
    let path = &unpacked(path);
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let words: Vec<&str> = stem.split(['_', '-', ' ', '@']).collect();
    // Programs do not agree on whether `.s16` or `.f32` is real.
    let format = Format::named(&extension(path)).ok().filter(|format| !format.is_real());
    let format = format.or_else(|| satdump_format(path, &words));
    let number = |digits: &str| {
        quantity(digits, "", 0.0..=1e12)
            .ok()
            .filter(|_| digits.starts_with(|c: char| c.is_ascii_digit()))
    };
    if let Some(start) = words.iter().position(|word| word.eq_ignore_ascii_case("gqrx"))
        && let [_, _, _, centre, rate, "fc" | "FC", ..] = words[start..]
    {
        return Facts {
            format: format.or(Some(Format::CF32)),
            sample_rate: number(rate),
            centre_hz: number(centre),
            ..Facts::default()
        };
    }
    // Two words that disagree say nothing.
    let marked = |endings: &[(&str, &str)]| {
        let value = |word: &&str| {
            let lower = word.to_lowercase();
            endings.iter().find_map(|(ending, prefix)| {
                number(&format!("{}{prefix}", lower.strip_suffix(ending)?))
            })
        };
        let values: Vec<f64> = words.iter().filter_map(value).collect();
        values.first().copied().filter(|first| values.iter().all(|value| value == first))
    };
    Facts {
        format,
        sample_rate: marked(&[("msps", "M"), ("ksps", "k"), ("sps", ""), ("k", "k")]),
        centre_hz: marked(&[("ghz", "G"), ("mhz", "M"), ("khz", "k"), ("hz", ""), ("m", "M")]),
        ..Facts::default()
    }
}

/// After `_<rate>SPS_<centre>Hz`, an ending that elsewhere means real samples means I and Q.
fn satdump_format(path: &Path, words: &[&str]) -> Option<Format> {
    let has_unit = |word: &str, unit| {
        word.to_lowercase().strip_suffix(unit).is_some_and(|digits| digits.parse::<u64>().is_ok())
    };
    words.windows(2).find(|pair| has_unit(pair[0], "sps") && has_unit(pair[1], "hz"))?;
    Format::named(&format!("c{}", extension(path))).ok()
}

/// SDR#, HDSDR and SDR++ save demodulated sound under these names.
pub(super) fn is_audio(path: &Path) -> bool {
    let stem = unpacked(path).file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
    stem.ends_with("hz_af") || (stem.starts_with("audio_") && stem.contains("hz_"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_program_s_name_gives_its_facts_and_an_ordinary_name_gives_none() {
        for (name, format, rate, centre) in [
            (
                "gqrx_20240131_120000_433920000_1800000_fc.raw",
                Some("cf32"),
                Some(1.8e6),
                Some(433.92e6),
            ),
            ("g001_433.92M_250k.cu8", Some("cu8"), Some(250e3), Some(433.92e6)),
            ("a_868300000Hz_2.048Msps.CS16", Some("cs16"), Some(2.048e6), Some(868.3e6)),
            ("baseband_145800000Hz_12-30-45_31-01-2024.wav", None, None, Some(145.8e6)),
            ("SDRSharp_20240131_120000Z_7100000Hz_IQ.wav", None, None, Some(7.1e6)),
            ("HDSDR_20240131_120000Z_14070kHz_RF.wav", None, None, Some(14.07e6)),
            ("SDRuno_20240131_120000Z_3573kHz.wav", None, None, Some(3.573e6)),
            ("walk_from_farm_2024.cfile", Some("cf32"), None, None),
            ("250k_then_1024k.complex16u", Some("cu8"), None, None),
        ] {
            let facts = read(Path::new(name));
            assert_eq!(
                (facts.format.map(Format::name).as_deref(), facts.sample_rate, facts.centre_hz),
                (format, rate, centre),
                "{name}"
            );
        }
    }
}
