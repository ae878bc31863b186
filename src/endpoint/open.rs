//! Works out what an endpoint holds, and where in it the samples lie.

use super::sigmf::{self, archive, read::Metadata};
use super::{Endpoint, Facts, Format, extension, names, wav};
use crate::formats::wav::{Header, recognises};
use anyhow::{Context, Result, bail, ensure};
use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::path::Path;

pub(super) struct Opened {
    pub(super) name: String,
    /// The file with the samples, if the metadata names it.
    pub(super) path: Option<std::path::PathBuf>,
    pub(super) container: &'static str,
    /// At the first byte of the dataset.
    pub(super) source: Box<dyn Read + Send>,
    /// The dataset's length, if it is known.
    pub(super) bytes: Option<u64>,
    /// The bytes of the file before and after the dataset.
    pub(super) bytes_around: [u64; 2],
    /// The bytes at the dataset's end that are not samples.
    pub(super) trailing_bytes: u64,
    pub(super) facts: Facts,
    pub(super) sha512: Option<String>,
    /// It has fewer bytes than its header declares.
    pub(super) cut_short: bool,
}

impl Opened {
    fn new(
        name: &str,
        container: &'static str,
        source: impl Read + Send + 'static,
        bytes: Option<u64>,
        facts: Facts,
    ) -> Self {
        let (name, source) = (name.to_owned(), Box::new(source));
        Self {
            name,
            path: None,
            container,
            source,
            bytes,
            bytes_around: [0; 2],
            trailing_bytes: 0,
            facts,
            sha512: None,
            cut_short: false,
        }
    }
}

fn open_file(path: &Path) -> Result<(File, Option<u64>)> {
    let file = File::open(path).with_context(|| format!("cannot read {}", path.display()))?;
    let about = file.metadata()?;
    ensure!(!about.is_dir(), "cannot read {}: it is a folder", path.display());
    Ok((file, about.is_file().then_some(about.len())))
}

/// `format` overrules what the endpoint says; `recording` chooses within an archive.
pub(super) fn open(
    endpoint: &Endpoint,
    format: Option<Format>,
    recording: Option<&str>,
) -> Result<Opened> {
    let mut opened = match endpoint {
        Endpoint::Pipe => {
            stream("standard input", io::stdin(), Facts { format, ..Facts::default() })?
        }
        Endpoint::File(path) => file(path, format)?,
        Endpoint::Sigmf { meta, data } if format.is_some() && !meta.exists() => file(data, format)?,
        Endpoint::Sigmf { meta, data } => {
            let about = || format!("{} is not usable SigMF metadata", meta.display());
            let (source, bytes) = open_file(meta)?;
            let metadata = sigmf::read::read(source, bytes.unwrap_or(0)).with_context(about)?;
            if format.is_none() {
                Format::named(&metadata.datatype).with_context(about)?;
            }
            let beside = |name: &String| {
                meta.with_file_name(name.rsplit(['/', '\\']).next().unwrap_or_default())
            };
            let data = metadata.dataset.as_ref().map_or_else(|| data.clone(), beside);
            let (source, bytes) = open_file(&data)?;
            let opened =
                Opened::new(&data.display().to_string(), "SigMF", source, bytes, Facts::default());
            described(Opened { path: Some(data), ..opened }, metadata, format)?
        }
        Endpoint::Archive(path) => archived(path, format, recording)?,
        Endpoint::Radio(name) => bail!("{name} is a radio, not a recording"),
    };
    let Opened { facts, name, .. } = &mut opened;
    let named = endpoint.files().last().map(|path| names::read(path)).unwrap_or_default();
    (facts.sample_rate, facts.centre_hz) =
        (facts.sample_rate.or(named.sample_rate), facts.centre_hz.or(named.centre_hz));
    if let Some((flag, own)) = format.zip(facts.format).filter(|(flag, own)| flag != own) {
        tracing::warn!(
            "{name} says that it is {}; reading it as {}, as --format asks",
            own.name(),
            flag.name()
        );
    }
    facts.format = format.or(facts.format);
    Ok(opened)
}

fn described(opened: Opened, metadata: Metadata, flag: Option<Format>) -> Result<Opened> {
    let own = Format::named(&metadata.datatype).or_else(|error| flag.ok_or(error));
    let format = Some(own.with_context(|| format!("cannot read {}", opened.name))?);
    Ok(Opened {
        facts: Facts { format, ..metadata.facts },
        trailing_bytes: metadata.trailing_bytes,
        sha512: metadata.sha512,
        ..opened
    })
}

