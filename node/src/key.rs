//! A member's secret key, and its public half.

use crate::counter::Counter;
use crate::{Error, noise};
use curve25519_dalek::{EdwardsPoint, MontgomeryPoint, edwards::CompressedEdwardsY};
use sbr_protocol::text::{bytes_of, decode};
use sbr_protocol::{GroupId, NodeId, Signer};
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::{fmt, str::FromStr};

pub(crate) const PREFIX: &str = "sbr-secret-1:";

/// What makes a process one member of a group. Run each key in one place only.
pub struct Key {
    seed: [u8; 32],
    pub(crate) counter: Option<PathBuf>,
}

/// What a roster says of a member's key: an Ed25519 key for its broadcasts, then an X25519 key for
/// its links. It displays and parses as 128 hexadecimal digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PublicKey {
    pub(crate) signing: [u8; 32],
    pub(crate) link: [u8; 32],
}

impl Key {
    /// A new key from the operating system's randomness, which lives only as long as this value.
    pub fn generate() -> Result<Self, Error> {
        Ok(Self { seed: crate::random()?, counter: None })
    }

    /// Writes a new key to `path`, readable by its owner alone, and its counter beside it.
    /// It overwrites nothing.
    pub fn create(path: impl AsRef<Path>) -> Result<Self, Error> {
        let (path, key) = (path.as_ref(), Self::generate()?);
        let write = || -> io::Result<()> {
            let mut file = File::options().write(true).create_new(true).mode(0o600).open(path)?;
            writeln!(file, "{PREFIX}{}", hex::encode(key.seed))
        };
        write().map_err(|error| Error::file(path, error))?;
        let counter = counter_beside(path)?;
        Counter::create(&counter).map_err(|error| Error::file(&counter, error))?;
        Ok(key.with_counter(counter))
    }

    /// Reads a key. Its counter, which keeps a restarted sender from using a sequence number twice,
    /// is the file of the same name with `.seq` added.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let (path, mut seed) = (path.as_ref(), [0; 32]);
        let text = bytes_of(std::fs::File::open(path)).and_then(|bytes| decode(&bytes));
        let text = text.map_err(|error| Error::file(path, error))?;
        let text = text.trim().to_ascii_lowercase();
        text.strip_prefix(PREFIX)
            .and_then(|digits| hex::decode_to_slice(digits, &mut seed).ok())
            .ok_or_else(|| {
            Error::file(
                path,
                format!("it is no secret key, which is {PREFIX} and 64 hexadecimal digits"),
            )
        })?;
        Ok(Self { seed, counter: Some(counter_beside(path)?) })
    }

    /// Keeps the counter in another file, as when the key's folder is read-only.
    #[must_use]
    pub fn with_counter(self, path: impl Into<PathBuf>) -> Self {
        Self { counter: Some(path.into()), ..self }
    }

    /// The half that goes into the roster.
    pub fn public(&self) -> PublicKey {
        // The public key depends on neither the group nor the id.
        let signing = self.signer(GroupId::new([0; 32]), NodeId::new(0)).public_key();
        PublicKey { signing, link: noise::public_key(&self.link_secret()) }
    }

    pub(crate) fn signer(&self, group: GroupId, node: NodeId) -> Signer {
        Signer::new(group, node, blake3::derive_key("sbr 1 signing key", &self.seed))
    }

    pub(crate) fn link_secret(&self) -> [u8; 32] {
        blake3::derive_key("sbr 1 link key", &self.seed)
    }
}

impl PublicKey {
    /// Refuses a key that no secret key has. Under some of these anyone could sign or link as the
    /// member, and under the rest nobody could.
    pub(crate) fn check(&self) -> Result<(), String> {
        // A real key is a point of the curve's prime-order group, in that point's one encoding.
        let is_in_group = |point: &EdwardsPoint| !point.is_small_order() && point.is_torsion_free();
        let signing = CompressedEdwardsY(self.signing).decompress().filter(is_in_group);
        let link = MontgomeryPoint(self.link).to_edwards(0).filter(is_in_group);
        let (half, bytes, curve) = if signing.map(|it| it.compress().0) != Some(self.signing) {
            ("first", self.signing, "Ed25519")
        } else if link.map(|it| it.to_montgomery().0) != Some(self.link) {
            ("last", self.link, "X25519")
        } else {
            return Ok(());
        };
        let zero = if bytes == [0; 32] { "all zero, which is " } else { "" };
        Err(format!(
            "its {half} 64 digits are {zero}not a valid {curve} key; copy the member's public key again"
        ))
    }
}

/// The path of a key's counter. Links are followed, so that a key has one counter under any name.
fn counter_beside(key: &Path) -> Result<PathBuf, Error> {
    let real = key.canonicalize().map_err(|error| Error::file(key, error))?;
    Ok(real.with_added_extension("seq"))
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Key").field("public", &self.public()).finish_non_exhaustive()
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", hex::encode(self.signing), hex::encode(self.link))
    }
}

impl FromStr for PublicKey {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let mut halves = [[0; 32]; 2];
        hex::decode_to_slice(text.trim(), halves.as_flattened_mut())
            .map_err(|_| Error::Invalid("a public key is 128 hexadecimal digits".into()))?;
        Ok(Self { signing: halves[0], link: halves[1] })
    }
}
