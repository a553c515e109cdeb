//! How long the tuner takes.

use sbr_bounds::{BoundsError, Form, System, Tuner};
use sbr_protocol::Protocol;
use std::time::Instant;

fn main() -> Result<(), BoundsError> {
    let cases = [
        (128, 12, 1e-9),
        (512, 51, 1e-9),
        (512, 102, 1e-9),
        (1024, 102, 1e-16),
        (4096, 409, 1e-9),
        (100_000, 10_000, 1e-9),
        (1_000_000, 100_000, 1e-9),
        (512, 153, 1e-9),
        (512, 168, 1e-9),
        (512, 256, 1e-9),
    ];
    for (nodes, byzantine, epsilon) in cases {
        for form in [Form::Paper, Form::Tight, Form::Joint] {
            let began = Instant::now();
            let tuned = Tuner::new(System::new(nodes, byzantine)?, Protocol::Contagion, form)
                .for_epsilon(epsilon)?;
            let (seconds, params) = (began.elapsed().as_secs_f64(), tuned.params);
            println!(
                "N={nodes:<7} B={byzantine:<6} ε={epsilon:<5e} {form}  {seconds:6.2} s  sum {:<5} ε={:<8.2e} {params}",
                params.total(),
                tuned.bounds.epsilon
            );
        }
    }
    Ok(())
}
