//! Rows of listed options, to a smile for each underlying and expiry.

use std::collections::HashMap;

use knockout::calibration::{Chain, ImpliedSmile, Omission, Smile};

use super::grid::{Line, median, spelled};
use super::label::{Side, Subject};
use super::listing::{Listing, Listings};
use super::row::{EXPIRED, QuoteRow, Quoted, Row};
use super::tally::Tally;
use super::{Sheet, strikes};
use crate::fields::Fields;
use crate::message::{rounded, some_of};
use crate::{Cell, Column, Fault};

/// Some strike of a chain is within this factor of the spot.
const NEAR: f64 = 3.0;
/// The spots of one snapshot differ by less than this share.
const SAME_SPOT: f64 = 0.01;
/// If over this share of the options is out of the bounds of arbitrage, the prices are something else.
const MOST_OUT_OF_BOUNDS: f64 = 0.25;
/// Vendors' volatilities rest on other forwards and clocks, but most are within this factor of ours.
const SAME_VOLATILITY: f64 = 1.25;
/// A forward that needs this much carry a year, and is a tenth as far from the spot, tells of a wrong spot.
const UNUSUAL_CARRY: f64 = 0.5;

/// The options of one underlying and expiry.
struct Expiry {
    /// Its name, market, mixing and doubts, from its first row.
    row: QuoteRow,
    empty: Smile,
    has_rate: bool,
    has_dividend: bool,
    has_forward: bool,
    listings: Vec<Listing>,
}

impl Expiry {
    fn chain(&self, is_in_underlying: bool) -> Result<Chain, knockout::Error> {
        let mut chain = Chain::in_market_of(self.empty.clone())
            .with_options(self.listings.iter().map(|listing| listing.quote));
        if !self.has_rate {
            chain = chain.with_implied_rate();
        }
        if is_in_underlying {
            chain = chain.with_prices_in_underlying();
        }
        match (self.has_dividend, self.has_forward) {
            (true, _) => Ok(chain),
            (false, true) => chain.with_forward(self.empty.market().forward(self.empty.expiry())),
            (false, false) => Ok(chain.with_implied_dividend()),
        }
    }
}

fn name(sheet: &Sheet<'_>, line: &Line) -> String {
    spelled(sheet.cells(line)[Column::Smile])
}

/// One spot for each underlying, though each row of a snapshot may have its own, and whether they differ by much.
fn spots(sheet: &Sheet<'_>, listings: &Listings<'_>) -> HashMap<String, (f64, bool)> {
    let header = &sheet.reader.header;
    // Without a spot, the nearest future of a coin stands in. It is the one that differs least.
    let stand_in =
        (sheet.columns.is_on_coins && !sheet.reader.supplies(Column::Spot)).then_some(Column::Forward);
    let column = Some(Column::Spot).filter(|&spot| header.has(spot)).or(stand_in);
    let Some(&(column, index)) = header.known().iter().find(|known| Some(known.0) == column) else {
        return HashMap::new();
    };
    let mut all = HashMap::<String, Vec<(f64, f64)>>::new();
    for line in &sheet.frame.lines {
        let spot = listings.number(sheet.entry(line, index), Subject::SPOT).ok().filter(|&spot| spot > 0.0);
        let mut cells = sheet.cells(line);
        let expiry = (column == Column::Forward).then(|| Fields::new(&sheet.reader, &mut cells).expiry());
        let time = expiry.map_or(0.0, |expiry| expiry.ok().flatten().unwrap_or(f64::INFINITY));
        all.entry(name(sheet, line)).or_default().extend(spot.map(|spot| (time, spot)));
    }
    let settle = |(name, spots): (String, Vec<(f64, f64)>)| {
        let first = spots.iter().map(|spot| spot.0).fold(f64::INFINITY, f64::min);
        let mut spots = spots.iter().filter(|spot| spot.0 == first).map(|spot| spot.1);
        let usual = median(spots.clone())?;
        Some((name, (usual, spots.any(|spot| (spot / usual - 1.0).abs() > SAME_SPOT))))
    };
    all.into_iter().filter_map(settle).collect()
}

