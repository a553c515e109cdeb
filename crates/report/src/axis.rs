//! The scales, ticks and colours of charts.

use maud::{Markup, PreEscaped};

/// How many colours there are. The classes `c0`, `c1` and so on select them.
pub(crate) const COLOURS: usize = 7;

/// The CSS of charts. The last colour is `ink`, the text's, since black would vanish on a dark page.
pub(crate) fn stylesheet(ink: &str) -> Markup {
    // Okabe and Ito's colours, which colour-blind readers can tell apart. Their yellow is too faint.
    let colours: [_; COLOURS] =
        ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", ink];
    let rules = colours.iter().enumerate().map(|(at, colour)| format!(".c{at}{{color:{colour}}}"));
    PreEscaped(format!("{}{}", include_str!("chart.css"), String::from_iter(rules)))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scale {
    Linear,
    Log,
    Sqrt,
}

impl Scale {
    /// `linear`, `log` or `sqrt`.
    pub fn named(name: &str) -> Option<Self> {
        let all = [("linear", Self::Linear), ("log", Self::Log), ("sqrt", Self::Sqrt)];
        all.into_iter().find(|(known, _)| *known == name).map(|(_, scale)| scale)
    }

    /// Logarithmic for values that are all positive and far apart.
    pub fn fitting(values: &[f64]) -> Self {
        let (low, high) = extent(values.iter().copied());
        if low > 0.0 && high >= 16.0 * low { Self::Log } else { Self::Linear }
    }

    /// Whether the scale has a place for `value`.
    pub fn shows(self, value: f64) -> bool {
        self.apply(value).is_finite()
    }

    fn apply(self, value: f64) -> f64 {
        match self {
            Self::Linear => value,
            Self::Log => value.log10(),
            Self::Sqrt => value.sqrt(),
        }
    }
}

fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
        (low.min(value), high.max(value))
    })
}

/// An axis: its range, its ticks, and where a value lies on it.
pub struct Axis {
    pub label: String,
    pub scale: Scale,
    /// Each tick's value and text.
    pub ticks: Vec<(f64, String)>,
    /// The ends, after the scale is applied.
    low: f64,
    high: f64,
}

impl Axis {
    /// An axis that holds all of `values` that its scale can show.
    pub fn around(label: String, scale: Scale, values: &[f64]) -> Self {
        let shown = values.iter().filter(|&&value| scale.shows(value));
        let (low, high) = match extent(shown.map(|&value| scale.apply(value))) {
            (low, high) if low > high => (0.0, 1.0),
            (low, high) if high - low <= 1e-9 * high.abs() => {
                let room = (low.abs() / 10.0).max(0.5);
                (low - room, high + room)
            }
            ends => ends,
        };
        let margin = (high - low) / 25.0;
        let (low, high) = (low - margin, high + margin);
        let ticks = match scale {
            Scale::Linear => even(low, high),
            Scale::Sqrt => even(low.max(0.0), high).into_iter().map(|root| root * root).collect(),
            Scale::Log if high - low < 1.0 => even(10_f64.powf(low), 10_f64.powf(high)),
            Scale::Log => decades(low, high),
        };
        let ticks = ticks.into_iter().map(|value| (value, spelled(value))).collect();
        Self { label, scale, ticks, low, high }
    }

    /// An axis with a place for each word, from 0.
    pub fn of_words(label: String, words: &[&str]) -> Self {
        let ticks = words.iter().enumerate().map(|(at, &word)| (at as f64, word.into()));
        let ticks = ticks.step_by(words.len().div_ceil(12).max(1)).collect();
        Self { label, scale: Scale::Linear, ticks, low: -0.5, high: words.len() as f64 - 0.5 }
    }

    /// Where `value` lies on the axis, from 0 at one end to 1 at the other.
    pub(crate) fn share(&self, value: f64) -> f64 {
        ((self.scale.apply(value) - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }
}

/// Up to eight multiples of a round number.
fn even(low: f64, high: f64) -> Vec<f64> {
    let least = (high - low) / 8.0;
    let unit = 10_f64.powf(least.log10().floor());
    let step = [1.0, 2.0, 5.0].map(|times| times * unit).into_iter().find(|&step| step >= least);
    let step = step.unwrap_or(10.0 * unit);
    let multiples = (0..9).map(|count| ((low / step).ceil() + f64::from(count)) * step);
    multiples.filter(|&value| value <= high).collect()
}

/// Powers of ten between two exponents, and twice and five times each if there is room.
fn decades(low: f64, high: f64) -> Vec<f64> {
    let stride = ((high - low) / 9.0).ceil() as i32;
    let factors: &[f64] = if high - low < 2.7 { &[1.0, 2.0, 5.0] } else { &[1.0] };
    let powers = (low.floor() as i32..=high.ceil() as i32).filter(|power| power % stride == 0);
    let values =
        powers.flat_map(|power| factors.iter().map(move |times| times * 10_f64.powi(power)));
    values.filter(|value| (low..=high).contains(&value.log10())).collect()
}

fn spelled(value: f64) -> String {
    // Rounding drops the noise of a step such as 0.1.
    let value: f64 = format!("{value:.11e}").parse().unwrap_or(value);
    match value.abs() {
        0.0 => "0".into(),
        0.001..1e7 => value.to_string(),
        _ => format!("{value:e}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_within_the_axis() {
        let ticks = |scale, values: &[f64]| {
            let axis = Axis::around(String::new(), scale, values);
            Vec::from_iter(axis.ticks.into_iter().map(|(_, text)| text)).join(" ")
        };
        assert_eq!(ticks(Scale::Linear, &[0.0, 0.5]), "0 0.1 0.2 0.3 0.4 0.5");
        assert_eq!(ticks(Scale::Log, &[0.0, 1e-5, 1.0]), "1e-5 1e-4 0.001 0.01 0.1 1");
        assert_eq!(ticks(Scale::Sqrt, &[1.0, 25.0]), "1 4 9 16 25");
        assert_eq!(ticks(Scale::Linear, &[3.0]), "2.6 2.8 3 3.2 3.4");
    }
}
