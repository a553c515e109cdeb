//! The public keys of a run. They lie in one file on each host, and a node reads a key when it checks
//! a signature, so that it holds none.

use anyhow::Context;
use sbr_format::{Folder, atomic};
use sbr_protocol::{GroupId, Header, Verifier};
use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::{io, sync::OnceLock};

/// The file, which is removed when this is dropped.
pub struct PublicKeyFile(PathBuf);

impl PublicKeyFile {
    /// Writes `keys`, which are 32 bytes for each node in the order of their ids.
    pub fn write(folder: &Folder, keys: &[u8]) -> io::Result<Self> {
        let path = folder.public_keys();
        atomic::write(&path, keys).map(|()| Self(path))
    }
}

impl Drop for PublicKeyFile {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

/// Checks signatures against the file.
pub(crate) struct FileVerifier {
    file: File,
    group: GroupId,
    nodes: u32,
    failure: OnceLock<io::Error>,
}

impl FileVerifier {
    pub(crate) fn open(path: &Path, group: GroupId, nodes: u32) -> anyhow::Result<Self> {
        let file = File::open(path).with_context(|| format!("cannot read {}", path.display()))?;
        Ok(Self { file, group, nodes, failure: OnceLock::new() })
    }

    /// Fails once a key could not be read, since the node may then have refused a good signature.
    pub(crate) fn check(&self) -> anyhow::Result<()> {
        self.failure.get().map_or(Ok(()), |why| anyhow::bail!("cannot read a public key: {why}"))
    }
}

impl Verifier for FileVerifier {
    fn verify(&self, header: &Header) -> bool {
        let (sender, mut key) = (header.id.sender.get(), [0; 32]);
        if sender >= self.nodes {
            return false;
        }
        match self.file.read_exact_at(&mut key, 32 * u64::from(sender)) {
            Ok(()) => header.is_signed_by(self.group, &key),
            Err(error) => {
                self.failure.get_or_init(|| error);
                false
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use sbr_protocol::{Digest, NodeId, Signer};

    #[test]
    fn a_key_that_cannot_be_read_is_a_failure_and_a_false_signature_is_not() {
        let (root, group) = (tempfile::tempdir().unwrap(), GroupId::new([1; 32]));
        let signer = |node, secret| Signer::new(group, NodeId::new(node), [secret; 32]);
        let folder = Folder::new(root.path());
        let keys = [signer(0, 0).public_key(), signer(1, 1).public_key()];
        let file = PublicKeyFile::write(&folder, keys.as_flattened()).unwrap();
        let verifier = FileVerifier::open(&folder.public_keys(), group, 3).unwrap();
        let holds = |node, secret| verifier.verify(&signer(node, secret).sign(0, Digest::of(b"")));

        assert!(holds(0, 0) && holds(1, 1) && !holds(1, 0) && !holds(3, 3));
        assert!(verifier.check().is_ok());
        assert!(!holds(2, 2) && verifier.check().is_err());
        drop(file);
        assert!(!folder.public_keys().exists());
    }
}