fn archived(path: &Path, format: Option<Format>, recording: Option<&str>) -> Result<Opened> {
    let ((mut file, bytes), name) = (open_file(path)?, path.display().to_string());
    refuse_compressed(&name, &peek(&mut file, |start| start.len() >= 8)?)?;
    file.rewind()?;
    let (metadata, data) =
        archive::read(&mut file, recording).with_context(|| format!("cannot read {name}"))?;
    let end = data.end.min(bytes.unwrap_or(u64::MAX)).max(data.start);
    file.seek(SeekFrom::Start(data.start))?;
    let opened = Opened::new(
        &name,
        "SigMF archive",
        file.take(end - data.start),
        Some(end - data.start),
        Facts::default(),
    );
    described(Opened { cut_short: end < data.end, ..opened }, metadata, format)
}

fn refuse_compressed(name: &str, start: &[u8]) -> Result<()> {
    let magics: [&[u8]; 5] =
        [b"\x1f\x8b\x08", b"\xfd7zXZ\0", b"PK\x03\x04", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"];
    ensure!(
        !magics.iter().any(|magic| start.starts_with(magic)),
        "{name} is compressed; unpack it first, or pipe it in"
    );
    Ok(())
}

/// Reads until `enough` says so, or to 4 MiB.
fn peek(source: &mut impl Read, enough: impl Fn(&[u8]) -> bool) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    while !enough(&start) && start.len() < 4 << 20 {
        let more = start.len().max(12) as u64;
        if source.by_ref().take(more).read_to_end(&mut start)? == 0 {
            break;
        }
    }
    Ok(start)
}

fn shows_its_format(start: &[u8]) -> bool {
    recognises(start) || start.iter().filter(|&&byte| byte != 0).count() >= 8192
}

fn file(path: &Path, format: Option<Format>) -> Result<Opened> {
    let ((mut file, bytes), name) = (open_file(path)?, path.display().to_string());
    let facts = Facts { format: format.or(names::read(path).format), ..Facts::default() };
    let Some(bytes) = bytes else { return stream(&name, file, facts) };
    ensure!(bytes > 0, "{name} holds no samples");
    let start = peek(&mut file, shows_its_format).with_context(|| format!("cannot read {name}"))?;
    file.rewind()?;
    if recognises(&start) || (extension(path) == "wav" && format.is_none()) {
        ensure!(
            !names::is_audio(path),
            "{name} is named as demodulated sound, not I and Q; record the baseband, or rename it"
        );
        let about = || format!("cannot read {name}");
        let header = Header::read(&mut file).with_context(about)?;
        let (length, cut_short) = header.settle_length(&mut file)?;
        let opened = Opened::new(
            &name,
            "WAV",
            file.take(length),
            Some(length),
            wav::facts(&header).with_context(about)?,
        );
        return Ok(Opened {
            cut_short,
            bytes_around: [header.data_start, bytes.saturating_sub(header.data_start + length)],
            ..opened
        });
    }
    if start.get(257..262) == Some(b"ustar") {
        return archived(path, format, None);
    }
    if facts.format.is_none() {
        refuse_compressed(&name, &start)?;
        let guess = Format::guess(&start).map_or("cf32, cs16, cs8 or cu8".into(), |guess| {
            format!("{}, which it looks like", guess.name())
        });
        bail!("{name} does not say how its samples are stored; pass --format {guess}");
    }
    Ok(Opened::new(&name, "bare samples", file, Some(bytes), facts))
}

/// A pipe cannot be asked twice, so one whose format is not given is judged by its first bytes.
fn stream(name: &str, mut source: impl Read + Send + 'static, mut facts: Facts) -> Result<Opened> {
    let start = peek(&mut source, |start| {
        shows_its_format(start) || (facts.format.is_some() && start.len() >= 12)
    });
    let start = start.with_context(|| format!("cannot read {name}"))?;
    ensure!(!start.is_empty(), "{name} holds no samples");
    let (is_wav, guess) = (recognises(&start), Format::guess(&start).unwrap_or(Format::CF32));
    let mut source = Cursor::new(start).chain(source);
    if is_wav {
        // A writer to a pipe cannot know the length, whatever it claims.
        let facts = Header::read(&mut source)
            .and_then(|header| wav::facts(&header))
            .with_context(|| format!("cannot read {name}"))?;
        return Ok(Opened::new(name, "WAV", source, None, facts));
    }
    if facts.format.is_none() && guess != Format::CF32 {
        tracing::info!(
            "{name} looks like {}, and is read as that; --format settles it",
            guess.name()
        );
    }
    facts.format.get_or_insert(guess);
    Ok(Opened::new(name, "bare samples", source, None, facts))
}
