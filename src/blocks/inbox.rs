//! The folder that received items are saved in.
//!
//! Anyone can transmit, so a name from the air is only ever a plain name in this folder, and never
//! replaces a file. An item is written under a hidden name and takes its own in one step.

use crate::dsp::bits::SplitMix;
use anyhow::{Context, Result};
use std::collections::VecDeque;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

const MAX_NAME_BYTES: usize = 255;

/// Items of each sort that may be under way at once. One more closes the longest unheard.
pub(super) const MAX_OPEN: usize = 8;

/// The items that were finished lately, so that their repeats are not saved again.
pub(super) struct Finished<K>(pub(super) VecDeque<K>);

impl<K> Default for Finished<K> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<K: PartialEq> Finished<K> {
    pub(super) fn add(&mut self, key: K) {
        self.0.push_front(key);
        self.0.truncate(1024);
    }

    pub(super) fn has(&self, key: &K) -> bool {
        self.0.contains(key)
    }
}

pub(crate) struct Inbox(PathBuf);

impl Inbox {
    /// Makes the folder and tries it, so that a fault shows before anything is received and lost.
    pub(crate) fn open(folder: PathBuf) -> Result<Self> {
        let inbox = Self(folder);
        std::fs::create_dir_all(&inbox.0).with_context(|| inbox.cannot_write())?;
        inbox.draft()?;
        Ok(inbox)
    }

    pub(super) fn cannot_write(&self) -> String {
        format!("cannot write in {}", self.0.display())
    }

    /// A hidden file, which is deleted unless it is kept.
    pub(crate) fn draft(&self) -> Result<NamedTempFile> {
        let mut options = std::fs::File::options();
        options.read(true).write(true).create_new(true);
        let made = tempfile::Builder::new()
            .prefix(".marola-")
            .suffix(".part")
            .make_in(&self.0, |path| options.open(path));
        made.with_context(|| self.cannot_write())
    }

    /// Keeps a draft as `name` and then `suffix`, with a number added if that is taken.
    pub(crate) fn keep(
        &self,
        mut draft: NamedTempFile,
        name: &str,
        suffix: &str,
    ) -> Result<PathBuf> {
        let name = plain_name(name);
        let dot = name
            .rfind(".tar.")
            .or(name.rfind('.'))
            .filter(|&dot| dot > 1 || !name.starts_with('_'));
        let (stem, extension) =
            name.split_at(dot.filter(|&dot| name.len() - dot <= 16).unwrap_or(name.len()));
        // Trying every number would make an endless run of one name ever slower.
        let mut random =
            SplitMix(crc32fast::hash(draft.path().as_os_str().as_encoded_bytes()).into());
        for copy in (1..1000).chain(std::iter::repeat_with(|| random.word() >> 24)) {
            let ending = if copy == 1 {
                format!("{extension}{suffix}")
            } else {
                format!("-{copy}{extension}{suffix}")
            };
            let fits = (0..=stem.len().min(MAX_NAME_BYTES - ending.len()))
                .rfind(|&len| stem.is_char_boundary(len));
            let path = self.0.join(format!("{}{ending}", &stem[..fits.unwrap_or(0)]));
            match draft.persist_noclobber(&path) {
                Ok(_) => return Ok(path),
                Err(refusal) if refusal.error.kind() == ErrorKind::AlreadyExists => {
                    draft = refusal.file
                }
                Err(refusal) => {
                    return Err(refusal.error)
                        .with_context(|| format!("cannot write {}", path.display()));
                }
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
        c.is_control()
            || matches!(c, '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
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
        let inbox = Inbox::open(folder.clone()).unwrap();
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
                inbox.keep(inbox.draft().unwrap(), name, "").unwrap(),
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
        let inbox = Inbox::open(root.path().join("in")).unwrap();
        std::os::unix::fs::symlink(root.path().join("outside"), root.path().join("in/a")).unwrap();
        assert_eq!(
            inbox.keep(inbox.draft().unwrap(), "a", "").unwrap(),
            root.path().join("in/a-2")
        );
        assert!(!root.path().join("outside").exists());
    }
}
