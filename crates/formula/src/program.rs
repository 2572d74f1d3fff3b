//! The operations that are left of a definition's terms once the parameters have values.
//!
//! Constant multiples are carried along rather than applied, and whatever is multiplied by zero is dropped. So
//! Heston takes one operation, and SABR with β = 1 takes two and never looks at x.

use knockout_core::{Generator, Real};

use crate::graph::{Id, Term};

/// Where a number is held: x, the factor, and then the result of each operation.
type Slot = u32;
const SPOT: Slot = 0;
const FACTOR: Slot = 1;
const INPUTS: usize = 2;

/// The slots are filled before each run, so there is a small set and a larger one before the heap is used.
const FEW_SLOTS: usize = 8;
const MANY_SLOTS: usize = 32;
/// Whole and half powers up to this are multiplied out, which is quicker than `powf` and takes a negative base.
const MOST_MULTIPLIED: f64 = 1024.0;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Operation {
    Constant(f64),
    /// a·slot + b.
    Affine(Slot, f64, f64),
    /// a·first + b·second.
    Combine(Slot, Slot, f64, f64),
    Multiply(Slot, Slot),
    Reciprocal(Slot),
    Sqrt(Slot),
    Power(Slot, f64),
    /// exp(a·slot).
    Exp(Slot, f64),
    Ln(Slot),
}

/// A constant, or a multiple of what is in a slot.
#[derive(Clone, Copy, Debug)]
struct Value {
    scale: f64,
    slot: Option<Slot>,
}

impl Value {
    fn constant(scale: f64) -> Self {
        Self { scale, slot: None }
    }

    fn scaled(scale: f64, slot: Slot) -> Self {
        Self { scale, slot: (scale != 0.0).then_some(slot) }
    }
}

/// V, C, m and W as functions of x and the factor.
#[derive(Debug)]
pub(crate) struct Program {
    operations: Vec<Operation>,
    results: [(f64, Slot); 4],
}

impl Program {
    /// Returns the results that follow the four coefficients too, which depend on the `parameters` alone.
    pub(crate) fn new(terms: &[Term], results: [Id; 7], parameters: &[f64]) -> (Self, [f64; 3]) {
        let mut program = Self { operations: Vec::with_capacity(FEW_SLOTS), results: [(0.0, FACTOR); 4] };
        let mut values = Vec::<Value>::with_capacity(terms.len());
        for term in terms {
            values.push(match *term {
                Term::Number(bits) => Value::constant(f64::from_bits(bits)),
                Term::Parameter(index) => Value::constant(parameters[index]),
                Term::Factor => Value::scaled(1.0, FACTOR),
                Term::Spot => Value::scaled(1.0, SPOT),
                Term::Sum(a, b) => program.sum(values[a], values[b]),
                Term::Product(ref powers) => {
                    powers.iter().fold(Value::constant(1.0), |product, &(base, exponent)| {
                        let power = program.power(values[base], values[exponent].scale);
                        program.product(product, power)
                    })
                }
                Term::Exp(a) => match values[a] {
                    Value { scale, slot: None } => Value::constant(scale.exp()),
                    Value { scale, slot: Some(slot) } => program.value(Operation::Exp(slot, scale)),
                },
                Term::Ln(a) => match values[a] {
                    Value { scale, slot: None } => Value::constant(scale.ln()),
                    value => {
                        let slot = program.unscaled(value);
                        program.value(Operation::Ln(slot))
                    }
                },
            });
        }
        let [coefficients @ .., start, lowest, highest] = results.map(|id| values[id]);
        program.results = coefficients.map(|Value { scale, slot }| match slot {
            Some(slot) => (scale, slot),
            None if scale == 0.0 => (0.0, FACTOR),
            None => (scale, program.slot(Operation::Constant(1.0))),
        });
        (program, [start, lowest, highest].map(|value| value.scale))
    }

    fn slot(&mut self, operation: Operation) -> Slot {
        let index = self.operations.iter().position(|known| *known == operation).unwrap_or_else(|| {
            self.operations.push(operation);
            self.operations.len() - 1
        });
        (INPUTS + index) as Slot
    }

    fn operation(&self, slot: Slot) -> Option<Operation> {
        (slot as usize).checked_sub(INPUTS).map(|index| self.operations[index])
    }

    fn value(&mut self, operation: Operation) -> Value {
        Value::scaled(1.0, self.slot(operation))
    }

    /// A slot that holds `value` itself.
    fn unscaled(&mut self, value: Value) -> Slot {
        match value {
            Value { scale: 1.0, slot: Some(slot) } => slot,
            Value { scale, slot: Some(slot) } => self.slot(Operation::Affine(slot, scale, 0.0)),
            Value { scale, slot: None } => self.slot(Operation::Constant(scale)),
        }
    }

