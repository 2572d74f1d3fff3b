//! What to tell the user once.

use super::columns::Kind;
use crate::Fault;

/// The notices about a table, and what was left out of it as a matter of course.
#[derive(Debug, Default)]
pub(super) struct Tally {
    notices: Vec<String>,
    /// Each reason with its count.
    left_out: Vec<(String, usize)>,
    pub(super) used: usize,
}

impl Tally {
    pub(super) fn notice(&mut self, notice: String) {
        if !self.notices.contains(&notice) {
            self.notices.push(notice);
        }
    }

    pub(super) fn leave_out(&mut self, reason: impl ToString, count: usize) {
        let reason = reason.to_string();
        match self.left_out.iter_mut().find(|entry| entry.0 == reason) {
            Some(entry) => entry.1 += count,
            None => self.left_out.extend((count > 0).then_some((reason, count))),
        }
    }

    /// The notices. It fails if all was left out.
    pub(super) fn finish(mut self, kind: Kind, is_empty: bool) -> Result<Vec<String>, Fault> {
        if self.left_out.is_empty() {
            return Ok(self.notices);
        }
        let reasons: Vec<String> =
            self.left_out.iter().map(|(reason, count)| format!("{count} {reason}")).collect();
        let reasons = reasons.join(", ");
        if is_empty {
            return Err(Fault::of_row(format!("no quote is left to fit; left out {reasons}")));
        }
        let noun = if kind == Kind::Chain { "options" } else { "rows" };
        self.notices.push(format!("{noun} used: {}; left out {reasons}", self.used));
        Ok(self.notices)
    }
}
