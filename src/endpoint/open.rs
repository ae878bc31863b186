//! Works out what an endpoint holds: by its content first, and then by its name.

use super::{Endpoint, Facts, Format, extension, layout::Contents, source::Source};
use super::{gnuradio, names, npy, sdrangel, sigmf, sound, wav};
use crate::formats::{self, compressed};
use anyhow::{Context, Result, anyhow, bail, ensure};
use std::path::Path;

/// Enough to know every header by. A pipe is not made to wait for more.
const MAGIC_BYTES: usize = 32;
/// The format of bare samples is judged by this many bytes that are not zero, within the first MiBs.
const TELLING_BYTES: usize = 8192;
const MAX_JUDGED_BYTES: usize = 4 << 20;

/// Leaves the source at the first sample. `format` overrules what the endpoint says; `recording`
/// chooses within an archive.
pub(super) fn open(
    endpoint: &Endpoint,
    format: Option<Format>,
    recording: Option<&str>,
) -> Result<(Source, Contents)> {
    let given = endpoint.files().pop().unwrap_or(Path::new(""));
    let (source, mut contents) = match (endpoint, sigmf::pair_of(endpoint)) {
        (Endpoint::Radio(name), _) => bail!("{name} is a radio, not a recording"),
        (Endpoint::Card(name), _) => bail!("audio:{name} is a sound card, not a recording"),
        (Endpoint::Pipe, _) => single(Source::standard_input()?, given, format, recording)?,
        (_, Some([meta, data])) if format.is_none() || meta.exists() => {
            sigmf::open_pair(&meta, &data, format)?
        }
        (_, Some([_, data])) => single(Source::open(&data)?, given, format, recording)?,
        (_, None) => {
            let path = gnuradio::samples_of(given).unwrap_or_else(|| given.to_owned());
            single(Source::open(&path)?, &path, format, recording)?
        }
    };
    let (facts, named) = (&mut contents.facts, names::read(given));
    (facts.sample_rate, facts.centre_hz) =
        (facts.sample_rate.or(named.sample_rate), facts.centre_hz.or(named.centre_hz));
    if let Some((flag, own)) = format.zip(facts.format).filter(|(flag, own)| flag != own) {
        tracing::warn!(
            "{} says that it is {}; reading it as {}, as --format asks",
            source.name,
            own.name(),
            flag.name()
        );
    }
    // A WAV's header counts numbers, which make twice as many channels of sound as of I and Q.
    if let Some((flag, own)) = format.zip(facts.format).filter(|_| contents.container == "WAV") {
        facts.channels =
            facts.channels.map(|channels| (channels * own.1 as usize / flag.1 as usize).max(1));
        facts.best_channel = facts.best_channel.or(Some(0)).filter(|_| flag.is_real());
    }
    facts.format = format.or(facts.format);
    contents.other_files.extend(source.path.clone());
    Ok((source, contents))
}

/// Whether a file has a header that gives its format.
pub(super) fn has_header(path: &Path) -> bool {
    let path = gnuradio::samples_of(path).unwrap_or_else(|| path.to_owned());
    let source = path.is_file().then(|| Source::open(&path).ok()).flatten();
    source.is_some_and(|mut source| {
        is_compressed_sound(&mut source).unwrap_or(false)
            || matches!(headed(&mut source, &path, None, None), Ok(Some(_)))
    })
}

/// A recording that is one file or stream, but for GNU Radio's detached headers.
fn single(
    mut source: Source,
    path: &Path,
    format: Option<Format>,
    recording: Option<&str>,
) -> Result<(Source, Contents)> {
    let about = format!("cannot read {}", source.name);
    let contents = if source.peek(1).context(about.clone())?.is_empty() {
        Err(anyhow!("{} holds no samples", source.name))
    } else {
        let found = headed(&mut source, path, format, recording).context(about);
        found.transpose().unwrap_or_else(|| bare(&mut source, path, format))
    };
    match (contents, &source.fault) {
        (Err(_), Some(cause)) => bail!("{cause}"),
        (contents, _) => Ok((source, contents?)),
    }
}

