//! Feeds the model scripted runs, and reads the screen.

mod keys;
mod programs;
mod replay;
mod screens;
mod script;
mod truth;
mod views;
