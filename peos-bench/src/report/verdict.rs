//! From measured values to a verdict.

use crate::curve::Estimate;

/// What a value must be for a claim to hold.
#[derive(Clone, Copy, Debug)]
pub enum Rule {
    AtLeast(f64),
    AtMost(f64),
}

#[derive(Clone, Copy, Debug)]
pub enum Unit {
    Times,
    Percent,
    Number,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Holds,
    Mixed,
    Fails,
    Inconclusive,
    NotMeasured,
}

impl Unit {
    pub fn show(self, value: f64) -> String {
        match self {
            _ if value.is_infinite() => "∞".into(),
            Self::Times => format!("{value:.2}×"),
            Self::Percent => format!("{:.1}%", (1e3 * value).round() / 10.0 + 0.0),
            Self::Number => format!("{value:.3}"),
        }
    }

    /// The value, and its range if it has one.
    pub fn show_range(self, Estimate { value, low, high }: Estimate) -> String {
        let [value, low, high] = [value, low, high].map(|value| self.show(value));
        let [low, high] = [&low, &high].map(|end| end.trim_end_matches(['×', '%']));
        if low == high { value } else { format!("{value} ({low} to {high})") }
    }
}

impl Rule {
    pub fn show(self, unit: Unit) -> String {
        match self {
            Self::AtLeast(bound) => format!("≥ {}", unit.show(bound)),
            Self::AtMost(bound) => format!("≤ {}", unit.show(bound)),
        }
    }

    /// Inconclusive if the bound lies within the estimate's range.
    pub fn judge(self, estimate: Estimate) -> Verdict {
        let meets = |value| match self {
            Self::AtLeast(bound) => value >= bound,
            Self::AtMost(bound) => value <= bound,
        };
        match (meets(estimate.low), meets(estimate.high)) {
            (true, true) => Verdict::Holds,
            (false, false) => Verdict::Fails,
            _ => Verdict::Inconclusive,
        }
    }
}

impl Verdict {
    pub const ALL: [Self; 5] =
        [Self::Holds, Self::Mixed, Self::Fails, Self::Inconclusive, Self::NotMeasured];

    /// The verdict of the sets that decide.
    pub fn of_sets(verdicts: &[Self]) -> Self {
        match (verdicts.contains(&Self::Holds), verdicts.contains(&Self::Fails)) {
            (true, true) => Self::Mixed,
            (true, false) => Self::Holds,
            (false, true) => Self::Fails,
            _ if verdicts.is_empty() => Self::NotMeasured,
            _ => Self::Inconclusive,
        }
    }

    pub fn name(self) -> &'static str {
        ["holds", "mixed", "fails", "inconclusive", "not measured"][self as usize]
    }
}

#[cfg(test)]
#[path = "../../tests/unit/verdict.rs"]
mod tests;
