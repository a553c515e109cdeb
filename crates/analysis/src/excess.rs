//! Measured rates that are above a bound.

use crate::{Property, TrialResults};
use sbr_bounds::{Bounds, Form, confidence_interval};
use sbr_format::{Proved, RunClaim, rounded_up};

impl TrialResults {
    /// A sentence for each bound that a property's rate is above. `forms` are bounds for one
    /// broadcast, of which a trial has `broadcasts`, and `run` is the bound of a whole trial.
    pub fn excesses(
        &self,
        forms: &[(Form, Bounds)],
        broadcasts: u64,
        run: &RunClaim,
    ) -> Vec<String> {
        let of_form = |(form, bounds): &(Form, Bounds)| {
            let name = if *form == Form::Paper { "paper's".into() } else { form.to_string() };
            (name, [bounds.validity, bounds.consistency, bounds.totality])
        };
        self.above(&Vec::from_iter(forms.iter().map(of_form)), broadcasts, run)
    }

    /// The same for the proved bound of one broadcast, in place of the forms.
    pub fn excesses_of_proved(
        &self,
        proved: Proved,
        broadcasts: u64,
        run: &RunClaim,
    ) -> Vec<String> {
        let bounds = [proved.validity, proved.consistency, proved.totality];
        self.above(&[("proved".into(), bounds)], broadcasts, run)
    }

    /// Each of `named` has a name, and bounds on validity, consistency and totality.
    fn above(
        &self,
        named: &[(String, [Option<f64>; 3])],
        broadcasts: u64,
        run: &RunClaim,
    ) -> Vec<String> {
        let mut sentences = Vec::new();
        for (&property, &broken) in &self.violations {
            let of_trial =
                |(name, [validity, consistency, totality]): &(String, [Option<f64>; 3])| {
                    let each = match property {
                        Property::Validity => *validity,
                        Property::Consistency => *consistency,
                        Property::Totality => *totality,
                        Property::NoDuplication | Property::Integrity => None,
                    };
                    let times =
                        if broadcasts > 1 { format!("{broadcasts} times ") } else { String::new() };
                    Some((format!("{times}the {name} bound"), each? * broadcasts as f64))
                };
            let whole =
                run.properties.get(property.name()).map(|&bound| ("the run's bound".into(), bound));
            for (name, bound) in named.iter().filter_map(of_trial).chain(whole) {
                sentences.extend(self.excess(property, broken, &name, bound));
            }
        }
        sentences
    }

    fn excess(&self, property: Property, broken: u32, name: &str, bound: f64) -> Option<String> {
        let trials = self.trials;
        (f64::from(broken) > bound * f64::from(trials)).then(|| {
            let is_clear = confidence_interval(broken, trials).0 > bound;
            format!(
                "{property} broke in {broken} of {trials} trials, which is above {name} ({}), {} \
                 sampling error",
                rounded_up_below(bound, f64::from(broken) / f64::from(trials)),
                if is_clear { "by more than" } else { "but within" }
            )
        })
    }
}

/// A bound, rounded up, with as many digits as it takes to show that it is below `rate`.
fn rounded_up_below(bound: f64, rate: f64) -> String {
    let with_decimals = |decimals: usize| {
        let scale = 10f64.powi(decimals as i32);
        format!("{:.decimals$}", (bound * scale).ceil() / scale)
    };
    let mut forms = std::iter::once(rounded_up(bound)).chain((3..16).map(with_decimals));
    let shows_it = |form: &String| form.parse().is_ok_and(|shown| (bound..rate).contains(&shown));
    forms.find(shows_it).unwrap_or_else(|| bound.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bound_is_never_shown_as_high_as_the_rate_above_it() {
        for (bound, rate, shown) in [
            (1.46e-3, 0.0093, "1.5e-3"),
            (0.8512, 0.855, "0.852"),
            (0.01962, 0.02, "0.0197"),
            (0.999_997_466_785, 1.0, "0.999998"),
            (0.0, 0.001, "0"),
        ] {
            assert_eq!(rounded_up_below(bound, rate), shown);
        }
    }
}
