//! GNU Radio's File Meta Sink: segments of samples, each with a header before it or in `NAME.hdr`.

mod clock;
mod header;
mod pmt;

pub(super) use header::recognises;

use super::layout::{Contents, Layout, Stretch};
use super::{Capture, Facts, Format, extension, names, source::Source};
use crate::formats::pcm::Encoding;
use crate::formats::text::{counted, short};
use anyhow::{Context, Result, ensure};
use clock::Clock;
use header::{Header, MAGIC_BYTES};
use std::io;
use std::path::{Path, PathBuf};

/// How much is searched at a time for the header after a damaged one.
const SEARCH_BYTES: usize = 1 << 14;

fn open_headers(path: &Path) -> Option<Source> {
    let mut source = path.is_file().then(|| Source::open(path).ok())??;
    recognises(source.peek(MAGIC_BYTES).ok()?).then_some(source)
}

/// The detached headers of these samples.
pub(super) fn headers_of(samples: &Path) -> Option<Source> {
    let name = names::with_ending(&names::unpacked(samples), "hdr");
    open_headers(&names::as_found(&name))
}

/// Where the samples are, if this is a file of detached headers.
pub(super) fn samples_of(headers: &Path) -> Option<PathBuf> {
    let name = Some(names::unpacked(headers)).filter(|name| extension(name) == "hdr")?;
    open_headers(headers).map(|_| names::as_found(&name.with_extension("")))
}

/// With a `stated` format, real numbers are taken as I and Q in turn.
pub(super) fn open(
    source: &mut Source,
    mut detached: Option<Source>,
    stated: Option<Format>,
) -> Result<Contents> {
    let about = detached.as_ref().map(|headers| format!("in {}", headers.name));
    let (first, stretch) = match (next_segment(detached.as_mut().unwrap_or(source)), about) {
        (segment, Some(about)) => segment.context(about)?,
        (segment, None) => segment?,
    };
    let format = Format::complex(Encoding::little(first.number));
    // GNU Radio has no complex integers, and carries them as pairs or as a stream of twice the rate.
    let is_paired = first.is_complex || first.item_bytes == format.bytes() as u64;
    ensure!(
        is_paired || stated.is_some() || !format.0.is_float(),
        "its numbers are real; if they are I and Q in turn, pass --format {}",
        format.name()
    );
    let facts = Facts {
        format: stated.filter(|_| !is_paired).or(Some(format)),
        sample_rate: first.sample_rate,
        centre_hz: first.centre_hz,
        ..Facts::default()
    };
    let assumption = (!is_paired && stated.is_none())
        .then(|| "holds single integers, which are read as I and Q in turn".into());
    let bytes = source.bytes_left().filter(|_| detached.is_some());
    let other_files = detached.iter().filter_map(|headers| headers.path.clone()).collect();
    let mut segments = Segments {
        detached,
        stretch,
        sample_bytes: format.bytes() as u64,
        sample_rate: first.sample_rate,
        clock: Clock::default(),
        bytes_read: 0,
        damaged_headers: 0,
    };
    segments.gap_before(&first);
    let layout = Box::new(segments);
    Ok(Contents { container: "GNU Radio", facts, layout, bytes, other_files, assumption })
}

/// Passes over empty segments. One that a killed recorder left open runs to the end.
fn next_segment(headers: &mut Source) -> Result<(Header, Stretch)> {
    loop {
        let header = Header::read(headers)?;
        if header.bytes > 0 || !recognises(headers.peek(MAGIC_BYTES)?) {
            let stretch = Stretch(Some(header.bytes).filter(|&bytes| bytes > 0));
            return Ok((header, stretch));
        }
    }
}

/// Moves on to the next thing that looks like a header, or to the end.
fn find_header(source: &mut Source) -> io::Result<()> {
    source.skip(1)?;
    loop {
        let ahead = source.peek(SEARCH_BYTES)?;
        let (found, len) = (ahead.windows(MAGIC_BYTES).position(recognises), ahead.len());
        let is_last = len < SEARCH_BYTES;
        source.skip(found.unwrap_or(if is_last { len } else { len - MAGIC_BYTES }) as u64)?;
        if found.is_some() || is_last {
            return Ok(());
        }
    }
}

struct Segments {
    detached: Option<Source>,
    /// What is left of this segment.
    stretch: Stretch,
    sample_bytes: u64,
    sample_rate: Option<f64>,
    clock: Clock,
    bytes_read: u64,
    damaged_headers: u64,
}

impl Segments {
    fn gap_before(&mut self, header: &Header) -> Option<u64> {
        self.clock.gap_before(header.time?, header.bytes / header.item_bytes, header.sample_rate?)
    }

    fn enter(&mut self, header: &Header, name: &str) -> Capture {
        let start = self.bytes_read / self.sample_bytes;
        if let Some((old, new)) = self.sample_rate.zip(header.sample_rate).filter(|(a, b)| a != b) {
            let [old, new] = [old, new].map(short);
            tracing::warn!(
                "{name} changes from {old} to {new} samples a second at sample {start}, and is read on as before; --sample-rate chooses"
            );
            self.sample_rate = None;
        }
        Capture { start, centre_hz: header.centre_hz, gap: self.gap_before(header) }
    }
}

impl Layout for Segments {
    fn enter_capture(&mut self, source: &mut Source) -> io::Result<Option<Capture>> {
        let mut lost = None;
        while self.stretch.0 == Some(0) {
            let headers = self.detached.as_mut().unwrap_or(source);
            if headers.peek(1)?.is_empty() {
                self.stretch = Stretch(None);
            } else if let Ok((header, stretch)) = next_segment(headers) {
                self.stretch = stretch;
                self.damaged_headers += u64::from(lost.is_some());
                let capture = self.enter(&header, &source.name);
                return Ok(Some(Capture { gap: capture.gap.or(lost), ..capture }));
            } else if self.detached.is_some() {
                let name = &source.name;
                tracing::warn!("the headers of {name} break off; the rest is read without them");
                self.stretch = Stretch(None);
            } else {
                lost = Some(0);
                find_header(source)?;
                if source.peek(1)?.is_empty() {
                    source.fail("is truncated: its last header is cut short or damaged");
                }
            }
        }
        Ok(None)
    }

    fn read(&mut self, source: &mut Source, buffer: &mut [u8]) -> io::Result<usize> {
        self.stretch.read(source, buffer).inspect(|&count| self.bytes_read += count as u64)
    }

    fn conclude(&mut self, source: &mut Source) {
        if self.damaged_headers > 0 {
            let (name, places) = (&source.name, counted(self.damaged_headers, "place"));
            tracing::warn!("{name} has damaged headers in {places}, whose samples are left out");
        }
    }
}
