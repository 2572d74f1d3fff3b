//! The parts of a workbook: their sizes, and the settings that calamine does not tell.

use std::collections::HashMap;
use std::io::{self, BufReader, Cursor, Read};

use anyhow::{Context, Result, ensure};
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};
use zip::ZipArchive;

use super::DAMAGED;
use crate::limits::{MAX_SETTINGS, MAX_SHARED_TEXTS, MAX_SHEETS, MAX_WHOLE_FILE, MIB};

pub(super) struct Package<'a> {
    archive: ZipArchive<Cursor<&'a [u8]>>,
    /// The parts by name, in lower case.
    parts: HashMap<String, usize>,
    /// The bytes of all parts, unpacked.
    pub(super) size: usize,
    /// The part of each sheet, by the sheet's name.
    pub(super) sheets: HashMap<String, String>,
    /// Libraries that write formulas without calculating them ask Excel to do that, and save nothing or 0.
    pub(super) awaits_calculation: bool,
    /// Whether formulas may have kept their values while their inputs changed.
    pub(super) is_manual: bool,
}

impl<'a> Package<'a> {
    pub(super) fn open(bytes: &'a [u8]) -> Result<Self> {
        let mut archive = ZipArchive::new(Cursor::new(bytes)).context(DAMAGED)?;
        let size = unpacked_size(&mut archive)?;
        let mut parts = HashMap::new();
        for index in 0..archive.len() {
            let part = archive.by_index(index).context(DAMAGED)?;
            parts.insert(part_name("", &String::from_utf8_lossy(part.name_raw())), index);
        }
        let mut package = Self {
            archive,
            parts,
            size,
            sheets: HashMap::new(),
            awaits_calculation: false,
            is_manual: false,
        };

        let mut main = String::new();
        package.settings("_rels/.rels", |tag| {
            if attribute(tag, "Type").is_some_and(|kind| kind.ends_with("/officeDocument")) {
                main = part_name("", &attribute(tag, "Target").unwrap_or_default());
            }
        })?;
        ensure!(main.ends_with(".xml"), "{DAMAGED}; save it as xlsx or CSV");
        let (folder, file) = main.split_at(main.rfind('/').map_or(0, |slash| slash + 1));
        package.read_workbook(folder, file)?;
        package.settings(&format!("{folder}styles.xml"), |_| {})?;
        let mut texts = 0;
        package.visit(&format!("{folder}sharedstrings.xml"), |event| {
            texts += usize::from(matches!(event, Event::Start(tag) if tag.local_name().as_ref() == "si"));
            ensure!(texts <= MAX_SHARED_TEXTS, "it has more than {MAX_SHARED_TEXTS} texts; save it as CSV");
            Ok(())
        })?;
        Ok(package)
    }

    fn read_workbook(&mut self, folder: &str, file: &str) -> Result<()> {
        let mut targets = HashMap::new();
        self.settings(&format!("{folder}_rels/{file}.rels"), |tag| {
            targets.extend(attribute(tag, "Id").zip(attribute(tag, "Target")));
        })?;
        let mut sheets = Vec::new();
        let mut awaits_calculation = false;
        let mut is_manual = false;
        self.settings(&format!("{folder}{file}"), |tag| match tag.local_name().as_ref() {
            "sheet" => sheets.push(attribute(tag, "name").zip(attribute(tag, "id"))),
            "calcPr" => {
                awaits_calculation = flag(tag, "fullCalcOnLoad") == Some(true);
                is_manual = attribute(tag, "calcMode").is_some_and(|mode| mode == "manual")
                    || flag(tag, "calcCompleted") == Some(false);
            }
            _ => {}
        })?;
        ensure!(sheets.len() <= MAX_SHEETS, "it has more than {MAX_SHEETS} sheets");
        for (name, id) in sheets.into_iter().flatten() {
            let part = part_name(folder, targets.get(&id).context(DAMAGED)?);
            ensure!(self.sheets.insert(name, part).is_none(), "{DAMAGED}: two sheets have the same name");
        }
        self.awaits_calculation = awaits_calculation;
        self.is_manual = is_manual;
        Ok(())
    }

    /// Visits the tags of a part that calamine holds whole. It copies a tag's text for each style or sheet
    /// that refers to it, so those are counted as if all referred to the longest.
    fn settings(&mut self, part: &str, mut visit: impl FnMut(&BytesStart<'_>)) -> Result<()> {
        /// What calamine keeps for a tag, roughly.
        const TAG_BYTES: usize = 256;
        let mut tags = 0;
        let mut referring = 0;
        let mut longest = 0;
        self.visit(part, |event| {
            if let Event::Start(tag) = event {
                tags += 1;
                referring += usize::from(matches!(tag.local_name().as_ref(), "xf" | "sheet"));
                longest = tag.len().max(longest);
                let is_small = tags * TAG_BYTES + referring * longest <= MAX_SETTINGS
                    && (tag.local_name().as_ref() != "Relationship"
                        || tag.len() * MAX_SHEETS <= MAX_SETTINGS);
                ensure!(is_small, "its styles and settings exceed the limit of {} MiB", MAX_SETTINGS / MIB);
                visit(tag);
            }
            Ok(())
        })
    }

    /// Visits the XML of a part, if there is one of that name.
    pub(super) fn visit(
        &mut self,
        part: &str,
        mut visit: impl FnMut(&Event<'_>) -> Result<()>,
    ) -> Result<()> {
        let Some(&index) = self.parts.get(part) else { return Ok(()) };
        let mut reader = Reader::from_reader(BufReader::new(self.archive.by_index(index).context(DAMAGED)?));
        reader.config_mut().expand_empty_elements = true;
        reader.config_mut().check_end_names = false;
        let mut buffer = Vec::new();
        loop {
            match reader.read_event_into(&mut buffer).map_err(super::damaged)? {
                Event::Eof => return Ok(()),
                event => visit(&event)?,
            }
            buffer.clear();
        }
    }
}

fn part_name(folder: &str, target: &str) -> String {
    let target = target.replace('\\', "/").to_ascii_lowercase();
    target.strip_prefix('/').map_or_else(|| format!("{folder}{target}"), str::to_owned)
}

pub(super) fn attribute(tag: &BytesStart<'_>, name: &str) -> Option<String> {
    let mut attributes = tag.attributes();
    let found = attributes
        .with_checks(false)
        .map_while(Result::ok)
        .find(|attribute| attribute.key.local_name().as_ref() == name)?;
    found.normalized_value(XmlVersion::Implicit1_0).ok().map(Into::into)
}

pub(super) fn flag(tag: &BytesStart<'_>, name: &str) -> Option<bool> {
    attribute(tag, name).map(|value| value.trim() == "1" || value.trim().eq_ignore_ascii_case("true"))
}

/// An archive can lie about its sizes, so it is unpacked once without keeping anything.
fn unpacked_size(archive: &mut ZipArchive<Cursor<&[u8]>>) -> Result<usize> {
    let refusal =
        || format!("it unpacks to more than the limit of {} MiB; save it as CSV", MAX_WHOLE_FILE / MIB);
    let mut left = MAX_WHOLE_FILE as u64;
    for index in 0..archive.len() {
        let part = archive.by_index(index).context(DAMAGED)?;
        ensure!(part.size() <= left, refusal());
        left = left
            .checked_sub(io::copy(&mut part.take(left + 1), &mut io::sink()).context(DAMAGED)?)
            .with_context(refusal)?;
    }
    Ok(MAX_WHOLE_FILE - left as usize)
}
