//! Writes SigMF metadata that is whole after every call, so a recording cut short still opens.

use super::{FRAME_LABEL, RECORDER, VERSION};
use crate::endpoint::{Format, Signal};
use anyhow::Result;
use serde_json::{Value, json};
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Range;

/// Annotations are appended as they come, and the captures that follow them are written again.
pub(in crate::endpoint) struct MetaWriter {
    file: File,
    /// Where the annotations end, and what follows them.
    end: u64,
    tail: String,
    annotated: bool,
    captures: Vec<Value>,
    centre_hz: Option<f64>,
    dropped: u64,
}

pub(super) fn global(format: Format, signal: &Signal) -> Result<Value> {
    let mut global = json!({
        "core:datatype": format.sigmf_name()?,
        "core:version": VERSION,
        "core:sample_rate": signal.sample_rate,
        "core:num_channels": signal.channels,
        "core:recorder": RECORDER,
        "core:extensions": [{"name": "marola", "version": "1.0.0", "optional": true}],
        "marola:offset": signal.offset_hz,
    });
    if signal.symbol_rate_is_known {
        global["marola:symbol_rate"] = signal.symbol_rate.into();
    }
    Ok(global)
}

pub(super) fn capture(start: u64, centre_hz: Option<f64>) -> Value {
    let mut capture = json!({"core:sample_start": start});
    if let Some(centre) = centre_hz {
        capture["core:frequency"] = centre.into();
    }
    capture
}

impl MetaWriter {
    pub(in crate::endpoint) fn new(file: File, format: Format, signal: &Signal) -> Result<Self> {
        let global = format!("{:#}", global(format, signal)?).replace('\n', "\n  ");
        let Signal { centre_hz, .. } = *signal;
        let captures = vec![capture(0, centre_hz)];
        let mut writer = Self {
            file,
            end: 0,
            tail: String::new(),
            annotated: false,
            captures,
            centre_hz,
            dropped: 0,
        };
        writer.append(&format!("{{\n  \"global\": {global},\n  \"annotations\": ["))?;
        Ok(writer)
    }

    /// Records what is new about the samples from `start` on.
    pub(in crate::endpoint) fn update(
        &mut self,
        start: u64,
        signal: &Signal,
        gap: Option<u64>,
        frames: &[Range<u64>],
    ) -> io::Result<()> {
        let is_new = start > 0 && (gap.is_some() || signal.centre_hz != self.centre_hz);
        if is_new {
            (self.centre_hz, self.dropped) =
                (signal.centre_hz, self.dropped.saturating_add(gap.unwrap_or(0)));
            let mut capture = capture(start, signal.centre_hz);
            capture["core:global_index"] = start.saturating_add(self.dropped).into();
            if gap == Some(0) {
                capture["marola:gap"] = true.into();
            }
            self.captures.push(capture);
        }
        let mut text = String::new();
        for frame in frames {
            let comma = if std::mem::replace(&mut self.annotated, true) { "," } else { "" };
            let note = json!({"core:sample_start": frame.start, "core:sample_count": frame.end - frame.start, "core:label": FRAME_LABEL});
            text += &format!("{comma}\n    {note}");
        }
        if is_new || !text.is_empty() { self.append(&text) } else { Ok(()) }
    }

    fn append(&mut self, text: &str) -> io::Result<()> {
        let captures: Vec<_> = self.captures.iter().map(Value::to_string).collect();
        let tail =
            format!("\n  ],\n  \"captures\": [\n    {}\n  ]\n}}\n", captures.join(",\n    "));
        let written = self.write_at_end(&format!("{text}{tail}"));
        if written.is_ok() {
            (self.end, self.tail) = (self.end + text.len() as u64, tail);
        } else {
            // The disk is full. Putting the old end back needs no new space.
            self.write_at_end(&self.tail.clone())
                .and_then(|()| self.file.set_len(self.end + self.tail.len() as u64))
                .ok();
        }
        written
    }

    fn write_at_end(&mut self, text: &str) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(self.end))?;
        self.file.write_all(text.as_bytes())
    }

    /// The file, from its start.
    pub(in crate::endpoint) fn rewound(&mut self) -> io::Result<&mut File> {
        self.file.rewind()?;
        Ok(&mut self.file)
    }
}
