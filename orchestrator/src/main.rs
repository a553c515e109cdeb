//! sbr
fn main() {}
