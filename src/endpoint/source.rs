//! The bytes of a file or a pipe, unpacked if they are compressed.

use crate::formats::compressed::Compression;
use anyhow::{Context, Result, ensure};
use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

/// How far past the samples a compressed file is read, to reach its checksum.
const MAX_TAIL_BYTES: u64 = 16 << 20;

/// Only a plain file can seek backwards.
pub(super) struct Source {
    /// What messages call it.
    pub(super) name: String,
    /// If it is a file, and so can be opened again.
    pub(super) path: Option<PathBuf>,
    /// If it is a plain file.
    pub(super) len: Option<u64>,
    pub(super) position: u64,
    /// Why it ended early, as a sentence.
    pub(super) fault: Option<String>,
    bytes: Bytes,
    /// Looked at, and not yet read.
    ahead: VecDeque<u8>,
}

enum Bytes {
    File(File),
    Pipe(Box<dyn Read + Send>),
    Unpacked(Box<dyn Read + Send>),
}

impl Source {
    /// May wait for a named pipe's first bytes.
    pub(super) fn open(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let file = File::open(path).with_context(|| format!("cannot read {name}"))?;
        let about = file.metadata()?;
        ensure!(!about.is_dir(), "cannot read {name}: it is a folder");
        if !about.is_file() {
            return Self::of(name, Bytes::Pipe(Box::new(file))).unpacked();
        }
        let source = Self::of(name, Bytes::File(file));
        Self { path: Some(path.to_owned()), len: Some(about.len()), ..source }.unpacked()
    }

    /// Waits for its first bytes.
    pub(super) fn standard_input() -> Result<Self> {
        Self::of("standard input".into(), Bytes::Pipe(Box::new(io::stdin()))).unpacked()
    }

    fn of(name: String, bytes: Bytes) -> Self {
        let (path, len, position, fault, ahead) = Default::default();
        Self { name, path, len, position, fault, bytes, ahead }
    }

    fn unpacked(mut self) -> Result<Self> {
        let (name, path) = (self.name.clone(), self.path.clone());
        let start = self.peek(10).with_context(|| format!("cannot read {name}"))?;
        let Some(compression) = Compression::of(start) else { return Ok(self) };
        let unpacked = compression.unpack(BufReader::with_capacity(1 << 16, self));
        Ok(Self { path, ..Self::of(name, Bytes::Unpacked(unpacked)) })
    }

    /// From here on it gives these bytes instead.
    pub(super) fn replace_with(&mut self, bytes: Vec<u8>) {
        let replaced = Self::of(self.name.clone(), Bytes::Pipe(Box::new(io::Cursor::new(bytes))));
        *self = Self { path: self.path.take(), ..replaced };
    }

    /// The same file from its start.
    pub(super) fn reopen(&self) -> Result<Self> {
        Self::open(self.path.as_ref().context("it cannot be read from a pipe; save it first")?)
    }

    /// The next `count` bytes, or as many as there are. They are still to be read.
    pub(super) fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        let mut buffer = vec![0; count.saturating_sub(self.ahead.len())];
        while self.ahead.len() < count {
            match self.fetch(&mut buffer[..count - self.ahead.len()])? {
                0 => break,
                got => self.ahead.extend(&buffer[..got]),
            }
        }
        let ahead = self.ahead.make_contiguous();
        Ok(&ahead[..count.min(ahead.len())])
    }

    /// Returns how many bytes there were to pass over.
    pub(super) fn skip(&mut self, count: u64) -> io::Result<u64> {
        match self.bytes_left().map(|left| left.min(count)) {
            Some(count) => self.seek(SeekFrom::Start(self.position + count)).map(|_| count),
            None => io::copy(&mut self.take(count), &mut io::sink()),
        }
    }

    /// If it is a plain file.
    pub(super) fn bytes_left(&self) -> Option<u64> {
        self.len.map(|len| len.saturating_sub(self.position))
    }

    /// Ends it here. `words` follow its name. The first fault is the cause of any others.
    pub(super) fn fail(&mut self, words: impl std::fmt::Display) {
        self.fault.get_or_insert_with(|| format!("{} {words}", self.name));
    }

    /// Called after the last sample. Returns the fault, if there was one.
    pub(super) fn conclude(&mut self) -> Option<String> {
        if matches!(self.bytes, Bytes::Unpacked(_)) && self.path.is_some() {
            self.skip(MAX_TAIL_BYTES).ok();
        }
        self.fault.clone()
    }

    fn fetch(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.fault.is_none() {
            let (result, is_unpacked) = match &mut self.bytes {
                Bytes::File(file) => (file.read(buffer), false),
                Bytes::Pipe(pipe) => (pipe.read(buffer), false),
                Bytes::Unpacked(stream) => (stream.read(buffer), true),
            };
            match result {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if is_unpacked && error.kind() == ErrorKind::UnexpectedEof => {
                    self.fail("is truncated: its compressed data break off");
                }
                Err(error) if is_unpacked && error.kind() == ErrorKind::InvalidData => {
                    self.fail(format!("is damaged: {error}"));
                }
                result => return result,
            }
        }
        Ok(0)
    }
}

impl Read for Source {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count =
            if self.ahead.is_empty() { self.fetch(buffer) } else { self.ahead.read(buffer) };
        count.inspect(|&count| self.position += count as u64)
    }
}

impl Seek for Source {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        match (&mut self.bytes, to) {
            (Bytes::File(file), _) => {
                file.seek(SeekFrom::Start(self.position))?;
                self.ahead.clear();
                self.position = file.seek(to)?;
            }
            (_, SeekFrom::Current(count @ 0..)) => drop(self.skip(count as u64)?),
            _ => return Err(ErrorKind::NotSeekable.into()),
        }
        Ok(self.position)
    }
}
