//! Session timers (RFC 4028). This side never asks for one, and plays either part when the peer
//! does.

use std::time::{Duration, Instant};

use dialtree_address::parameter;

use super::{Call, Cause, SDP, State};
use crate::{LIFETIME, Message};

pub(super) const LEAST_INTERVAL: u32 = 90;
const RETRY: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(super) struct SessionTimer {
    seconds: u32,
    refreshes: Option<Instant>,
    expires: Option<Instant>,
    peer_takes_update: bool,
}

impl SessionTimer {
    pub fn deadline(&self) -> Option<Instant> {
        self.refreshes.into_iter().chain(self.expires).min()
    }

    /// Each refresh replaces both deadlines.
    fn restart(&mut self, now: Instant, seconds: Option<u32>, we_refresh: bool) {
        self.seconds = seconds.unwrap_or(0);
        let interval = seconds.map(|seconds| Duration::from_secs(seconds.max(10).into()));
        self.refreshes = interval
            .filter(|_| we_refresh)
            .map(|interval| now + interval / 2);
        self.expires = interval.map(|it| {
            now + if we_refresh {
                it
            } else {
                it - (it / 3).min(LIFETIME)
            }
        });
    }

    fn note_methods(&mut self, message: &Message) {
        if message.header("Allow").is_some() {
            self.peer_takes_update = message.lists("Allow", "UPDATE");
        }
    }

    /// Section 9: settles the timer in a 2xx of ours.
    pub fn grant(&mut self, now: Instant, request: &Message, response: &mut Message) {
        self.note_methods(request);
        let seconds = request.number("Session-Expires");
        let is_supported = request.lists("Supported", "timer") || request.lists("Require", "timer");
        let asked = request
            .header("Session-Expires")
            .and_then(|value| parameter(value, "refresher"));
        let we_refresh = !is_supported || asked.is_some_and(|it| it.eq_ignore_ascii_case("uas"));
        self.restart(now, seconds, we_refresh);
        if let Some(seconds) = seconds {
            response.add(
                "Session-Expires",
                &format!(
                    "{seconds};refresher={}",
                    if we_refresh { "uas" } else { "uac" }
                ),
            );
            if is_supported {
                response.add("Require", "timer");
            }
        }
    }

    /// Section 7.2: takes the final response to an INVITE or UPDATE of ours.
    pub fn conclude(&mut self, now: Instant, response: &Message, random: u8) {
        match response.status() {
            ..300 => {
                self.note_methods(response);
                let refresher = response
                    .header("Session-Expires")
                    .and_then(|value| parameter(value, "refresher"));
                // A peer with no timers says nothing, while a proxy between us may still expect the
                // refreshes.
                let seconds = response
                    .number("Session-Expires")
                    .or((self.seconds > 0).then_some(self.seconds));
                self.restart(
                    now,
                    seconds,
                    !refresher.is_some_and(|it| it.eq_ignore_ascii_case("uas")),
                );
            }
            // RFC 3261 section 14.1: both sides offered at once.
            491 => self.refreshes = Some(now + Duration::from_millis(u64::from(random) * 15 + 100)),
            405 | 501 if std::mem::take(&mut self.peer_takes_update) => self.refreshes = Some(now),
            _ => self.refreshes = Some(now + RETRY),
        }
    }
}

impl Call {
    pub(super) fn run_session_timer(&mut self) {
        if self.state != State::Confirmed {
            return;
        } else if self.timer.expires.is_some_and(|at| self.now >= at) {
            return self.end_with_bye(
                Cause::SessionExpired,
                "SIP;cause=408;text=\"Session expired\"".into(),
            );
        } else if self.timer.refreshes.take_if(|at| self.now >= *at).is_none() {
            return;
        } else if self.is_offering || self.awaited_ack.is_some() {
            self.timer.refreshes = Some(self.now + Duration::from_secs(1));
            return;
        }
        self.is_offering = !self.timer.peer_takes_update;
        let method = if self.is_offering { "INVITE" } else { "UPDATE" };
        let Some((request, flow)) = self.dialog.as_mut().map(|dialog| dialog.request(method))
        else {
            return;
        };
        let request = self.introduce(request).with(
            "Session-Expires",
            &format!("{};refresher=uac", self.timer.seconds),
        );
        self.send(
            if self.is_offering {
                request.with_body(SDP, self.media.unchanged())
            } else {
                request
            },
            flow,
        );
    }
}
