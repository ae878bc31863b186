//! Opens what is to be sent, and recognises it by its content.

use crate::graph::{Stop, event::ItemKind};
use crate::media::{picture, picture::Picture, speech};
use anyhow::{Context, Result, ensure};
use std::fs::File;
use std::io::{self, BufReader, Read, Seek};
use std::path::Path;

pub(crate) struct Input {
    pub(super) file: File,
    /// What messages call it.
    pub(super) label: String,
    /// What a receiver is to call it.
    pub(super) name: String,
}

impl Input {
    /// `-` is standard input. That, like any pipe, is first read to its end.
    pub(crate) fn open(path: &Path, stop: &Stop) -> Result<Self> {
        if path == Path::new("-") {
            let file = stop.race(|| spool(io::stdin())).context("cannot read standard input")?;
            return Ok(Self { file, label: "standard input".into(), name: "stdin.bin".into() });
        }
        let (label, owned) = (path.display().to_string(), path.to_owned());
        let open = move || {
            let file = File::open(owned)?;
            let about = file.metadata()?;
            ensure!(!about.is_dir(), "it is a folder; pack it into one file first");
            // Files that the system makes up as they are read claim to be empty.
            if about.is_file() && about.len() > 0 { Ok(file) } else { spool(file) }
        };
        let file = stop.race(open).with_context(|| format!("cannot read {label}"))?;
        Ok(Self {
            file,
            label,
            name: path.file_name().unwrap_or_default().to_string_lossy().into_owned(),
        })
    }

    fn rewound(&self) -> Result<File> {
        (&self.file).rewind()?;
        Ok(self.file.try_clone()?)
    }

    pub(crate) fn kind(&self) -> Result<ItemKind> {
        let mut start = Vec::new();
        self.rewound()?
            .take(8192)
            .read_to_end(&mut start)
            .with_context(|| format!("cannot read {}", self.label))?;
        Ok(match () {
            () if picture::recognises(&start) => ItemKind::Picture,
            () if speech::recognises(&start) => ItemKind::Speech,
            () => ItemKind::File,
        })
    }

    /// With the size that it had, if it had to be scaled down.
    pub(crate) fn picture(
        &self,
        max_pixels: usize,
        stop: &Stop,
    ) -> Result<(Picture, Option<(u32, u32)>)> {
        let file = BufReader::new(self.rewound()?);
        stop.race(move || picture::read(file, max_pixels))
            .map_err(|error| self.unreadable("a picture", &error))
    }

    pub(crate) fn speech(&self, rate: usize, stop: &Stop) -> Result<Vec<f32>> {
        let file = self.rewound()?;
        stop.race(move || speech::read(file, rate))
            .map_err(|error| self.unreadable("speech", &error))
    }

    fn unreadable(&self, kind: &str, error: &anyhow::Error) -> anyhow::Error {
        let cause = error.to_string();
        let cut_short =
            ["end of file", "end of stream", "enough bytes", "enough data", "whole buffer"]
                .iter()
                .any(|words| cause.contains(words));
        let cause = if cut_short { "it is truncated" } else { cause.trim_end_matches(['.', '\n']) };
        anyhow::anyhow!(
            "cannot read {} as {kind}: {cause}; --as file sends it as it is",
            self.label
        )
    }
}

/// Copies a stream into a temporary file, up to a little more than any that can be sent.
fn spool(source: impl Read) -> Result<File> {
    let mut file = tempfile::tempfile()?;
    io::copy(&mut source.take(1 << 32), &mut file)?;
    Ok(file)
}
