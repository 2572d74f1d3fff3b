//! SABR's usual α, where dF = α F^β dW for the forward, as a parameter of our model on the spot.
//!
//! With the carry b, the spot then has the volatility α S^(β−1) exp(−(1 − β) b (T − t)). The last factor makes
//! it drift at the rate (1 − β) b. A falling drift is our mean reversion to 0, so that case is exact. Otherwise
//! the factor is held at its value half way to expiry.

use knockout::{AnyModel, Sabr};

use crate::Column::Alpha;
use crate::fields::Fields;
use crate::market::Setting;
use crate::{Fault, RowModel};

/// An α beside a `vol` agrees with it if it is within this share of any of the conversions in use.
const SAME_ALPHA: f64 = 1e-3;

/// The converted volatility is doubted above this, like a `vol`.
const USUAL_VOL: f64 = 2.0;

impl Fields<'_> {
    /// The model for one whose `vol` and `theta` are in units of α. Only one that holds `alone`, for the whole
    /// life of the trade, can be converted exactly.
    #[cold]
    pub(crate) fn convert_alpha(
        &mut self,
        model: AnyModel,
        setting: &Setting,
        expiry: f64,
        alone: bool,
    ) -> Result<AnyModel, Fault> {
        let AnyModel::Sabr(usual) = model else { return Ok(model) };
        let spot = setting.market.spot();
        let forward = setting.flat(expiry)?.forward(expiry);
        let power = usual.beta() - 1.0;
        let drift = -power * (forward / spot).ln();
        let is_exact = drift < 0.0 && alone && usual.lambda() == 0.0 && setting.curves.is_none();
        let scale = if is_exact { forward.powf(power) } else { (spot * forward).powf(0.5 * power) };
        let (lambda, theta) =
            if is_exact { (-drift / expiry, 0.0) } else { (usual.lambda(), scale * usual.theta()) };
        let vol = scale * usual.vol();
        let converted = Sabr::new(vol, usual.nu(), usual.rho())
            .and_then(|model| model.with_mean_reversion(lambda, theta)?.with_beta(usual.beta()))
            .map_err(Fault::of(Alpha))?;

        // The volatility is off by up to half the drift. No price moves by more than that share of its notional.
        let may_miss = 0.5 * drift.abs() > self.reader.tolerance || (power < 0.0 && setting.curves.is_some());
        let causes = [
            (vol > USUAL_VOL).then(|| format!("alpha gives a volatility of {:.0}%", 100.0 * vol)),
            (may_miss && !is_exact).then(|| {
                format!(
                    "alpha was converted to a vol of {vol:.6}; with carry and a beta below 1, SABR on the forward \
                     may differ from this by more than the tolerance"
                )
            }),
        ];
        for doubt in causes.into_iter().flatten().map(|cause| Fault::new(Alpha, cause)) {
            if !self.doubts.contains(&doubt) {
                self.doubts.push(doubt);
            }
        }
        Ok(converted.into())
    }

    /// Doubts an α that stands beside the `vol` of `model`, unless it says the same.
    pub(crate) fn compare_alpha(
        &mut self,
        model: &RowModel,
        setting: &Setting,
        expiry: f64,
    ) -> Result<(), Fault> {
        let (RowModel::Builtin(AnyModel::Sabr(model)), Some(_)) = (model, self.stray(Alpha)) else {
            return Ok(());
        };
        let Some(alpha) = self.leniently(Alpha, Self::number) else { return Ok(()) };
        let levels = [setting.market.spot(), setting.flat(expiry)?.forward(expiry)];
        let [a, b] = levels.map(|level| alpha * level.powf(model.beta() - 1.0) / model.vol());
        if !(a.min(b) <= 1.0 + SAME_ALPHA && a.max(b) >= 1.0 - SAME_ALPHA) {
            self.doubt(Alpha, format_args!("was ignored, and disagrees with vol, {}", model.vol()));
        }
        Ok(())
    }
}
