//! A throwaway site under a server, and a phone that shares no code with it.

mod handset;
mod http;
mod lab;
mod message;
mod network;
mod openapi;
mod phone;
mod recogniser;
mod server;
mod site;
pub mod sound;
mod tcp_phone;
mod walk;
mod web;

use std::thread::sleep;
use std::time::{Duration, Instant};

pub use lab::Lab;
pub use message::Message;
pub use network::Conditions;
pub use openapi::{Description, StrictClient};
pub use phone::{PASSWORD, Phone};
pub use recogniser::Recogniser;
pub use server::{Server, dialtree};
pub use site::Site;
pub use tcp_phone::TcpPhone;
pub use walk::walk;
pub use web::{Web, page};

/// It is generous, as only a failing test reaches it.
const LONGEST_WAIT: Duration = Duration::from_secs(40);
const POLL: Duration = Duration::from_millis(10);

/// Polls until `look` finds something. In a lab, this is where time passes.
#[track_caller]
pub fn until<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let lab = Lab::current();
    let start = Instant::now();
    let clock = || {
        lab.as_ref()
            .map_or_else(|| start.elapsed(), |lab| lab.elapsed())
    };
    let deadline = clock() + LONGEST_WAIT;

    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(clock() < deadline, "gave up waiting for {what}");

        match &lab {
            Some(lab) => lab.wait(POLL),
            None => sleep(POLL),
        }
    }
}
