//! Judges runs by the five properties of reliable broadcast.
//!
//! [`check`] reads a results folder, and nothing else, and gives a [`Summary`]. It is made of parts
//! that also serve alone: [`read`] streams the folder's files, and a [`Judge`] holds the properties.
//! A [`CheckedRun`] is the same check in two steps, for a caller that wants more than the summary.
//!
//! This crate is a part of the `sbr` command. Its items are public only for sbr's other crates, and
//! may change in any release.
//!
//! ```no_run
//! use sbr_analysis::{Verdict, check};
//!
//! let summary = check(&sbr_format::Folder::new("results/latest"))?;
//! println!("{summary}");
//! assert_eq!(summary.verdict, Verdict::Holds);
//! # Ok::<(), sbr_analysis::CheckError>(())
//! ```

mod by_type;
mod caveats;
mod check;
mod clock;
mod contradictions;
mod display;
mod error;
mod evidence;
mod excess;
mod fault_evidence;
mod finding;
mod hosts;
mod judge;
mod limits;
mod load;
mod measure;
mod model;
mod node_set;
pub mod numbers;
mod pace;
mod program;
pub mod read;
mod roles;
mod run_bound;
mod summary;
mod timeline;
mod trace;
mod traffic;
mod trials;
mod values;
mod window;
mod write;

pub use by_type::ByType;
pub use check::{CheckedRun, check, check_in_memory};
pub use error::CheckError;
pub use finding::{Finding, OfProgram, SomeNodes, Version};
pub use judge::Judge;
pub use load::Load;
pub use measure::{Estimate, Measure};
pub use model::ModelWatch;
pub use pace::ClockSpeed;
pub use read::LogVisitor;
pub use roles::Role;
pub use run_bound::{is_killed_beyond_bound, run_claim, run_terms};
pub use sbr_format::Property;
pub use summary::{BadAnswer, Broadcast, Judgement, Latency, RunBounds, Summary, Verdict};
pub use timeline::{DeliverLine, Timeline};
pub use trace::{BroadcastFrames, TraceRows};
pub use traffic::Busiest;
pub use trials::{Trial, TrialResults, TrialSums};
pub use values::Values;
