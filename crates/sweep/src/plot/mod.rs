//! A sweep's plots: `spec` says what each shows, and `lines` makes its chart from the table.

mod lines;
mod remarks;
mod spec;
mod tolerance;
mod words;

pub use lines::Drawing;
pub use spec::Plot;
pub(crate) use spec::varied;
