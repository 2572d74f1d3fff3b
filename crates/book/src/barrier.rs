//! The kind of a row's barrier, and its levels.

use knockout::Barrier;

use crate::Column::{self, LevelUntil, Lower, Upper};
use crate::fields::{Fields, missing};
use crate::time::in_order;
use crate::words::{self, BARRIERS, BarrierKind, PayoffKind};
use crate::{Fault, list};

/// The lower and the upper level.
pub(crate) type Corridor = [Option<f64>; 2];

const SIDES: [Column; 2] = [Lower, Upper];

/// The levels of today, and those that hold after each later time.
#[derive(Clone, Debug)]
pub(crate) struct Levels {
    pub(crate) first: Corridor,
    pub(crate) steps: Vec<(f64, Corridor)>,
}

impl BarrierKind {
    pub(crate) fn name(self) -> &'static str {
        words::spelling(BARRIERS, self)
    }

    /// Whether it has a lower and an upper level.
    #[inline]
    pub(crate) fn sides(self) -> [bool; 2] {
        match self {
            Self::UpOut | Self::UpIn => [false, true],
            Self::DownOut | Self::DownIn => [true, false],
            Self::Absent => [false; 2],
            _ => [true; 2],
        }
    }

    /// The knock-out with these sides.
    pub(crate) fn knock_out(sides: [bool; 2]) -> Self {
        match sides {
            [true, true] => Self::DoubleOut,
            [true, false] => Self::DownOut,
            [false, true] => Self::UpOut,
            [false, false] => Self::Absent,
        }
    }

    /// Whether it only knocks in.
    pub(crate) fn is_knock_in(self) -> bool {
        matches!(self, Self::UpIn | Self::DownIn | Self::DoubleIn)
    }

    /// For a barrier of two kinds, the side that knocks out: 0 for the lower and 1 for the upper.
    #[inline]
    pub(crate) fn knock_out_side(self) -> Option<usize> {
        match self {
            Self::UpInDownOut => Some(0),
            Self::DownInUpOut => Some(1),
            _ => None,
        }
    }

    #[inline(always)]
    pub(crate) fn at(self, corridor: Corridor) -> Result<Barrier, knockout::Error> {
        let [lower, upper] = corridor.map(|level| level.unwrap_or(f64::NAN));
        match self {
            Self::UpOut => Barrier::up_out(upper),
            Self::UpIn => Barrier::up_in(upper),
            Self::DownOut => Barrier::down_out(lower),
            Self::DownIn => Barrier::down_in(lower),
            Self::DoubleOut | Self::Absent => Barrier::double_out(lower, upper),
            Self::DoubleIn => Barrier::double_in(lower, upper),
            Self::UpInDownOut => Barrier::up_in_down_out(lower, upper),
            Self::DownInUpOut => Barrier::down_in_up_out(lower, upper),
        }
    }
}

