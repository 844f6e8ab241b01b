//! MWI, which lights the message lamp of phones (RFC 3842), by subscription and unsolicited.

mod subscription;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dialtree_sip::{Dialog, Flow, Message};
use dialtree_store::{Counts, Subscriber};
use tokio::sync::{mpsc, watch};
use tokio::time::sleep;

use self::subscription::{Notifier, RESERVED_SEQUENCES, Refresh};
use super::registrar::{PhoneRoute, Registrar};
use crate::site::{Account, Origin, Site};
use crate::support::{AsyncStore, Current, clock, lock, new_id};
use crate::transport::{Responder, SipEndpoint, send_request};

const MAX_SUBSCRIPTIONS: usize = 10_000;
const LONGEST_EXPIRY: u32 = 3600;
/// Between the first NOTIFYs after a start, so that their responses do not all come at once.
const RESUME_INTERVAL: Duration = Duration::from_millis(2);
const EVENT: &str = "message-summary";

/// Message waiting indication (MWI): tells phones what their mailboxes hold.
pub(crate) struct Mwi {
    site: Current<Site>,
    sip: Arc<SipEndpoint>,
    responder: Arc<Responder>,
    registrar: Arc<Registrar>,
    store: AsyncStore,
    /// Held while a mailbox is counted, so that an older count cannot overtake a newer.
    counting: Mutex<()>,
    /// By our tag. Each takes its refreshes.
    subscriptions: Mutex<HashMap<String, mpsc::Sender<Refresh>>>,
    /// What each mailbox that anyone watches was last known to hold.
    counts: Mutex<HashMap<String, watch::Sender<Option<Counts>>>>,
}

fn expiry(subscribe: &Message) -> u32 {
    subscribe
        .number("Expires")
        .unwrap_or(LONGEST_EXPIRY)
        .min(LONGEST_EXPIRY)
}

/// `account` is the name that the phone's messages key is to dial.
fn with_summary(notify: Message, counts: Counts, account: &str, flow: &Flow) -> Message {
    let Counts {
        new,
        saved,
        new_urgent,
        saved_urgent,
    } = counts;

    let waiting = if new > 0 { "yes" } else { "no" };
    let account = dialtree_address::escape_user(account);
    let body = format!(
        "Messages-Waiting: {waiting}\r\n\
         Message-Account: sip:{account}@{}\r\n\
         Voice-Message: {new}/{saved} ({new_urgent}/{saved_urgent})\r\n",
        flow.local
    );

    notify.with_body("application/simple-message-summary", body)
}

impl Mwi {
    pub fn new(
        site: Current<Site>,
        sip: Arc<SipEndpoint>,
        responder: Arc<Responder>,
        registrar: Arc<Registrar>,
        store: AsyncStore,
    ) -> Self {
        Self {
            site,
            sip,
            responder,
            registrar,
            store,
            counting: Mutex::default(),
            subscriptions: Mutex::default(),
            counts: Mutex::default(),
        }
    }

    /// Answers a SUBSCRIBE that begins a subscription.
    pub fn subscribe(
        self: &Arc<Self>,
        site: &Site,
        origin: Origin,
        request: &Message,
        flow: &Flow,
    ) {
        // A user watches their own mailbox, whatever the phone asks for. A trunk may watch any.
        let asked = request.uri().and_then(|uri| uri.user()).unwrap_or_default();
        let user = origin.user(site).or(site.user(&asked));
        let mailbox = user
            .map_or(site.mailbox(&asked), |user| site.mailbox_of(user))
            .map(|it| it.id.get_ref().clone());
        let event = request.header("Event").and_then(|it| it.split(';').next());

        let subscriber = match origin.account(site) {
            Account::User(name) => Some(Subscriber::User(name)),
            Account::Trunk(name) => Some(Subscriber::Trunk(name)),
            Account::Console | Account::Queue => None,
        };

        let tag = new_id();
        let dialog = Dialog::as_server(request, &tag, flow.clone());
        let status = match (subscriber, mailbox, dialog) {
            _ if event.map(str::trim) != Some(EVENT) => 489,
            _ if lock(&self.subscriptions).len() >= MAX_SUBSCRIPTIONS => 503,
            (Some(subscriber), Some(mailbox), Some(dialog)) => {
                let refreshes = self.take_refreshes(&tag);
                self.grant(request, &tag, flow);

                let notifier = Notifier::new(tag, subscriber, mailbox, dialog, request);
                tokio::spawn(notifier.run(self.clone(), refreshes));
                return;
            }
            _ => 404,
        };

        let response = request.response(status, &tag).with("Allow-Events", EVENT);
        self.responder.conclude(request, &response, flow);
    }