/// The expiries of each underlying, and the rows that could not be read.
fn gather(
    sheet: &Sheet<'_>,
    listings: &Listings<'_>,
    tally: &mut Tally,
) -> (Vec<Vec<Expiry>>, Vec<QuoteRow>) {
    let spots = spots(sheet, listings);
    let sides = sheet.columns.sides();
    let sides: Vec<Option<Side>> =
        if sides.is_empty() { vec![None] } else { sides.into_iter().map(Some).collect() };
    let mut section = sheet.options.side();
    let mut underlyings = Vec::<Vec<Expiry>>::new();
    let mut failed = Vec::new();
    for line in &sheet.frame.lines {
        if let Some(title) = line.title() {
            section = Side::of(title).or(section);
            continue;
        }
        let mut cells = sheet.cells(line);
        let spot = spots.get(&name(sheet, line));
        spot.into_iter().for_each(|spot| cells.set(Column::Spot, Cell::Number(spot.0)));
        let mut row = Row::new(Fields::new(&sheet.reader, &mut cells), line.place, Vec::new());
        let listed: Vec<Option<Side>> =
            sides.iter().copied().filter(|&side| listings.is_listed(line, side)).collect();
        if line.flaw.is_none() && (listed.is_empty() || row.fields.has_expired()) {
            tally.leave_out(EXPIRED, listed.len());
            continue;
        }
        if let Some((spot, true)) = spot {
            row.doubts.push(format!(
                "the rows differ in their spot by over 1%, and their median was taken, {spot}"
            ));
        }
        let empty = line
            .flaw
            .clone()
            .map_or_else(|| row.fields.empty_smile(), Err)
            .map_err(|fault| row.describe(fault));
        let has = |columns: &[Column]| columns.iter().any(|&column| row.fields.given(column).is_some());
        let [has_rate, has_dividend, has_forward] =
            [&[Column::Rate, Column::DfDom][..], &[Column::Dividend, Column::DfFor], &[Column::Forward]]
                .map(has);
        let (row, _) = row.finish(empty.clone().map(Quoted::Whole));
        let Ok(empty) = empty else {
            failed.push(row);
            continue;
        };
        let mut found = Vec::new();
        for side in listed {
            match listings.read(line, side, section) {
                Ok(listing) => found.push(listing),
                Err(cause) => failed.push(QuoteRow { quoted: Err(cause), doubts: Vec::new(), ..row.clone() }),
            }
        }
        let at = underlyings
            .iter()
            .rposition(|expiries| expiries[0].row.smile == row.smile)
            .unwrap_or(underlyings.len());
        underlyings.resize_with(underlyings.len().max(at + 1), Vec::new);
        match underlyings[at].iter_mut().rfind(|expiry| expiry.empty.expiry() == empty.expiry()) {
            Some(expiry) => {
                expiry.listings.extend(found);
                if expiry.row.mixing == Ok(None) {
                    expiry.row.mixing = row.mixing;
                }
            }
            None => underlyings[at].push(Expiry {
                row,
                empty,
                has_rate,
                has_dividend,
                has_forward,
                listings: found,
            }),
        }
    }
    (underlyings, failed)
}

/// Whether the prices are in units of the underlying. No call is then worth more than 1.
fn is_in_underlying(sheet: &Sheet<'_>, expiries: &[Expiry], tally: &mut Tally) -> bool {
    if let Some(unit) = &sheet.options.price_unit {
        return unit == "underlying";
    }
    /// A coin that is worth less than this could have such prices in cash too.
    const DEAR: f64 = 50.0;
    let listings = expiries.iter().flat_map(|expiry| &expiry.listings);
    let usual = median(listings.filter_map(|listing| Some(listing.prices?[0])).filter(|&bid| bid > 0.0));
    let is_coin = sheet.columns.is_on_coins
        && expiries[0].empty.market().spot() > DEAR
        && usual.is_some_and(|bid| bid < 1.0);
    if is_coin {
        tally.notice("the prices are read in units of the coin; --price-unit cash is the other way".into());
    }
    is_coin
}

