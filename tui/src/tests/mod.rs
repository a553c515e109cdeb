//! Feeds the model scripted runs, and reads the screen.

mod keys;
mod replay;
mod screens;
mod script;
mod truth;
mod views;
