//! Second-order automatic differentiation in two variables.

use crate::real::{Real, Smooth, operators, private::Sealed};

/// A value with its first and second derivatives in two variables, x and y.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Dual {
    /// The value.
    pub value: f64,
    /// ∂/∂x.
    pub x: f64,
    /// ∂/∂y.
    pub y: f64,
    /// ∂²/∂x².
    pub xx: f64,
    /// ∂²/∂x∂y.
    pub xy: f64,
    /// ∂²/∂y².
    pub yy: f64,
}

impl Dual {
    /// A number that depends on neither variable.
    pub fn fixed(value: f64) -> Self {
        Self { value, ..Self::default() }
    }

    /// The variable x at `value`.
    pub fn variable_x(value: f64) -> Self {
        Self { x: 1.0, ..Self::fixed(value) }
    }

    /// The variable y at `value`.
    pub fn variable_y(value: f64) -> Self {
        Self { y: 1.0, ..Self::fixed(value) }
    }

    /// The six components, the value first.
    pub fn components(self) -> [f64; 6] {
        [self.value, self.x, self.y, self.xx, self.xy, self.yy]
    }

    #[inline]
    fn zip(self, other: Self, f: impl Fn(f64, f64) -> f64) -> Self {
        Self {
            value: f(self.value, other.value),
            x: f(self.x, other.x),
            y: f(self.y, other.y),
            xx: f(self.xx, other.xx),
            xy: f(self.xy, other.xy),
            yy: f(self.yy, other.yy),
        }
    }

    #[inline]
    fn times(self, b: Self) -> Self {
        let a = self;
        Self {
            value: a.value * b.value,
            x: a.x * b.value + a.value * b.x,
            y: a.y * b.value + a.value * b.y,
            xx: a.xx * b.value + 2.0 * a.x * b.x + a.value * b.xx,
            xy: a.xy * b.value + a.x * b.y + a.y * b.x + a.value * b.xy,
            yy: a.yy * b.value + 2.0 * a.y * b.y + a.value * b.yy,
        }
    }

    fn recip(self) -> Self {
        let r = 1.0 / self.value;
        self.chain(r, -r * r, 2.0 * r * r * r)
    }
}

operators!([] Dual {
    Add add (a, b: Self) => a.zip(b, |a, b| a + b);
    Sub sub (a, b: Self) => a.zip(b, |a, b| a - b);
    Mul mul (a, b: Self) => a.times(b);
    Div div (a, b: Self) => a.times(b.recip());
    Add add (a, b: f64) => Self { value: a.value + b, ..a };
    Sub sub (a, b: f64) => Self { value: a.value - b, ..a };
    Mul mul (a, b: f64) => a.zip(a, |a, _| a * b);
    Div div (a, b: f64) => a.zip(a, |a, _| a / b);
});

impl std::ops::Neg for Dual {
    type Output = Self;
    #[inline]
    fn neg(self) -> Self {
        self * -1.0
    }
}

impl Sealed for Dual {}

impl Real for Dual {
    #[inline]
    fn constant(self, value: f64) -> Self {
        Self::fixed(value)
    }
    fn exp(self) -> Self {
        let e = self.value.exp();
        // After underflow the derivatives vanish too, however large those of the exponent are.
        if e == 0.0 { Self::default() } else { self.chain(e, e, e) }
    }
    fn ln(self) -> Self {
        let r = 1.0 / self.value;
        self.chain(self.value.ln(), r, -r * r)
    }
    fn sqrt(self) -> Self {
        let root = self.value.sqrt();
        self.chain(root, 0.5 / root, -0.25 / (root * self.value))
    }
    fn powf(self, exponent: f64) -> Self {
        let power = self.value.powf(exponent);
        if self.value == 0.0 && exponent >= 1.0 {
            // An infinite curvature would turn every other derivative into NaN.
            return self.chain(power, f64::from(exponent == 1.0), 2.0 * f64::from(exponent == 2.0));
        }
        let first = exponent * power / self.value;
        self.chain(power, first, (exponent - 1.0) * first / self.value)
    }
}

impl Smooth for Dual {
    #[inline]
    fn value(self) -> f64 {
        self.value
    }
    #[inline]
    fn chain(self, f: f64, first: f64, second: f64) -> Self {
        Self {
            value: f,
            x: first * self.x,
            y: first * self.y,
            xx: first * self.xx + second * self.x * self.x,
            xy: first * self.xy + second * self.x * self.y,
            yy: first * self.yy + second * self.y * self.y,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn formula<R: Real>(x: R, y: R) -> R {
        (x * y).exp() / (y.sqrt() + 2.0) - x.ln() * y.powf(1.7)
    }

    #[test]
    fn derivatives_match_differences() {
        let (x, y, h) = (0.7, 1.3, 1e-4);
        let f = |i: f64, j: f64| formula(x + i * h, y + j * h);
        let differences = [
            f(0., 0.),
            (f(1., 0.) - f(-1., 0.)) / (2. * h),
            (f(0., 1.) - f(0., -1.)) / (2. * h),
            (f(1., 0.) - 2. * f(0., 0.) + f(-1., 0.)) / (h * h),
            (f(1., 1.) - f(1., -1.) - f(-1., 1.) + f(-1., -1.)) / (4. * h * h),
            (f(0., 1.) - 2. * f(0., 0.) + f(0., -1.)) / (h * h),
        ];
        let dual = formula(Dual::variable_x(x), Dual::variable_y(y));
        for (got, want) in dual.components().into_iter().zip(differences) {
            // Second differences lose ε/h² ≈ 1e-7 to rounding.
            assert!((got - want).abs() < 1e-6, "{got} vs {want}");
        }
    }
}
