//! Lets a test speak as a member, and hear what that member is sent.

use super::*;
use crate::{Key, Roster};
use tokio::net::TcpStream;

/// One link from the played member to a real one.
pub(crate) struct Puppet {
    link: PeerLink,
    reports: mpsc::Receiver<LinkReport>,
    _tasks: JoinSet<()>,
}

impl Puppet {
    /// Calls `peer` as the member that has `key`, with the greeting of release 0.1.0.
    pub(crate) async fn call(roster: &Roster, key: &Key, peer: usize) -> Self {
        let (me, group) = (roster.id_of(&key.public()).unwrap(), roster.fingerprint());
        let members = roster.members().iter().map(|m| (m.address().into(), m.key().link)).collect();
        let (secret, patience, (sender, reports)) =
            (key.link_secret(), Duration::MAX, mpsc::channel(1));
        let directory = Directory { me, group, secret, members, patience, abrupt: false };
        let context = Context::new(directory, Greeting::default(), sender.clone());
        let stream = TcpStream::connect(roster.members()[peer].address()).await.unwrap();
        let session = handshake::call(stream, NodeId::new(peer as u32), &context).await.unwrap();
        let mut tasks = JoinSet::new();
        Self { link: PeerLink::start(*session, sender, &mut tasks), reports, _tasks: tasks }
    }

    pub(crate) fn say(&mut self, message: Message) {
        self.link.push(&Arc::new(message));
    }

    /// The next messages, or `None` once the link has ended.
    pub(crate) async fn hear(&mut self) -> Option<Vec<Message>> {
        match self.reports.recv().await? {
            LinkReport::Received(batch) => Some(batch.messages),
            _ => None,
        }
    }
}
