//! Tells a workbook that holds only our results from one that holds somebody's work.
//!
//! We end each archive with a comment that has a checksum of its parts. A program that saves the workbook
//! drops the comment or changes the parts.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::path::Path;

use anyhow::Result;
use zip::result::ZipResult;
use zip::{ZipArchive, ZipWriter};

fn seal(archive: &mut ZipArchive<impl Read + Seek>) -> ZipResult<String> {
    let mut sum = 0_u64;
    for index in 0..archive.len() {
        let part = archive.by_index_raw(index)?;
        sum = sum.rotate_left(5) ^ (part.size() << 32) ^ u64::from(part.crc32());
    }
    Ok(format!("knockout results, version 1, {} parts, {sum:016x}", archive.len()))
}

pub(super) fn sealed(workbook: Vec<u8>) -> Result<Vec<u8>> {
    let seal = seal(&mut ZipArchive::new(Cursor::new(&workbook))?)?;
    let mut archive = ZipWriter::new_append(Cursor::new(workbook))?;
    archive.set_comment(seal)?;
    Ok(archive.finish()?.into_inner())
}

/// Whether the file at `path` is just as we wrote it.
pub(super) fn is_intact(path: &Path) -> bool {
    let check = || -> ZipResult<bool> {
        let mut archive = ZipArchive::new(File::open(path)?)?;
        Ok(seal(&mut archive)?.as_bytes() == archive.comment())
    };
    check().unwrap_or(false)
}

/// Whether the file at `path` is a workbook of any age or make, whatever its name.
pub(super) fn is_workbook(path: &Path) -> io::Result<bool> {
    /// The namespaces of workbooks in plain XML stand within so many bytes.
    const START: u64 = 4096;
    let mut start = Vec::new();
    File::open(path)?.take(START).read_to_end(&mut start)?;
    let text = String::from_utf8_lossy(&start);
    let is_xml = text.trim_start_matches('\u{feff}').starts_with('<')
        && ["urn:schemas-microsoft-com:office:", "urn:oasis:names:tc:opendocument:"]
            .iter()
            .any(|name| text.contains(name));
    Ok(is_xml || matches!(start[..], [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..]))
}
