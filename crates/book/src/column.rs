//! Every column that is read, with its other spellings. Scripts and saved files depend on these names.

/// A kind of table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Table {
    /// Trades.
    Book,
    /// Quoted volatilities.
    Quotes,
    /// Fitted models.
    Parameters,
    /// Curves of rates, and cash dividends.
    Curves,
    /// Days that are no business days.
    Holidays,
    /// Trades with their market prices.
    Touches,
}

impl Table {
    pub(crate) const ALL: [Self; 6] =
        [Self::Book, Self::Quotes, Self::Parameters, Self::Curves, Self::Holidays, Self::Touches];
}

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    Word,
    Amount,
    /// A number that may be written as a percentage.
    Ratio,
    /// Years, a tenor or a date.
    Time,
}

const T: u8 = 1 << Table::Touches as u8;
const B: u8 = 1 << Table::Book as u8 | T;
const Q: u8 = 1 << Table::Quotes as u8;
const P: u8 = 1 << Table::Parameters as u8;
const C: u8 = 1 << Table::Curves as u8;
const H: u8 = 1 << Table::Holidays as u8;
/// Marks a column that release 0.1 let pass unread.
const LATER: u8 = 1 << 7;

macro_rules! columns {
    ($($variant:ident $name:literal $content:ident ($tables:expr) [$($alias:literal)*] $help:literal;)*) => {
        /// A column that is read.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Column {
            $(#[doc = $help] $variant,)*
        }

        impl Column {
            /// Every column.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The column's own name.
            pub fn name(self) -> &'static str {
                [$($name),*][self as usize]
            }

            /// One line on what it means.
            pub fn help(self) -> &'static str {
                [$($help),*][self as usize]
            }

            /// Its other names. One that starts with `?` is vague, and counts only if no other is present.
            pub fn aliases(self) -> &'static [&'static str] {
                const ALIASES: &[&[&str]] = &[$(&[$($alias),*]),*];
                ALIASES[self as usize]
            }

            #[inline]
            pub(crate) fn content(self) -> Content {
                [$(Content::$content),*][self as usize]
            }

            /// Whether it is read in this kind of table.
            pub fn is_in(self, table: Table) -> bool {
                self.marks() & 1 << table as u8 != 0
            }

            /// Whether release 0.1 let it pass unread. Files of that time may use its name for something else,
            /// so what cannot be understood in it earns only a warning.
            pub(crate) fn is_later(self) -> bool {
                self.marks() & LATER != 0
            }

            fn marks(self) -> u8 {
                [$($tables),*][self as usize]
            }
        }
    };
}

