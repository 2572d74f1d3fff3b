//! Bytes to lines of text: any line end, in UTF-8, UTF-16 or Windows-1252.

use std::borrow::Cow;
use std::io::{BufRead, BufReader, Read};

use anyhow::{Result, bail, ensure};
use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::limits::{MAX_LINE, MAX_SKIPPED_LINE, MIB};

pub(super) type Bytes = Box<dyn Read + Send>;

/// Turns UTF-16 into UTF-8 and drops a byte-order mark. `start` is the beginning of `bytes`.
pub(super) fn transcode(start: &[u8], bytes: Bytes) -> Result<Bytes> {
    let zeros = |parity: usize| {
        start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count() > start.len() / 4
    };
    let encoding = match start {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => bail!("it is UTF-32; save it as UTF-8"),
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => None,
        _ if zeros(0) && zeros(1) => bail!("it is not text"),
        _ if zeros(1) => Some(UTF_16LE),
        _ if zeros(0) => Some(UTF_16BE),
        _ => None,
    };
    Ok(Box::new(
        DecodeReaderBytesBuilder::new().encoding(encoding).utf8_passthru(true).strip_bom(true).build(bytes),
    ))
}

/// Text that is not valid UTF-8 is Windows-1252. Only ASCII carries meaning, so the guess moves no price.
pub(super) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return text.into();
    }
    let legacy = |bytes| WINDOWS_1252.decode_without_bom_handling(bytes).0;
    let accented =
        bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars()).filter(|c| !c.is_ascii()).count();
    let invalid: usize = bytes.utf8_chunks().map(|chunk| chunk.invalid().len()).sum();
    if accented <= invalid {
        return legacy(bytes);
    }
    // A stray byte does not garble the UTF-8 around it.
    bytes
        .utf8_chunks()
        .flat_map(|chunk| [chunk.valid().into(), legacy(chunk.invalid())])
        .collect::<String>()
        .into()
}

#[derive(Clone, Debug, Default)]
pub(super) struct Line {
    pub(super) number: u64,
    pub(super) text: String,
    /// Whether it was too long, so that `text` is empty.
    pub(super) too_long: bool,
}

pub(super) struct Lines {
    reader: BufReader<Bytes>,
    bytes: Vec<u8>,
    number: u64,
    after_return: bool,
    /// Lines that were handed back, the next one last.
    returned: Vec<Line>,
}

impl Lines {
    pub(super) fn new(bytes: Bytes) -> Self {
        Self {
            reader: BufReader::with_capacity(1 << 16, bytes),
            bytes: Vec::new(),
            number: 0,
            after_return: false,
            returned: Vec::new(),
        }
    }

    /// Has `lines` read again, in the same order.
    pub(super) fn hand_back(&mut self, lines: Vec<Line>) {
        self.returned.extend(lines.into_iter().rev());
    }

    /// The next `count` lines, or as many as there are.
    pub(super) fn take(&mut self, count: usize) -> Result<Vec<Line>> {
        let mut lines = Vec::new();
        let mut line = Line::default();
        while lines.len() < count && self.read(&mut line)? {
            lines.push(std::mem::take(&mut line));
        }
        Ok(lines)
    }

    /// Reads the next line into `line`. Returns false at the end.
    pub(super) fn read(&mut self, line: &mut Line) -> Result<bool> {
        if let Some(returned) = self.returned.pop() {
            *line = returned;
            return Ok(true);
        }
        self.bytes.clear();
        let mut len = 0;
        loop {
            let buffer = self.reader.fill_buf()?;
            if std::mem::take(&mut self.after_return) && buffer.first() == Some(&b'\n') {
                self.reader.consume(1);
                continue;
            }
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let part = &buffer[..end.unwrap_or(buffer.len())];
            len += part.len();
            ensure!(
                len <= MAX_SKIPPED_LINE,
                "line {} is longer than the limit of {} MiB",
                self.number + 1,
                MAX_LINE / MIB
            );
            if len <= MAX_LINE {
                self.bytes.extend_from_slice(part);
            }
            let (is_last, used) = (buffer.is_empty(), end.map_or(buffer.len(), |end| end + 1));
            self.after_return = end.is_some_and(|end| buffer[end] == b'\r');
            self.reader.consume(used);
            if is_last && len == 0 {
                return Ok(false);
            }
            if is_last || end.is_some() {
                break;
            }
        }
        self.number += 1;
        (line.number, line.too_long) = (self.number, len > MAX_LINE);
        line.text.clear();
        if !line.too_long {
            // Old programs end a file with Ctrl-Z.
            line.text.push_str(&decode(self.bytes.strip_suffix(&[0x1a]).unwrap_or(&self.bytes)));
        }
        Ok(true)
    }
}

pub(super) fn too_long() -> String {
    format!("the line is longer than the limit of {} MiB", MAX_LINE / MIB)
}
