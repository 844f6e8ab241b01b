//! Keeps the operator's controls in the store, where they outlive a restart and reach the other
//! nodes.

use std::sync::{Arc, Mutex, Weak};

use dialtree_cpl::Script;
use dialtree_markup::Source;
use dialtree_store::{Result, Store};

use crate::site::{Block, Controls, Site, UploadedScript, uploaded_name};
use crate::support::{AlarmId, AsyncStore, Current, Health, lock};

/// The kinds of control, as the store has them.
const TRUNK: &str = "blocked trunk";
const NUMBER: &str = "blocked number";
const SCRIPT: &str = "script";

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

        let mut new = Controls::default();
        for (kind, name, text) in store.controls()? {
            match kind.as_str() {
                TRUNK => drop(new.blocks.insert(Block::Trunk(name))),
                NUMBER => drop(new.blocks.insert(Block::Number(name))),
                SCRIPT => {
                    let unchanged = old
                        .scripts
                        .get(&name)
                        .filter(|known| is_same_site && known.text == text);
                    let script = unchanged.cloned().or_else(|| load(&site, &name, text));
                    new.scripts.extend(script.map(|script| (name, script)));
                }
                _ => {}
            }
        }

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

fn load(site: &Site, user: &str, text: String) -> Option<UploadedScript> {
    let source = Source::new(uploaded_name(user), &text);
    let script = Script::load(&source, &site.script_options(false)).value?;

    Some(UploadedScript {
        text,
        script: script.into(),
    })
}