// The columns of a plain trade come first, up to `Xi`: see `Column::PLAIN`.
columns! {
    Model "model" Word (B | P) [] "black-scholes, sabr, heston, or the name of a model from --define";
    Payoff "payoff" Word (B) ["call_put" "put_call" "?option_type" "?cp" "?type"] "call, put, digital-call, digital-put, cash (pays 1), none (only the rebate), one-touch, no-touch, double-one-touch or double-no-touch";
    Barrier "barrier" Word (B) ["barrier_type"] "up-out, up-in, down-out, down-in, double-out, double-in, up-in-down-out, down-in-up-out or none";
    Spot "spot" Amount (B | Q) ["spot_price" "spot_rate" "underlying_price" "s0" "?s"] "The spot";
    Strike "strike" Amount (B | Q) ["strike_price" "?k"] "The strike";
    Lower "lower" Amount (B) ["lower_barrier" "barrier_lower" "lower_level"] "The lower barrier, or a list such as 80;85 with level_until";
    Upper "upper" Amount (B) ["upper_barrier" "barrier_upper" "upper_level"] "The upper barrier, or such a list";
    Expiry "expiry" Time (B | Q | P | C) ["maturity" "expiration" "expiry_date" "maturity_date" "expiration_date" "time_to_expiry" "time_to_maturity" "?t"] "Years, a tenor such as 3M, or a date (with --as-of)";
    Tenor "tenor" Time (B | Q | C) [] "Stands in where expiry is empty";
    Rate "rate" Ratio (B | Q | C) ["domestic_rate" "rate_dom" "interest_rate" "risk_free_rate" "?rd" "?r"] "The interest rate, continuously compounded, or the name of a curve; in FX the domestic rate [default: 0]";
    Dividend "dividend" Ratio (B | Q) ["foreign_rate" "rate_for" "dividend_yield" "dividend_rate" "div_yield" "?div" "?q"] "The dividend yield, or the name of a curve; in FX the foreign rate [default: 0]";
    Rebate "rebate" Amount (B) ["rebate_amount"] "Paid if a knock-out is touched, or if a knock-in never is [default: 0]";
    RebateAt "rebate_at" Word (B) [] "When a knock-out pays its rebate: hit or expiry [default: hit]";
    Monitoring "monitoring" Amount (B) ["monitoring_dates"] "continuous, daily, weekly, monthly, expiry, or a number of equally spaced dates, the last at expiry [default: continuous]";
    Quantity "quantity" Amount (B) ["qty"] "Multiplies price, error and Greeks [default: 1]";
    Smile "smile" Word (B | Q | P) [] "The name of a fit: it groups quotes, and picks a row of --params";
    Vol "vol" Ratio (B | Q | P) ["sigma" "volatility" "?implied_vol"] "Today's volatility (black-scholes, sabr), or a quoted one";
    Nu "nu" Ratio (B | P) [] "The volatility of volatility (sabr)";
    Rho "rho" Ratio (B | P) ["correlation"] "The correlation of spot and volatility (sabr, heston)";
    Lambda "lambda" Ratio (B | P) [] "The speed of mean reversion (sabr) [default: 0]";
    Theta "theta" Ratio (B | P) [] "The long-run volatility (sabr) or variance (heston)";
    Beta "beta" Ratio (B | P) [] "The elasticity, from 0 to 1 (sabr) [default: 1]";
    V0 "v0" Ratio (B | P) [] "Today's variance (heston)";
    Kappa "kappa" Ratio (B | P) [] "The speed of mean reversion (heston)";
    Xi "xi" Ratio (B | P) [] "The volatility of variance (heston)";
    Alpha "alpha" Ratio (B | P | LATER) [] "The usual α, on the forward, in place of vol (sabr)";
    Forward "forward" Amount (B | Q | LATER) ["forward_price"] "The forward to expiry, in place of dividend";
    Touched "touched" Word (B | LATER) ["barrier_hit" "barrier_touched"] "true if the barrier was touched before today; in or out where there are both kinds [default: false]";
    Payout "payout" Word (B | LATER) [] "domestic, or foreign if a digital, touch or rebate pays units of the underlying [default: domestic]";
    PayoutCurrency "payout_currency" Word (B | LATER) ["payout_ccy"] "The same as one of the currencies of pair";
    Pair "pair" Word (B | LATER) ["?currency_pair" "?ccy_pair"] "The currency pair, foreign first, such as EURUSD";
    RebateLower "rebate_lower" Amount (B | LATER) ["lower_rebate"] "The rebate at the lower barrier [default: rebate]";
    RebateUpper "rebate_upper" Amount (B | LATER) ["upper_rebate"] "The rebate at the upper barrier [default: rebate]";
    BarrierStyle "barrier_style" Word (B | LATER) [] "American for continuous monitoring, or European for monitoring at expiry";
    BarrierStart "barrier_start" Time (B | LATER) ["barrier_start_date" "window_start"] "When the barrier comes to life [default: today]";
    BarrierEnd "barrier_end" Time (B | LATER) ["barrier_end_date" "window_end"] "When the barrier ends [default: expiry]";
    LevelUntil "level_until" Time (B | LATER) [] "The last time of each level but the final one, as a list";
    Fixings "fixings" Time (B | LATER) ["fixing_dates"] "The times at which alone the barrier is looked at, as a list such as 3M;6M";
    Until "until" Time (P | LATER) [] "The time up to which the row holds";
    Status "status" Word (P | LATER) [] "The warnings of the fit";
    Misses "misses" Word (P | LATER) [] "The quotes that were fitted";
    FittedSpot "fitted_spot" Amount (P | LATER) ["?spot"] "The spot of the quotes";
    Definition "definition" Word (P | LATER) [] "The formulas of the user's model that was fitted";
    RmsError "rms_error" Amount (P | LATER) [] "The root mean square of the misses";
    WorstError "worst_error" Amount (P | LATER) [] "The largest miss";
    SurfaceFormat "surface_format" Amount (P | LATER) [] "The version of a saved surface";
    Rows "rows" Amount (P | LATER) [] "The number of its rows";
    Checksum "checksum" Word (P | LATER) [] "Their checksum";
    Part "part" Word (P | LATER) [] "What the row of a surface holds";
    Item "item" Word (P | LATER) [] "The name of its parameter, or the text of its warning";
    SpotLevel "spot_level" Amount (P | LATER) [] "The level of the spot at a knot of the leverage";
    Value "value" Amount (P | LATER) [] "Its number";
    MarketPrice "market_price" Amount (T) [] "What the market pays for the row's quantity";
    Curve "curve" Word (C) ["curve_name" "curve_id" "?name"] "The name of the curve";
    Df "df" Amount (C) ["discount_factor" "?discount"] "The discount factor, in place of rate";
    Cash "cash" Amount (C) ["cash_dividend" "?amount"] "A dividend, by which the spot drops";
    Date "date" Time (H) ["holiday_date" "?holiday" "?holidays"] "A day that is no business day";
    Atm "atm" Ratio (Q) ["atm_vol"] "The at-the-money volatility";
    Rr25 "rr25" Ratio (Q) ["25rr" "25d_rr"] "The 25-delta risk reversal: call less put";
    Bf25 "bf25" Ratio (Q) ["25bf" "25d_bf"] "The 25-delta butterfly";
    Rr10 "rr10" Ratio (Q) ["10rr" "10d_rr"] "The 10-delta risk reversal";
    Bf10 "bf10" Ratio (Q) ["10bf" "10d_bf"] "The 10-delta butterfly";
    DeltaConvention "delta_convention" Word (Q) [] "spot, forward, spot-premium-adjusted or forward-premium-adjusted; spot-to-1y and spot-to-1y-premium-adjusted turn to the forward beyond a year";
    AtmConvention "atm_convention" Word (Q) [] "delta-neutral (by the delta convention), delta-neutral-unadjusted, delta-neutral-premium-adjusted, forward or spot";
    BfType "bf_type" Word (Q) [] "smile-strangle or market-strangle";
    DfDom "df_dom" Amount (Q) [] "The domestic discount factor, in place of rate";
    DfFor "df_for" Amount (Q) [] "The foreign discount factor, in place of dividend";
    Mixing "mixing" Ratio (Q | P | LATER) [] "What a surface multiplies the volatility of its factor by, up to this expiry: 0 is local volatility [default: 1]";
}

