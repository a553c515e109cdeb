//! Starting a member from its counter and its store.

use super::{Driver, HANDSHAKE, Status};
use crate::counter::Counter;
use crate::feed::Feed;
use crate::mesh::{Directory, Mesh};
use crate::store::{MemberStore, Position, explain};
use crate::window::SendWindow;
use crate::{Deliveries, Error, Key, Options, Roster, deliveries};
use rand_chacha::ChaCha20Rng;
use rand_chacha::rand_core::SeedableRng;
use sbr_protocol::spec::TopLayer;
use sbr_protocol::{NodeId, Process, PublicKeys, Step, Transfer};
use std::sync::Arc;
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::time::Instant;

impl Driver {
    pub(crate) async fn open(
        id: NodeId,
        roster: &Roster,
        key: &Key,
        options: Options,
        status: watch::Sender<Status>,
    ) -> Result<(Self, Deliveries), Error> {
        let (group, members) = (roster.fingerprint(), roster.members());
        let (place, limit) = options.storage(key, group)?;
        let mut counter = Counter::open(key.counter.as_deref())?;
        let address = members[id.index()].address();
        let listener = match options.listener {
            // The listener moves from the caller's runtime to the node's.
            Some(listener) => listener.into_std().and_then(TcpListener::from_std),
            None => TcpListener::bind(address).await,
        };
        let listener = listener.map_err(|why| Error::Listen { address: address.into(), why })?;

        let mut store = MemberStore::open(place, group, key.public())?;
        let name = store.name();
        let failed = |error| Error::file(&name, explain(&error));
        let (delivered, bookmark) = (store.progress.delivered, store.bookmark());
        let noted = bookmark.as_ref().and_then(|it| it.get()).unwrap_or(0);
        let read = options.from.unwrap_or(store.progress.read.max(noted.min(delivered)));
        if read > delivered {
            let why =
                format!("cannot resume from index {read}: the next delivery has index {delivered}");
            return Err(Error::file(&name, why));
        }
        let keys = PublicKeys::new(group, members.iter().map(|it| it.key().signing).collect());
        let (rng, ledger) =
            (&mut ChaCha20Rng::from_seed(store.secret), Box::new(store.ledger.clone()));
        let mut process =
            Process::with_store(roster.config(), id, Arc::new(keys), rng, ledger, limit)
                .map_err(failed)?;
        // Murmur has no votes, so only the queues of its links can hold a sender back, and
        // announcements would never fill those.
        let is_murmur = roster.protocol().spec().top_layer() == Some(TopLayer::Murmur);
        process.set_transfer(if is_murmur { Transfer::PushOwn } else { Transfer::Spread });

        let started_without_store = !store.progress.has_run && counter.may_have_run();
        counter.begin(store.progress.numbers)?;
        process.highest_own().into_iter().for_each(|seq| counter.skip_past(seq));
        let numbers = Some(counter.numbers());
        store
            .commit(Position { read, numbers, has_run: true, ..store.progress.clone() })
            .map_err(failed)?;
        bookmark.inspect(|it| it.remove());

        let mut window = SendWindow::new(limit / members.len() as u64);
        for (seq, bytes) in process.own_undelivered() {
            window.on_broadcast(seq, bytes, Instant::now());
        }
        let (outlet, deliveries) = deliveries::channel(read);
        store.progress.missed.iter().for_each(|&missed| outlet.push_missed(missed));
        let members = members.iter().map(|it| (it.address().into(), it.key().link)).collect();
        let secret = key.link_secret();
        let directory =
            Directory { me: id, group, secret, members, patience: HANDSHAKE, abrupt: false };
        let mesh = Mesh::open(listener, directory, process.peers())
            .map_err(|error| Error::Randomness(error.to_string()))?;
        status.send_replace(Status {
            links: mesh.links(),
            started_without_store,
            ..Status::default()
        });
        let driver = Self {
            id,
            process,
            signer: key.signer(group, id),
            mesh,
            step: Step::default(),
            window,
            unsent: Vec::new(),
            accepted: Vec::new(),
            leaving_since: None,
            feed: Feed::new(outlet, read, store.outlives_the_node()),
            status,
            store,
            counter,
        };
        Ok((driver, deliveries))
    }
}
