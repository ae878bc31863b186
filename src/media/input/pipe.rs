//! Inputs that can be read only once.

use super::{Form, Input, names, spool};
use crate::formats::wav;
use crate::media::speech::{self, LIVE_RATE, SpeechSource};
use crate::threads::{POLL, Stop};
use anyhow::{Context, Result};
use crossbeam_channel::RecvTimeoutError;
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

/// A stream of which the start has been looked at.
pub(crate) struct Pipe {
    start: Vec<u8>,
    rest: Box<dyn Read + Send>,
    pub(crate) label: String,
    name: String,
}

impl Pipe {
    /// `None` for a file or a folder, or for nothing at all. `-` is standard input.
    pub(crate) fn open(path: &Path, stop: &Stop) -> Result<Option<Self>> {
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

    pub(crate) fn is_wav(&self) -> bool {
        wav::recognises(&self.start)
    }

    /// For what is said to be speech: if it is in no format, gives it the header of bare samples.
    pub(crate) fn into_speech(mut self) -> Self {
        if !Form::has_magic(&self.start) {
            tracing::info!("{} has no header, and is read as 16-bit mono at 16 kHz", self.label);
            self.start.splice(..0, speech::endless_wav_header(LIVE_RATE));
        }
        self
    }

    /// It must be WAV.
    pub(crate) fn into_source(self, stop: &Stop) -> Result<SpeechSource> {
        let source = Cursor::new(self.start).chain(self.rest);
        let stream = stop.race(|| speech::Stream::wav(source, LIVE_RATE));
        let mut stream = stream.with_context(|| format!("cannot read {}", self.label))?;
        // A thread reads it, so that a talker who has stalled holds nothing up.
        let (sender, pieces) = crossbeam_channel::bounded(0);
        std::thread::spawn(move || {
            loop {
                let mut piece = Vec::new();
                let more = stream.read(&mut piece);
                let is_last = !matches!(more, Ok(true));
                if sender.send((piece, more)).is_err() || is_last {
                    break;
                }
            }
        });
        Ok(Box::new(move |speech| match pieces.recv_timeout(POLL) {
            Ok((piece, more)) => {
                speech.extend(piece);
                more
            }
            Err(error) => Ok(error == RecvTimeoutError::Timeout),
        }))
    }

    /// Reads it to its end.
    pub(crate) fn spool(self, stop: &Stop) -> Result<Input> {
        let Self { start, rest, label, name } = self;
        let source = stop.race(|| spool(Cursor::new(start).chain(rest)));
        Ok(Input { source: source.with_context(|| format!("cannot read {label}"))?, label, name })
    }
}
