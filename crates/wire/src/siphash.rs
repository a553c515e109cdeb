//! SipHash-2-4 with 128 bits of output, under many keys at once.
//!
//! A vote needs a tag for each of hundreds of peers. One at a time, as the `siphasher` crate computes
//! them, they took a sixth of a broadcast's processor time. Here they are one plain loop, which the
//! compiler spreads over the lanes of vector registers. A test holds the result against that crate's.

use sbr_protocol::NodeId;

/// A key, or an output.
pub(crate) type Block = [u8; 16];

/// Replaces each block with the hash, under that block as the key, of `prefix` and the id at the same
/// place in `ids`. The id is four big-endian bytes.
#[allow(unsafe_code, reason = "the vector instructions are chosen when the program runs")]
pub(crate) fn hash_each<const WORDS: usize>(
    blocks: &mut [Block],
    prefix: &[[u8; 8]; WORDS],
    ids: &[NodeId],
) {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx512f,avx512vl")]
        fn avx512<const WORDS: usize>(
            blocks: &mut [Block],
            prefix: &[[u8; 8]; WORDS],
            ids: &[NodeId],
        ) {
            portable(blocks, prefix, ids);
        }
        #[target_feature(enable = "avx2")]
        fn avx2<const WORDS: usize>(
            blocks: &mut [Block],
            prefix: &[[u8; 8]; WORDS],
            ids: &[NodeId],
        ) {
            portable(blocks, prefix, ids);
        }
        if is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512vl") {
            // SAFETY: the processor has these instructions.
            return unsafe { avx512(blocks, prefix, ids) };
        }
        if is_x86_feature_detected!("avx2") {
            // SAFETY: as above.
            return unsafe { avx2(blocks, prefix, ids) };
        }
    }
    portable(blocks, prefix, ids);
}

#[inline(always)]
fn portable<const WORDS: usize>(blocks: &mut [Block], prefix: &[[u8; 8]; WORDS], ids: &[NodeId]) {
    let prefix = prefix.map(u64::from_le_bytes);
    let length = (8 * WORDS + size_of::<u32>()) as u64;
    for (block, id) in blocks.iter_mut().zip(ids) {
        let (halves, _) = block.as_chunks_mut();
        let mut state = SipState::new(u64::from_le_bytes(halves[0]), u64::from_le_bytes(halves[1]));
        for word in prefix {
            state.absorb(word);
        }
        state.absorb(length << 56 | u64::from(id.get().swap_bytes()));
        state.0[2] ^= 0xee;
        halves[0] = state.squeeze().to_le_bytes();
        state.0[1] ^= 0xdd;
        halves[1] = state.squeeze().to_le_bytes();
    }
}

/// The four words v0 to v3 of Aumasson and Bernstein's "SipHash: a fast short-input PRF".
struct SipState([u64; 4]);

impl SipState {
    #[inline(always)]
    fn new(k0: u64, k1: u64) -> Self {
        let [c0, c1, c2, c3] =
            [*b"somepseu", *b"dorandom", *b"lygenera", *b"tedbytes"].map(u64::from_be_bytes);
        Self([k0 ^ c0, k1 ^ c1 ^ 0xee, k0 ^ c2, k1 ^ c3])
    }

    #[inline(always)]
    fn absorb(&mut self, word: u64) {
        self.0[3] ^= word;
        self.two_rounds();
        self.0[0] ^= word;
    }

    #[inline(always)]
    fn squeeze(&mut self) -> u64 {
        self.two_rounds();
        self.two_rounds();
        self.0[0] ^ self.0[1] ^ self.0[2] ^ self.0[3]
    }

    #[inline(always)]
    fn two_rounds(&mut self) {
        self.round();
        self.round();
    }

    #[inline(always)]
    fn round(&mut self) {
        let [mut v0, mut v1, mut v2, mut v3] = self.0;
        (v0, v2) = (v0.wrapping_add(v1), v2.wrapping_add(v3));
        (v1, v3) = (v1.rotate_left(13) ^ v0, v3.rotate_left(16) ^ v2);
        (v0, v2) = (v0.rotate_left(32).wrapping_add(v3), v2.wrapping_add(v1));
        (v1, v3) = (v1.rotate_left(17) ^ v2, v3.rotate_left(21) ^ v0);
        self.0 = [v0, v1, v2.rotate_left(32), v3];
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use siphasher::sip128::SipHasher24;

    fn check<const WORDS: usize>(prefix: [[u8; 8]; WORDS]) {
        // Every length, so that both the loop's vector part and its remainder are met.
        for count in 0..=70u32 {
            let noise = |at: u32| *blake3::hash(&(count << 8 | at).to_le_bytes()).as_bytes();
            let keys = Vec::from_iter((0..count).map(|at| noise(at).as_chunks().0[0]));
            let id = |at| NodeId::new(u32::from_le_bytes(noise(at).as_chunks().0[7]));
            let ids = Vec::from_iter((0..count).map(id));
            let expected = Vec::from_iter(keys.iter().zip(&ids).map(|(key, id)| {
                let input = [prefix.as_flattened(), &id.get().to_be_bytes()].concat();
                SipHasher24::new_with_key(key).hash(&input).as_bytes()
            }));
            for hash in [hash_each, portable] {
                let mut blocks = keys.clone();
                hash(&mut blocks, &prefix, &ids);
                assert_eq!(blocks, expected);
            }
        }
    }

    #[test]
    fn every_lane_gives_what_the_siphasher_crate_does() {
        check([]);
        check([*b"a prefix", *b" of thir", *b"ty-two b", *b"ytes \xff\0."]);
    }
}
