//! Watches the queue of one kind of notice, and hands what is due to its lanes.
//!
//! A lane sends one notice at a time, and lanes run side by side. Each webhook URL is a lane, and
//! so is each mailbox's mail.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dialtree_store::{Error, Result, Store};
use tokio::time::timeout;

use super::alarms::Alarms;
use super::attempt::Obstacle;
use super::notice::Notice;
use super::{Backlog, NoticeKind, Outbox};
use crate::services::mwi::Mwi;
use crate::site::Site;
use crate::support::{AlarmId, Current, Phase, clock, lock};

/// A reload, or a command in another process, is noticed within this.
const POLL: Duration = Duration::from_secs(5);
/// A lane gives up its place after this many notices.
const MAX_BATCH: usize = 16;
/// The notices of messages are bounded by their mailboxes, and this bounds the others of a kind.
const MAX_OTHERS: usize = 10_000;

/// Empties the queue of one kind of notice.
pub(crate) struct Courier {
    pub kind: NoticeKind,
    pub site: Current<Site>,
    pub outbox: Arc<Outbox>,
    pub mwi: Arc<Mwi>,
}

/// It may be a webhook's URL, and so is never shown.
type LaneName = Option<String>;
type BusyLanes = Arc<Mutex<HashSet<LaneName>>>;

/// Keeps a lane busy until it is dropped.
struct Turn {
    busy: BusyLanes,
    lane: LaneName,
}

impl Drop for Turn {
    fn drop(&mut self) {
        lock(&self.busy).remove(&self.lane);
    }
}

impl Courier {
    /// Delivers each notice when it is due. It never ends.
    pub async fn run(self) {
        let this = Arc::new(self);
        let kind = this.kind;
        let outbox = &this.outbox;
        let busy = BusyLanes::default();
        let mut alarms = Alarms::new(kind, outbox.health.clone());
        let mut surveyed: Option<Arc<Site>> = None;

        loop {
            let site = this.site.get();
            let before = surveyed.clone();
            let after = site.clone();
            let survey = move |store: &Store| survey(store, kind, before.as_ref(), &after);

            let wait = match outbox.store.run(survey).await {
                Ok(notices) => {
                    outbox.health.clear(AlarmId::Outbox);
                    alarms.follow(&notices);
                    lock(&outbox.backlogs)[kind as usize] = Backlog::of(&notices);

                    let wait = this.dispatch(&site, &notices, &busy);
                    surveyed = Some(site);
                    wait
                }
                // A database that is away has an alarm of its own.
                Err(Error::Away(_)) => POLL,
                Err(why) => {
                    let text = format!("no mail or webhook is sent: {why}");
                    outbox.health.raise(AlarmId::Outbox, text);
                    POLL
                }
            };
            let _ = timeout(wait, outbox.wakes[kind as usize].notified()).await;
        }
    }

    /// With the two kinds of mail, that is three connections, the most that Microsoft 365 allows.
    fn most_lanes(&self) -> usize {
        match self.kind {
            NoticeKind::Mail => 1,
            NoticeKind::Message => 2,
            NoticeKind::Webhook => 256,
        }
    }

    fn lane_of(&self, site: &Site, notice: &Notice) -> LaneName {
        match self.kind {
            NoticeKind::Mail | NoticeKind::Message => notice.entry.mailbox.clone(),
            NoticeKind::Webhook => Some(notice.webhook(site)?.url.into()),
        }
    }

    /// Starts each idle lane that has work, and gives how long it is until more falls due.
    fn dispatch(self: &Arc<Self>, site: &Site, notices: &[Notice], busy: &BusyLanes) -> Duration {
        if self.is_stopping() {
            return POLL;
        }

        let now = clock::now();
        let (due, later) = notices.split_at(notices.partition_point(|it| it.entry.due <= now));
        let mut obstacles: HashMap<_, _> = later
            .iter()
            .filter_map(|it| Obstacle::of(it).map(|found| (self.lane_of(site, it), found)))
            .collect();

        // What has failed before may well hang again, so new notices go first.
        let mut due: Vec<_> = due.iter().collect();
        due.sort_by_key(|it| it.entry.attempts > 0);

        let mut taken = lock(busy).clone();
        let mut batches: HashMap<LaneName, Vec<i64>> = HashMap::new();
        for notice in due {
            let lane = self.lane_of(site, notice);
            if taken.len() < self.most_lanes() && taken.insert(lane.clone()) {
                batches.insert(lane.clone(), Vec::new());
            }
            if let Some(batch) = batches.get_mut(&lane).filter(|it| it.len() < MAX_BATCH) {
                batch.push(notice.entry.id);
            }
        }

        for (lane, batch) in batches {
            let obstacle = obstacles.remove(&lane);
            lock(busy).insert(lane.clone());
            let turn = Turn {
                busy: busy.clone(),
                lane,
            };

            // A stop waits for this, so that what has been sent is also noted as sent.
            let this = self.clone();
            self.outbox.lifecycle.spawn(async move {
                this.deliver_in_turn(batch, obstacle).await;
                drop(turn);
                this.outbox.wakes[this.kind as usize].notify_one();
            });
        }

        let next = later.first().map(|it| it.entry.due.duration_since(now));
        next.map_or(POLL, |wait| wait.unsigned_abs().min(POLL))
    }

    pub(super) fn is_stopping(&self) -> bool {
        self.outbox.lifecycle.phase() == Phase::Stopping
    }
}

/// Reads the queue. What has failed is tried again if its settings have changed, and at the start,
/// before which anything may have.
fn survey(
    store: &Store,
    kind: NoticeKind,
    before: Option<&Arc<Site>>,
    site: &Arc<Site>,
) -> Result<Vec<Notice>> {
    if before.is_none_or(|before| !Arc::ptr_eq(before, site)) {
        for notice in Notice::all(store, kind)? {
            if before.is_none_or(|before| notice.is_affected(before, site)) {
                notice.retry(store, clock::now())?;
            }
        }
    }

    let notices = Notice::all(store, kind)?;
    let others = notices.iter().filter(|it| it.entry.message.is_none());
    let mut ids: Vec<_> = others.map(|it| it.entry.id).collect();
    if ids.len() <= MAX_OTHERS {
        return Ok(notices);
    }

    ids.sort_unstable();
    for id in &ids[..ids.len() - MAX_OTHERS] {
        store.remove_entry(*id)?;
        tracing::error!(
            "{} {id} is dropped unsent, as {MAX_OTHERS} newer ones wait",
            kind.name()
        );
    }
    Notice::all(store, kind)
}
