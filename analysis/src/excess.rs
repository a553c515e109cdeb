//! Measured rates that are above a bound.

use crate::{Property, TrialResults};
use sbr_bounds::{Bounds, Form, confidence_interval};
use sbr_format::{RunClaim, rounded_up};

impl TrialResults {
    /// A sentence for each bound that a property's rate is above. `forms` are bounds for one
    /// broadcast, of which a trial has `broadcasts`, and `run` is the bound of a whole trial.
    pub fn excesses(
        &self,
        forms: &[(Form, Bounds)],
        broadcasts: u64,
        run: &RunClaim,
    ) -> Vec<String> {
        let mut sentences = Vec::new();
        for (&property, &broken) in &self.violations {
            let of_form = |(form, bounds): &(Form, Bounds)| {
                let each = match property {
                    Property::Validity => bounds.validity,
                    Property::Consistency => bounds.consistency,
                    Property::Totality => bounds.totality,
                    Property::NoDuplication | Property::Integrity => None,
                };
                let name = if *form == Form::Paper { "paper's".into() } else { form.to_string() };
                let times =
                    if broadcasts > 1 { format!("{broadcasts} times ") } else { String::new() };
                Some((format!("{times}the {name} bound"), each? * broadcasts as f64))
            };
            let whole =
                run.properties.get(property.name()).map(|&bound| ("the run's bound".into(), bound));
            for (name, bound) in forms.iter().filter_map(of_form).chain(whole) {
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
                // Two digits would show it as 1, which no rate is above.
                if bound > 0.99 { bound.to_string() } else { rounded_up(bound) },
                if is_clear { "by more than" } else { "but within" }
            )
        })
    }
}
