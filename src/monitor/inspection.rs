//! What samples were found to hold, in words and in JSON.

use super::{Tally, rounded};
use crate::formats::text::short;
use crate::modem::acquire::inspection::{FoundSignal, Inspection};
use crate::modem::preset::Preset;
use serde_json::{Value, json};

const USUAL_SYMBOL_RATE: f64 = 250e3;
/// More than this share of values at full scale is clipping, and not chance.
const CLIPPING: f64 = 1e-3;

fn dbfs(amplitude: f64) -> Option<f64> {
    rounded(Some(20.0 * amplitude.log10()).filter(|db| db.is_finite()), 1)
}

fn level(amplitude: f64) -> String {
    dbfs(amplitude).map_or("none".into(), |db| format!("{db:.1} dBFS"))
}

impl Inspection {
    /// Samples that pass full scale were never held to it.
    fn clipped_share(&self) -> f64 {
        if self.peak <= 1.01 && !self.is_sound { self.clipped } else { 0.0 }
    }

    fn preset_of(&self, found: &FoundSignal) -> Option<&'static str> {
        Preset::matching(found.symbol_rate, found.offset_hz)
            .filter(|_| self.is_sound)
            .map(|preset| preset.name)
    }

    fn strongest_words(&self) -> Option<String> {
        self.strongest.map(|[offset, width]| {
            format!("about {}Hz wide, {}Hz from the centre", short(width), short(offset))
        })
    }

    /// Why a receiver heard nothing, and what to try.
    pub(super) fn diagnosis(&self) -> Vec<String> {
        let seen = format!(
            "{} samples at {}, level {}",
            self.samples,
            short(self.sample_rate),
            level(self.rms)
        );
        let advice = match (&self.marola, self.strongest_words()) {
            _ if self.peak == 0.0 => "they are all zero".into(),
            (Some(found), _) if self.preset_of(found).is_some() => {
                format!("there is a marola signal of another preset; try --preset {}", self.preset_of(found).unwrap_or_default())
            }
            (None, _) if self.is_sound => {
                "this sound holds no marola signal, or too weak a one; check the tuning and the volume, and turn off any noise reduction".into()
            }
            (Some(FoundSignal { symbol_rate, offset_hz, .. }), _) => {
                format!("there is a marola signal elsewhere; try --symbol-rate {} --offset {}", short(*symbol_rate), short(*offset_hz))
            }
            (None, Some(words)) => format!("the strongest signal is {words}, and is not marola's or is too distorted; check --freq and --format"),
            (None, None) => "nothing stands out of the noise; check the transmitter, --freq, --gain and --format".into(),
        };
        let clipping = (self.clipped_share() > CLIPPING)
            .then(|| format!("{:.1} % of them are clipped; lower the gain", 100.0 * self.clipped));
        [format!("no frames in {seen}"), advice].into_iter().chain(clipping).collect()
    }
}

impl Tally {
    /// The report of `info`. `command` is the `rx` command so far, which the findings complete:
    /// with a frequency for a radio, and otherwise with an offset.
    pub(crate) fn inspection_report(
        &self,
        command: &str,
        is_radio: bool,
    ) -> Option<(String, Value)> {
        let (origin, seen) = (self.origin.as_ref()?, self.inspection.as_ref()?);
        // With no rate to go by, only the ratio is measured, and the usual symbol rate gives the rest.
        let scale = seen
            .marola
            .as_ref()
            .filter(|_| origin.rate_is_assumed)
            .map_or(1.0, |found| USUAL_SYMBOL_RATE / found.symbol_rate);
        let rate = (!origin.rate_is_assumed).then_some(seen.sample_rate);
        let seconds = rate.map(|rate| seen.samples as f64 / rate);
        let mut lines = vec![
            (
                "format",
                format!("{}, {}, channels: {}", origin.container, origin.format, origin.channels),
            ),
            ("sample rate", rate.map_or("not stated; --sample-rate gives it".into(), short)),
            (
                "length",
                format!(
                    "{} samples{}",
                    seen.samples,
                    seconds.map(|seconds| format!(", {seconds:.3} s")).unwrap_or_default()
                ),
            ),
        ];
        lines.extend(seen.centre_hz.map(|hertz| ("centre", format!("{}Hz", short(hertz)))));
        lines.extend((self.gaps > 0).then(|| ("gaps", self.gaps.to_string())));
        let clipped = self.level.map_or(seen.clipped_share(), |level| level.clipped);
        let dc = seen.dc[0].hypot(seen.dc[1]);
        lines.extend([
            ("level", format!("{} RMS, {} peak", level(seen.rms), level(seen.peak))),
            ("clipping", format!("{:.3} % of values", 100.0 * clipped)),
            ("DC", level(dc)),
        ]);
        let found = seen.marola.as_ref().map(|found| {
            let [symbol_rate, offset, sample_rate] = [found.symbol_rate, found.offset_hz, seen.sample_rate].map(|hertz| rounded(Some(hertz * scale), 0).unwrap_or(0.0));
            let rate_flag = if origin.rate_is_assumed { format!(" --sample-rate {}", short(sample_rate)) } else { Default::default() };
            let place = match seen.centre_hz.filter(|_| is_radio) {
                Some(centre) => format!("--freq {}", short(centre.round() + offset)),
                None => format!("--offset {}", short(offset)),
            };
            let command = match seen.preset_of(found) {
                Some(name) => format!("{command} --preset {name}"),
                None => format!("{command}{rate_flag} --symbol-rate {} {place}", short(symbol_rate)),
            };
            let remarks = [(found.swapped, ", with I and Q swapped"), (origin.rate_is_assumed, ", if that symbol rate is right")];
            let remarks: String = remarks.iter().filter(|remark| remark.0).map(|remark| remark.1).collect();
            lines.push(("signal", format!("marola {} at {} symbols a second, {}Hz from the centre{remarks}", found.modes.join(" and "), short(symbol_rate), short(offset))));
            lines.push(("to decode", command.clone()));
            json!({"symbol_rate": symbol_rate, "offset_hz": offset, "modes": found.modes, "iq_swapped": found.swapped, "preset": seen.preset_of(found), "command": command})
        });
        if found.is_none() {
            let strongest = seen
                .strongest_words()
                .filter(|_| rate.is_some())
                .map(|words| format!("; the strongest is {words}"));
            lines.push(("signal", format!("none of marola's{}", strongest.unwrap_or_default())));
        }
        let report = json!({
            "container": origin.container,
            "format": origin.format,
            "channels": origin.channels,
            "sample_rate": rate,
            "centre_hz": seen.centre_hz,
            "samples": seen.samples,
            "seconds": seconds,
            "gaps": self.gaps,
            "level_dbfs": dbfs(seen.rms),
            "peak_dbfs": dbfs(seen.peak),
            "clipped": clipped,
            "dc": seen.dc,
            "signal": found,
        });
        Some((lines.iter().map(|(name, words)| format!("{name:<13}{words}\n")).collect(), report))
    }
}
