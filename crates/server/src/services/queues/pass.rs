//! The pass with which one node sends a caller to the node that holds the queues. It is signed with
//! the holder's key, which only those who can read the database know.

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::Duration;

use aws_lc_rs::hmac;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use crate::site::Account;
use crate::site::flow::Speaker;
use crate::support::{clock, hex, lock, new_id, random};

pub(crate) const PASS_HEADER: &str = "X-Dialtree-Pass";

/// It allows for the nodes' clocks to differ.
const LIFETIME: SignedDuration = SignedDuration::from_secs(60);

#[derive(Serialize, Deserialize)]
pub(crate) struct Pass {
    pub queue: String,
    /// The id of the call on the node that sends it.
    pub call: String,
    pub account: Account,
    pub dialled: String,
    pub speaker: Speaker,
    pub waited: Duration,
}

#[derive(Serialize, Deserialize)]
struct Signed {
    pass: Pass,
    nonce: String,
    expires: Timestamp,
}

/// Takes the passes that other nodes have made out for this one.
pub(crate) struct PassOffice {
    pub(super) key: String,
    /// The nonces of the passes that have been taken, until they expire.
    taken: Mutex<HashMap<String, Timestamp>>,
}

fn hmac_key(key: &str) -> hmac::Key {
    hmac::Key::new(hmac::HMAC_SHA256, key.as_bytes())
}

impl Pass {
    pub(super) fn signed_with(self, key: &str) -> String {
        let signed = Signed {
            pass: self,
            nonce: new_id(),
            expires: clock::now() + LIFETIME,
        };

        let body = URL_SAFE_NO_PAD.encode(serde_json::json!(signed).to_string());
        let tag = hmac::sign(&hmac_key(key), body.as_bytes());
        format!("{body}.{}", URL_SAFE_NO_PAD.encode(tag))
    }
}

impl PassOffice {
    pub(super) fn new() -> Self {
        Self {
            key: hex(&random::<32>()),
            taken: Mutex::default(),
        }
    }

    /// Gives nothing for one that is forged, old or used.
    pub fn take(&self, text: &str) -> Option<Pass> {
        let (body, tag) = text.split_once('.')?;
        let tag = URL_SAFE_NO_PAD.decode(tag).ok()?;
        hmac::verify(&hmac_key(&self.key), body.as_bytes(), &tag).ok()?;

        let signed: Signed = serde_json::from_slice(&URL_SAFE_NO_PAD.decode(body).ok()?).ok()?;
        let now = clock::now();
        let mut taken = lock(&self.taken);
        taken.retain(|_, expires| *expires > now);

        let is_fresh = signed.expires > now && taken.insert(signed.nonce, signed.expires).is_none();
        is_fresh.then_some(signed.pass)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::VirtualTime;

    fn pass_for(office: &PassOffice) -> String {
        let pass = Pass {
            queue: "q".into(),
            call: "c".into(),
            account: Account::Trunk("t".into()),
            dialled: "100".into(),
            speaker: Speaker::default(),
            waited: Duration::from_secs(7),
        };
        pass.signed_with(&office.key)
    }

    #[test]
    fn a_pass_works_once_for_a_minute_at_its_own_node() {
        let time = VirtualTime::starting_at(Timestamp::UNIX_EPOCH).unwrap();

        time.block_on(async {
            let office = PassOffice::new();
            let [first, second] = [(); 2].map(|()| pass_for(&office));

            assert!(PassOffice::new().take(&first).is_none());
            assert!(office.take(&first.replacen('e', "f", 1)).is_none());
            assert_eq!(office.take(&first).unwrap().waited.as_secs(), 7);
            assert!(office.take(&first).is_none());

            tokio::time::sleep(Duration::from_secs(61)).await;
            assert!(office.take(&second).is_none());
        });
    }
}
