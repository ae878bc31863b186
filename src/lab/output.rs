//! Writes result files whole or not at all.

use anyhow::{Context, Result, ensure};
use std::io::Write;
use std::path::Path;
use tempfile::NamedTempFile;

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

/// A pipe, a device or a link is written through, not replaced.
fn is_special(path: &Path) -> bool {
    path.symlink_metadata().is_ok_and(|facts| !facts.is_file())
}

pub(super) fn folder(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn draft(path: &Path) -> std::io::Result<NamedTempFile> {
    let create = |path: &Path| std::fs::File::create_new(path);
    tempfile::Builder::new().prefix(".marola-").make_in(folder(path), create)
}

/// Refuses, before any work is done, outputs that cannot be written or would replace another file
/// of the same run.
pub(crate) fn check(outputs: &[&Path], inputs: &[&Path]) -> Result<()> {
    for (index, path) in outputs.iter().enumerate() {
        let same = |other: &&Path| {
            std::path::absolute(path).ok() == std::path::absolute(other).ok()
                || path.is_file()
                    && other.is_file()
                    && same_file::is_same_file(path, other).unwrap_or(false)
        };
        ensure!(
            !outputs[..index].iter().chain(inputs).any(same),
            "{} would be overwritten while in use; write to another name",
            path.display()
        );
        ensure!(!path.is_dir(), "{}: it is a folder", cannot_write(path));
        if !is_special(path) {
            draft(path).with_context(|| cannot_write(path))?;
        }
    }
    Ok(())
}

pub(crate) fn write(path: &Path, content: &[u8]) -> Result<()> {
    let replace = || {
        let mut file = draft(path)?;
        file.write_all(content)?;
        file.as_file().sync_data()?;
        file.persist(path).map(drop).map_err(|failure| failure.error)
    };
    let written = if is_special(path) { std::fs::write(path, content) } else { replace() };
    written.with_context(|| cannot_write(path))
}
