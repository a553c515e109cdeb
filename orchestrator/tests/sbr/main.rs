//! The `sbr` command as a user runs it, with real processes. They are found through Linux's /proc.
#![cfg(target_os = "linux")]

mod attacks;
mod bounds;
mod clock_setting;
mod dashboard;
mod delivery;
mod faults;
mod format_1;
mod fresh;
mod group;
mod hardship;
mod harness;
mod install;
mod limits;
mod live;
mod lockstep;
mod lossy_partitions;
mod mesh;
mod processes;
mod programs;
mod protocols;
mod replay;
mod report;
mod restarts;
mod results;
mod search;
mod sim;
mod standalone;
mod strangers;
mod supervision;
mod sweep;
mod sweep_programs;
mod terminal;
mod usage;
mod verdicts;
