//! The report at the end of a run, for people and for scripts.

use super::tally::{Sent, Tally};
use super::{error_rates, impairments::in_words, rounded};
use crate::formats::text::{counted, harmless};
use crate::media::{Figure, ItemReport};
use serde_json::{Value, json};

pub(super) fn item_line(item: &ItemReport) -> String {
    let about = item.text.as_deref().map_or_else(|| item.summary.clone(), harmless);
    let mut line = format!("{} {}: {about}", item.kind.name(), item.path.display());
    line.extend(
        item.figures.iter().flat_map(|figure| &figure.words).map(|words| format!(", {words}")),
    );
    line.extend(item.comparison.iter().map(|path| format!("; see {}", path.display())));
    line
}

impl Tally {
    fn add_items(&self, report: &mut Value) {
        let mut items = Vec::new();
        for item in &self.items {
            let mut entry = json!({"kind": item.kind.name(), "path": item.path.to_string_lossy(), "complete": item.complete});
            for (key, words) in [("text", &item.text), ("original", &item.original)] {
                words.iter().for_each(|words| entry[key] = words.as_str().into());
            }
            for &Figure { key, value, .. } in &item.figures {
                entry[key] = rounded(Some(value), 2).into();
                report[key] = entry[key].clone();
            }
            if let Some(path) = &item.comparison {
                entry["side_by_side"] = path.to_string_lossy().into();
            }
            items.push(entry);
        }
        report["items"] = items.into();
        if !self.missing.is_empty() {
            report["missing"] = self.missing.clone().into();
        }
        if self.earlier_items > 0 {
            report["earlier_items"] = self.earlier_items.into();
        }
    }

    pub(crate) fn json(&self) -> Value {
        if let Some(relay) = &self.relay {
            let mut report = relay.json();
            self.add_items(&mut report);
            return report;
        }
        let sent = self.sent.as_ref().map(|sent| {
            json!({
                "frames": sent.frames,
                "samples": sent.samples,
                "sample_rate": self.sample_rate,
                "payload_bytes": sent.payload_bytes,
                "symbols": sent.symbols,
                "underflows": self.underflows,
                "complete": sent.planned().is_none_or(|planned| sent.frames >= planned),
            })
        });
        if !self.receiving && self.link.is_none() {
            let moved = || json!({"samples": self.samples_written, "sample_rate": self.sample_rate, "gaps": self.gaps, "underflows": self.underflows});
            return sent.unwrap_or_else(moved);
        }
        let ([ok, damaged, lost], measures) = (self.frame_counts(), &self.frames.measures);
        let mut report = json!({
            "samples": self.samples_received,
            "gaps": self.gaps,
            "frames": {"ok": ok, "damaged": damaged, "lost": lost},
            "modes": self.frames.modes,
            "callsigns": self.stations,
            "payload_bytes": self.frames.payload_bytes,
            "esn0_db": rounded(measures.esn0_db(), 2),
            "net_ebn0_db": rounded(self.net_ebn0_db(), 2),
            "cfo_hz": rounded(measures.cfo_hz(), 2),
            "clock_ppm": rounded(measures.clock_ppm(), 2),
            "impairments": self.frames.impairments.json(),
        });
        if let Some((name, _)) = self.frames.preset {
            (report["preset"], report["snr_3k_db"]) =
                (name.into(), rounded(self.snr_3k_db(), 2).into());
        }
        self.add_items(&mut report);
        if let Some(Value::Object(rates)) = self.error_rates.as_ref().map(error_rates::json) {
            rates.into_iter().for_each(|(key, value)| report[key] = value);
            if ok + damaged == 0 && lost > 0 {
                report["fer"] = 1.0.into();
            }
        }
        if let Some(sent) = sent {
            report["tx"] = sent;
        }
        self.link.iter().for_each(|link| report["link"] = link.json());
        report
    }

    /// The totals in words. Items were announced as they were saved.
    pub(crate) fn lines(&self) -> Vec<String> {
        if let Some(relay) = &self.relay {
            return relay.lines();
        }
        let seconds = |samples: u64| samples as f64 / self.sample_rate.unwrap_or(f64::INFINITY);
        let mut lines = Vec::new();
        match &self.sent {
            Some(sent @ Sent { frames, payload_bytes, samples, .. }) => {
                let cut = sent
                    .planned()
                    .filter(|planned| planned > frames)
                    .map(|planned| format!("; stopped short of {}", counted(planned, "frame")));
                let (frames, bytes) = (counted(*frames, "frame"), counted(*payload_bytes, "byte"));
                lines.push(format!(
                    "sent {frames} with {bytes}, {:.2} s on the air{}",
                    seconds(*samples),
                    cut.unwrap_or_default()
                ));
            }
            None if self.receiving || self.link.is_some() || self.inspection.is_some() => {}
            None => lines.push(format!(
                "wrote {} samples, {:.2} s",
                self.samples_written,
                seconds(self.samples_written)
            )),
        }
        let faults = [(self.gaps, "gap"), (self.underflows, "underflow")];
        lines.extend(
            faults
                .iter()
                .filter(|fault| fault.0 > 0)
                .map(|&(count, noun)| format!("{} in the samples", counted(count, noun))),
        );
        match &self.link {
            Some(link) => lines.extend(self.missing.iter().cloned().chain(link.lines())),
            None if self.receiving => self.reception(&mut lines),
            None => {}
        }
        lines
    }

    fn reception(&self, lines: &mut Vec<String>) {
        let ([ok, damaged, lost], measures) = (self.frame_counts(), &self.frames.measures);
        lines.extend(self.missing.iter().filter(|_| !self.received_nothing()).cloned());
        let mut line = format!("frames: {ok} ok, {damaged} damaged, {lost} lost");
        if let (Some(esn0), Some(cfo), Some(clock)) =
            (measures.esn0_db(), rounded(measures.cfo_hz(), 0), rounded(measures.clock_ppm(), 0))
        {
            let modes: Vec<_> = self.frames.modes.iter().cloned().collect();
            line += &format!(
                "; {} at Es/N0 {esn0:.1} dB, carrier {cfo:+} Hz, clock {clock:+} ppm",
                modes.join(" and ")
            );
        }
        let under = self.frames.preset.zip(self.snr_3k_db());
        line.extend(
            under.map(|((name, _), db)| format!("; preset {name}, SNR {db:.1} dB in 3 kHz")),
        );
        lines.extend((ok + damaged + lost > 0).then_some(line));
        lines.extend(in_words(&self.frames.impairments.json()));
        lines.extend(
            self.error_rates
                .iter()
                .filter(|rates| rates.frames.trials > 0)
                .flat_map(error_rates::total_lines),
        );
        match &self.inspection {
            _ if self.succeeded() => {}
            Some(inspection) if self.sent.is_none() => lines.extend(inspection.diagnosis()),
            _ if damaged + lost > 1 && self.gaps == 0 => {
                let repair = if self.items.is_empty() { "" } else { ", or more --repair" };
                lines.push(format!("too little got through; try a stronger signal or a slower, coded --mode{repair}"))
            }
            _ if self.error_rates.is_some() => {
                lines.push("no test pattern was heard; `marola ber tx` sends one".into())
            }
            _ => {}
        }
    }
}
