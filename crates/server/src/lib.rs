//! The shell of dialtree: site, sockets, calls and HTTP.

mod bounded;
mod browser;
mod call;
mod cluster;
mod controls;
mod fetch;
mod front;
mod health;
mod http;
mod leg;
mod media;
mod memory;
mod net;
mod objects;
mod outbox;
mod rehearsal;
mod serve;
mod server;
mod site;
mod softphone;
mod speech;
mod times;
mod tls;
mod trunks;
mod upkeep;
mod variables;
mod voicemail;
mod workers;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use self::http::{ApiClient, ApiFault};
pub use browser::{Browser, Canned, Sound};
pub use call::transfer_outcome;
pub use objects::keys_to_send;
pub use rehearsal::{Act, Manner, Reached, Rehearsal};
pub use serve::{Running, ServeOptions};
pub use site::{CheckOptions, Site, check};
pub use softphone::{PhoneEvent, Softphone};
pub use speech::Ears;
pub use times::parse_time;
pub use variables::session_variables;

/// The voicemail dialogs, by file name, for a site to copy and change.
pub const VOICEMAIL_DIALOGS: [(&str, &str); 2] =
    [("leave.vxml", include_str!("../dialogs/leave.vxml")), ("listen.vxml", include_str!("../dialogs/listen.vxml"))];

/// A panic in one call must not take a table that all calls share with it.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("the system gives random bytes");
    bytes
}

/// The id of a call or a message: 60 random bits, in letters and digits that are hard to mistake.
fn new_id() -> String {
    random::<12>().iter().map(|byte| char::from(b"0123456789abcdefghjkmnpqrstvwxyz"[usize::from(byte % 32)])).collect()
}

/// Takes the same time wherever the two differ.
fn is_same(a: &str, b: &str) -> bool {
    let key = aws_lc_rs::hmac::Key::new(aws_lc_rs::hmac::HMAC_SHA256, &random::<32>());
    aws_lc_rs::hmac::verify(&key, a.as_bytes(), aws_lc_rs::hmac::sign(&key, b.as_bytes()).as_ref()).is_ok()
}

fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// To the millisecond, as the store keeps times.
fn now() -> jiff::Timestamp {
    jiff::Timestamp::from_millisecond(jiff::Timestamp::now().as_millisecond()).unwrap_or_default()
}

/// Runs work that blocks, away from the threads that serve calls.
async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    let work = || {
        memory::give_back();
        work()
    };
    match tokio::task::spawn_blocking(work).await.map_err(tokio::task::JoinError::try_into_panic) {
        Ok(result) => result,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is shutting down.
        Err(Err(_)) => std::future::pending().await,
    }
}
