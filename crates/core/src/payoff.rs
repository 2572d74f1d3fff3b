//! What a contract pays at expiry.

use smallvec::{SmallVec, smallvec};

use crate::Error;
use crate::check::{self, Short};

/// `cash + shares · S` for a final spot S from `from` up to the next piece.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Piece {
    pub(crate) from: f64,
    pub(crate) cash: f64,
    pub(crate) shares: f64,
}

/// A payoff that is piecewise affine in the final spot. Exactly on a break, the piece above it applies.
#[derive(Clone, Debug, PartialEq)]
pub struct Payoff {
    pieces: SmallVec<[Piece; 2]>,
}

impl Payoff {
    /// max(S − strike, 0).
    #[inline]
    pub fn call(strike: f64) -> Result<Self, Error> {
        Self::struck(strike, [0.0, 0.0], [-strike, 1.0])
    }

    /// max(strike − S, 0).
    #[inline]
    pub fn put(strike: f64) -> Result<Self, Error> {
        Self::struck(strike, [strike, -1.0], [0.0, 0.0])
    }

    /// 1 if the spot ends at or above the strike.
    pub fn digital_call(strike: f64) -> Result<Self, Error> {
        Self::struck(strike, [0.0, 0.0], [1.0, 0.0])
    }

    /// 1 if the spot ends below the strike.
    pub fn digital_put(strike: f64) -> Result<Self, Error> {
        Self::struck(strike, [1.0, 0.0], [0.0, 0.0])
    }

    /// 1 whatever the spot. With a barrier, this is a no-touch or a one-touch paid at expiry.
    pub fn cash() -> Self {
        Self { pieces: smallvec![Piece { from: 0.0, cash: 1.0, shares: 0.0 }] }
    }

    /// Nothing, for contracts that only pay a rebate.
    pub fn none() -> Self {
        Self { pieces: smallvec![Piece { from: 0.0, cash: 0.0, shares: 0.0 }] }
    }

    /// `cash + shares · S`. Add further pieces with [`above`](Self::above).
    pub fn affine(cash: f64, shares: f64) -> Result<Self, Error> {
        Ok(Self { pieces: smallvec![Piece::checked(0.0, cash, shares)?] })
    }

    /// Pays `cash + shares · S` instead from `level` upwards. Give the levels in increasing order.
    pub fn above(mut self, level: f64, cash: f64, shares: f64) -> Result<Self, Error> {
        let last = self.pieces.last().map_or(0.0, |piece| piece.from);
        if check::finite("level", level)? <= last {
            return Err(Error::invalid_parameter("level", level, format!("above {}", Short(last))));
        }
        self.pieces.push(Piece::checked(level, cash, shares)?);
        Ok(self)
    }

    /// What is paid if the spot ends at `spot`.
    pub fn at(&self, spot: f64) -> f64 {
        let piece = self.piece_at(spot);
        piece.cash + piece.shares * spot
    }

    #[inline]
    fn struck(strike: f64, below: [f64; 2], above: [f64; 2]) -> Result<Self, Error> {
        let piece = |from: f64, [cash, shares]: [f64; 2]| Piece { from, cash, shares };
        let pieces = [piece(0.0, below), piece(check::positive("strike", strike)?, above)];
        Ok(Self { pieces: SmallVec::from_buf(pieces) })
    }

    pub(crate) fn piece_at(&self, spot: f64) -> &Piece {
        self.pieces.iter().rfind(|piece| piece.from <= spot).unwrap_or(&self.pieces[0])
    }

    pub(crate) fn pieces(&self) -> &[Piece] {
        &self.pieces
    }

    /// The pieces that reach into (lower, upper), each with the part of that range that it covers.
    pub(crate) fn clipped(&self, lower: f64, upper: f64) -> impl Iterator<Item = (&Piece, f64, f64)> {
        let ends = self.pieces[1..].iter().map(|piece| piece.from).chain([f64::INFINITY]);
        let spans = self.pieces.iter().zip(ends);
        spans
            .map(move |(piece, end)| (piece, piece.from.max(lower), end.min(upper)))
            .filter(|(_, a, b)| a < b)
    }
}

impl Piece {
    fn checked(from: f64, cash: f64, shares: f64) -> Result<Self, Error> {
        Ok(Self { from, cash: check::finite("cash", cash)?, shares: check::finite("shares", shares)? })
    }
}

/// A number that equal payoffs share and different ones seldom do, to sort them by.
pub fn payoff_digest(payoff: &Payoff) -> f64 {
    payoff
        .pieces
        .iter()
        .fold(0.0, |digest, piece| 1.7 * digest + piece.from + 0.31 * piece.cash + 0.053 * piece.shares)
}
