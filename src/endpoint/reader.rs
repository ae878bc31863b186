//! Reads samples from a recording or a pipe.

use super::layout::{Contents, Layout};
use super::{Capture, Endpoint, Facts, Format, MAX_CHANNELS, open::open, source::Source};
use crate::dsp::C32;
use anyhow::{Context, Result, bail, ensure};

/// Large enough to make handing a chunk on cheap, small enough to stay in the cache.
const CHUNK_VALUES: usize = 1 << 15;

pub(crate) struct Reader {
    pub(crate) name: String,
    /// Those that it reads and that the endpoint may not name.
    pub(crate) other_files: Vec<std::path::PathBuf>,
    pub(crate) container: &'static str,
    pub(crate) format: Format,
    pub(crate) channels: usize,
    pub(crate) facts: Facts,
    /// For each channel. Known for a plain file, unless headers lie at unknown places in it.
    pub(crate) total_samples: Option<u64>,
    pub(crate) position: u64,
    /// What had to be assumed, in words that follow its name.
    pub(super) assumption: Option<String>,
    /// The bytes of the file before and after the samples, if it is plain and they are in one piece.
    pub(super) bytes_around: Option<[u64; 2]>,
    source: Source,
    layout: Box<dyn Layout>,
    bytes: Vec<u8>,
    /// The start of `bytes` that holds part of a sample.
    held: usize,
    absurd_values: u64,
}

impl Reader {
    /// May wait for a pipe's first bytes.
    pub(crate) fn open(
        endpoint: &Endpoint,
        format: Option<Format>,
        recording: Option<&str>,
        bare_channels: usize,
    ) -> Result<Self> {
        let (mut source, contents) = open(endpoint, format, recording)?;
        let Contents { container, facts, layout, bytes, other_files, assumption } = contents;
        let name = source.name.clone();
        let (format, channels) =
            (facts.format.unwrap_or(Format::CF32), facts.channels.unwrap_or(bare_channels));
        ensure!(
            channels <= MAX_CHANNELS,
            "{name} has {channels} channels, and marola reads up to {MAX_CHANNELS}"
        );
        let total_samples = bytes.map(|bytes| bytes / (format.bytes() * channels) as u64);
        let is_empty = source.path.is_some() && source.peek(1).is_ok_and(<[u8]>::is_empty);
        if is_empty || total_samples == Some(0) {
            bail!(source.fault.unwrap_or_else(|| format!("{name} holds no samples")));
        }
        let after = source.bytes_left().zip(bytes).map(|(left, bytes)| left - bytes);
        Ok(Self {
            name,
            other_files,
            container,
            format,
            channels,
            facts,
            total_samples,
            position: 0,
            assumption,
            bytes_around: after.map(|after| [source.position, after]),
            source,
            layout,
            bytes: vec![0; CHUNK_VALUES * format.bytes()],
            held: 0,
            absurd_values: 0,
        })
    }

    /// The next capture, if it starts here. Call this until it gives none, before each read.
    pub(crate) fn enter_capture(&mut self) -> Result<Option<Capture>> {
        let capture = self.layout.enter_capture(&mut self.source);
        capture.with_context(|| format!("cannot read {}", self.name))
    }

    /// Replaces `values` with up to `most` samples of each channel, interleaved. False at the end.
    /// Sound has no imaginary part yet.
    pub(crate) fn read(&mut self, most: u64, values: &mut Vec<C32>) -> Result<bool> {
        let sample_bytes = self.format.bytes() * self.channels;
        let samples = most.min((CHUNK_VALUES / self.channels) as u64) as usize;
        let got = self
            .layout
            .read(&mut self.source, &mut self.bytes[self.held..samples * sample_bytes])
            .with_context(|| format!("cannot read {}", self.name))?;
        let total = self.held + got;
        self.held = total % sample_bytes;
        values.resize((total - self.held) / self.format.bytes(), C32::ZERO);
        let (count, numbers) = (values.len(), bytemuck::cast_slice_mut::<_, f32>(values));
        let bytes = &mut self.bytes[..total - self.held];
        self.absurd_values +=
            self.format.0.decode(bytes, &mut numbers[..count * self.format.1 as usize]) as u64;
        if self.format.is_real() {
            // From the end, so that no number is overwritten before it has moved.
            (0..count)
                .rev()
                .for_each(|at| (numbers[2 * at], numbers[2 * at + 1]) = (numbers[at], 0.0));
        }
        self.bytes.copy_within(total - self.held..total, 0);
        self.position += (total / sample_bytes) as u64;
        Ok(got > 0)
    }

    /// Called at the end. Warns of what was wrong, and returns a sentence if the recording is
    /// plainly shorter than it was meant to be.
    pub(crate) fn conclude(&mut self) -> Option<String> {
        let (name, position) = (&self.name, self.position);
        self.layout.conclude(&mut self.source);
        if self.absurd_values > 0 {
            let hint = if self.absurd_values > position / 50 {
                format!("; is it really {}? See --format", self.format.name())
            } else {
                String::new()
            };
            tracing::warn!(
                "{} values in {name} were not finite or were absurd, and were read as zero{hint}",
                self.absurd_values
            );
        }
        self.source.conclude().or_else(|| match self.facts.frames.last() {
            Some(last) if last.end > position + 1 => Some(format!(
                "{name} is truncated: it has {position} samples, and its metadata describes {}",
                last.end
            )),
            _ => (self.held > 0).then(|| format!("{name} is truncated: it ends inside a sample")),
        })
    }
}
