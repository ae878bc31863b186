//! Opens what is to be sent, and recognises it by its content.

use super::source_encoder::Voice;
use crate::formats::wav;
use crate::graph::{Stop, event::ItemKind};
use crate::media::{opus, picture, picture::Picture, speech};
use anyhow::{Context, Result, ensure};
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek};
use std::path::Path;

/// An input that can be read only once, of which the start has been looked at.
pub(super) struct Pipe {
    start: Vec<u8>,
    rest: Box<dyn Read + Send>,
    pub(super) label: String,
    name: String,
}

/// What messages call an input, and what a receiver is to call it.
fn names(path: &Path) -> (String, String) {
    if path == Path::new("-") {
        return ("standard input".into(), "stdin.bin".into());
    }
    (
        path.display().to_string(),
        path.file_name().unwrap_or_default().to_string_lossy().into_owned(),
    )
}

impl Pipe {
    /// `None` for a file or a folder, or for nothing at all. `-` is standard input.
    pub(super) fn open(path: &Path, stop: &Stop) -> Result<Option<Self>> {
        let ((label, name), path) = (names(path), path.to_owned());
        let is_standard = path == Path::new("-");
        if !is_standard && (path.is_file() || path.is_dir() || !path.exists()) {
            return Ok(None);
        }
        let open = move || {
            let mut rest: Box<dyn Read + Send> =
                if is_standard { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
            let mut start = Vec::new();
            rest.by_ref().take(40).read_to_end(&mut start)?;
            if speech::mp3_frame_bytes(&start).is_some() {
                rest.by_ref().take(8192).read_to_end(&mut start)?;
            }
            Ok((start, rest))
        };
        let (start, rest) = stop.race(open).with_context(|| format!("cannot read {label}"))?;
        Ok(Some(Self { start, rest, label, name }))
    }

    pub(super) fn is_wav(&self) -> bool {
        wav::recognises(&self.start)
    }

    /// For what is said to be speech: if it is in no format, gives it the header of bare samples.
    pub(super) fn into_speech(mut self) -> Self {
        let others: [&[u8]; 4] = [b"FORM", b".snd", b"caff", b"riff"];
        if !speech::recognises(&self.start)
            && !others.iter().any(|name| self.start.starts_with(name))
        {
            tracing::info!("{} has no header, and is read as 16-bit mono at 16 kHz", self.label);
            self.start.splice(..0, speech::endless_wav_header(opus::RATE));
        }
        self
    }

    /// It must be WAV.
    pub(super) fn voice(self, stop: &Stop) -> Result<Voice> {
        let source = Cursor::new(self.start).chain(self.rest);
        let stream = stop.race(|| speech::Stream::wav(source, opus::RATE));
        let mut stream = stream.with_context(|| format!("cannot read {}", self.label))?;
        Ok(Box::new(move |speech| stream.read(speech)))
    }

    /// Reads it to its end.
    pub(super) fn spool(self, stop: &Stop) -> Result<Input> {
        let Self { start, rest, label, name } = self;
        let file = stop.race(|| spool(Cursor::new(start).chain(rest)));
        Ok(Input { file: file.with_context(|| format!("cannot read {label}"))?, label, name })
    }
}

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
        if let Some(pipe) = Pipe::open(path, stop)? {
            return pipe.spool(stop);
        }
        let ((label, name), owned) = (names(path), path.to_owned());
        let open = move || {
            let file = File::open(owned)?;
            let about = file.metadata()?;
            ensure!(
                !about.is_dir(),
                "it is a folder; name what is in it, or pack it into one file"
            );
            // Files that the system makes up as they are read claim to be empty.
            if about.len() > 0 { Ok(file) } else { spool(file) }
        };
        let file = stop.race(open).with_context(|| format!("cannot read {label}"))?;
        Ok(Self { file, label, name })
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
