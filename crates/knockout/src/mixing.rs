//! Joins the fit of a surface to the pricer, which it otherwise does not know.

use knockout_calibration::{Smile, Surface, SurfaceCalibrator};
use knockout_core::{Contract, Error, Model};

use crate::pricer::Pricer;
use crate::trade::Trade;

/// A mixing to three digits needs prices to no more than this.
const TOLERANCE: f64 = 3e-5;

/// Gives `model` the leverage that matches `smiles`, at the mixing from 0 to 2 that best matches the market prices of
/// some contracts, such as touches. Their misses count in proportion to their notionals.
///
/// The mixing of `calibrator` is not used. Those of the smiles are multiplied by the one that is found.
pub fn fit_mixing<M: Model + Clone + PartialEq + Send>(
    calibrator: &SurfaceCalibrator,
    model: &M,
    smiles: &[Smile],
    prices: &[(Contract, f64)],
) -> Result<Surface<M>, Error> {
    let pricer = Pricer::auto().with_tolerance(TOLERANCE)?;
    knockout_calibration::fit_mixing(calibrator, (model, smiles), prices, |surface| {
        let trade = |(contract, _): &(Contract, f64)| {
            Trade::new(surface.model().clone(), contract.clone(), *surface.market())
                .with_curves(surface.curves().clone())
        };
        let prices = pricer.price_book(&prices.iter().map(trade).collect::<Vec<_>>());
        prices.into_iter().map(|price| Ok(price?.value())).collect()
    })
}
