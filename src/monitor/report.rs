//! The report at the end of a run, for people and for scripts.

use super::tally::{Sent, Tally};
use crate::graph::event::{ItemKind, ItemReport};
use serde_json::{Value, json};

fn rounded(value: Option<f64>, decimals: i32) -> Option<f64> {
    value.map(|value| (value * 10f64.powi(decimals)).round() / 10f64.powi(decimals) + 0.0)
}

/// The key and the words for an item's quality figure.
fn quality_names(kind: ItemKind) -> (&'static str, &'static str) {
    if kind == ItemKind::Picture {
        ("psnr_db", "PSNR")
    } else {
        ("segmental_snr_db", "segmental SNR")
    }
}

pub(super) fn item_line(item: &ItemReport) -> String {
    let quality = item.quality_db.map(|db| format!(", {} {db:.1} dB", quality_names(item.kind).1));
    format!(
        "{} {}: {}{}",
        item.kind.name(),
        item.path.display(),
        item.summary,
        quality.unwrap_or_default()
    )
}

impl Tally {
    pub(crate) fn json(&self) -> Value {
        let sent = self.sent.as_ref().map(|sent| {
            json!({
                "frames": sent.frames,
                "samples": sent.samples,
                "sample_rate": self.sample_rate,
                "payload_bytes": sent.payload_bytes,
                "symbols": sent.symbols,
            })
        });
        if !self.receiving {
            return sent.unwrap_or_else(
                || json!({"samples": self.samples_written, "sample_rate": self.sample_rate}),
            );
        }
        let mut report = json!({
            "samples": self.samples_heard,
            "gaps": self.gaps,
            "frames": {"ok": self.frames.ok, "damaged": self.frames.damaged, "lost": self.lost()},
            "modes": self.frames.modes,
            "payload_bytes": self.frames.payload_bytes,
            "esn0_db": rounded(self.frames.esn0_db(), 2),
            "net_ebn0_db": rounded(self.net_ebn0_db(), 2),
            "cfo_hz": rounded(self.frames.cfo_hz(), 2),
            "clock_ppm": rounded(self.frames.clock_ppm(), 2),
        });
        let mut items = Vec::new();
        for item in &self.items {
            let mut entry = json!({"kind": item.kind.name(), "path": item.path.to_string_lossy(), "complete": item.complete});
            if item.quality_db.is_some() {
                let key = quality_names(item.kind).0;
                entry[key] = rounded(item.quality_db, 2).into();
                report[key] = entry[key].clone();
            }
            items.push(entry);
        }
        report["items"] = items.into();
        if let Some(sent) = sent {
            report["tx"] = sent;
        }
        report
    }

    /// The totals in words. Items were announced as they were saved.
    pub(crate) fn lines(&self) -> Vec<String> {
        let seconds = |samples: u64| samples as f64 / self.sample_rate.unwrap_or(f64::INFINITY);
        let mut lines = Vec::new();
        match &self.sent {
            Some(Sent { frames, payload_bytes, samples, .. }) => lines.push(format!(
                "sent {frames} frames with {payload_bytes} bytes: {samples} samples, {:.2} s on the air",
                seconds(*samples)
            )),
            None if self.receiving => {}
            None => lines.push(format!("wrote {} samples, {:.2} s", self.samples_written, seconds(self.samples_written))),
        }
        let frames = &self.frames;
        if let (Some(esn0), Some(cfo), Some(clock)) =
            (frames.esn0_db(), rounded(frames.cfo_hz(), 0), rounded(frames.clock_ppm(), 0))
        {
            let modes: Vec<_> = frames.modes.iter().copied().collect();
            lines.push(format!(
                "frames: {} ok, {} damaged, {} lost; {} at Es/N0 {esn0:.1} dB, carrier {cfo:+} Hz, clock {clock:+} ppm",
                frames.ok,
                frames.damaged,
                self.lost(),
                modes.join(" and ")
            ));
        }
        if self.received_nothing() {
            lines.push(match (frames.ok + frames.damaged, &self.sent) {
                (0, None) => format!(
                    "no frames in {} samples; check --symbol-rate, --sample-rate and --offset",
                    self.samples_heard
                ),
                _ => "nothing could be saved; a stronger signal or a slower --mode may get through"
                    .into(),
            });
        }
        lines
    }
}
