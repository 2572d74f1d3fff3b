//! Where output goes. A file is written beside its place, and moved there only when it is complete.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tempfile::NamedTempFile;

pub(crate) enum Sink {
    /// Standard output, a pipe or a device.
    Stream(Box<dyn Write + Send>),
    Replacement {
        draft: NamedTempFile,
        path: PathBuf,
    },
}

impl Sink {
    /// Fails now, not after the work, if `path` cannot be written.
    pub(crate) fn new(path: Option<&Path>) -> Result<Self> {
        match path.filter(|path| *path != Path::new("-")) {
            None => Ok(Self::Stream(Box::new(io::stdout()))),
            Some(path) => Self::file(path).with_context(|| format!("cannot write {}", path.display())),
        }
    }

    fn file(path: &Path) -> Result<Self> {
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return Ok(Self::Stream(Box::new(File::options().write(true).open(path)?)));
        }
        ensure!(
            !existing.as_ref().is_some_and(|existing| existing.permissions().readonly()),
            "it is read-only"
        );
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
        Ok(Self::Replacement { draft, path })
    }

    pub(crate) fn finish(self) -> Result<()> {
        match self {
            Self::Stream(mut stream) => Ok(stream.flush()?),
            Self::Replacement { draft, path } => {
                let done = draft
                    .as_file()
                    .sync_data()
                    .and_then(|()| draft.persist(&path).map_err(|error| error.error));
                done.map(drop).with_context(|| format!("cannot write {}", path.display()))
            }
        }
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Stream(stream) => stream.write(bytes),
            Self::Replacement { draft, .. } => draft.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::Stream(stream) => stream.flush(),
            Self::Replacement { draft, .. } => draft.flush(),
        }
    }
}
