//! The protocols driven in memory: one node fed by hand, and whole groups under seeded schedules.

mod bracha;
mod cachin_tessaro;
mod caps;
mod catch_up;
mod codec;
mod committee;
mod fetching;
mod fixtures;
mod fresh;
mod hostile;
mod imbs_raynal;
mod in_turn;
mod net;
mod params;
mod probe;
mod retirement;
mod sampling;
mod schedules;
mod secrecy;
mod signatures;
mod stores;
mod transfer;
mod voting;
