//! Knows a picture, sound or video by its content.

use super::tracks::Tracks;
use crate::media::{ItemKind, picture, speech};
use std::io::{self, Read, Seek};

/// Enough for every header here, and for three frames of MP3.
const START_BYTES: u64 = 8192;

#[derive(Clone, Copy)]
pub(crate) enum Form {
    Unknown,
    /// It is coded, unless it is to go as a file.
    Usual(ItemKind),
    /// It is coded only when that kind is asked for. Each of these has words that follow "is".
    OnRequest(ItemKind, &'static str),
    Undecodable(&'static str),
    Video {
        has_usable_sound: bool,
    },
}

impl Form {
    pub(crate) fn of(mut file: impl Read + Seek) -> io::Result<Self> {
        let mut start = Vec::new();
        file.by_ref().take(START_BYTES).read_to_end(&mut start)?;
        if let Some(form) = Self::by_magic(&start) {
            return Ok(form);
        }
        let Some(tracks) = Tracks::of(&start, file)? else { return Ok(Self::Unknown) };
        Ok(match tracks {
            Tracks { has_video: true, has_usable_sound, .. } => Self::Video { has_usable_sound },
            Tracks { has_usable_sound: true, name, .. } => Self::OnRequest(ItemKind::Speech, name),
            Tracks { has_sound: true, .. } => Self::Undecodable("sound in a rare codec"),
            _ => Self::Unknown,
        })
    }

    /// Whether a stream that starts with these 40 bytes or more is in some format.
    pub(super) fn has_magic(start: &[u8]) -> bool {
        let others: [&[u8]; 4] = [b"FORM", b".snd", b"caff", b"riff"];
        others.iter().any(|name| start.starts_with(name))
            || speech::recognises(start)
            || Tracks::container(start).is_some()
            || matches!(Self::by_magic(start), Some(Self::Undecodable(_) | Self::Video { .. }))
    }

    /// Whether such a stream is sound that can be decoded, or a container that may hold some.
    pub(crate) fn may_be_sound(start: &[u8]) -> bool {
        Tracks::container(start).is_some()
            || Self::by_magic(start).is_some_and(|form| form.kind() == ItemKind::Speech)
    }

    fn by_magic(start: &[u8]) -> Option<Self> {
        let has = |at: usize, magic: &[u8]| start.get(at..at + magic.len()) == Some(magic);
        let brands = start.get(8..).filter(|_| has(4, b"ftyp")).unwrap_or_default();
        let brands = &brands.as_chunks::<4>().0[..(brands.len() / 4).min(8)];
        let is_branded = |names: &[&[u8; 4]]| names.iter().any(|name| brands.contains(name));
        let is_video = (has(0, b"RIFF") && has(8, b"AVI "))
            || (has(0, b"OggS\0") && has(28, b"\x80theora"))
            || has(0, b"FLV\x01")
            || has(0, b"\0\0\x01\xba");
        Some(match () {
            () if picture::recognises(start) => Self::Usual(ItemKind::Picture),
            () if speech::recognises(start) => Self::Usual(ItemKind::Speech),
            () if picture::is_pnm(start) => Self::OnRequest(ItemKind::Picture, "a picture in PNM"),
            () if has(0, b"FORM") && (has(8, b"AIFF") || has(8, b"AIFC")) => {
                Self::OnRequest(ItemKind::Speech, "sound in AIFF")
            }
            () if is_branded(&[b"avif", b"avis"]) => Self::Undecodable("a picture in AVIF"),
            () if is_branded(&[b"heic", b"heix", b"hevc", b"mif1", b"msf1"]) => {
                Self::Undecodable("a picture in HEIC")
            }
            () if has(0, b"\0\0\0\x0cJXL ") => Self::Undecodable("a picture in JPEG XL"),
            () if has(0, b"\0\0\0\x0cjP  ") => Self::Undecodable("a picture in JPEG 2000"),
            () if has(0, b"#!AMR") => Self::Undecodable("sound in AMR"),
            () if is_video => Self::Video { has_usable_sound: false },
            () => return None,
        })
    }

    /// What it can be coded as.
    pub(crate) fn kind(self) -> ItemKind {
        match self {
            Self::Usual(kind) | Self::OnRequest(kind, _) => kind,
            _ => ItemKind::File,
        }
    }

    /// Why it cannot be read as this kind, if its form tells.
    pub(super) fn obstacle(self, kind: ItemKind) -> Option<String> {
        match self {
            Self::Undecodable(what) => {
                Some(format!("it is {what}, for which marola has no decoder"))
            }
            Self::Video { .. } if kind == ItemKind::Picture => {
                Some("it is video, for which marola has no decoder".into())
            }
            _ => None,
        }
    }

    /// If a user might not expect it to go as a file: why it does, in words that follow its name.
    pub(crate) fn why_a_file(self) -> Option<String> {
        let undecodable =
            |what| format!("is {what}, for which marola has no decoder, so it goes as a file");
        Some(match self {
            Self::Unknown | Self::Usual(_) => return None,
            Self::OnRequest(kind, what) => format!(
                "is {what}, and goes bit for bit, as a file; --as {} codes it in less air time",
                kind.name()
            ),
            Self::Undecodable(what) => undecodable(what),
            Self::Video { has_usable_sound: false } => undecodable("video"),
            Self::Video { .. } => undecodable("video") + "; --as speech sends its sound alone",
        })
    }
}
