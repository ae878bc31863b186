//! A pair of pipes of bare samples, one written for each that is read. Nothing is sniffed or held back,
//! since the other end may be waiting for the answer.

use super::format::Format;
use super::{Endpoint, Intake, Signal};
use crate::dsp::{C32, sideband::UpperSideband};
use crate::threads::Stop;
use anyhow::{Context, Result};
use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};

const MOST_BYTES: usize = 1 << 18;

pub(crate) struct Duplex {
    input: Box<dyn Read + Send>,
    output: Box<dyn Write + Send>,
    format: Format,
    intake: Option<Intake>,
    /// With the start of a sample that has not all come.
    bytes: Vec<u8>,
    held: usize,
    /// Samples to send that are not yet due, and how many are.
    waiting: Vec<C32>,
    due: usize,
    encoded: Vec<u8>,
    /// How many samples later than the pipe's own count those given are sent.
    pub(crate) delay: usize,
}

impl Endpoint {
    /// Whether it is standard input or output, or a named pipe.
    pub(crate) fn is_pipe(&self) -> bool {
        let is_special = |path: &&std::path::Path| {
            path.metadata().is_ok_and(|about| !about.is_file() && !about.is_dir())
        };
        *self == Self::Pipe || matches!(self, Self::File(_)) && self.files().iter().any(is_special)
    }
}

impl Duplex {
    pub(crate) fn format_for(from: &Endpoint, stated: Option<Format>) -> Format {
        stated.or(from.named_format()).unwrap_or(Format::CF32)
    }

    /// The first `lead` samples that it writes are zeros, which need nothing to be read.
    pub(crate) fn open(
        [from, to]: [Endpoint; 2],
        format: Format,
        signal: &Signal,
        lead: usize,
        stop: &Stop,
    ) -> Result<Self> {
        format.check_fits(signal)?;
        // Opening a named pipe waits for its other end, which may open the two in either order.
        let opening = std::thread::spawn(move || match from.files().pop() {
            Some(path) => File::open(path)
                .map(|file| Box::new(file) as Box<dyn Read + Send>)
                .with_context(|| format!("cannot read {}", path.display())),
            None => Ok(Box::new(io::stdin()) as _),
        });
        let (input, output) = stop.race(move || {
            let output: Box<dyn Write + Send> = match to.files().pop() {
                Some(path) => Box::new(
                    File::create(path)
                        .with_context(|| format!("cannot write {}", path.display()))?,
                ),
                None => Box::new(io::stdout()),
            };
            Ok((opening.join().ok().context("marola hit a bug and stopped")??, output))
        })?;
        // The filter that makes sound complex holds some back, for which there must be zeros to send.
        let delay = if format.is_real() {
            UpperSideband::new(signal.sample_rate, 1).most_held()
        } else {
            0
        };
        Ok(Self {
            input,
            output,
            format,
            intake: format
                .is_real()
                .then(|| Intake::new("the input", signal.sample_rate, 1, false)),
            bytes: vec![0; MOST_BYTES],
            held: 0,
            waiting: vec![C32::ZERO; lead + delay],
            due: lead,
            encoded: Vec::new(),
            delay,
        })
    }

    /// Waits for samples, and replaces `samples` with those that are ready. False at the end.
    pub(crate) fn read(&mut self, samples: &mut Vec<C32>) -> Result<bool> {
        samples.clear();
        self.held += match self.input.read(&mut self.bytes[self.held..]) {
            Ok(0) => return Ok(false),
            Err(error) if error.kind() == ErrorKind::Interrupted => 0,
            other => other.context("cannot read the samples")?,
        };
        let count = self.held / self.format.bytes();
        let whole = count * self.format.bytes();
        let mut values = vec![0.0; count * self.format.1 as usize];
        self.format.0.decode(&mut self.bytes[..whole], &mut values);
        self.bytes.copy_within(whole..self.held, 0);
        (self.held, self.due) = (self.held - whole, self.due + count);
        match &mut self.intake {
            Some(intake) => {
                samples.extend(values.iter().map(C32::from));
                intake.process(samples, false);
            }
            None => samples.extend_from_slice(bytemuck::cast_slice(&values)),
        }
        Ok(true)
    }

    /// Takes as many as the last read gave, and writes all that is due. False if nobody reads any more.
    pub(crate) fn write(&mut self, samples: &[C32]) -> Result<bool> {
        self.waiting.extend_from_slice(samples);
        let due = self.waiting.drain(..std::mem::take(&mut self.due));
        match self.format.is_real() {
            // The signal has no negative frequencies, so this is its sound.
            true => self
                .format
                .0
                .encode(&Vec::from_iter(due.map(|sample| sample.re)), &mut self.encoded),
            false => self.format.0.encode(bytemuck::cast_slice(due.as_slice()), &mut self.encoded),
        }
        match self.output.write_all(&self.encoded).and_then(|()| self.output.flush()) {
            Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(false),
            other => other.map(|()| true).context("cannot write the samples"),
        }
    }
}
