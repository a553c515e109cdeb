//! An encrypted connection that carries whole messages.
//!
//! A message follows its length in 4 bytes, and is cut into [records](sbr_node::noise).

use bytes::{Buf, BytesMut};
use sbr_node::noise::{Cipher, RECORD};
use serde::{Serialize, de::DeserializeOwned};
use socket2::{SockRef, TcpKeepalive};
use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::time::Duration;

const LONGEST_MESSAGE: usize = 1 << 30;

/// How long a host's kernel may stay silent before the host is lost. A run would soon take it for hung.
const SILENCE: Duration = Duration::from_secs(15);
const PROBE_EVERY: Duration = Duration::from_secs(5);

/// A connection whose other end has proved who it is.
pub struct HostLink {
    reader: LinkReader,
    writer: LinkWriter,
}

/// The receiving half of a [`HostLink`].
pub struct LinkReader {
    stream: BufReader<TcpStream>,
    cipher: Cipher,
}

/// The sending half of a [`HostLink`]. Once it is dropped, the other end reads what was sent and
/// then the link's end.
pub struct LinkWriter {
    stream: TcpStream,
    cipher: Cipher,
}

impl HostLink {
    pub(crate) fn new(stream: TcpStream, cipher: Cipher) -> io::Result<Self> {
        stream.set_nonblocking(false)?;
        stream.set_read_timeout(None)?;
        stream.set_nodelay(true)?;
        let socket = SockRef::from(&stream);
        let probes = TcpKeepalive::new().with_time(PROBE_EVERY).with_interval(PROBE_EVERY);
        socket.set_tcp_keepalive(
            &probes.with_retries(SILENCE.div_duration_f32(PROBE_EVERY) as u32),
        )?;
        // Keep-alive probes are not sent while data waits to be acknowledged, so that needs its own
        // limit.
        #[cfg(target_os = "linux")]
        socket.set_tcp_user_timeout(Some(SILENCE))?;
        let input = BufReader::with_capacity(1 << 16, stream.try_clone()?);
        let reader = LinkReader { stream: input, cipher: cipher.clone() };
        Ok(Self { reader, writer: LinkWriter { stream, cipher } })
    }

    /// See [`LinkWriter::send`].
    pub fn send(&mut self, message: &[u8]) -> io::Result<()> {
        self.writer.send(message)
    }

    /// See [`LinkReader::receive`].
    pub fn receive(&mut self) -> io::Result<Vec<u8>> {
        self.reader.receive()
    }

    /// See [`LinkWriter::send_value`].
    pub fn send_value(&mut self, value: &impl Serialize) -> io::Result<()> {
        self.writer.send_value(value)
    }

    /// See [`LinkReader::receive_value`].
    pub fn receive_value<T: DeserializeOwned>(&mut self) -> io::Result<T> {
        self.reader.receive_value()
    }

    /// Halves that two threads can use at once.
    pub fn split(self) -> (LinkReader, LinkWriter) {
        (self.reader, self.writer)
    }

    pub(crate) fn socket(&self) -> io::Result<TcpStream> {
        self.writer.stream.try_clone()
    }
}

fn damaged(why: impl ToString) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, why.to_string())
}

impl LinkWriter {
    /// Sends a message of up to 1 GiB. It waits while the other end is behind.
    pub fn send(&mut self, message: &[u8]) -> io::Result<()> {
        if message.len() > LONGEST_MESSAGE {
            return Err(io::Error::new(ErrorKind::InvalidInput, "a message is over 1 GiB"));
        }
        let length = (message.len() as u32).to_be_bytes();
        let (start, rest) = message.split_at(message.len().min(RECORD - length.len()));
        self.send_record(&[&length, start].concat())?;
        rest.chunks(RECORD).try_for_each(|text| self.send_record(text))
    }

    /// Sends a value in postcard's encoding.
    pub fn send_value(&mut self, value: &impl Serialize) -> io::Result<()> {
        self.send(&postcard::to_stdvec(value).map_err(damaged)?)
    }

    fn send_record(&mut self, text: &[u8]) -> io::Result<()> {
        self.stream.write_all(&self.cipher.seal(text).map_err(damaged)?)
    }
}

impl Drop for LinkWriter {
    fn drop(&mut self) {
        let _ = self.stream.shutdown(Shutdown::Write);
    }
}

impl LinkReader {
    /// Waits for the next message. After an error the link is of no more use. One that the other end
    /// has closed gives [`ErrorKind::UnexpectedEof`].
    pub fn receive(&mut self) -> io::Result<Vec<u8>> {
        let mut message = BytesMut::new();
        self.receive_record(&mut message)?;
        let length = message.first_chunk().map(|&bytes| u32::from_be_bytes(bytes) as usize);
        let length = length.filter(|&length| length <= LONGEST_MESSAGE);
        let length = length.ok_or_else(|| damaged("a message has no valid length"))?;
        message.advance(4);
        while message.len() < length {
            self.receive_record(&mut message)?;
        }
        if message.len() == length {
            Ok(message.into())
        } else {
            Err(damaged("a message is too long"))
        }
    }

    /// Waits for what [`LinkWriter::send_value`] sent.
    pub fn receive_value<T: DeserializeOwned>(&mut self) -> io::Result<T> {
        postcard::from_bytes(&self.receive()?).map_err(damaged)
    }

    fn receive_record(&mut self, message: &mut BytesMut) -> io::Result<()> {
        let mut length = [0; 2];
        self.stream.read_exact(&mut length)?;
        let mut record = vec![0; u16::from_be_bytes(length).into()];
        self.stream.read_exact(&mut record)?;
        self.cipher.open(&record, message).map_err(|_| damaged("a record was altered on its way"))
    }
}
