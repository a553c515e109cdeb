//! The rules by which a run leaves the paper's model. The checker applies them to a finished run,
//! and a [`ModelWatch`] to one that is still going.

use crate::Role;
use crate::caveats::RunFiles;
use crate::limits::LimitsMet;
use crate::numbers::counted;
use crate::roles::RoleTable;
use sbr_format::{Manifest, Record};
use sbr_protocol::NodeId;

/// Says so if more nodes are faulty than the protocol was set up for.
fn too_many_faulty(manifest: &Manifest, roles: &RoleTable) -> Option<String> {
    let Manifest { nodes, byzantine_fraction: f, .. } = *manifest;
    let protocol = manifest.protocol.built_in()?;
    let [byzantine, killed] = [Role::Byzantine, Role::Killed].map(|role| roles.count(role));
    let allowed = manifest.tolerates();
    let by = match protocol.spec().most_tolerated(nodes) {
        Some(most) if most == allowed => format!("{protocol} tolerates among {nodes}"),
        None if allowed == manifest.faulty_by_f() && killed == 0 => return None,
        None if allowed == manifest.faulty_by_f() => format!("f={f} allows"),
        _ => format!("{protocol} was set up to tolerate"),
    };
    (byzantine + killed > allowed).then(|| {
        format!("{byzantine} Byzantine and {killed} killed are more faulty nodes than the {allowed} that {by}")
    })
}

/// The model's links between correct nodes lose nothing.
fn lost_frames(lost: u64) -> Option<String> {
    (lost > 0).then(|| format!("links between correct nodes lost {}", counted(lost, "frame")))
}

impl RunFiles {
    pub(crate) fn lost_frames(&self) -> Option<String> {
        lost_frames(self.outcome.as_ref().ok()?.network.lost)
    }

    /// The reasons why the run left the paper's model. A program has none: the model does not cover it.
    pub(crate) fn left_model(&self) -> Vec<String> {
        if self.manifest.protocol.is_program() {
            return Vec::new();
        }
        let mut reasons = Vec::from_iter(self.lost_frames());
        reasons.extend(too_many_faulty(&self.manifest, &self.faults.roles));
        reasons.extend(self.faults.left_model.iter().cloned());
        reasons
    }
}

/// Follows a run as it goes. Each method takes one piece of news, and gives the reason if that takes
/// the run out of the model. Each kind of reason is given once.
#[derive(Clone)]
pub struct ModelWatch {
    manifest: Manifest,
    roles: RoleTable,
    told_of_faulty: bool,
    told_of_loss: bool,
    told_of_limit: bool,
}

impl ModelWatch {
    /// `None` for a program, which has no model to leave.
    pub fn new(manifest: &Manifest) -> Option<Self> {
        (!manifest.protocol.is_program()).then(|| Self {
            manifest: manifest.clone(),
            roles: RoleTable::new(manifest),
            told_of_faulty: false,
            told_of_loss: false,
            told_of_limit: false,
        })
    }

    /// Takes the nodes that a fault has killed. With none, it judges the Byzantine nodes alone.
    pub fn on_kill(&mut self, nodes: &[NodeId]) -> Option<String> {
        nodes.iter().for_each(|&node| self.roles.kill(node));
        once(&mut self.told_of_faulty, too_many_faulty(&self.manifest, &self.roles))
    }

    /// Takes the network's count of the frames that were lost between correct nodes.
    pub fn on_lost_frames(&mut self, lost: u64) -> Option<String> {
        once(&mut self.told_of_loss, lost_frames(lost))
    }

    /// Takes a line of a node's log. A limit that counts only if a delivery stays missing is left to
    /// the checker.
    pub fn on_record(&mut self, node: NodeId, record: &Record) -> Option<String> {
        let is_limit = matches!(record, Record::Abandoned(_) | Record::Limit { .. });
        if !is_limit || !self.roles.is_correct(node) {
            return None;
        }
        let mut limits = LimitsMet::default();
        limits.observe(node, record, &self.roles);
        once(&mut self.told_of_limit, limits.consequences(&self.roles, &[]).left_model.pop())
    }
}

fn once(is_told: &mut bool, reason: Option<String>) -> Option<String> {
    reason.filter(|_| !std::mem::replace(is_told, true))
}
