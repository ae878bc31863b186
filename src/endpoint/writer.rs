//! Writes samples to a recording or a pipe. What has been written opens at any moment.

use super::sigmf::{archive::ArchiveWriter, write::MetaWriter};
use super::{Endpoint, Format, Signal, extension, names, sound::Outlet, wav};
use crate::dsp::C32;
use crate::formats::text::short;
use anyhow::{Context, Result};
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

pub(crate) struct Writer {
    name: String,
    /// `None` for standard output.
    file: Option<File>,
    is_regular_file: bool,
    wrapping: Wrapping,
    format: Format,
    /// If the format is real.
    outlet: Option<Outlet>,
    bytes: Vec<u8>,
    samples: u64,
    data_bytes: u64,
    clipped: u64,
    /// The largest value so far, while that is less than two steps of an integer format.
    faint_peak: Option<f32>,
}

enum Wrapping {
    None,
    Wav(Signal),
    Sigmf(MetaWriter),
    Archive(MetaWriter, ArchiveWriter),
}

fn is_wav(endpoint: &Endpoint) -> bool {
    matches!(endpoint, Endpoint::File(path) if extension(path) == "wav")
}

fn create(path: &Path) -> Result<File> {
    File::create(path).with_context(|| format!("cannot write {}", path.display()))
}

impl Writer {
    /// The format that an endpoint will be written in. `format` overrules its name.
    pub(crate) fn format_for(endpoint: &Endpoint, format: Option<Format>) -> Result<Format> {
        match endpoint {
            _ if is_wav(endpoint) => {
                wav::check(format.unwrap_or(Format::CS16)).map(|()| format.unwrap_or(Format::CS16))
            }
            Endpoint::File(path) if names::is_only_read(path) => {
                let name = path.display();
                let format = format.with_context(|| {
                    format!("{name} is of a kind that marola only reads; end it in .sigmf-data, .wav or .cf32")
                })?;
                tracing::warn!("{name} will hold bare {}, whatever its name says", format.name());
                Ok(format)
            }
            Endpoint::File(path) => {
                let named = endpoint.named_format();
                if let Some((flag, named)) = format.zip(named).filter(|(flag, named)| flag != named)
                {
                    tracing::warn!(
                        "{} is named as {}, but will hold {}, as --format asks",
                        path.display(),
                        named.name(),
                        flag.name()
                    );
                }
                format.or(named).with_context(|| {
                    format!("{} does not say how to store samples; end it in .sigmf-data, .wav or .cf32, or pass --format", path.display())
                })
            }
            Endpoint::Pipe => Ok(format.unwrap_or(Format::CF32)),
            _ => {
                format.unwrap_or(Format::CF32).sigmf_name().map(|_| format.unwrap_or(Format::CF32))
            }
        }
    }

    /// What it comes to if none was asked for: a WAV holds a voice channel's signal as sound.
    pub(crate) fn usual_format(endpoint: &Endpoint, signal: &Signal) -> Option<Format> {
        (is_wav(endpoint) && (signal.is_sound || signal.preset.is_some())).then_some(Format::S16)
    }

    /// May wait for a named pipe's reader.
    pub(crate) fn create(endpoint: &Endpoint, format: Format, signal: &Signal) -> Result<Self> {
        format.check_fits(signal)?;
        let path = endpoint.files().pop();
        let name = path.map_or("standard output".into(), |path| path.display().to_string());
        let mut file = path.map(create).transpose()?;
        let is_regular_file =
            file.as_ref().is_some_and(|file| file.metadata().is_ok_and(|about| about.is_file()));
        let wrapping = (|| match (endpoint, &mut file) {
            (Endpoint::Sigmf { meta, .. }, _) => {
                anyhow::Ok(Wrapping::Sigmf(MetaWriter::new(create(meta)?, format, signal)?))
            }
            (Endpoint::Archive(path), Some(file)) => {
                let mut meta = MetaWriter::new(tempfile::tempfile()?, format, signal)?;
                let archive = ArchiveWriter::start(file, path, &mut meta)?;
                Ok(Wrapping::Archive(meta, archive))
            }
            (_, Some(file)) if is_wav(endpoint) => {
                file.write_all(&wav::header(
                    format,
                    signal,
                    if is_regular_file { 0 } else { 0x7fff_ffff },
                ))?;
                Ok(Wrapping::Wav(*signal))
            }
            _ => Ok(Wrapping::None),
        })();
        let wrapping = wrapping.with_context(|| format!("cannot write {name}"))?;
        if matches!(wrapping, Wrapping::None) && signal.channels > 1 {
            tracing::warn!(
                "{name} cannot say that it has several channels; read it with --interleaved {}",
                signal.channels
            );
        }
        let named_rate = path
            .and_then(|path| names::read(path).sample_rate)
            .filter(|&rate| rate != signal.sample_rate);
        if let (Wrapping::None, Some(rate)) = (&wrapping, named_rate) {
            tracing::warn!(
                "the name {name} says {} samples a second, but it has {}, and will be misread",
                short(rate),
                short(signal.sample_rate)
            );
        }
        Ok(Self {
            name,
            file,
            is_regular_file,
            wrapping,
            format,
            outlet: format.is_real().then(|| Outlet::new(signal.sample_rate, signal.channels)),
            bytes: Vec::new(),
            samples: 0,
            data_bytes: 0,
            clipped: 0,
            faint_peak: Some(0.0).filter(|_| !format.0.is_float()),
        })
    }

