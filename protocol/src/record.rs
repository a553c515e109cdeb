//! How one value lies in a [`Store`]: a format byte, the value, and a checksum.
//!
//! Format 1 holds only the value. Format 2 has an extension before it, for fields that format 1
//! lacks. A record that needs no extension is written in format 1.

use crate::{Store, StoreError, StoreKey};
use serde::Serialize;
use serde::de::DeserializeOwned;

const PLAIN: u8 = 1;
const EXTENDED: u8 = 2;
const CHECKSUM_LEN: usize = 8;

pub(crate) struct StoredRecord<E, T> {
    pub(crate) extension: Option<E>,
    pub(crate) value: T,
    /// How many bytes it takes in the store.
    pub(crate) length: usize,
}

fn checksum(key: StoreKey, content: &[u8]) -> [u8; CHECKSUM_LEN] {
    let hash = blake3::Hasher::new().update(key.as_bytes()).update(content).finalize();
    std::array::from_fn(|at| hash.as_bytes()[at])
}

pub(crate) fn damaged(key: StoreKey) -> StoreError {
    StoreError::Damaged(format!(
        "the entry {} is not as it was written",
        hex::encode(key.as_bytes())
    ))
}

/// Reads a record. `T` may be only the first fields of the value that was written.
pub(crate) fn read<E: DeserializeOwned, T: DeserializeOwned>(
    store: &mut dyn Store,
    key: StoreKey,
) -> Result<Option<StoredRecord<E, T>>, StoreError> {
    let Some(bytes) = store.get(key)? else { return Ok(None) };
    let decode = || {
        let (content, _) =
            bytes.split_last_chunk().filter(|(it, sum)| **sum == checksum(key, it))?;
        match content.split_first()? {
            (&PLAIN, rest) => Some((None, postcard::from_bytes(rest).ok()?)),
            (&EXTENDED, rest) => postcard::from_bytes(rest).ok().map(|(e, value)| (Some(e), value)),
            _ => None,
        }
    };
    let (extension, value) = decode().ok_or_else(|| damaged(key))?;
    Ok(Some(StoredRecord { extension, value, length: bytes.len() }))
}

/// Writes a record, and gives its length.
pub(crate) fn write(
    store: &mut dyn Store,
    key: StoreKey,
    extension: Option<impl Serialize>,
    value: &impl Serialize,
) -> Result<usize, StoreError> {
    let encoded = match extension {
        None => postcard::to_extend(value, vec![PLAIN]),
        Some(extension) => postcard::to_extend(&(extension, value), vec![EXTENDED]),
    };
    let mut bytes = encoded.map_err(|_| damaged(key))?;
    bytes.extend(checksum(key, &bytes));
    let length = bytes.len();
    store.put(key, bytes.into_boxed_slice().into())?;
    Ok(length)
}