    fn sum(&mut self, a: Value, b: Value) -> Value {
        match (a.slot, b.slot) {
            _ if a.slot == b.slot => {
                self.product(Value::constant(a.scale + b.scale), Value { scale: 1.0, ..a })
            }
            (Some(first), Some(second)) => self.value(Operation::Combine(first, second, a.scale, b.scale)),
            (Some(_), None) if b.scale == 0.0 => a,
            (Some(slot), None) => self.value(Operation::Affine(slot, a.scale, b.scale)),
            (None, _) => self.sum(b, a),
        }
    }

    fn product(&mut self, a: Value, b: Value) -> Value {
        let scale = a.scale * b.scale;
        match (a.slot, b.slot) {
            (None, None) => Value::constant(scale),
            (Some(slot), None) | (None, Some(slot)) => Value::scaled(scale, slot),
            (Some(first), Some(second)) => Value::scaled(
                scale,
                match self.operation(first) {
                    Some(Operation::Sqrt(square)) if first == second => square,
                    _ => self.slot(Operation::Multiply(first.min(second), first.max(second))),
                },
            ),
        }
    }

    fn power(&mut self, base: Value, exponent: f64) -> Value {
        let slot = match base.slot {
            _ if exponent == 1.0 => return base,
            _ if exponent == 2.0 => return self.product(base, base),
            Some(slot) if exponent != 0.0 => slot,
            _ => return Value::constant(base.scale.powf(exponent)),
        };
        let fraction = exponent.abs().fract();
        if base.scale < 0.0 && fraction != 0.0 {
            let slot = self.unscaled(base);
            return self.power(Value::scaled(1.0, slot), exponent);
        }
        let scale = Value::constant(base.scale.powf(exponent));
        let power = if exponent.abs() > MOST_MULTIPLIED || (fraction != 0.0 && fraction != 0.5) {
            self.value(Operation::Power(slot, exponent))
        } else if exponent < 0.0 {
            let inverse = self.power(Value::scaled(1.0, slot), -exponent);
            let inverse = self.unscaled(inverse);
            self.value(Operation::Reciprocal(inverse))
        } else if exponent == 0.5 {
            self.value(Operation::Sqrt(slot))
        } else {
            let first = if fraction == 0.0 { (0.5 * exponent).floor() } else { 0.5 };
            let [a, b] = [first, exponent - first].map(|part| self.power(Value::scaled(1.0, slot), part));
            self.product(a, b)
        };
        self.product(scale, power)
    }

    /// The coefficients, with one ε on each of x, m and w.
    #[inline(always)]
    pub(crate) fn generator<R: Real>(&self, epsilon: R, x: R, y: R) -> Generator<R> {
        let count = INPUTS + self.operations.len();
        let (mut few, mut many, mut any);
        let slots: &mut [R] = if count <= FEW_SLOTS {
            few = [y; FEW_SLOTS];
            &mut few
        } else if count <= MANY_SLOTS {
            many = [y; MANY_SLOTS];
            &mut many
        } else {
            any = vec![y; count];
            &mut any
        };
        slots[SPOT as usize] = epsilon * x;
        for (index, operation) in self.operations.iter().enumerate() {
            slots[INPUTS + index] = match *operation {
                Operation::Constant(value) => y.constant(value),
                Operation::Affine(slot, a, b) => slots[slot as usize] * a + b,
                Operation::Combine(first, second, a, b) => {
                    slots[first as usize] * a + slots[second as usize] * b
                }
                Operation::Multiply(first, second) => slots[first as usize] * slots[second as usize],
                Operation::Reciprocal(slot) => y.constant(1.0) / slots[slot as usize],
                Operation::Sqrt(slot) => slots[slot as usize].sqrt(),
                Operation::Power(slot, exponent) => slots[slot as usize].powf(exponent),
                Operation::Exp(slot, a) => (slots[slot as usize] * a).exp(),
                Operation::Ln(slot) => slots[slot as usize].ln(),
            };
        }
        let [variance, covariance, drift, factor_variance] = self.results;
        Generator::new(slots[variance.1 as usize] * variance.0)
            .with_covariance(epsilon * covariance.0 * slots[covariance.1 as usize])
            .with_factor_drift(epsilon * drift.0 * slots[drift.1 as usize])
            .with_factor_variance(epsilon.square() * factor_variance.0 * slots[factor_variance.1 as usize])
    }

    /// V, C, m and W as a·y + b, if that is plainly all there is to them.
    pub(crate) fn lines(&self) -> Option<[[f64; 2]; 4]> {
        let [v, c, m, w] = self.results.map(|(scale, slot)| match self.operation(slot) {
            None if slot == FACTOR => Some([scale, 0.0]),
            Some(Operation::Constant(b)) => Some([0.0, scale * b]),
            Some(Operation::Affine(FACTOR, a, b)) => Some([scale * a, scale * b]),
            _ => None,
        });
        Some([v?, c?, m?, w?])
    }

    /// Whether the factor stands still.
    pub(crate) fn is_frozen(&self) -> bool {
        self.results[1..].iter().all(|&(scale, _)| scale == 0.0)
    }

    #[cfg(test)]
    pub(crate) fn operations(&self) -> usize {
        self.operations.len()
    }
}
