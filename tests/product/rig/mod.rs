//! A throwaway site under the real binary, and a phone that shares no code with it.

mod handset;
mod http;
mod message;
mod openapi;
mod phone;
mod server;
pub mod sound;
mod walk;
mod web;

use std::thread::sleep;
use std::time::{Duration, Instant};

pub use message::Message;
pub use openapi::{Description, StrictClient};
pub use phone::Phone;
pub use server::{Server, Site, dialtree};
pub use walk::walk;
pub use web::{Web, page};

/// Polls until `look` finds something. The limit is generous, as only a failing test reaches it.
#[track_caller]
pub fn until<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(40);
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        sleep(Duration::from_millis(10));
    }
}
