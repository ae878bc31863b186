//! Reads the user's own codebooks.

use crate::graph::Context;
use crate::media::vq::codebook::{Codebook, MAX_FILE_BYTES};
use anyhow::{Context as _, Result, ensure};
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

pub(super) fn one(path: &Path, context: &Context) -> Result<Arc<Codebook>> {
    context.claim(path, false)?;
    let owned = path.to_owned();
    let read = move || {
        let mut file = Vec::new();
        std::fs::File::open(owned)?.take(MAX_FILE_BYTES).read_to_end(&mut file)?;
        Codebook::parse(&file).map(Arc::new)
    };
    context
        .stop()
        .race(read)
        .with_context(|| format!("cannot read the codebook {}", path.display()))
}

/// A file, or each `.codebook` file of a folder.
pub(super) fn all(path: &Path, context: &Context) -> Result<Vec<Arc<Codebook>>> {
    let Ok(entries) = std::fs::read_dir(path) else { return Ok(vec![one(path, context)?]) };
    let paths = entries.flatten().map(|entry| entry.path());
    let named = paths.filter(|path| {
        path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("codebook"))
    });
    let books: Vec<_> = named.map(|path| one(&path, context)).collect::<Result<_>>()?;
    ensure!(!books.is_empty(), "the folder {} has no .codebook file", path.display());
    Ok(books)
}
