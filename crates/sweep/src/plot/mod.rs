//! A sweep's plots: `spec` says what each shows, and `lines` makes its chart from the table.

mod lines;
mod spec;
mod tolerance;

pub use spec::Plot;
pub(crate) use spec::varied;
