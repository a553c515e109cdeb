//! Feeds the model scripted runs, and reads the screen.

mod screens;
mod script;
mod truth;
