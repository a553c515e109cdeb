//! Bracha's broadcast among a fixed committee, nodes 0 to 3t. The origin sends to all N nodes. Members
//! echo to each other, and send their readies to all. Every node delivers on 2t + 1 readies.
//!
//! At most t nodes are faulty in the whole group, and so in the committee, whoever is on it. The rules
//! are those of [`bracha`], which is the committee of all.

use super::bracha;
use crate::spec::{Promises, Spec, Stage, Voters};

pub(super) static SPEC: Spec = Spec {
    name: "committee",
    promises: Promises::RELIABLE,
    listens_to: Voters::Committee(bracha::QUORUMS),
    // A node outside the committee is never ready, so all its wait falls into the second stage.
    stages: &[
        (Stage::Gossip, "Send"),
        (Stage::Echo, "Committee's votes"),
        (Stage::Ready, "Member's ready quorum"),
    ],
    build: bracha::build,
};
