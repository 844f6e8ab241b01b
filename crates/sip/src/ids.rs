//! Tags, branches and keys that cannot be guessed, drawn from a seed.

use std::fmt::Write;

use aws_lc_rs::digest::{SHA256, digest};

pub struct Ids([u8; 40]);

impl Ids {
    pub fn new(seed: [u8; 32]) -> Self {
        let mut state = [0; 40];
        state[..32].copy_from_slice(&seed);
        Self(state)
    }

    pub fn bytes<const N: usize>(&mut self) -> [u8; N] {
        let counter = self
            .0
            .last_chunk_mut()
            .expect("the state ends in a counter");
        *counter = (u64::from_be_bytes(*counter) + 1).to_be_bytes();
        *digest(&SHA256, &self.0)
            .as_ref()
            .first_chunk()
            .expect("at most 32 bytes are drawn at once")
    }

    /// 96 bits, in hexadecimal.
    pub fn token(&mut self) -> String {
        hex(&self.bytes::<12>())
    }
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes
        .iter()
        .fold(String::with_capacity(2 * bytes.len()), |mut text, byte| {
            let _ = write!(text, "{byte:02x}");
            text
        })
}