/// What suggests that the chain, or the market that was given for it, is not what it seems.
fn doubts(expiries: &[Expiry], implied: &[ImpliedSmile], fits_vols: bool) -> Vec<String> {
    let mut doubts = Vec::new();
    let is_out_of_bounds =
        |entry: &(Omission, usize)| matches!(entry.0, Omission::BelowIntrinsic | Omission::AboveBound);
    let out: usize =
        implied.iter().flat_map(ImpliedSmile::left_out).filter(is_out_of_bounds).map(|entry| entry.1).sum();
    let all: usize = expiries.iter().map(|expiry| expiry.listings.len()).sum();
    if out > 1 && out as f64 > MOST_OUT_OF_BOUNDS * all as f64 {
        doubts.push(format!(
            "{out} of {all} prices are below intrinsic value or above any option's; check the spot, and pass --quoted \
             vols if they are volatilities, or --price-unit underlying if they are in a coin"
        ));
    }
    if let Some(found) = implied.iter().find(|implied| implied.contradicts_parity()) {
        let (smile, parity) = (found.smile(), rounded(found.parity_forward().unwrap_or(f64::NAN)));
        let (expiry, given) = (rounded(smile.expiry()), rounded(smile.market().forward(smile.expiry())));
        doubts.push(format!(
            "at expiry {expiry} the forward is {given}, but put-call parity gives {parity}; leave out the dividend and \
             the forward to use that"
        ));
    }
    for (_, smile) in
        expiries.iter().zip(implied.iter().map(ImpliedSmile::smile)).filter(|pair| !pair.0.has_dividend)
    {
        let (market, expiry) = (smile.market(), smile.expiry());
        if (market.forward(expiry) / market.spot()).ln().abs() >= UNUSUAL_CARRY * expiry.max(0.1) {
            let (forward, spot, expiry) = (rounded(market.forward(expiry)), market.spot(), rounded(expiry));
            doubts.push(format!(
                "at expiry {expiry} the forward is {forward}, far from the spot, {spot}; is that right?"
            ));
            break;
        }
    }
    let ratios = expiries.iter().zip(implied).flat_map(|(expiry, implied)| {
        let forward = implied.smile().market().forward(expiry.empty.expiry());
        let cheap = expiry
            .listings
            .iter()
            .filter(move |listing| (listing.side == Side::Put) == (listing.strike < forward));
        let theirs: HashMap<u64, f64> =
            cheap.filter_map(|listing| Some((listing.strike.to_bits(), listing.vols?[0]))).collect();
        let ratio = move |(strike, ours): (f64, f64)| {
            Some(ours / theirs.get(&strike.to_bits()).filter(|&&vol| vol > 1e-3)?)
        };
        implied.smile().volatilities().filter_map(ratio)
    });
    if let Some(ratio) = median(ratios).filter(|ratio| !fits_vols && ratio.ln().abs() > SAME_VOLATILITY.ln())
    {
        doubts.push(format!(
            "the prices imply {ratio:.2} times the table's own volatilities; check the spot and --as-of, or pass --quoted vols"
        ));
    }
    doubts
}

/// Says where the forwards and the rates came from.
fn tell_market(expiries: &[Expiry], implied: &[ImpliedSmile], tally: &mut Tally) {
    let open =
        || expiries.iter().zip(implied).filter(|(expiry, _)| !expiry.has_dividend && !expiry.has_forward);
    let name = &expiries[0].row.smile;
    let of = if name == super::UNNAMED {
        String::new()
    } else {
        format!(" of {}", some_of([name.as_str()].into_iter()))
    };
    if implied.iter().all(|implied| implied.parity_forward().is_none()) {
        if open().next().is_some() {
            let zero = if expiries[0].has_rate { "dividend is" } else { "rate and the dividend are" };
            tally.notice(format!(
                "no strike{of} has prices for both a call and a put, so the {zero} taken as 0"
            ));
        }
        return;
    }
    let lacks_rate = expiries.iter().any(|expiry| !expiry.has_rate);
    let what = match (open().next().is_some(), lacks_rate) {
        (true, true) => "forwards and rates",
        (true, false) => "forwards",
        (false, true) => "rates",
        (false, false) => return,
    };
    let Some(last) = implied.iter().map(ImpliedSmile::smile).max_by(|a, b| a.expiry().total_cmp(&b.expiry()))
    else {
        return;
    };
    let [rate, dividend] = [last.market().rate(), last.market().dividend()].map(|rate| 100.0 * rate);
    tally.notice(format!(
        "the {what}{of} are from put-call parity; to the last expiry the rate is {rate:.2}% and the dividend {dividend:.2}%"
    ));
}

/// Reads a chain.
pub(super) fn read(sheet: &Sheet<'_>, tally: &mut Tally) -> Result<Vec<QuoteRow>, Fault> {
    let listings = Listings::new(sheet)?;
    let (underlyings, failed) = gather(sheet, &listings, tally);
    let mut rows = Vec::new();
    for expiries in underlyings {
        let spot = expiries[0].empty.market().spot();
        let strikes =
            expiries.iter().flat_map(|expiry| &expiry.listings).map(|listing| (listing.strike, spot));
        strikes::check_near(strikes, NEAR, "a chain needs both in the same unit")?;
        let is_in_underlying = is_in_underlying(sheet, &expiries, tally);
        let chains: Result<Vec<Chain>, _> =
            expiries.iter().map(|expiry| expiry.chain(is_in_underlying)).collect();
        let implied = chains
            .and_then(|chains| Chain::smiles(&chains))
            .map_err(|error| Fault::of_row(error.to_string()))?;
        tell_market(&expiries, &implied, tally);
        let doubts = doubts(&expiries, &implied, listings.fits_vols);
        for (expiry, implied) in expiries.into_iter().zip(implied) {
            implied.left_out().for_each(|(reason, count)| tally.leave_out(reason, count));
            let used = implied.smile().volatilities().count();
            tally.used += used;
            let mut row = expiry.row;
            row.doubts.extend_from_slice(&doubts);
            row.quoted = Ok(Quoted::Whole(implied.smile().clone()));
            rows.extend((used > 0).then_some(row));
        }
    }
    rows.extend(failed);
    Ok(rows)
}
