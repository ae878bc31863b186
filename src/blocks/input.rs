//! Opens what is to be sent, and recognises it by its content.

use crate::graph::{Stop, event::ItemKind};
use crate::media::{picture::Picture, speech};
use anyhow::{Context, Result, bail, ensure};
use std::fs::File;
use std::io::{self, BufReader, Read, Seek};
use std::path::Path;
use std::time::Duration;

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
            let file = spool(io::stdin(), stop).context("cannot read standard input")?;
            return Ok(Self { file, label: "standard input".into(), name: "stdin.bin".into() });
        }
        let label = path.display().to_string();
        let open = || {
            let file = File::open(path)?;
            ensure!(!file.metadata()?.is_dir(), "it is a folder; pack it into one file first");
            if file.metadata()?.is_file() { Ok(file) } else { spool(file, stop) }
        };
        let file = open().with_context(|| format!("cannot read {label}"))?;
        Ok(Self {
            file,
            label,
            name: path.file_name().unwrap_or_default().to_string_lossy().into_owned(),
        })
    }

    fn rewound(&self) -> Result<BufReader<&File>> {
        (&self.file).rewind()?;
        Ok(BufReader::new(&self.file))
    }

    pub(crate) fn kind(&self) -> Result<ItemKind> {
        let mut start = Vec::new();
        self.rewound()?
            .take(64)
            .read_to_end(&mut start)
            .with_context(|| format!("cannot read {}", self.label))?;
        Ok(match () {
            () if Picture::recognises(&start) => ItemKind::Picture,
            () if speech::recognises(&start) => ItemKind::Speech,
            () => ItemKind::File,
        })
    }

    pub(crate) fn picture(&self) -> Result<Picture> {
        Picture::read(self.rewound()?).map_err(|error| self.unreadable("a picture", &error))
    }

    pub(crate) fn speech(&self, rate: usize) -> Result<Vec<f32>> {
        speech::read(self.rewound()?, rate).map_err(|error| self.unreadable("speech", &error))
    }

    fn unreadable(&self, kind: &str, error: &anyhow::Error) -> anyhow::Error {
        let cause = error.to_string();
        let cut_short = ["end of file", "enough bytes", "enough data", "whole buffer"]
            .iter()
            .any(|words| cause.contains(words));
        let cause = if cut_short { "it is truncated" } else { cause.trim_end_matches(['.', '\n']) };
        anyhow::anyhow!(
            "cannot read {} as {kind}: {cause}; --as file sends it as it is",
            self.label
        )
    }
}

/// Copies a stream into a temporary file, on a thread so that a silent one can be given up.
fn spool(source: impl Read + Send + 'static, stop: &Stop) -> Result<File> {
    const LIMIT: u64 = 1 << 32;
    let (sender, receiver) = crossbeam_channel::bounded(1);
    std::thread::spawn(move || {
        let copy = |mut file: File| io::copy(&mut source.take(LIMIT), &mut file).map(|_| file);
        sender.send(tempfile::tempfile().and_then(copy)).ok();
    });
    while !stop.is_requested() {
        if let Ok(result) = receiver.recv_timeout(Duration::from_millis(50)) {
            return Ok(result?);
        }
    }
    bail!("interrupted")
}
