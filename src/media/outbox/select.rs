//! Turns paths and text into a list of items, and chooses what each is sent as.

use super::options::OutboxOptions;
use crate::media::ItemKind;
use crate::media::file::{FileName, MAX_TEXT_BYTES};
use crate::media::input::{Form, Input, files_in};
use crate::threads::Stop;
use anyhow::{Result, ensure};
use std::path::{Path, PathBuf};

pub(crate) struct Item {
    pub(crate) input: Input,
    pub(crate) kind: ItemKind,
    /// Used only if it goes bit for bit.
    pub(crate) name: FileName,
}

impl Item {
    pub(crate) fn text(text: &str) -> Result<Self> {
        ensure!(!text.is_empty(), "it is empty");
        ensure!(
            text.len() <= MAX_TEXT_BYTES,
            "it is over {MAX_TEXT_BYTES} bytes; send it as a file"
        );
        Ok(Self { input: Input::of_text(text)?, kind: ItemKind::Text, name: FileName::Text })
    }

    pub(crate) fn single(input: Input, options: &OutboxOptions) -> Result<Self> {
        let kind = match options.kind {
            Some(kind) => kind,
            None => match input.form()? {
                Form::Usual(kind) => kind,
                other => as_a_file(other, &input),
            },
        };
        Ok(Self { name: FileName::Plain(input.name.clone()), input, kind })
    }

    /// The files of a folder, each with its path.
    ///
    /// A coded picture or speech has no name, so they go bit for bit, unless that kind was asked for.
    pub(crate) fn all_in(
        top: &Path,
        options: &OutboxOptions,
        stop: &Stop,
    ) -> Result<Vec<(PathBuf, Self)>> {
        let owned = top.to_owned();
        let mut found = Vec::new();
        for path in stop.race(move || files_in(&owned))? {
            let input = Input::open(&path, stop)?;
            let kind = match options.kind.filter(|&kind| kind != ItemKind::File) {
                Some(kind) => match input.form()? {
                    form if form.kind() == kind => kind,
                    form @ Form::Undecodable(_) => as_a_file(form, &input),
                    _ => ItemKind::File,
                },
                None => ItemKind::File,
            };
            found.push((path, input, kind));
        }
        let files = found.iter().filter(|found| found.2 == ItemKind::File).count() as u32;
        // `.` and `..` have no name of their own.
        let real = top.canonicalize().unwrap_or_default();
        // The link knows a folder by whose it is and where, so that it is still the same with more in it.
        let origin =
            |station: &String| crc32fast::hash(format!("{station}/{}", real.display()).as_bytes());
        let files = options.station.as_ref().map_or(files, origin);
        let top_name = top.file_name().or(real.file_name()).unwrap_or("folder".as_ref());
        let item = |(path, input, kind): (PathBuf, Input, ItemKind)| {
            let within = path.parent().and_then(|parent| parent.strip_prefix(top).ok());
            let folders = [top_name].into_iter().chain(within.into_iter().flatten());
            let folders = folders.map(|folder| folder.to_string_lossy().into_owned()).collect();
            let name = FileName::InFolder { files, folders, name: input.name.clone() };
            if kind == ItemKind::File && FileName::parse(&name.encode()) != name {
                tracing::warn!("{} is sent under a shorter path, to fit in a frame", input.label);
            }
            (path, Self { input, kind, name })
        };
        Ok(found.into_iter().map(item).collect())
    }
}

/// With a note, if it is a picture, sound or video all the same.
fn as_a_file(form: Form, input: &Input) -> ItemKind {
    form.why_a_file().into_iter().for_each(|words| tracing::info!("{} {words}", input.label));
    ItemKind::File
}
