//! Random bytes, ids, and the comparison of secrets.

use aws_lc_rs::hmac;

/// Random bytes from the system, fit for keys.
pub(crate) fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("the system gives random bytes");
    bytes
}

/// The id of a call or a message: 60 random bits, in letters and digits that are hard to mistake.
pub(crate) fn new_id() -> String {
    random::<12>()
        .iter()
        .map(|byte| char::from(b"0123456789abcdefghjkmnpqrstvwxyz"[usize::from(byte % 32)]))
        .collect()
}

/// Compares two secrets, in the same time wherever they differ.
pub(crate) fn is_same(a: &str, b: &str) -> bool {
    let key = hmac::Key::new(hmac::HMAC_SHA256, &random::<32>());
    let tag = hmac::sign(&key, b.as_bytes());

    hmac::verify(&key, a.as_bytes(), tag.as_ref()).is_ok()
}

/// Writes bytes as lower-case hexadecimal digits.
pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