    /// Whether a write may wait for ever.
    pub(crate) fn may_block(&self) -> bool {
        !self.is_regular_file
    }

    /// Writes samples that follow `gap`, and annotates `frames`. False if a pipe's reader has gone.
    pub(crate) fn write(
        &mut self,
        values: &[C32],
        signal: &Signal,
        gap: Option<u64>,
        frames: &[Range<u64>],
    ) -> Result<bool> {
        if !self.format.0.is_float() {
            self.clipped +=
                values.iter().filter(|z| z.re.abs() > 1.0 || z.im.abs() > 1.0).count() as u64;
        }
        let peak =
            |peak| values.iter().fold(peak, |peak: f32, z| peak.max(z.re.abs()).max(z.im.abs()));
        self.faint_peak = self
            .faint_peak
            .map(peak)
            .filter(|&peak| peak < 0.5f32.powi(self.format.0.bits() as i32 - 2));
        match &mut self.outlet {
            Some(outlet) => self.format.0.encode(&outlet.process(values, false), &mut self.bytes),
            None => self.format.0.encode(bytemuck::cast_slice(values), &mut self.bytes),
        }
        let written = self.put().and_then(|()| match &mut self.wrapping {
            Wrapping::Sigmf(meta) | Wrapping::Archive(meta, _) => {
                meta.update(self.samples, signal, gap, frames)
            }
            Wrapping::None | Wrapping::Wav(_) => Ok(()),
        });
        self.samples += (values.len() / signal.channels) as u64;
        match written {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(false),
            other => other.map(|()| true).with_context(|| format!("cannot write {}", self.name)),
        }
    }

    fn put(&mut self) -> io::Result<()> {
        let Some(file) = &mut self.file else {
            return io::stdout().write_all(&self.bytes).and_then(|()| io::stdout().flush());
        };
        if !self.is_regular_file {
            return file.write_all(&self.bytes);
        }
        let end = file.seek(SeekFrom::End(0))?;
        // A full disk is left with whole samples, and with some room for the metadata.
        file.write_all(&self.bytes).inspect_err(|_| drop(file.set_len(end)))?;
        self.data_bytes += self.bytes.len() as u64;
        let (at, header) = match &self.wrapping {
            Wrapping::Wav(signal) => (0, wav::header(self.format, signal, self.data_bytes)),
            Wrapping::Archive(_, archive) => archive.data_header(self.data_bytes)?,
            Wrapping::None | Wrapping::Sigmf(_) => return Ok(()),
        };
        file.seek(SeekFrom::Start(at))?;
        file.write_all(&header)
    }

    pub(crate) fn finish(&mut self) -> Result<()> {
        if let Some(mut outlet) = self.outlet.take() {
            self.format.0.encode(&outlet.process(&[], true), &mut self.bytes);
            let written = self.put().or_else(|error| {
                if error.kind() == io::ErrorKind::BrokenPipe { Ok(()) } else { Err(error) }
            });
            written.with_context(|| format!("cannot write {}", self.name))?;
        }
        if self.faint_peak.is_some_and(|peak| peak > 0.0) {
            tracing::warn!(
                "the samples are too faint for {} to hold; --format cf32 keeps them",
                self.name
            );
        }
        if self.clipped > 0 {
            tracing::warn!(
                "{} samples were clipped at full scale in {}; --format {} has no such limit",
                self.clipped,
                self.name,
                if self.format.is_real() { "f32" } else { "cf32" }
            );
        }
        let (Wrapping::Archive(meta, archive), Some(file)) = (&mut self.wrapping, &mut self.file)
        else {
            return Ok(());
        };
        archive.finish(file, meta).with_context(|| format!("cannot write {}", self.name))
    }
}
