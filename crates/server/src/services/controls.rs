//! Keeps the operator's controls in the store, where they outlive a restart and reach the other
//! nodes.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use dialtree_cpl::Script;
use dialtree_markup::Source;
use dialtree_store::{Result, Store};

use crate::site::flow::{FeedCopy, Override};
use crate::site::{Block, Controls, Site, UploadedScript, uploaded_name};
use crate::support::{AlarmId, AsyncStore, Current, Health, blocking, clock, lock};

/// The kinds of control, as the store has them.
const TRUNK: &str = "blocked trunk";
const NUMBER: &str = "blocked number";
const SCRIPT: &str = "script";
const HOURS: &str = "hours";
const PAUSED_AGENT: &str = "paused agent";

/// How often a server with no shared database looks for an override that a command has stored.
pub(super) const OVERRIDE_ROUND: Duration = Duration::from_millis(250);

/// Reads and changes the operator's controls.
pub(crate) struct ControlStore {
    site: Current<Site>,
    store: AsyncStore,
    health: Arc<Health>,
    current: Current<Controls>,
    /// Held while the store is read, so that an older reading cannot overtake a newer. It has the
    /// site that the uploaded scripts were loaded for.
    loaded_for: Mutex<Weak<Site>>,
}

fn alarm(block: &Block) -> AlarmId {
    match block.clone() {
        Block::Trunk(name) => AlarmId::BlockedTrunk(name),
        Block::Number(pattern) => AlarmId::BlockedNumber(pattern),
    }
}

impl ControlStore {
    pub fn new(site: Current<Site>, store: AsyncStore, health: Arc<Health>) -> Self {
        Self {
            site,
            store,
            health,
            current: Current::new(Arc::default()),
            loaded_for: Mutex::default(),
        }
    }

    /// A handle on the controls as they were last read.
    pub fn current(&self) -> &Current<Controls> {
        &self.current
    }

    /// Blocks a trunk or a number, or lifts its block.
    pub async fn set_block(self: &Arc<Self>, block: Block, is_blocked: bool) -> Result {
        let (kind, name) = match block {
            Block::Trunk(name) => (TRUNK, name),
            Block::Number(pattern) => (NUMBER, pattern),
        };

        self.store
            .run(move |store| store.set_control(kind, &name, is_blocked.then_some("")))
            .await?;
        self.refresh().await
    }

    /// Stores a user's uploaded script, or with no `text` removes it.
    pub async fn set_script(self: &Arc<Self>, user: String, text: Option<String>) -> Result {
        self.store
            .run(move |store| store.set_control(SCRIPT, &user, text.as_deref()))
            .await?;
        self.refresh().await
    }

    /// Forces hours open or closed, or with nothing leaves them to their schedule.
    pub async fn set_override(self: &Arc<Self>, hours: String, forced: Option<Override>) -> Result {
        self.store
            .run(move |store| store_override(store, &hours, forced))
            .await?;
        self.refresh().await
    }

    pub async fn set_paused(self: &Arc<Self>, agent: String, is_paused: bool) -> Result {
        self.store
            .run(move |store| store.set_control(PAUSED_AGENT, &agent, is_paused.then_some("")))
            .await?;
        self.refresh().await
    }

    /// Notes in the audit what somebody has changed from their phone.
    pub async fn audit_phone(&self, who: &str, what: String) {
        let who = who.to_owned();

        let stored = self
            .store
            .run(move |store| store.audit(clock::now(), &who, "phone", &what));
        self.health
            .watch(AlarmId::Audit, "a change is not noted", stored.await);
    }

    /// Changes the copies of the calendar feeds, which the store does not hold.
    pub async fn change_feeds(
        self: &Arc<Self>,
        change: impl FnOnce(&mut HashMap<String, FeedCopy>) + Send + 'static,
    ) {
        let this = self.clone();
        blocking(move || {
            let _alone = lock(&this.loaded_for);
            let mut controls = Controls::clone(&this.current.get());

            change(&mut controls.feeds);
            this.current.replace(controls.into());
        })
        .await;
    }

