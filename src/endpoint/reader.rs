//! Reads samples from a recording or a pipe.

use super::{Endpoint, Facts, Format, sigmf};
use crate::dsp::C32;
use anyhow::{Context, Result, ensure};
use crossbeam_channel::{Receiver, RecvTimeoutError};
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::time::Duration;

/// Large enough to make handing a chunk on cheap, small enough to stay in the cache.
const CHUNK_SAMPLES: usize = 1 << 15;

pub(crate) struct Reader {
    pub(crate) name: String,
    pub(crate) facts: Facts,
    /// Known for a regular file.
    pub(crate) total_samples: Option<u64>,
    input: Input,
    format: Format,
    bytes: Vec<u8>,
    /// The start of `bytes` that holds part of a sample.
    held: usize,
    delivered: u64,
}

enum Input {
    File(File),
    /// A pipe may stay silent for ever, so a thread waits on it and the reader stays free to stop.
    Stream(Receiver<io::Result<Vec<u8>>>),
}

pub(crate) enum Delivery {
    /// Possibly none, if a pipe had nothing to give just now.
    Samples,
    /// With a sentence if the recording is plainly shorter than it was meant to be.
    End(Option<String>),
}

fn open(path: &Path) -> Result<File> {
    let file = File::open(path).with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(!file.metadata()?.is_dir(), "cannot read {}: it is a folder", path.display());
    Ok(file)
}

fn pump(mut source: impl Read + Send + 'static) -> Input {
    let (sender, receiver) = crossbeam_channel::bounded(16);
    std::thread::spawn(move || {
        let mut buffer = vec![0; 2 * CHUNK_SAMPLES];
        loop {
            let part = match source.read(&mut buffer) {
                Ok(0) => break,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                other => other.map(|len| buffer[..len].to_vec()),
            };
            if sender.send(part).is_err() {
                break;
            }
        }
    });
    Input::Stream(receiver)
}

impl Reader {
    /// `format` overrules what the endpoint says.
    pub(crate) fn open(endpoint: &Endpoint, format: Option<Format>) -> Result<Self> {
        let (mut facts, mut stated) = (Facts::default(), format);
        if let Endpoint::Sigmf { meta, .. } = endpoint {
            let about = || format!("{} is not usable SigMF metadata", meta.display());
            let datatype;
            (datatype, facts) = sigmf::read(open(meta)?).with_context(about)?;
            stated = Some(format.map_or_else(|| Format::named(&datatype), Ok).with_context(about)?);
        }
        let path = endpoint.files().pop();
        let name = path.map_or("standard input".into(), |path| path.display().to_string());
        let file = path.map(open).transpose()?;
        let format = stated.map_or_else(|| endpoint.implied_format(), Ok)?;
        let (input, total_samples) = match file {
            Some(file) if file.metadata()?.is_file() => {
                let samples = file.metadata()?.len() / format.bytes() as u64;
                ensure!(samples > 0, "{name} holds no samples");
                (Input::File(file), Some(samples))
            }
            Some(file) => (pump(file), None),
            None => (pump(io::stdin()), None),
        };
        let bytes = vec![0; (CHUNK_SAMPLES + 1) * format.bytes()];
        Ok(Self { name, facts, total_samples, input, format, bytes, held: 0, delivered: 0 })
    }

    /// Replaces `samples` with the next ones.
    pub(crate) fn read(&mut self, samples: &mut Vec<C32>) -> Result<Delivery> {
        let space = &mut self.bytes[self.held..][..CHUNK_SAMPLES * self.format.bytes()];
        let got = match &mut self.input {
            Input::File(file) => file.read(space),
            Input::Stream(parts) => match parts.recv_timeout(Duration::from_millis(50)) {
                Ok(part) => part.and_then(|part| part.as_slice().read(space)),
                Err(RecvTimeoutError::Disconnected) => Ok(0),
                Err(RecvTimeoutError::Timeout) => {
                    samples.clear();
                    return Ok(Delivery::Samples);
                }
            },
        };
        let got = got.with_context(|| format!("cannot read {}", self.name))?;
        if got == 0 {
            return Ok(Delivery::End(self.shortfall()));
        }
        let total = self.held + got;
        self.held = total % self.format.bytes();
        self.format.decode(&self.bytes[..total - self.held], samples);
        self.bytes.copy_within(total - self.held..total, 0);
        self.delivered += samples.len() as u64;
        Ok(Delivery::Samples)
    }

    fn shortfall(&self) -> Option<String> {
        let (name, delivered) = (&self.name, self.delivered);
        match self.facts.frames.last() {
            Some(last) if last.end > delivered + 1 => Some(format!(
                "{name} is truncated: it has {delivered} samples, and its metadata describes {}",
                last.end
            )),
            _ => (self.held > 0).then(|| format!("{name} is truncated: it ends inside a sample")),
        }
    }
}
