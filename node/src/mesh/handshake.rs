//! The mesh's [Noise handshake](crate::noise), in which each end knows the other's key from the roster.
//!
//! The caller sends a magic word, the start of the group's id, its own id and the first Noise
//! message. Every part has a fixed length, and the cheap checks come first, so a stranger is dropped
//! before any arithmetic. The caller counts as present only once it has confirmed.

use super::Context;
use super::greeting::Greeting;
use crate::noise::{self, Cipher, TAG};
use sbr_protocol::NodeId;
use snow::HandshakeState;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

const MAGIC: [u8; 4] = *b"sbr1";
const GROUP_PREFIX: usize = 8;

/// The length of each handshake message.
const HANDSHAKE: usize = noise::HANDSHAKE + size_of::<Greeting>();

/// All that a caller sends before it is answered.
const OPENING: usize = MAGIC.len() + GROUP_PREFIX + 4 + HANDSHAKE;

/// A connection whose other end has proved to be `peer`.
pub(super) struct Session {
    pub(super) stream: TcpStream,
    pub(super) cipher: Cipher,
    pub(super) peer: NodeId,
    pub(super) dialler: NodeId,
    pub(super) greeting: Greeting,
    /// The same at both ends, and different for every connection.
    pub(super) id: u64,
}

/// One end of a handshake.
struct Handshake {
    state: HandshakeState,
    peer: NodeId,
    dialler: NodeId,
    greeting: Greeting,
}

impl Handshake {
    fn new(context: &Context, dialler: NodeId, listener: NodeId) -> Option<Box<Self>> {
        let directory = &context.directory;
        let peer = if dialler == directory.me { listener } else { dialler };
        let (_, key) = directory.members.get(peer.index()).filter(|_| peer != directory.me)?;
        let ids = [dialler, listener].map(|id| id.get().to_be_bytes());
        let prologue = [&MAGIC[..], directory.group.as_bytes(), ids.as_flattened()].concat();
        let state = noise::start(&prologue, &directory.secret, key, peer == listener).ok()?;
        Some(Box::new(Self { state, peer, dialler, greeting: Greeting::default() }))
    }

    fn write(&mut self, context: &Context) -> Option<[u8; HANDSHAKE]> {
        let mut message = [0; HANDSHAKE];
        self.state.write_message(&context.greeting.0, &mut message).ok()?;
        Some(message)
    }

    fn read(&mut self, message: &[u8; HANDSHAKE]) -> Option<()> {
        self.state.read_message(message, &mut self.greeting.0).ok().map(drop)
    }

    fn finish(self, stream: TcpStream) -> Option<Box<Session>> {
        let Self { state, peer, dialler, greeting } = self;
        let id = u64::from_be_bytes(*state.get_handshake_hash().first_chunk()?);
        let cipher = Cipher::new(state).ok()?;
        Some(Box::new(Session { stream, cipher, peer, dialler, greeting, id }))
    }
}

async fn read<const N: usize>(stream: &mut (impl AsyncRead + Unpin)) -> Option<[u8; N]> {
    let mut bytes = [0; N];
    stream.read_exact(&mut bytes).await.ok().map(|_| bytes)
}

pub(super) async fn call(
    mut stream: TcpStream,
    peer: NodeId,
    context: &Context,
) -> Option<Box<Session>> {
    let (me, group) = (context.directory.me, context.directory.group);
    let mut handshake = Handshake::new(context, me, peer)?;
    let (group, first) = (&group.as_bytes()[..GROUP_PREFIX], handshake.write(context)?);
    stream.write_all(&[&MAGIC, group, &me.get().to_be_bytes(), &first].concat()).await.ok()?;
    handshake.read(&read(&mut stream).await?)?;
    let mut session = handshake.finish(stream)?;
    session.stream.write_all(&session.cipher.confirmation().ok()?).await.ok()?;
    Some(session)
}

pub(super) async fn answer(mut stream: TcpStream, context: &Context) -> Option<Box<Session>> {
    let (me, group) = (context.directory.me, context.directory.group);
    let opening = &mut BufReader::with_capacity(OPENING, (&mut stream).take(OPENING as u64));
    read(opening).await.filter(|magic| *magic == MAGIC)?;
    read::<GROUP_PREFIX>(opening).await.filter(|start| group.as_bytes().starts_with(start))?;
    let caller = NodeId::new(u32::from_be_bytes(read(opening).await?));
    let first = read(opening).await?;
    let mut handshake = Handshake::new(context, caller, me)?;
    handshake.read(&first)?;
    stream.write_all(&handshake.write(context)?).await.ok()?;
    let confirmation: [u8; TAG] = read(&mut stream).await?;
    handshake.finish(stream).filter(|session| session.cipher.is_confirmed_by(&confirmation))
}
