//! Where output goes. A file is written beside its place, and moved there only when it is complete.

use std::fs::{self, File};
use std::io::{self, IoSlice, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tempfile::NamedTempFile;

use super::{Format, seal};

pub(crate) enum Sink {
    /// Standard output, a pipe or a device.
    Stream(Box<dyn Write + Send>),
    Replacement {
        draft: NamedTempFile,
        path: PathBuf,
        is_workbook: bool,
    },
}

impl Sink {
    /// A place for text. Fails now, not after the work, if `path` cannot be written.
    pub(crate) fn new(path: Option<&Path>) -> Result<Self> {
        Self::for_format(path, Format::Csv)
    }

    /// The same for a table in any format.
    pub(crate) fn for_format(path: Option<&Path>, format: Format) -> Result<Self> {
        let is_workbook = format == Format::Xlsx;
        let Some(path) = path.filter(|path| *path != Path::new("-")) else {
            ensure!(!(is_workbook && io::stdout().is_terminal()), "a workbook needs a file; give --output");
            return Ok(Self::Stream(Box::new(io::stdout())));
        };
        Self::file(path, is_workbook).with_context(|| format!("cannot write {}", path.display()))
    }

    fn file(path: &Path, is_workbook: bool) -> Result<Self> {
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return Ok(Self::Stream(Box::new(File::options().write(true).open(path)?)));
        }
        ensure!(
            !existing.as_ref().is_some_and(|existing| existing.permissions().readonly()),
            "it is read-only"
        );
        spare_workbook(path, is_workbook)?;
        // Through a link, it is the target that is replaced.
        let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let folder = path.parent().unwrap_or(&path);
        ensure!(folder.is_dir(), "the folder {} does not exist", folder.display());
        // Unlike a private temporary file, this gets the permissions of any new file.
        let draft = tempfile::Builder::new()
            .prefix(".knockout-")
            .suffix(".part")
            .make_in(folder, |draft| File::create_new(draft))?;
        if let Some(existing) = existing {
            draft.as_file().set_permissions(existing.permissions())?;
        }
        Ok(Self::Replacement { draft, path, is_workbook })
    }

    pub(crate) fn finish(self) -> Result<()> {
        match self {
            Self::Stream(mut stream) => Ok(stream.flush()?),
            Self::Replacement { draft, path, is_workbook } => {
                // Somebody may have saved a workbook there in the meantime.
                spare_workbook(&path, is_workbook)
                    .with_context(|| format!("cannot write {}", path.display()))?;
                let done = draft
                    .as_file()
                    .sync_data()
                    .and_then(|()| draft.persist(&path).map_err(|error| error.error));
                done.map(drop).with_context(|| format!("cannot write {}", path.display()))
            }
        }
    }
}

/// Refuses to replace a workbook, unless by another one and it holds nothing but earlier results.
fn spare_workbook(path: &Path, by_workbook: bool) -> Result<()> {
    ensure!(
        !path.is_file() || !seal::is_workbook(path)? || (by_workbook && seal::is_intact(path)),
        "it is a workbook, and all that is in it would be lost; name another file, or delete this one first"
    );
    Ok(())
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Stream(stream) => stream.write(bytes),
            Self::Replacement { draft, .. } => draft.write(bytes),
        }
    }

    fn write_vectored(&mut self, pieces: &[IoSlice<'_>]) -> io::Result<usize> {
        match self {
            Self::Stream(stream) => stream.write_vectored(pieces),
            Self::Replacement { draft, .. } => draft.write_vectored(pieces),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::Stream(stream) => stream.flush(),
            Self::Replacement { draft, .. } => draft.flush(),
        }
    }
}