    /// Takes up what `dialtree hours` stores beside the server. It never ends. A shared database is
    /// read every second in any case.
    pub async fn watch_overrides(self: Arc<Self>) {
        loop {
            tokio::time::sleep(OVERRIDE_ROUND).await;
            if self.site.get().flow.all_hours().next().is_none() {
                continue;
            }

            let taken_up = match self.store.run(overrides_in).await {
                Ok(stored) if stored == self.current.get().overrides => continue,
                Ok(_) => self.refresh().await,
                Err(why) => Err(why),
            };
            let consequence = "overrides of hours cannot be read";
            self.health.watch(AlarmId::Store, consequence, taken_up);
        }
    }

    /// Takes the controls from the store.
    pub async fn refresh(self: &Arc<Self>) -> Result {
        let this = self.clone();
        self.store.run(move |store| this.read(store)).await
    }

    fn read(&self, store: &Store) -> Result {
        let mut loaded_for = lock(&self.loaded_for);
        let site = self.site.get();
        let is_same_site = loaded_for.ptr_eq(&Arc::downgrade(&site));
        let old = self.current.get();

        let mut new = read_controls(store, &site, is_same_site.then_some(&old))?;
        new.feeds.clone_from(&old.feeds);

        let new = Arc::new(new);
        self.current.replace(new.clone());
        *loaded_for = Arc::downgrade(&site);

        for block in old.blocks.difference(&new.blocks) {
            self.health.clear(alarm(block));
        }
        for block in &new.blocks {
            self.health.raise(alarm(block), "its calls are refused");
        }
        Ok(())
    }
}

/// `earlier` has the scripts that have been loaded for the same site.
fn read_controls(store: &Store, site: &Site, earlier: Option<&Controls>) -> Result<Controls> {
    let mut controls = Controls::default();

    for (kind, name, text) in store.controls()? {
        match kind.as_str() {
            TRUNK => drop(controls.blocks.insert(Block::Trunk(name))),
            NUMBER => drop(controls.blocks.insert(Block::Number(name))),
            HOURS => controls.overrides.extend(read_override((name, text))),
            PAUSED_AGENT => drop(controls.paused_agents.insert(name)),
            SCRIPT => {
                let known = earlier.and_then(|it| it.scripts.get(&name));
                let unchanged = known.filter(|known| known.text == text);
                let script = unchanged.cloned().or_else(|| load(site, &name, text));
                controls.scripts.extend(script.map(|script| (name, script)));
            }
            _ => {}
        }
    }
    Ok(controls)
}

/// The controls as a server would find them, for a command that has none. It blocks.
pub(crate) fn stored_controls(store: &Store, site: &Site) -> Result<Controls> {
    let mut controls = read_controls(store, site, None)?;

    for feed in site.flow.all_hours().flat_map(|hours| &hours.feeds) {
        let copy = feed.read_copy(&store.calendars_folder());
        controls.feeds.extend(copy.map(|it| (feed.key.clone(), it)));
    }
    Ok(controls)
}

fn read_override((hours, text): (String, String)) -> Option<(String, Override)> {
    Some((hours, serde_json::from_str(&text).ok()?))
}

fn overrides_in(store: &Store) -> Result<HashMap<String, Override>> {
    let stored = store.controls_of_kind(HOURS)?;
    Ok(stored.into_iter().filter_map(read_override).collect())
}

pub(super) fn store_override(store: &Store, hours: &str, forced: Option<Override>) -> Result {
    let text = forced.map(|it| serde_json::json!(it).to_string());
    store.set_control(HOURS, hours, text.as_deref())
}

fn load(site: &Site, user: &str, text: String) -> Option<UploadedScript> {
    let source = Source::new(uploaded_name(user), &text);
    let script = Script::load(&source, &site.script_options(false)).value?;

    Some(UploadedScript {
        text,
        script: script.into(),
    })
}