    /// Goes on with the subscriptions from before the start, and tells each what its mailbox holds.
    pub async fn resume(self: &Arc<Self>) {
        let stored = self
            .store
            .run(|store| store.resume_subscriptions(clock::now(), RESERVED_SEQUENCES));
        let stored = stored.await.unwrap_or_else(|why| {
            self.store_failed(
                "lamps stay as they are until their phones subscribe again",
                &why,
            );
            Vec::new()
        });

        let notifiers = stored
            .into_iter()
            .filter_map(|it| Notifier::resume(it, &self.sip));
        for (notifier, place) in notifiers.zip(0..) {
            let refreshes = self.take_refreshes(&notifier.tag);
            let this = self.clone();

            tokio::spawn(async move {
                sleep(RESUME_INTERVAL * place).await;
                notifier.run(this, refreshes).await;
            });
        }
    }

    fn take_refreshes(&self, tag: &str) -> mpsc::Receiver<Refresh> {
        let (sender, refreshes) = mpsc::channel(4);
        lock(&self.subscriptions).insert(tag.into(), sender);
        refreshes
    }

    fn store_failed(&self, consequence: &str, why: &dialtree_store::Error) {
        self.registrar.health.store_failed(consequence, why);
    }

    fn grant(self: &Arc<Self>, request: &Message, tag: &str, flow: &Flow) {
        let mut response = request
            .response(200, tag)
            .with("Expires", &expiry(request).to_string())
            .with("Contact", &flow.contact("dialtree"));
        for route in request.headers("Record-Route") {
            response.add("Record-Route", route);
        }

        self.responder.conclude(request, &response, flow);
    }

    /// Answers a SUBSCRIBE within a subscription, and gives whether there is such a one.
    pub fn renew_subscription(self: &Arc<Self>, request: &Message, flow: &Flow) -> bool {
        let sender = request
            .to_tag()
            .and_then(|tag| lock(&self.subscriptions).get(&*tag).cloned());
        let Some(slot) = sender.as_ref().and_then(|sender| sender.try_reserve().ok()) else {
            return false;
        };

        self.grant(request, "", flow);
        slot.send(Refresh {
            request: request.clone(),
            flow: flow.clone(),
        });

        true
    }

    /// Tells the phones that watch a mailbox, if its counts have changed.
    pub async fn update(self: &Arc<Self>, mailbox: &str) {
        let this = self.clone();
        let id = mailbox.to_owned();

        // The count is taken under the lock, so that an older one cannot overtake a newer.
        let has_changed = self.store.run(move |store| {
            let _turn = lock(&this.counting);
            let counts = store.counts(&id).ok();
            let known = lock(&this.counts).entry(id).or_default().clone();
            known.send_if_modified(|known| {
                counts.is_some() && std::mem::replace(known, counts) != counts
            })
        });
        if !has_changed.await {
            return;
        }

        let site = self.site.get();
        for user in site.settings.user.iter().filter(|it| it.unsolicited_mwi) {
            let own = site.mailbox_of(user);
            if own.is_some_and(|it| it.id.get_ref() == mailbox) {
                tokio::spawn(self.clone().notify_unsolicited(user.name.get_ref().clone()));
            }
        }
    }

    /// Counts every watched mailbox again, as the command line changes them too, and tells nobody.
    pub async fn update_all(self: &Arc<Self>) {
        let watched: Vec<_> = lock(&self.counts).keys().cloned().collect();
        for mailbox in watched {
            self.update(&mailbox).await;
        }
    }

    /// Sends MWI to each registered phone of a user, with no subscription.
    pub async fn notify_unsolicited(self: Arc<Self>, name: String) {
        let site = self.site.get();
        let Some(mailbox) = site.user(&name).and_then(|user| site.mailbox_of(user)) else {
            return;
        };
        let mailbox = mailbox.id.get_ref().clone();

        let id = mailbox.clone();
        let Ok(counts) = self.store.run(move |store| store.counts(&id)).await else {
            return;
        };

        lock(&self.counts)
            .entry(mailbox.clone())
            .or_insert_with(|| watch::Sender::new(Some(counts)));

        for contact in self.registrar.locations(&name) {
            let Some(PhoneRoute { flow, path }) = self.registrar.route_to(&name, &contact.uri)
            else {
                continue;
            };
            let from = format!("{};tag={}", flow.contact(&mailbox), new_id());
            let to = flow.contact(&name);
            let mut notify =
                Message::request("NOTIFY", contact.uri.without(&[]), &from, &to, &new_id(), 1);
            path.iter().for_each(|hop| notify.add("Route", hop));
            let notify = notify
                .with("Event", EVENT)
                .with("Subscription-State", "active")
                .with("Contact", &flow.contact("dialtree"));
            let notify = with_summary(notify, counts, &site.message_account(&mailbox), &flow);

            let sip = self.sip.clone();
            tokio::spawn(async move { send_request(&sip, notify, flow, None).await });
        }
    }
}
