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
