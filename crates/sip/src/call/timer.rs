//! Session timers (RFC 4028). This side never asks for one, and plays either part when the peer
//! does. A refresh is also how it finds whether a peer is alive, and tells a phone whom it is
//! connected to.

use std::time::{Duration, Instant};

use dialtree_address::{Address, parameter};

use super::{Call, Cause, SDP, State};
use crate::{LIFETIME, Message, Reason};

pub(super) const LEAST_INTERVAL: u32 = 90;
const RETRY: Duration = Duration::from_secs(10);
/// How long a refresh waits for another exchange to end.
const BUSY_RETRY: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(super) struct SessionTimer {
    seconds: u32,
    refreshes: Option<Instant>,
    expires: Option<Instant>,
    peer_takes_update: bool,
    /// A refresh that is wanted for another reason than the timer, and when it can be sent.
    extra: Option<Instant>,
    is_probing: bool,
    /// The P-Asserted-Identity that each refresh has.
    connected_party: Option<String>,
    /// Whether a refresh of ours has no final response yet.
    is_refreshing: bool,
}

impl SessionTimer {
    pub fn deadline(&self) -> Option<Instant> {
        let deadlines = [self.refreshes, self.extra, self.expires];
        deadlines.into_iter().flatten().min()
    }

    /// Whether a refresh is to show that the peer is alive.
    pub fn is_probing(&self) -> bool {
        self.is_probing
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
        self.is_refreshing = false;
        self.is_probing = false;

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
            491 => self.extra = Some(now + Duration::from_millis(u64::from(random) * 15 + 100)),
            405 | 501 if std::mem::take(&mut self.peer_takes_update) => self.extra = Some(now),
            _ if self.seconds > 0 => self.refreshes = Some(now + RETRY),
            _ => {}
        }
    }
}

impl Call {
    /// Asks the peer whether it still knows the call, which ends if it does not, or says nothing.
    pub fn probe(&mut self, now: Instant) {
        if self.state == State::Confirmed && !self.timer.is_probing {
            self.timer.is_probing = true;
            self.timer.extra = Some(now).filter(|_| !self.timer.is_refreshing);
        }
    }

    /// Tells a phone whom it now talks to (RFC 5876 section 3.2).
    pub fn show_connected_party(&mut self, now: Instant, party: &Address) {
        self.timer.connected_party = Some(party.to_string());
        self.timer.extra = Some(now);
    }

    pub(super) fn run_session_timer(&mut self) {
        let now = self.now;
        let has_come = |at: &Instant| now >= *at;
        if self.state != State::Confirmed {
            return;
        }
        if self.timer.expires.as_ref().is_some_and(has_come) {
            return self.end_with_bye(Cause::SessionExpired, Reason::sip(408, "Session expired"));
        }

        let is_regular = self.timer.refreshes.take_if(|at| has_come(at)).is_some();
        let is_extra = self.timer.extra.take_if(|at| has_come(at)).is_some();
        if !is_regular && !is_extra {
            return;
        }

        if self.is_offering || self.timer.is_refreshing || self.awaited_ack.is_some() {
            self.timer.extra = Some(now + BUSY_RETRY);
        } else {
            self.refresh();
        }
    }

    /// Sends an UPDATE, or else a re-INVITE that changes nothing.
    fn refresh(&mut self) {
        let has_offer = !self.timer.peer_takes_update;
        let method = if has_offer { "INVITE" } else { "UPDATE" };
        let Some((request, flow)) = self.dialog.as_mut().map(|dialog| dialog.request(method))
        else {
            return;
        };

        let mut request = self.introduce(request);
        if self.timer.seconds > 0 {
            let interval = format!("{};refresher=uac", self.timer.seconds);
            request.add("Session-Expires", &interval);
        }
        if let Some(party) = &self.timer.connected_party {
            request.add("P-Asserted-Identity", party);
        }
        if has_offer {
            request = request.with_body(SDP, self.media.unchanged());
        }

        self.is_offering = has_offer;
        self.timer.is_refreshing = true;
        self.send(request, flow);
    }
}
