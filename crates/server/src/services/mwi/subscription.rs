//! The notifier's side of one subscription (RFC 6665 section 4.2), which outlives a restart.

use std::sync::Arc;
use std::time::Duration;

use dialtree_address::Uri;
use dialtree_sip::{Dialog, DialogParts, Flow, Message, Transport};
use dialtree_store::{Counts, Subscriber, Subscription};
use jiff::SignedDuration;
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep, sleep_until};

use super::{Mwi, expiry, with_summary};
use crate::site::Site;
use crate::support::{clock, lock, or_never};
use crate::transport::{SipEndpoint, send_request};

/// A phone refuses a NOTIFY whose CSeq does not rise, and takes a gap (RFC 3261 section 12.2.2). So
/// the store is told of this many numbers before they are used, and not of each one.
pub(super) const RESERVED_SEQUENCES: u32 = 100;
/// How often a phone whose connection has closed is looked for among the registrations.
const SEARCH_INTERVAL: Duration = Duration::from_secs(1);

/// A SUBSCRIBE within a subscription, and the way that it came by.
pub(super) struct Refresh {
    pub request: Message,
    pub flow: Flow,
}

/// What a NOTIFY says of its subscription.
#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Active,
    Expired,
    /// The settings no longer give the subscriber this mailbox. It is to subscribe again at once.
    Deactivated,
}

pub(super) struct Notifier {
    pub tag: String,
    subscriber: Subscriber,
    mailbox: String,
    event: String,
    dialog: Dialog,
    ends: Instant,
    /// The highest CSeq that the store knows of.
    reserved: u32,
    /// Whether the store lacks something that a restart would need.
    has_changed: bool,
}

fn end_of(subscribe: &Message) -> Instant {
    Instant::now() + Duration::from_secs(expiry(subscribe).into())
}

impl Notifier {
    /// For the SUBSCRIBE that has made `dialog`.
    pub fn new(
        tag: String,
        subscriber: Subscriber,
        mailbox: String,
        dialog: Dialog,
        request: &Message,
    ) -> Self {
        Self {
            tag,
            subscriber,
            mailbox,
            event: request.header("Event").unwrap_or_default().into(),
            dialog,
            ends: end_of(request),
            reserved: 0,
            has_changed: true,
        }
    }

    /// Goes on with a subscription from before the start, if a socket still reaches its phone.
    pub fn resume(stored: Subscription, sip: &SipEndpoint) -> Option<Self> {
        let transport = Transport::named(&stored.transport)?;
        let own: Uri = format!("sip:{}", stored.local).parse().ok()?;
        let flow = if sip.is_own_address(&own) {
            Flow::new(transport, stored.address, stored.local)
        } else {
            sip.flow(transport, stored.address, None)?
        };

        let dialog = DialogParts {
            call_id: stored.call_id,
            local: stored.from,
            remote: stored.to,
            target: stored.target.parse().ok()?,
            routes: stored.routes,
            flow: Flow {
                is_pinned: stored.is_behind_nat,
                ..flow
            },
            local_sequence: stored.sequence.saturating_sub(RESERVED_SEQUENCES),
        };
        let left = stored.expires.duration_since(clock::now());

        Some(Self {
            tag: stored.tag,
            subscriber: stored.subscriber,
            mailbox: stored.mailbox,
            event: stored.event,
            dialog: dialog.into(),
            ends: Instant::now() + left.try_into().unwrap_or(Duration::ZERO),
            reserved: stored.sequence,
            has_changed: false,
        })
    }

    /// Tells the subscriber of each change, until the subscription ends.
    pub async fn run(mut self, mwi: Arc<Mwi>, mut refreshes: mpsc::Receiver<Refresh>) {
        let mut counts = lock(&mwi.counts)
            .entry(self.mailbox.clone())
            .or_default()
            .subscribe();
        mwi.update(&self.mailbox).await;

        loop {
            let state = self.state(&mwi.site.get());
            if state == State::Active {
                self.save(&mwi).await;
            }

            let latest = *counts.borrow_and_update();
            let status = self.notify(&mwi, state, latest).await;

            // A phone that has lost its connection makes another, and need not subscribe again.
            let is_cut_off =
                matches!(status, 408 | 503) && self.dialog.parts().flow.transport != Transport::Udp;
            if state != State::Active || (status >= 300 && !is_cut_off) {
                break;
            }

            tokio::select! {
                _ = counts.changed() => {}
                () = sleep_until(self.ends) => {}
                Some(Refresh { request, flow }) = refreshes.recv() => {
                    self.dialog.refresh_target(&request, Some(&flow));
                    self.ends = end_of(&request);
                    self.has_changed = true;
                }
                flow = or_never(is_cut_off.then(|| self.new_connection(&mwi))) => {
                    self.dialog = DialogParts { flow, ..self.dialog.parts() }.into();
                    self.has_changed = true;
                }
            }
        }

        self.forget(&mwi).await;
    }

