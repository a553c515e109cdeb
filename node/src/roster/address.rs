//! Where a member listens, in one spelling, so that equal addresses compare equal.

use std::net::{Ipv6Addr, SocketAddr};

/// The longest name that DNS allows.
const MAX_NAME: usize = 253;

/// Checks an address's form, and gives its usual spelling. A name is looked up only at each dial.
pub(super) fn normalise(text: &str) -> Result<String, &'static str> {
    let text = text.trim();
    let Some((host, port)) = text.rsplit_once(':').filter(|_| !text.ends_with(']')) else {
        return Err("it has no port; write host:port");
    };
    let host = host.trim();
    if host.contains(':') && !host.starts_with('[') {
        let is_ipv6 = [text, host].iter().any(|part| part.parse::<Ipv6Addr>().is_ok());
        return Err(if is_ipv6 { "write IPv6 as [address]:port" } else { "write only host:port" });
    }
    let Ok(port @ 1..) = port.trim().parse::<u16>() else {
        return Err("the port must be from 1 to 65535");
    };
    let address = format!("{}:{port}", host.to_ascii_lowercase());
    match address.parse::<SocketAddr>() {
        Ok(socket) if socket.ip().is_unspecified() => {
            Err("peers cannot dial it; give an address at which they reach the member")
        }
        Ok(socket) => Ok(socket.to_string()),
        Err(_) if !host.is_ascii() => Err("write an international name in its xn-- form"),
        Err(_) if is_name(host) => Ok(address),
        Err(_) => Err("the host is neither a name nor an IP address"),
    }
}

/// Whether this is a host name. None ends in a number: resolvers read `10.1` as an IP address.
fn is_name(host: &str) -> bool {
    let mut labels = host.strip_suffix('.').unwrap_or(host).rsplit('.');
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_');
    host.len() <= MAX_NAME
        && labels.clone().all(|label| !label.is_empty() && label.bytes().all(allowed))
        && labels.next().is_some_and(|last| !last.bytes().all(|byte| byte.is_ascii_digit()))
}
