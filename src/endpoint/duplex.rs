//! A pair of pipes of bare samples, one written for each that is read. Nothing is sniffed or held back,
//! since the other end may be waiting for the answer.

use super::format::Format;
use super::{Endpoint, Intake, Signal};
use crate::dsp::{C32, sideband::UpperSideband};
use crate::threads::{POLL, Stop};
use anyhow::{Context, Result};
use crossbeam_channel::{Receiver, RecvTimeoutError};
use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};

const MOST_BYTES: usize = 1 << 18;

pub(crate) struct Duplex {
    /// A thread of its own reads, so that a pipe that has stalled does not keep the station from ending.
    input: Receiver<io::Result<Vec<u8>>>,
    output: Box<dyn Write + Send>,
    format: Format,
    intake: Option<Intake>,
    /// The start of a sample that has not all come.
    bytes: Vec<u8>,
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

fn read_ahead(mut input: Box<dyn Read + Send>) -> Receiver<io::Result<Vec<u8>>> {
    let ((sender, receiver), mut buffer) = (crossbeam_channel::bounded(1), vec![0; MOST_BYTES]);
    std::thread::spawn(move || {
        loop {
            let read = match input.read(&mut buffer) {
                Ok(0) => return,
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                read => read.map(|count| buffer[..count].to_vec()),
            };
            if sender.send(read).is_err() {
                return;
            }
        }
    });
    receiver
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
            input: read_ahead(input),
            output,
            format,
            intake: format
                .is_real()
                .then(|| Intake::new("the input", signal.sample_rate, 1, false)),
            bytes: Vec::new(),
            waiting: vec![C32::ZERO; lead + delay],
            due: lead,
            encoded: Vec::new(),
            delay,
        })
    }

    /// Waits a little for samples, and replaces `samples` with those that are ready. False at the end.
    pub(crate) fn read(&mut self, samples: &mut Vec<C32>) -> Result<bool> {
        samples.clear();
        match self.input.recv_timeout(POLL) {
            Ok(bytes) => self.bytes.extend(bytes.context("cannot read the samples")?),
            Err(RecvTimeoutError::Timeout) => return Ok(true),
            Err(RecvTimeoutError::Disconnected) => return Ok(false),
        }
        let count = self.bytes.len() / self.format.bytes();
        let whole = count * self.format.bytes();
        let mut values = vec![0.0; count * self.format.1 as usize];
        self.format.0.decode(&mut self.bytes[..whole], &mut values);
        self.bytes.drain(..whole);
        self.due += count;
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
