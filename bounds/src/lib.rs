//! The ε theorems of "Scalable Byzantine Reliable Broadcast" (Guerraoui, Kuznetsov, Monti, Pavlovic,
//! Seredinschi and Vonlanthen), and a search for the smallest samples that they back.
//!
//! [`Bounds`] are for one broadcast, and a [`RunBound`] is for many. Either comes in each [`Form`], and as
//! the least that is proved, such as [`Bounds::proved`]. All are upper bounds: probability that is left
//! out for speed is added to the result. [`AttackOdds`] are what real attacks achieve.
//! The arithmetic uses no system library, so every machine tunes to the same parameters.
//!
//! ```
//! use sbr_bounds::{Form, System, Tuner};
//! use sbr_protocol::Protocol;
//!
//! let tuned = Tuner::new(System::new(512, 51)?, Protocol::Contagion, Form::Paper).for_epsilon(1e-9)?;
//! assert!(tuned.met && tuned.bounds.epsilon <= 1e-9);
//! # Ok::<(), sbr_bounds::BoundsError>(())
//! ```

#![warn(missing_docs)]

mod attacks;
mod binomial;
mod bounds;
mod confidence;
mod contagion;
mod cost;
mod form;
mod joint;
mod murmur;
mod run;
mod sieve;
mod sieve_direct;
mod simplified_sieve;
mod size_distribution;
mod stop_sizes;
mod system;
mod threshold_contagion;
mod tuner;

pub use attacks::{AttackOdds, MAX_BLACKJACK_NODES};
pub use bounds::{Bounds, FLOOR};
#[doc(hidden)]
pub use confidence::confidence_interval;
pub use cost::messages_per_node;
pub use form::Form;
pub use run::{Broadcasters, NoBound, Run, RunBound, RunEpsilon, SampleUse};
pub use simplified_sieve::SimplifiedSieve;
pub use system::{BoundsError, System};
pub use threshold_contagion::ThresholdContagion;
pub use tuner::{MAX_TUNED_SAMPLE, MIN_EPSILON, Tuned, Tuner};
