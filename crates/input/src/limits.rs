//! Limits on input, far above real use. `docs/files.md` lists them.

pub(super) const MIB: usize = 1 << 20;

/// The bytes in a line of CSV or JSON Lines, and in a quoted cell that spans lines.
pub(super) const MAX_LINE: usize = MIB;
/// A longer line fails alone up to this length. Beyond it the file is no table.
pub(super) const MAX_SKIPPED_LINE: usize = 64 * MIB;
/// The lines that one quoted cell may span.
pub(super) const MAX_CELL_LINES: usize = 1000;
/// The lines among which the header must be.
pub(super) const HEADER_LINES: usize = 100;
pub(super) const MAX_COLUMNS: usize = 16_384;

/// JSON and xlsx are held in memory. This bounds their bytes, for xlsx once unpacked.
pub(super) const MAX_WHOLE_FILE: usize = 512 * MIB;
pub(super) const MAX_CELLS: usize = 50_000_000;
pub(super) const MAX_JSON_DEPTH: usize = 64;

/// A batch of very long rows ends early, at this size.
pub(super) const BATCH_BYTES: usize = 4 * MIB;

/// The cells of JSON or xlsx may take this much memory, and this many times the file, up to [`MAX_HELD`].
/// They take less than the file unless it repeats them by reference.
pub(super) const FREE_GROWTH: usize = 64 * MIB;
pub(super) const MAX_GROWTH: usize = 6;
pub(super) const MAX_HELD: usize = 1024 * MIB;
/// A table of more cells than this is too sparse to write out if fewer than one in [`MAX_SPARSENESS`] is filled.
pub(super) const FREE_CELLS: usize = 2_000_000;
pub(super) const MAX_SPARSENESS: usize = 32;
/// So many empty or nearly empty columns are always kept.
pub(super) const SPARE_COLUMNS: usize = 64;

pub(super) const MAX_SHEETS: usize = 4096;
pub(super) const MAX_SHARED_TEXTS: usize = 10_000_000;
/// The memory for a workbook's styles, or for its list of sheets.
pub(super) const MAX_SETTINGS: usize = 256 * MIB;

/// The characters that a message quotes from a library's error or from a list of names.
pub(super) const MAX_QUOTED: usize = 200;
