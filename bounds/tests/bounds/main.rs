//! The bounds against reference values, enumeration and played games; the tuner against its promises.

mod attacks;
mod edges;
mod joint;
mod reference;
mod run;
mod simplified_sieve;
mod threshold_contagion;
mod tuner;

use sbr_bounds::{Bounds, Form};
use sbr_protocol::{Config, Params, Protocol};

const FORMS: [Form; 2] = [Form::Paper, Form::Tight];

fn params(text: &str) -> Params {
    text.parse().unwrap()
}

fn bounds(nodes: u32, byzantine: u32, protocol: Protocol, params: Params, form: Form) -> Bounds {
    Bounds::of(&Config::new(nodes, protocol, params).unwrap(), byzantine, form).unwrap()
}

/// Every term of Contagion's bounds, in the order of the reference table.
fn terms(bounds: &Bounds) -> [(&'static str, f64); 8] {
    [
        ("murmur_totality", bounds.murmur_totality),
        ("sieve_total_validity", bounds.sieve_total_validity),
        ("sieve_consistency", bounds.sieve_consistency),
        ("mu", bounds.mu),
        ("eps_b", bounds.eps_b),
        ("validity", bounds.validity),
        ("consistency", bounds.consistency),
        ("totality", bounds.totality),
    ]
    .map(|(name, value)| (name, value.expect(name)))
}

/// The standard error of a rate `p` measured over `games`.
fn standard_error(p: f64, games: u32) -> f64 {
    (p * (1.0 - p) / f64::from(games)).max(0.0).sqrt()
}