impl Fields<'_> {
    /// The kind of barrier. A level or a rebate that it would not use is refused.
    #[inline(always)]
    pub(crate) fn barrier_kind(&mut self, payoff: PayoffKind) -> Result<BarrierKind, Fault> {
        let mut kind = self.word(Column::Barrier, BARRIERS)?.unwrap_or(BarrierKind::Absent);
        if payoff.is_touch() {
            kind = self.touch_barrier(payoff, kind)?;
        }
        let unused: &[Column] = match kind.sides() {
            [false, true] => &[Lower],
            [true, false] => &[Upper],
            [true, true] => &[],
            [false, false] => &[Lower, Upper, Column::Rebate],
        };
        for &column in unused {
            if let Some(cell) = self.stray(column) {
                return Err(Fault::new(
                    column,
                    format!(
                        "{cell} is not used when barrier is {}; clear it, or change barrier",
                        kind.name()
                    ),
                ));
            }
            if self.has(column) && !self.is_own(column) && !self.is_own(Column::Barrier) {
                return Err(Fault::new(
                    column,
                    format!("{} is given but not used when barrier is {}", column.name(), kind.name()),
                ));
            }
        }
        Ok(kind)
    }

    /// Every touch is a knock-out, on the sides that `stated` has or else on those that have a level.
    fn touch_barrier(&self, payoff: PayoffKind, stated: BarrierKind) -> Result<BarrierKind, Fault> {
        let is_double = matches!(payoff, PayoffKind::DoubleOneTouch | PayoffKind::DoubleNoTouch);
        let has_level = |column: Column| self.stray(column).is_some() || self.reader.supplies(column);
        let sides = match stated {
            BarrierKind::Absent if is_double => [true; 2],
            BarrierKind::Absent => SIDES.map(has_level),
            stated => stated.sides(),
        };
        let is_contrary = stated.is_knock_in() && !payoff.pays_if_touched();
        if is_contrary || stated.knock_out_side().is_some() || (is_double && sides != [true; 2]) {
            let cause =
                format!("{} contradicts the payoff {}; clear it", self.cell(Column::Barrier), payoff.name());
            return Err(Fault::new(Column::Barrier, cause));
        }
        if sides == [false; 2] {
            return Err(Fault::of_row(format!("lower or upper is missing, and {} needs one", payoff.name())));
        }
        Ok(BarrierKind::knock_out(sides))
    }

    /// The levels of the barrier `kind`, which is that of the payoff if that is a touch.
    #[inline(always)]
    pub(crate) fn levels(
        &mut self,
        kind: BarrierKind,
        payoff: PayoffKind,
        expiry: f64,
    ) -> Result<Levels, Fault> {
        let user = || if payoff.is_touch() { payoff.name() } else { kind.name() };
        let mut first = [None; 2];
        let mut has_list = false;
        let sides = kind.sides();
        for side in 0..2 {
            if sides[side] {
                match self.number(SIDES[side]) {
                    Ok(level) => first[side] = Some(level.ok_or_else(|| missing(SIDES[side], user()))?),
                    Err(_) if list::is_list(self.cell(SIDES[side])) => has_list = true,
                    Err(fault) => return Err(fault),
                }
            }
        }
        if has_list || self.given(LevelUntil).is_some() {
            return self.stepped(kind, has_list, first, expiry);
        }
        Ok(Levels { first, steps: Vec::new() })
    }

    /// The levels where some are lists. A side with one level keeps it throughout.
    #[cold]
    fn stepped(
        &mut self,
        kind: BarrierKind,
        has_list: bool,
        single: Corridor,
        expiry: f64,
    ) -> Result<Levels, Fault> {
        let times = if has_list { self.times(LevelUntil)? } else { self.leniently(LevelUntil, Self::times) };
        let mut times = in_order(LevelUntil, &times.unwrap_or_default())?;
        let mut lists = single.map(Vec::from_iter);
        for (list, column) in lists.iter_mut().zip(SIDES) {
            if kind.sides()[usize::from(column == Upper)] && list.is_empty() {
                *list = self.numbers(column)?;
                list.first().ok_or_else(|| missing(column, kind.name()))?;
            }
        }
        let longest = lists[0].len().max(lists[1].len());
        // A time that only fills the column for other rows says nothing about a constant level.
        if longest == 1
            && (self.stray(LevelUntil).is_none() || times.first().is_some_and(|&time| time >= expiry))
        {
            times.clear();
        }
        for (list, column) in lists.iter().zip(SIDES) {
            if list.len() != times.len() + 1 && (list.len() > 1 || list.len() == longest) {
                let cause = format!(
                    "the lists are of unequal length: {} has {} level(s), so level_until needs {} time(s), but it has {}",
                    self.cell(column),
                    list.len(),
                    list.len() - 1,
                    times.len()
                );
                return Err(Fault::new(column, cause));
            }
        }
        let corridor = |index: usize| lists.each_ref().map(|list| list.get(index).or(list.first()).copied());
        (0..longest).try_for_each(|index| kind.at(corridor(index)).map(drop))?;
        let past = times.partition_point(|&time| time < 0.0);
        let ahead = times.iter().enumerate().skip(past).take_while(|&(_, &time)| time < expiry);
        Ok(Levels {
            first: corridor(past),
            steps: ahead.map(|(index, &time)| (time, corridor(index + 1))).collect(),
        })
    }
}
