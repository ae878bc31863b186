//! SigMF 1.2 metadata.

use super::{Facts, Format, Signal};
use anyhow::{Result, ensure};
use serde::Deserialize;
use serde_json::json;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Seek, SeekFrom, Write};
use std::ops::Range;

const FRAME_LABEL: &str = "marola frame";

#[derive(Deserialize)]
struct Metadata {
    global: Global,
    #[serde(default)]
    captures: Vec<Capture>,
    #[serde(default)]
    annotations: Vec<Annotation>,
}

#[derive(Deserialize)]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: String,
    #[serde(rename = "core:sample_rate")]
    sample_rate: Option<f64>,
    #[serde(rename = "core:num_channels")]
    channels: Option<u64>,
    #[serde(rename = "marola:symbol_rate")]
    symbol_rate: Option<f64>,
    #[serde(rename = "marola:offset")]
    offset_hz: Option<f64>,
}

#[derive(Deserialize)]
struct Capture {
    #[serde(rename = "core:sample_start", default)]
    start: u64,
    #[serde(rename = "core:frequency")]
    frequency: Option<f64>,
    #[serde(rename = "core:global_index")]
    global_index: Option<u64>,
}

#[derive(Deserialize)]
struct Annotation {
    #[serde(rename = "core:sample_start", default)]
    start: u64,
    #[serde(rename = "core:sample_count", default)]
    count: u64,
    #[serde(rename = "core:label", default, deserialize_with = "is_frame_label")]
    is_frame: bool,
}

fn is_frame_label<'de, D: serde::Deserializer<'de>>(label: D) -> Result<bool, D::Error> {
    Ok(serde_json::Value::deserialize(label)? == FRAME_LABEL)
}

/// Returns the name of the datatype too, which a flag may overrule.
pub(super) fn read(file: File) -> Result<(String, Facts)> {
    let mut reader = BufReader::new(file);
    if reader.fill_buf()?.starts_with("\u{feff}".as_bytes()) {
        reader.consume(3);
    }
    let Metadata { global, captures, annotations } = serde_json::from_reader(reader)?;
    ensure!(global.channels.unwrap_or(1) == 1, "it has several channels, and marola reads one");
    let dropped =
        |capture: &Capture| capture.global_index.map(|index| index.wrapping_sub(capture.start));
    let jumps = captures
        .windows(2)
        .filter(|pair| dropped(&pair[1]).is_some_and(|now| now != dropped(&pair[0]).unwrap_or(0)));
    let frames = annotations.iter().filter(|note| note.is_frame);
    let mut facts = Facts {
        sample_rate: global.sample_rate,
        symbol_rate: global.symbol_rate,
        offset_hz: global.offset_hz,
        centre_hz: captures.first().and_then(|capture| capture.frequency),
        frames: frames.map(|note| note.start..note.start.saturating_add(note.count)).collect(),
        gaps: jumps.map(|pair| pair[1].start).collect(),
    };
    facts.frames.sort_by_key(|frame| frame.start);
    facts.gaps.sort_unstable();
    Ok((global.datatype, facts))
}

/// Writes metadata that is whole after every call, so a recording that is cut short still opens.
pub(super) struct MetaWriter {
    file: File,
    annotated: bool,
}

impl MetaWriter {
    const END: &str = "\n  ]\n}\n";

    pub(super) fn new(mut file: File, format: Format, signal: &Signal) -> io::Result<Self> {
        let global = json!({
            "core:datatype": format.sigmf_name(),
            "core:version": "1.2.0",
            "core:sample_rate": signal.sample_rate,
            "core:recorder": concat!("marola ", env!("CARGO_PKG_VERSION")),
            "core:extensions": [{"name": "marola", "version": "1.0.0", "optional": true}],
            "marola:symbol_rate": signal.symbol_rate,
            "marola:offset": signal.offset_hz,
        });
        let mut capture = json!({"core:sample_start": 0});
        if let Some(centre) = signal.centre_hz {
            capture["core:frequency"] = centre.into();
        }
        let global = format!("{global:#}").replace('\n', "\n  ");
        let text = format!(
            "{{\n  \"global\": {global},\n  \"captures\": [{capture}],\n  \"annotations\": [{}",
            Self::END
        );
        file.write_all(text.as_bytes())?;
        Ok(Self { file, annotated: false })
    }

    pub(super) fn annotate(&mut self, frames: &[Range<u64>]) -> io::Result<()> {
        let mut text = String::new();
        for frame in frames {
            let comma = if std::mem::replace(&mut self.annotated, true) { "," } else { "" };
            let note = json!({"core:sample_start": frame.start, "core:sample_count": frame.end - frame.start, "core:label": FRAME_LABEL});
            text += &format!("{comma}\n    {note}");
        }
        if !text.is_empty() {
            self.file.seek(SeekFrom::End(-(Self::END.len() as i64)))?;
            self.file.write_all((text + Self::END).as_bytes())?;
        }
        Ok(())
    }
}
