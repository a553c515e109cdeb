//! All that only Linux offers, each with a fallback for other Unix systems.

use socket2::Socket;
use std::io;
use std::time::Duration;

/// Ends a connection whose bytes stay unacknowledged for this long.
#[cfg(target_os = "linux")]
pub(crate) fn limit_unanswered(socket: &Socket, patience: Duration) -> io::Result<()> {
    socket.set_tcp_user_timeout(Some(patience))
}

/// Elsewhere, the system's own limit on retransmissions ends it.
#[cfg(not(target_os = "linux"))]
pub(crate) fn limit_unanswered(_: &Socket, _: Duration) -> io::Result<()> {
    Ok(())
}
