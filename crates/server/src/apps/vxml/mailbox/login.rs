//! PINs. One that is changed by phone is kept as a hash, and holds until the site's own PIN for the
//! box changes.

use std::num::NonZeroU32;

use aws_lc_rs::pbkdf2;
use dialtree_store::{FaultKind, Login};
use serde_json::json;

use super::owner::Owner;
use super::{MailboxSession, Reply, fields, misuse};
use crate::support::{blocking, clock, hex, is_same, new_id};

const ROUNDS: u32 = 100_000;
const SHORTEST: usize = 4;

/// What the object `login` tells its dialog.
enum Verdict {
    Right,
    Wrong,
    Locked,
}

impl Verdict {
    fn into_reply(self) -> Reply {
        Ok(fields(json!({
            "ok": matches!(self, Self::Right),
            "locked": matches!(self, Self::Locked),
        })))
    }
}

fn hash_with(pin: &str, rounds: u32, salt: &str) -> String {
    let mut derived = [0; 32];
    let rounds = NonZeroU32::new(rounds).unwrap_or(NonZeroU32::MIN);
    pbkdf2::derive(
        pbkdf2::PBKDF2_HMAC_SHA256,
        rounds,
        salt.as_bytes(),
        pin.as_bytes(),
        &mut derived,
    );

    format!("pbkdf2-sha256${rounds}${salt}${}", hex(&derived))
}

fn fits(pin: &str, hash: &str) -> bool {
    let [_, rounds, salt, _] = hash.split('$').collect::<Vec<_>>()[..] else {
        return false;
    };

    let rounds = rounds.parse().unwrap_or(ROUNDS);
    is_same(&hash_with(pin, rounds, salt), hash)
}

impl MailboxSession {
    /// A mailbox that does not exist, or has no PIN, is answered as a wrong PIN is.
    pub(super) async fn log_in(&mut self, id: &str, pin: String) -> Reply {
        let mailbox = self.call.site.mailbox(id);
        let Some(site_pin) = mailbox.and_then(|mailbox| mailbox.pin.clone()) else {
            if mailbox.is_some() {
                let why = format!("mailbox {id} has no `pin`, so nobody can listen to it by phone");
                self.call.trace.fault(FaultKind::Login, why);
            }
            return Verdict::Wrong.into_reply();
        };

        let mailbox = id.to_owned();
        let login = self.store(move |store| store.begin_login(&mailbox, clock::now()));
        let Login::Open(changed) = login.await? else {
            let why = format!("mailbox {id} is locked, after wrong PINs");
            self.call.trace.fault(FaultKind::Login, why);
            return Verdict::Locked.into_reply();
        };

        let is_right = blocking(move || {
            let still_holds = changed.filter(|(_, replaced)| fits(site_pin.expose(), replaced));
            match still_holds {
                Some((hash, _)) => fits(&pin, &hash),
                None => is_same(&pin, site_pin.expose()),
            }
        });
        if !is_right.await {
            let why = format!("a wrong PIN for mailbox {id}");
            self.call.trace.fault(FaultKind::Login, why);
            return Verdict::Wrong.into_reply();
        }

        let mailbox = id.to_owned();
        self.store(move |store| store.login_succeeded(&mailbox))
            .await?;
        self.owner = Some(Owner::new(self.mailboxes.clone(), id));
        self.caller.make_personal();

        Verdict::Right.into_reply()
    }

    pub(super) async fn change_pin(&mut self, pin: String) -> Reply {
        let id = self.owner()?.mailbox.clone();
        let Some(site_pin) = self.mailbox(&id)?.pin.clone() else {
            return Err(misuse("this mailbox has no PIN"));
        };
        if pin.len() < SHORTEST || !pin.bytes().all(|digit| digit.is_ascii_digit()) {
            return Err(misuse(format!("a PIN has at least {SHORTEST} digits")));
        }

        let hash = |pin: &str| hash_with(pin, ROUNDS, &(new_id() + &new_id()));
        self.store(move |store| store.set_pin(&id, &hash(&pin), &hash(site_pin.expose())))
            .await?;

        Ok(Vec::new())
    }
}
