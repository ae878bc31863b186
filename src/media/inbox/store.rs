//! The folder that received items are saved in.
//!
//! Anyone can transmit, so a name from the air is only ever a plain name in this folder, and never
//! replaces a file. An item is written under a hidden name and takes its own in one step.

use super::ledger::Entry;
use crate::dsp::bits::SplitMix;
use crate::formats::text::is_terminal_control;
use crate::media::file::cut;
use anyhow::{Context, Result};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

const MAX_NAME_BYTES: usize = 255;

#[derive(Clone)]
pub(crate) struct Store {
    folder: PathBuf,
    /// With one, the next file kept is made to outlast a power cut, and is noted there.
    pub(super) entry: Option<Entry>,
}

impl Store {
    /// Makes the folder and tries it, so that a fault shows before anything is received and lost.
    pub(crate) fn open(folder: PathBuf) -> Result<Self> {
        let store = Self { folder, entry: None };
        std::fs::create_dir_all(&store.folder).with_context(|| store.cannot_write())?;
        store.draft()?;
        Ok(store)
    }

    fn within(&self, folder: PathBuf) -> Self {
        Self { folder, entry: self.entry.clone() }
    }

    pub(super) fn cannot_write(&self) -> String {
        format!("cannot write in {}", self.folder.display())
    }

    /// A hidden file, which is deleted unless it is kept.
    pub(crate) fn draft(&self) -> Result<NamedTempFile> {
        let mut options = std::fs::File::options();
        options.read(true).write(true).create_new(true);
        let made = tempfile::Builder::new()
            .prefix(".marola-")
            .suffix(".part")
            .make_in(self.entry.as_ref().map_or(&self.folder, |entry| &entry.parts), |path| {
                options.open(path)
            });
        made.with_context(|| self.cannot_write())
    }

    pub(super) fn path(&self) -> &Path {
        &self.folder
    }

    /// Keeps a draft as `name` and then `suffix`, with a number added if that is taken.
    pub(crate) fn keep(&self, draft: NamedTempFile, name: &str, suffix: &str) -> Result<PathBuf> {
        let name = plain_name(name);
        let dot = name
            .rfind(".tar.")
            .or(name.rfind('.'))
            .filter(|&dot| dot > 1 || !name.starts_with('_'));
        let (stem, extension) =
            name.split_at(dot.filter(|&dot| name.len() - dot <= 16).unwrap_or(name.len()));
        let (mut draft, entry) =
            (Some(draft), self.entry.as_ref().filter(|entry| entry.saved().is_none()));
        let kept = self.take_free_name(stem, &format!("{extension}{suffix}"), |path| {
            if let Some((entry, draft)) = entry.zip(draft.as_ref()).filter(|_| !path.exists()) {
                entry.note(path, Some(draft.as_file()))?;
            }
            let persisted = draft.take().expect("a refusal gives it back").persist_noclobber(path);
            persisted.map(drop).map_err(|refusal| {
                draft = Some(refusal.file);
                refusal.error
            })
        })?;
        entry.iter().for_each(|_| super::ledger::sync_folder(&self.folder));
        Ok(kept)
    }

    /// Makes a new folder in this one, with a number added if its name is taken.
    pub(super) fn make_folder(&self, name: &str) -> Result<Self> {
        self.take_free_name(&plain_name(name), "", |path| std::fs::create_dir(path))
            .map(|made| self.within(made))
    }

    /// A folder that was made in this one, unless it has since gone or given way to a link.
    pub(super) fn reenter(&self, made: PathBuf) -> Option<Self> {
        let is_folder = made.symlink_metadata().is_ok_and(|about| about.is_dir());
        (is_folder && made.parent() == Some(&self.folder)).then(|| self.within(made))
    }

    /// `create` must fail, and follow no link, where something has the name already.
    fn take_free_name(
        &self,
        stem: &str,
        ending: &str,
        mut create: impl FnMut(&Path) -> io::Result<()>,
    ) -> Result<PathBuf> {
        // Trying every number would make an endless run of one name ever slower.
        let mut random = SplitMix(RandomState::new().hash_one(stem));
        for copy in (1..1000).chain(std::iter::repeat_with(|| random.word() >> 24)) {
            let ending = if copy == 1 { ending.into() } else { format!("-{copy}{ending}") };
            let path =
                self.folder.join(format!("{}{ending}", cut(stem, MAX_NAME_BYTES - ending.len())));
            match create(&path) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                Err(error) => {
                    return Err(error).context(format!("cannot write {}", path.display()));
                }
                Ok(()) => return Ok(path),
            }
        }
        unreachable!("some number is free")
    }

    /// Puts a better version in the place of a file that [`keep`](Self::keep) made.
    pub(super) fn replace(&self, draft: NamedTempFile, path: &Path) -> Result<()> {
        draft.persist(path).map(drop).with_context(|| format!("cannot write {}", path.display()))
    }
}

/// A name that is in no other folder, is not hidden, is not an option or a device, and shows as it is.
fn plain_name(name: &str) -> String {
    let last = name.rsplit(['/', '\\']).next().unwrap_or_default();
    let unsafe_char = |c: char| {
        is_terminal_control(c)
            || matches!(c, '\u{200b}'..='\u{200d}')
            || (cfg!(windows) && "<>:\"|?*".contains(c))
    };
    let plain = last.replace(unsafe_char, "_");
    let stem = plain.split('.').next().unwrap_or_default().trim_end().to_ascii_uppercase();
    let device = matches!(
        stem.trim_end_matches(|c: char| c.is_ascii_digit()),
        "CON" | "PRN" | "AUX" | "NUL" | "COM" | "LPT"
    );
    if plain.trim_matches(['.', ' ']).is_empty() {
        "file".into()
    } else if plain.starts_with(['.', '-']) || (cfg!(windows) && device) {
        format!("_{plain}")
    } else {
        plain
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_name_leaves_the_folder_hides_or_replaces_a_file() {
        let root = tempfile::tempdir().unwrap();
        let folder = root.path().join("in");
        let store = Store::open(folder.clone()).unwrap();
        std::fs::write(folder.join("mine.txt"), "mine").unwrap();
        let long = "é".repeat(200);
        for (name, expected) in [
            ("../../evil", "evil"),
            ("/etc/passwd", "passwd"),
            ("..\\..\\boot.ini", "boot.ini"),
            ("..", "file"),
            ("", "file-2"),
            ("a/", "file-3"),
            (".profile", "_.profile"),
            ("-rf", "_-rf"),
            ("a\0b\x1b[2J\u{202e}c", "a_b_[2J_c"),
            ("mine.txt", "mine-2.txt"),
            ("relatório final.pdf", "relatório final.pdf"),
            (&long, &long[..254]),
        ] {
            assert_eq!(
                store.keep(store.draft().unwrap(), name, "").unwrap(),
                folder.join(expected)
            );
        }
        assert_eq!(std::fs::read_to_string(folder.join("mine.txt")).unwrap(), "mine");
        assert_eq!(std::fs::read_dir(root.path()).unwrap().count(), 1);
    }

    #[cfg(unix)]
    #[test]
    fn a_link_that_leads_out_of_the_folder_is_not_followed() {
        let root = tempfile::tempdir().unwrap();
        let store = Store::open(root.path().join("in")).unwrap();
        std::os::unix::fs::symlink(root.path().join("outside"), root.path().join("in/a")).unwrap();
        assert_eq!(
            store.keep(store.draft().unwrap(), "a", "").unwrap(),
            root.path().join("in/a-2")
        );
        assert!(!root.path().join("outside").exists());
    }
}
