//! What a station remembers on disk, in a hidden folder among the items: the parts of those under way,
//! and where the others were saved.
//!
//! An entry is written just before its item takes its name, and counts only while that very file is
//! there. So whenever the station is killed, an item is either saved and known to be, or neither.

use serde::{Deserialize, Serialize};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;
use tempfile::TempDir;

const FOLDER: &str = ".marola";
const ENTRIES: &str = "saved";
const PARTS: &str = "parts";
const VERSION: u32 = 1;
/// The oldest beyond these are forgotten. Entries are counted after every so many.
const MOST_PARTS: usize = 64;
const MOST_ENTRIES: usize = 16_384;
const ENTRIES_BETWEEN_COUNTS: usize = 1024;

#[derive(Serialize, Deserialize)]
struct Note {
    version: u32,
    /// From the folder of the items.
    path: PathBuf,
    stamp: [u64; 2],
}

pub(super) struct Ledger {
    root: PathBuf,
    /// In place of the usual folder, one that goes with it.
    temporary: Option<TempDir>,
    opened: usize,
}

/// The place in the ledger of one item or folder.
#[derive(Clone)]
pub(super) struct Entry {
    root: PathBuf,
    file: PathBuf,
    /// Where its drafts go, so that any that a kill leaves behind are cleared away in time.
    pub(super) parts: PathBuf,
}

/// What tells it from another of its name: a file's length and the nanosecond of its last change, or
/// that in which a folder was made, where the system keeps that.
fn stamp(about: &fs::Metadata) -> [u64; 2] {
    let (bytes, time) =
        if about.is_file() { (about.len(), about.modified()) } else { (u64::MAX, about.created()) };
    let since = time.ok().and_then(|at| at.duration_since(UNIX_EPOCH).ok());
    [bytes, since.unwrap_or_default().as_nanos() as u64]
}

/// Makes the names in it outlast a power cut, where the system has a way to ask for that.
pub(super) fn sync_folder(folder: &Path) {
    File::open(folder).and_then(|folder| folder.sync_all()).ok();
}

impl Ledger {
    pub(super) fn new(root: &Path) -> Self {
        Self { root: root.into(), temporary: None, opened: 0 }
    }

    pub(super) fn make_temporary(&mut self) -> io::Result<()> {
        TempDir::with_prefix_in(".marola-", &self.root).map(|folder| self.temporary = Some(folder))
    }

    fn folder(&self, name: &str) -> PathBuf {
        self.temporary
            .as_ref()
            .map_or(self.root.join(FOLDER), |folder| folder.path().into())
            .join(name)
    }

    pub(super) fn entry(&self, hash: [u8; 16]) -> Entry {
        Entry {
            root: self.root.clone(),
            file: self.folder(ENTRIES).join(name(hash)),
            parts: self.folder(PARTS),
        }
    }

    /// The file in which an item is gathered, which is made if need be.
    pub(super) fn part(&mut self, hash: [u8; 16]) -> io::Result<(File, PathBuf)> {
        let [entries, parts] = [ENTRIES, PARTS].map(|name| self.folder(name));
        [&entries, &parts].into_iter().try_for_each(fs::create_dir_all)?;
        if self.opened.is_multiple_of(ENTRIES_BETWEEN_COUNTS) {
            forget_oldest(&entries, MOST_ENTRIES)?;
        }
        self.opened += 1;
        let path = parts.join(name(hash));
        if !path.exists() {
            forget_oldest(&parts, MOST_PARTS - 1)?;
        }
        Ok((File::options().read(true).append(true).create(true).open(&path)?, path))
    }
}

fn name(hash: [u8; 16]) -> String {
    format!("{:032x}", u128::from_be_bytes(hash))
}

fn forget_oldest(folder: &Path, most: usize) -> io::Result<()> {
    let dated = |entry: fs::DirEntry| Some((stamp(&entry.metadata().ok()?)[1], entry.path()));
    let mut files = Vec::from_iter(fs::read_dir(folder)?.flatten().filter_map(dated));
    files.sort();
    files.iter().rev().skip(most).try_for_each(|(_, path)| fs::remove_file(path))
}

impl Entry {
    /// Where it is, if it is still there as it was saved.
    pub(super) fn saved(&self) -> Option<PathBuf> {
        let note: Note = serde_json::from_slice(&fs::read(&self.file).ok()?).ok()?;
        let path = self.root.join(note.path);
        (note.version == VERSION && stamp(&path.symlink_metadata().ok()?) == note.stamp)
            .then_some(path)
    }

    /// For a file that is about to take this path, or with none, for a folder that has it.
    pub(super) fn note(&self, path: &Path, file: Option<&File>) -> io::Result<()> {
        let about = file.map_or_else(
            || path.metadata(),
            |file| file.sync_all().and_then(|()| file.metadata()),
        )?;
        let path = path.strip_prefix(&self.root).unwrap_or(path).into();
        let note = Note { version: VERSION, path, stamp: stamp(&about) };
        let mut entry = File::create(&self.file)?;
        entry.write_all(&serde_json::to_vec(&note)?)?;
        entry.sync_all().map(|()| self.file.parent().into_iter().for_each(sync_folder))
    }
}
