//! Connects to a run's listeners, which hundreds of nodes may do at the same moment.
//!
//! When a listener's backlog is full, Linux drops the SYN, and the client's kernel sends it again.
//! macOS, whose backlogs hold 128 connections, refuses, so the client must retry.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::time::Duration;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;

/// The pause doubles after each try, so all of them take 4 to 8 seconds.
const FIRST_PAUSE: Duration = Duration::from_millis(1);
const RETRIES: u32 = 12;

/// Connects to `address` and sends `hello`. It tries again while the listener's queue may be full.
pub async fn dial(address: SocketAddr, hello: &[u8]) -> io::Result<TcpStream> {
    with_retries(|| async move {
        let mut stream = TcpStream::connect(address).await?;
        // On macOS, `set_nodelay` would hide a reset behind "invalid argument", so it comes second.
        stream.write_all(hello).await?;
        stream.set_nodelay(true)?;
        Ok(stream)
    })
    .await
}

fn may_be_full_queue(error: &io::Error) -> bool {
    match error.kind() {
        ErrorKind::ConnectionReset | ErrorKind::BrokenPipe | ErrorKind::TimedOut => true,
        // Linux refuses a connection only if nobody listens.
        ErrorKind::ConnectionRefused => !cfg!(target_os = "linux"),
        _ => false,
    }
}

async fn with_retries<T, Call>(mut call: impl FnMut() -> Call) -> io::Result<T>
where
    Call: Future<Output = io::Result<T>>,
{
    for retry in 0..RETRIES {
        match call().await {
            Err(error) if may_be_full_queue(&error) => {}
            result => return result,
        }
        // Jitter keeps the nodes that were refused together from retrying together.
        let stretch = 1.0 + f64::from(getrandom::u32().unwrap_or(0)) / f64::from(u32::MAX);
        tokio::time::sleep((FIRST_PAUSE * (1 << retry)).mul_f64(stretch)).await;
    }
    call().await
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How a call ends that first meets these errors.
    fn outcome(errors: &[ErrorKind]) -> Result<(), ErrorKind> {
        let mut errors = errors.iter();
        let call = || std::future::ready(errors.next().map_or(Ok(()), |&kind| Err(kind.into())));
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
        runtime.block_on(with_retries(call)).map_err(|error| error.kind())
    }

    #[test]
    fn a_call_that_is_turned_away_is_repeated_and_other_errors_are_not() {
        use ErrorKind::{BrokenPipe, ConnectionReset, PermissionDenied};
        assert_eq!(outcome(&[ConnectionReset, BrokenPipe, ConnectionReset]), Ok(()));
        assert_eq!(outcome(&[ConnectionReset, PermissionDenied]), Err(PermissionDenied));
    }
}
