//! Length-prefixed messages on TCP, between a run and one of its processes.

use anyhow::Context;
use bytes::{Bytes, BytesMut};
use futures_util::StreamExt;
use serde::{Serialize, de::DeserializeOwned};
use tokio::io::AsyncWriteExt;
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio_util::codec::{FramedRead, LengthDelimitedCodec};

/// Encodes a message with postcard, behind its 4-byte length.
pub fn encode(message: &impl Serialize) -> Bytes {
    // Writing to a `Vec` cannot fail, and an empty frame would be refused by its reader.
    with_length(postcard::to_extend(message, vec![0; 4]).unwrap_or_else(|_| vec![0; 4]))
}

/// The same in JSON, for a switch's reports. They hold log lines, whose layout postcard cannot express.
pub fn encode_json(message: &impl Serialize) -> Bytes {
    let mut frame = vec![0; 4];
    let _ = serde_json::to_writer(&mut frame, message);
    with_length(frame)
}

/// Writes the length of the rest into the first four bytes.
fn with_length(mut frame: Vec<u8>) -> Bytes {
    let len = (frame.len() - 4) as u32;
    frame[..4].copy_from_slice(&len.to_be_bytes());
    frame.into()
}

/// Decodes a message whose length prefix has been removed.
pub fn decode<T: DeserializeOwned>(frame: &[u8]) -> anyhow::Result<T> {
    postcard::from_bytes(frame).context("a control message is damaged")
}

/// The receiving half of a channel.
pub struct Inbox(FramedRead<OwnedReadHalf, LengthDelimitedCodec>);

impl Inbox {
    /// Reads messages of up to `longest` bytes.
    pub fn new(half: OwnedReadHalf, longest: usize) -> Self {
        let codec = LengthDelimitedCodec::builder().max_frame_length(longest).new_codec();
        Self(FramedRead::with_capacity(half, codec, 1024))
    }

    /// The next message, until the channel closes. It can be cancelled without loss.
    pub async fn frame(&mut self) -> Option<BytesMut> {
        let frame = self.0.next().await?.ok()?;
        if frame.len() > 8 << 10 && self.0.read_buffer().is_empty() {
            *self.0.read_buffer_mut() = BytesMut::new();
        }
        Some(frame)
    }

    /// The next message, decoded. A closed channel is an error.
    pub async fn receive<T: DeserializeOwned>(&mut self) -> anyhow::Result<T> {
        decode(&self.frame().await.context("the run has ended")?)
    }
}

/// The sending half of a channel.
pub struct Outbox(pub OwnedWriteHalf);

impl Outbox {
    pub async fn send(&mut self, message: &impl Serialize) -> anyhow::Result<()> {
        self.0.write_all(&encode(message)).await.context("the run has ended")
    }

    /// Sends one message in JSON.
    pub async fn send_json(&mut self, message: &impl Serialize) -> anyhow::Result<()> {
        self.0.write_all(&encode_json(message)).await.context("the run has ended")
    }
}