/// A set of columns.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ColumnSet([bool; Column::ALL.len()]);

impl ColumnSet {
    pub(crate) const EMPTY: Self = Self([false; Column::ALL.len()]);

    #[inline(always)]
    pub(crate) fn contains(&self, column: Column) -> bool {
        self.0[column as usize]
    }

    pub(crate) fn insert(&mut self, column: Column) {
        self.0[column as usize] = true;
    }
}

impl Column {
    /// How many columns a plain trade can use. Reading one never looks at the others.
    pub(crate) const PLAIN: usize = Self::Xi as usize + 1;

    /// The parameters of the built-in models. The user's may have these names too.
    pub(crate) const PARAMETERS: &[Self] = {
        use Column::*;
        &[Vol, Nu, Rho, Lambda, Theta, Beta, V0, Kappa, Xi, Alpha]
    };

    /// The quotes that are in units of volatility.
    pub(crate) const VOLATILITIES: [Self; 6] =
        [Self::Vol, Self::Atm, Self::Rr25, Self::Bf25, Self::Rr10, Self::Bf10];

    /// Vague names that a column has in one kind of table only.
    pub(crate) fn local_aliases(self, table: Table) -> &'static [&'static str] {
        match (table, self) {
            (Table::Curves, Self::Tenor) => &["?date", "?ex_date", "?time", "?pillar"],
            (Table::Curves, Self::Rate) => &["?zero_rate", "?zero", "?yield"],
            _ => &[],
        }
    }

    /// Whether its name is used for something else so often, or matters so little, that a near miss of it
    /// means nothing.
    pub(crate) fn is_incidental(self) -> bool {
        let is_written_by_fit = (Self::Status as usize..=Self::Value as usize).contains(&(self as usize));
        is_written_by_fit || matches!(self, Self::Tenor | Self::Pair | Self::Date)
    }

    /// The columns that are read in `table`.
    pub fn of(table: Table) -> impl Iterator<Item = Self> {
        Self::ALL.iter().copied().filter(move |column| column.is_in(table))
    }

    /// The column whose own name is `name`.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|column| column.name() == name)
    }

    /// Whether it holds times or dates.
    pub fn is_time(self) -> bool {
        self.content() == Content::Time
    }

    /// Whether it holds numbers, at least as a rule.
    pub fn is_numeric(self) -> bool {
        self.content() != Content::Word
    }

    /// If a row is still read without this column, so that overlooking it would change a result unnoticed:
    /// the words besides its name that suggest that an unknown column stands for it.
    pub(crate) fn hints(self) -> Option<&'static [&'static str]> {
        use Column::*;
        Some(match self {
            Rate => &["rf", "ir", "interest", "domestic"],
            Dividend => &["rf", "div", "divs", "yield", "foreign", "carry", "repo", "forward", "fwd"],
            Barrier => &["knock", "knockout", "knockin", "ko", "ki", "level", "trigger"],
            Monitoring => &["observation", "observations", "fixings"],
            Rebate | RebateAt | Quantity | Lambda | Beta | Until | Rr10 | Bf10 | Smile => &[],
            _ => return None,
        })
    }
}
