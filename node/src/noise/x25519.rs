//! A faster X25519 for the handshake, on the processors that can run it.
//!
//! Most of a handshake's time is its eight agreements, and graviola's take less than half as long as
//! those that snow brings. The results are the same, so the two ends of a link may differ in this.

use graviola::key_agreement::x25519::{PublicKey, StaticPrivateKey};
use snow::Error;
use snow::params::{CipherChoice, DHChoice, HashChoice};
use snow::resolvers::{CryptoResolver, DefaultResolver};
use snow::types::{Cipher, Dh, Hash, Random};

const KEY: usize = 32;

/// Gives snow its own algorithms, except for X25519.
pub(super) struct Resolver;

/// Whether the processor has the features that graviola needs. It panics without them.
fn is_supported() -> bool {
    is_x86_feature_detected!("adx")
        && is_x86_feature_detected!("aes")
        && is_x86_feature_detected!("avx")
        && is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("pclmulqdq")
}

impl CryptoResolver for Resolver {
    fn resolve_dh(&self, choice: &DHChoice) -> Option<Box<dyn Dh>> {
        match choice {
            DHChoice::Curve25519 if is_supported() => Some(Box::<KeyPair>::default()),
            _ => DefaultResolver.resolve_dh(choice),
        }
    }

    fn resolve_rng(&self) -> Option<Box<dyn Random>> {
        DefaultResolver.resolve_rng()
    }

    fn resolve_hash(&self, choice: &HashChoice) -> Option<Box<dyn Hash>> {
        DefaultResolver.resolve_hash(choice)
    }

    fn resolve_cipher(&self, choice: &CipherChoice) -> Option<Box<dyn Cipher>> {
        DefaultResolver.resolve_cipher(choice)
    }
}

#[derive(Default)]
struct KeyPair {
    secret: [u8; KEY],
    public: [u8; KEY],
}

impl Dh for KeyPair {
    fn name(&self) -> &'static str {
        "25519"
    }

    fn pub_len(&self) -> usize {
        KEY
    }

    fn priv_len(&self) -> usize {
        KEY
    }

    fn set(&mut self, secret: &[u8]) {
        self.secret.copy_from_slice(secret);
        self.public = StaticPrivateKey::from_array(&self.secret).public_key().as_bytes();
    }

    fn generate(&mut self, rng: &mut dyn Random) -> Result<(), Error> {
        let mut secret = [0; KEY];
        rng.try_fill_bytes(&mut secret)?;
        self.set(&secret);
        Ok(())
    }

    fn pubkey(&self) -> &[u8] {
        &self.public
    }

    fn privkey(&self) -> &[u8] {
        &self.secret
    }

    /// Unlike snow's own, this refuses a key of small order, which no correct peer sends.
    fn dh(&self, public: &[u8], out: &mut [u8]) -> Result<(), Error> {
        let public = PublicKey::from_array(public.first_chunk().ok_or(Error::Dh)?);
        let shared = StaticPrivateKey::from_array(&self.secret).diffie_hellman(&public);
        *out.first_chunk_mut().ok_or(Error::Dh)? = shared.map_err(|_| Error::Dh)?.as_bytes();
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand_chacha::ChaCha8Rng;
    use rand_chacha::rand_core::{Rng, SeedableRng};

    #[test]
    fn it_agrees_with_snows_own_on_any_bytes() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        for _ in 0..100 {
            let mut keys = [[0; KEY]; 2];
            rng.fill_bytes(keys.as_flattened_mut());
            let [ours, snows] = [&Resolver as &dyn CryptoResolver, &DefaultResolver].map(|it| {
                let (mut pair, mut shared) =
                    (it.resolve_dh(&DHChoice::Curve25519).unwrap(), [0; KEY]);
                pair.set(&keys[0]);
                pair.dh(&keys[1], &mut shared).unwrap();
                (pair.name(), pair.pubkey().to_vec(), shared)
            });
            assert_eq!(ours, snows);
        }
    }
}