    fn state(&self, site: &Site) -> State {
        let is_allowed = match &self.subscriber {
            Subscriber::User(name) => site
                .user(name)
                .and_then(|user| site.mailbox_of(user))
                .is_some_and(|mailbox| *mailbox.id.get_ref() == self.mailbox),
            Subscriber::Trunk(name) => {
                let mut trunks = site.settings.trunk.iter();
                site.has_mailbox(&self.mailbox) && trunks.any(|it| it.name.get_ref() == name)
            }
        };

        if !is_allowed {
            State::Deactivated
        } else if self.ends <= Instant::now() {
            State::Expired
        } else {
            State::Active
        }
    }

    fn time_left(&self) -> Duration {
        self.ends.saturating_duration_since(Instant::now())
    }

    /// Sends a NOTIFY, and gives the status of its response.
    async fn notify(&mut self, mwi: &Mwi, state: State, counts: Option<Counts>) -> u16 {
        let header = match state {
            State::Active => format!("active;expires={}", self.time_left().as_secs().max(1)),
            State::Expired => "terminated;reason=timeout".into(),
            State::Deactivated => "terminated;reason=deactivated".into(),
        };

        let (notify, mut flow) = self.dialog.request("NOTIFY");
        let account = match self.subscriber {
            Subscriber::User(_) => {
                flow = on_own_host(flow, self.dialog.parts().flow);
                mwi.site.get().message_account(&self.mailbox)
            }
            Subscriber::Trunk(_) => self.mailbox.clone(),
        };
        let mut notify = notify
            .with("Event", &self.event)
            .with("Subscription-State", &header)
            .with("Contact", &flow.contact("dialtree"));

        // With no body the lamp stays as it is, which is right while the store cannot be read.
        if let Some(counts) = counts.filter(|_| state != State::Deactivated) {
            notify = with_summary(notify, counts, &account, &flow);
        }

        send_request(&mwi.sip, notify, flow, None).await.status()
    }

    /// Waits until the phone has registered over a connection other than the subscription's.
    async fn new_connection(&self, mwi: &Mwi) -> Flow {
        let Subscriber::User(user) = &self.subscriber else {
            return std::future::pending().await;
        };
        let DialogParts { target, flow, .. } = self.dialog.parts();

        loop {
            let newest = mwi.registrar.newest_connection(user, &target, &flow);
            if let Some(newest) = newest.filter(|newest| newest.remote != flow.remote) {
                return newest;
            }
            sleep(SEARCH_INTERVAL).await;
        }
    }

    /// Brings the store up to date for the next NOTIFY. A failure does not hold that back.
    async fn save(&mut self, mwi: &Mwi) {
        let dialog = self.dialog.parts();
        if !self.has_changed && dialog.local_sequence < self.reserved {
            return;
        }

        let sequence = dialog.local_sequence + RESERVED_SEQUENCES;
        let subscription = Subscription {
            tag: self.tag.clone(),
            expires: clock::now() + SignedDuration::try_from(self.time_left()).unwrap_or_default(),
            sequence,
            subscriber: self.subscriber.clone(),
            mailbox: self.mailbox.clone(),
            event: self.event.clone(),
            call_id: dialog.call_id,
            from: dialog.local,
            to: dialog.remote,
            target: dialog.target.to_string(),
            routes: dialog.routes,
            transport: dialog.flow.transport.name().into(),
            address: dialog.flow.remote,
            local: dialog.flow.local,
            is_behind_nat: dialog.flow.is_pinned,
        };

        let saved = mwi
            .store
            .run(move |store| store.save_subscription(&subscription));
        match saved.await {
            Ok(()) => {
                self.reserved = sequence;
                self.has_changed = false;
            }
            Err(why) => mwi.store_failed("a lamp's subscription was not saved", &why),
        }
    }

    async fn forget(self, mwi: &Mwi) {
        let tag = self.tag;
        lock(&mwi.subscriptions).remove(&tag);

        let removed = mwi.store.run(move |store| store.remove_subscription(&tag));
        if let Err(why) = removed.await {
            mwi.store_failed("a lamp's subscription was not removed", &why);
        }
    }
}

/// Keeps `flow` to the host that has subscribed, as a phone's Contact may name any other.
fn on_own_host(flow: Flow, source: Flow) -> Flow {
    let host = source.remote.ip();
    let is_own = flow.remote.ip() == host && flow.listens_at.is_none_or(|it| it.ip() == host);

    if is_own { flow } else { source }
}
