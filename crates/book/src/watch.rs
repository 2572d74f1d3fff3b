//! When a row's barrier is looked at: its monitoring, its fixings and its window.

use knockout::Barrier;

use crate::Column::{self, BarrierEnd, BarrierStart, BarrierStyle, Fixings};
use crate::date::YEAR;
use crate::fields::Fields;
use crate::message::rounded;
use crate::time::in_order;
use crate::words::{self, BARRIER_STYLES, MONITORINGS, Monitoring};
use crate::{Cell, Fault, list};

/// The business days in a year, where there is no calendar.
const DAILY: f64 = 252.0;

/// Fixings stand for equally spaced dates if each is within this many years of its own: a long weekend.
const SAME_FIXING: f64 = 4.0 / YEAR;

/// When a barrier is looked at, within its window.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Looks {
    Always,
    /// On this many equally spaced dates.
    Evenly(u32),
    At(Vec<f64>),
    /// All its times are over.
    Never,
}

#[derive(Clone, Debug)]
pub(crate) struct Watch {
    pub(crate) looks: Looks,
    /// The start and the end, unless they span the whole life.
    pub(crate) window: Option<(f64, f64)>,
}

impl Fields<'_> {
    #[inline(always)]
    pub(crate) fn watch(&mut self, expiry: f64) -> Result<Watch, Fault> {
        let monitoring = self.monitoring()?;
        if self.is_plain() {
            return Ok(Watch { looks: self.looks(monitoring, expiry), window: None });
        }
        self.scheduled_watch(monitoring, expiry)
    }

    fn scheduled_watch(&mut self, monitoring: Option<Monitoring>, expiry: f64) -> Result<Watch, Fault> {
        let monitoring = self.with_style(monitoring);
        let looks = match self.fixings(expiry)? {
            Some(fixings) => self.instead_of(monitoring, fixings, expiry)?,
            None => self.looks(monitoring, expiry),
        };
        let (start, end) = self.window(expiry)?;
        let inside = |mut times: Vec<f64>| {
            times.retain(|time| (start..=end).contains(time));
            if times.is_empty() { Looks::Never } else { Looks::At(times) }
        };
        let looks = match looks {
            Looks::At(times) => inside(times),
            looks if start == 0.0 && end >= expiry => looks,
            looks if start < end.min(expiry) => return Ok(Watch { looks, window: Some((start, end)) }),
            // The window is one instant, or is over.
            Looks::Evenly(dates) => inside(evenly(dates, expiry).collect()),
            _ => inside(vec![start]),
        };
        Ok(Watch { looks, window: None })
    }

    #[inline(always)]
    pub(crate) fn monitoring(&mut self) -> Result<Option<Monitoring>, Fault> {
        let cell = self.cell(Column::Monitoring);
        match cell {
            Cell::Empty => return Ok(None),
            Cell::Text(text) if !text.starts_with(|c: char| c.is_ascii_digit()) => {
                if let Some(word) = words::meaning(MONITORINGS, text) {
                    return Ok(Some(word));
                }
            }
            _ => {}
        }
        let most = Barrier::MAX_MONITORING_DATES;
        match self.number(Column::Monitoring) {
            Ok(None) => Ok(None),
            Ok(Some(dates)) if dates.fract() == 0.0 && (1.0..=f64::from(most)).contains(&dates) => {
                Ok(Some(Monitoring::Dates(dates as u32)))
            }
            _ => Err(Fault::new(
                Column::Monitoring,
                format!(
                    "{cell} is not a whole number of dates from 1 to {most}, nor one of {}",
                    words::choices(MONITORINGS)
                ),
            )),
        }
    }

    #[inline(always)]
    fn looks(&self, monitoring: Option<Monitoring>, expiry: f64) -> Looks {
        let evenly = |per_year: f64| Looks::Evenly((per_year * expiry).round().max(1.0) as u32);
        match monitoring {
            None | Some(Monitoring::Continuous) => Looks::Always,
            Some(Monitoring::Dates(dates)) => Looks::Evenly(dates),
            Some(Monitoring::Monthly) => evenly(12.0),
            Some(Monitoring::Weekly) => evenly(52.0),
            Some(Monitoring::Daily) => match &self.reader.calendar {
                Some(calendar) => Looks::At(calendar.daily(expiry)),
                None => evenly(DAILY),
            },
        }
    }

    /// `monitoring`, or what `barrier_style` says in its place. A default for other rows gives way to European.
    fn with_style(&mut self, monitoring: Option<Monitoring>) -> Option<Monitoring> {
        let style = self.leniently(BarrierStyle, |fields, column| fields.word(column, BARRIER_STYLES));
        match (monitoring, style) {
            // American does not rule out fixings.
            (None, _) => style.filter(|&style| style != Monitoring::Continuous),
            (_, Some(Monitoring::Dates(_)))
                if self.reader.supplies(Column::Monitoring) && self.is_own(BarrierStyle) =>
            {
                style
            }
            (Some(monitoring), Some(style)) if monitoring != style && self.is_own(BarrierStyle) => {
                self.doubt(BarrierStyle, "was ignored, and disagrees with monitoring");
                Some(monitoring)
            }
            _ => monitoring,
        }
    }

    /// The fixings, with those that are past.
    fn fixings(&mut self, expiry: f64) -> Result<Option<Vec<f64>>, Fault> {
        let before = self.doubts.len();
        let Some(times) = self.leniently(Fixings, Self::times) else { return Ok(None) };
        let cell = self.cell(Fixings);
        let number = self.plain_number(Fixings).filter(|_| !list::is_list(cell));
        if let Some(count) =
            number.filter(|number| number.fract() == 0.0 && !(*number == 1.0 && expiry == 1.0))
        {
            self.doubts.truncate(before);
            let advice = "a number of dates belongs under monitoring";
            if count == 0.0 || count > expiry {
                self.doubt(Fixings, format_args!("was ignored, since it is no time up to expiry; {advice}"));
                return Ok(None);
            }
            self.doubt(
                Fixings,
                format_args!(
                    "was taken as one fixing in {count} years; write {count}Y for that, and {advice}"
                ),
            );
        }
        let mut years = in_order(Fixings, &times)?;
        if let Some((last, &(_, item))) =
            years.last_mut().zip(times.last()).filter(|(last, _)| **last > expiry)
        {
            // A date without a time of day may be that of an expiry with one.
            let slack = if self.reader.notation.now.is_some() { 1.0 / YEAR } else { 0.0 };
            if *last - expiry >= slack || times.iter().rev().nth(1).is_some_and(|time| time.0 >= expiry) {
                return Err(Fault::new(
                    Fixings,
                    format!("{item} is after expiry, which is in {} years", rounded(expiry)),
                ));
            }
            *last = expiry;
        }
        Ok(Some(years))
    }

    /// The looks at `fixings`. The row's `monitoring` may only say the same.
    fn instead_of(
        &self,
        monitoring: Option<Monitoring>,
        fixings: Vec<f64>,
        expiry: f64,
    ) -> Result<Looks, Fault> {
        let ahead = &fixings[fixings.partition_point(|&time| time <= 0.0)..];
        let agrees = match self.looks(monitoring, expiry) {
            _ if monitoring.is_none()
                || (self.reader.supplies(Column::Monitoring) && self.is_own(Fixings)) =>
            {
                true
            }
            Looks::Evenly(dates) => {
                dates as usize == ahead.len()
                    && evenly(dates, expiry).zip(ahead).all(|(even, time)| (even - time).abs() <= SAME_FIXING)
            }
            Looks::At(times) => times == ahead,
            _ => false,
        };
        if !agrees {
            return Err(Fault::new(
                Fixings,
                "fixings and monitoring name different times; clear one of them",
            ));
        }
        Ok(Looks::At(fixings))
    }

    /// The start of the window, from today on, and its end.
    fn window(&mut self, expiry: f64) -> Result<(f64, f64), Fault> {
        let (start, end) = match (self.time(BarrierStart), self.time(BarrierEnd)) {
            (Ok(start), Ok(end)) => (start, end.unwrap_or(f64::INFINITY)),
            (Err(fault), _) | (_, Err(fault)) => {
                self.doubts.push(Fault { cause: format!("the window was ignored: {fault}"), ..fault });
                return Ok((0.0, f64::INFINITY));
            }
        };
        let opens = self.cell(BarrierStart);
        if start.is_some_and(|start| end < start) {
            let cause =
                format!("the window ends before it starts: {} is before {opens}", self.cell(BarrierEnd));
            return Err(Fault::new(BarrierEnd, cause));
        }
        let start = start.unwrap_or(0.0).max(0.0);
        if start > expiry {
            let cause =
                format!("the window starts after expiry: {opens} is beyond {} years", rounded(expiry));
            return Err(Fault::new(BarrierStart, cause));
        }
        if self.plain_number(BarrierEnd) == Some(0.0) {
            self.doubt(BarrierEnd, "ends the barrier today; leave the cell empty if it lasts until expiry");
        }
        Ok((start, end))
    }
}

fn evenly(dates: u32, expiry: f64) -> impl Iterator<Item = f64> {
    (1..=dates).map(move |date| expiry * (f64::from(date) / f64::from(dates)))
}