/// `None` for bare samples. A name's ending counts only if `format` is not there to overrule it.
fn headed(
    source: &mut Source,
    path: &Path,
    format: Option<Format>,
    recording: Option<&str>,
) -> Result<Option<Contents>> {
    let ending = extension(&names::unpacked(path));
    let is_named = |wanted| ending == wanted && format.is_none() && source.path.is_some();
    let [named_wav, named_sdriq, named_npy] = ["wav", "sdriq", "npy"].map(is_named);
    let stated = format.or(names::read(path).format);
    let start = source.peek(MAGIC_BYTES)?.to_vec();
    let contents = if formats::wav::recognises(&start) {
        wav::open(source, path)
    } else if sdrangel::recognises(&start) {
        sdrangel::open(source)
    } else if npy::recognises(&start) {
        npy::open(source, stated)
    } else if gnuradio::recognises(&start) {
        gnuradio::open(source, None, stated)
    } else if let Some(headers) = source.path.as_deref().and_then(gnuradio::headers_of) {
        gnuradio::open(source, Some(headers), stated)
    } else if ending == "sigmf" || (source.path.is_some() && is_tar(source)?) {
        sigmf::open_archive(source, format, recording)
    } else if stated.is_none() && is_compressed_sound(source)? {
        sound::file::open(source)
    } else if named_wav {
        wav::open(source, path)
    } else if named_sdriq {
        sdrangel::open(source)
    } else if named_npy {
        npy::open(source, stated)
    } else {
        return Ok(None);
    };
    contents.map(Some)
}

/// Only a file is read far enough to know an MP3 without a tag.
fn is_compressed_sound(source: &mut Source) -> Result<bool> {
    let count = if source.path.is_some() { TELLING_BYTES } else { MAGIC_BYTES };
    Ok(sound::file::recognises(source.peek(count)?))
}

fn is_tar(source: &mut Source) -> Result<bool> {
    Ok(source.peek(262)?.get(257..) == Some(b"ustar"))
}

/// If nothing states their format, they are judged by their first bytes. A pipe cannot be asked
/// twice, so there the best guess must do.
fn bare(source: &mut Source, path: &Path, format: Option<Format>) -> Result<Contents> {
    let (name, is_pipe) = (source.name.clone(), source.path.is_none());
    let facts = Facts { format: format.or(names::read(path).format), ..Facts::default() };
    let mut contents = Contents::contiguous("bare samples", facts, source, None);
    if contents.facts.format.is_some() {
        return Ok(contents);
    }
    let start = telling_start(source).with_context(|| format!("cannot read {name}"))?;
    refuse_packed(&start).with_context(|| format!("cannot read {name}"))?;
    let format = match Format::guess(&start) {
        guess if is_pipe => guess.unwrap_or(Format::CF32),
        // A PNG's rows hold small differences, which pass for samples.
        Some(guess) if image::guess_format(&start).is_err() && guess.is_plain_in(&start) => guess,
        _ if Format::is_text(&start) => bail!("{name} is text, not samples"),
        _ => bail!(
            "{name} does not say how its samples are stored, and its bytes do not show it; pass --format cf32, cs16, cs8 or cu8"
        ),
    };
    contents.facts.format = Some(format);
    contents.assumption = (!is_pipe || format != Format::CF32)
        .then(|| format!("looks like {}, and is read as that; --format settles it", format.name()));
    Ok(contents)
}

fn telling_start(source: &mut Source) -> Result<Vec<u8>> {
    let mut count = TELLING_BYTES;
    loop {
        let start = source.peek(count)?;
        let is_telling = start.iter().filter(|&&byte| byte != 0).count() >= TELLING_BYTES;
        if is_telling || start.len() < count || count >= MAX_JUDGED_BYTES {
            return Ok(start.to_vec());
        }
        count *= 2;
    }
}

pub(super) fn refuse_packed(start: &[u8]) -> Result<()> {
    let packing = compressed::unsupported(start);
    ensure!(
        packing.is_none(),
        "it is compressed with {}; unpack it first",
        packing.unwrap_or_default()
    );
    Ok(())
}
