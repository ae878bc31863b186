//! What a file's name says on the air.
//!
//! No file system allows a zero byte in a name, so a name that starts with one can say more. What it
//! says ends in a slash, and a receiver that does not know it keeps only what follows the last.

/// The length of a name is sent in one byte.
pub(super) const MAX_BYTES: usize = 255;
/// Each folder costs a receiver a block of its disk, and a sender only two bytes.
const MAX_DEPTH: usize = 16;
/// A message is held in memory and shown whole.
pub(crate) const MAX_TEXT_BYTES: usize = 1 << 16;
const TEXT: &str = "\0t/text.txt";

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum FileName {
    Plain(String),
    /// A message in UTF-8.
    Text,
    /// One of the `files` of a folder. `folders` has that folder's name, and then those within it.
    /// On the two-way link, `files` is only a number that tells the folder from others.
    InFolder {
        files: u32,
        folders: Vec<String>,
        name: String,
    },
}

impl FileName {
    /// The parts of the result are not yet safe to use.
    pub(crate) fn parse(sent: &str) -> Self {
        let in_folder = || {
            let (files, path) = sent.strip_prefix("\0d")?.split_once('/')?;
            let (folders, name) = path.rsplit_once('/')?;
            let folders = folders.split('/').take(MAX_DEPTH).map(String::from).collect();
            Some(Self::InFolder { files: files.parse().ok()?, folders, name: name.into() })
        };
        match sent {
            TEXT => Self::Text,
            _ => in_folder().unwrap_or_else(|| Self::Plain(sent.into())),
        }
    }

    /// A path that is too long or too deep loses its innermost folders, and then the end of its name.
    pub(crate) fn encode(&self) -> String {
        let whole = match self {
            Self::Plain(name) => name.clone(),
            Self::Text => TEXT.into(),
            Self::InFolder { files, folders, name } => {
                let top = cut(&folders[0], MAX_BYTES / 2);
                let path = |depth: usize| {
                    let inner = folders[1..depth].iter().flat_map(|folder| [folder, "/"]);
                    format!("\0d{files}/{top}/{}{name}", String::from_iter(inner))
                };
                let depths = (1..=folders.len().min(MAX_DEPTH)).rev();
                depths.map(path).find(|path| path.len() <= MAX_BYTES).unwrap_or_else(|| path(1))
            }
        };
        cut(&whole, MAX_BYTES).into()
    }

    /// The name without any folder.
    pub(crate) fn last_part(&self) -> &str {
        match self {
            Self::Plain(name) | Self::InFolder { name, .. } => name,
            Self::Text => &TEXT[3..],
        }
    }
}

/// The longest start of a text that has at most so many bytes.
pub(crate) fn cut(text: &str, bytes: usize) -> &str {
    &text[..(0..=bytes.min(text.len())).rfind(|&end| text.is_char_boundary(end)).unwrap_or(0)]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn in_folder(folders: &[&str], name: &str) -> FileName {
        let folders = folders.iter().map(|&folder| folder.into()).collect();
        FileName::InFolder { files: 12, folders, name: name.into() }
    }

    #[test]
    fn names_are_sent_as_the_payload_format_says() {
        for (name, sent) in [
            (FileName::Plain("a/b.txt".into()), "a/b.txt"),
            (FileName::Text, "\0t/text.txt"),
            (in_folder(&["logs", "2024"], "a.adi"), "\0d12/logs/2024/a.adi"),
        ] {
            assert_eq!((name.encode().as_str(), FileName::parse(sent)), (sent, name));
        }
        assert_eq!(FileName::parse("\0x1/a/b"), FileName::Plain("\0x1/a/b".into()));
    }

    #[test]
    fn a_path_that_is_too_long_or_deep_keeps_its_outer_folders_and_its_name() {
        let long = "é".repeat(60);
        let sent = in_folder(&["top", &long, &long, "x"], "a.txt").encode();
        assert_eq!(FileName::parse(&sent), in_folder(&["top", &long], "a.txt"));
        let sent = in_folder(&["d"; 40], "a.txt").encode();
        assert_eq!(FileName::parse(&sent), in_folder(&["d"; MAX_DEPTH], "a.txt"));
    }
}
