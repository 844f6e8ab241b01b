//! Loads the site again when its files change, and puts it into service if it has no errors.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dialtree_markup::Diagnostic;
use jiff::Timestamp;
use tokio::time::sleep;

use super::controls::ControlStore;
use super::trunks::Trunks;
use crate::content::{Tts, empty_caches};
use crate::site::{CheckOptions, Site, WatchedFile};
use crate::support::{AlarmId, AsyncStore, Current, Health, blocking, clock, lock};

const WATCH_INTERVAL: Duration = Duration::from_millis(500);
/// A site of many files is looked at less often, so that looking stays cheap.
const WATCH_EACH_FILE: Duration = Duration::from_micros(500);
/// An editor may save in several steps, and a deployment several files.
const SETTLE: Duration = Duration::from_millis(200);

/// Files, each as it was when it was last read.
type Watched = Arc<Vec<WatchedFile>>;

/// How the site was last loaded.
#[derive(Clone)]
pub(crate) struct Load {
    pub at: Timestamp,
    pub diagnostics: Vec<Diagnostic>,
}

/// What has to follow a change of the site.
pub(crate) struct Followers {
    pub trunks: Arc<Trunks>,
    pub controls: Arc<ControlStore>,
    pub tts: Arc<Tts>,
}

/// Watches the site's files, and replaces the site that is in service.
pub(crate) struct Reloader {
    path: PathBuf,
    site: Current<Site>,
    store: AsyncStore,
    health: Arc<Health>,
    followers: Followers,
    /// A reload holds this lock from start to end.
    watched: tokio::sync::Mutex<Watched>,
    last_load: Mutex<Load>,
}

impl Reloader {
    /// `site` has just been loaded from `path`.
    pub fn new(
        path: PathBuf,
        site: Current<Site>,
        store: AsyncStore,
        health: Arc<Health>,
        followers: Followers,
    ) -> Self {
        let loaded = site.get();
        let watched = Arc::new(loaded.watched.clone()).into();
        let last_load = Load {
            at: clock::now(),
            diagnostics: loaded.faults.clone(),
        }
        .into();

        Self {
            path,
            site,
            store,
            health,
            followers,
            watched,
            last_load,
        }
    }

    /// When the site was last loaded, and what was found in it.
    pub fn last_load(&self) -> Load {
        lock(&self.last_load).clone()
    }

    /// Reloads the site whenever one of its files is saved. It never ends.
    pub async fn watch(self: Arc<Self>) {
        loop {
            let count = self.watched.lock().await.len();
            sleep(WATCH_INTERVAL.max(WATCH_EACH_FILE * count as u32)).await;

            let files = self.watched.lock().await.clone();
            if blocking(move || files.iter().any(WatchedFile::has_changed)).await {
                sleep(SETTLE).await;
                self.reload().await;
            }
        }
    }

    /// Loads the site again, and gives how it went. With an error in it, the one from before stays
    /// in service.
    pub async fn reload(&self) -> Load {
        let mut watched = self.watched.lock().await;

        let path = self.path.clone();
        let schemes = self.site.get().schemes.clone();
        let files = watched.clone();
        let (site, diagnostics, files) = blocking(move || {
            // If the settings cannot be read, the old files are watched for the next change.
            let restamped = files
                .iter()
                .map(|file| WatchedFile::new(&file.path))
                .collect();
            let options = CheckOptions {
                needs_secrets: true,
                strict: false,
            };
            let (site, diagnostics) = Site::load_despite_faults(&path, &options, schemes);

            let files = site.as_ref().map_or(restamped, |site| site.watched.clone());
            (site, diagnostics, files)
        })
        .await;

        *watched = Arc::new(files);
        let load = Load {
            at: clock::now(),
            diagnostics,
        };
        lock(&self.last_load).clone_from(&load);

        let errors: Vec<_> = load
            .diagnostics
            .iter()
            .filter(|fault| fault.is_error())
            .collect();
        match site.filter(|_| errors.is_empty()) {
            Some(site) => {
                load.diagnostics
                    .iter()
                    .for_each(|fault| tracing::warn!("{fault}"));
                self.put_into_service(site.into()).await;
            }
            None => {
                errors.iter().for_each(|fault| tracing::error!("{fault}"));
                self.health.raise(
                    AlarmId::Reload,
                    "the site has errors, so the one from before stays in service",
                );
            }
        }

        load
    }

    async fn put_into_service(&self, site: Arc<Site>) {
        let old = self.site.replace(site.clone());
        blocking(empty_caches).await;
        if needs_restart(&old, &site) {
            tracing::warn!("the database and the addresses to listen on change only at a restart");
        }

        let Followers {
            trunks,
            controls,
            tts,
        } = &self.followers;
        trunks.supervise(&site);

        let refreshed = controls.refresh().await;
        let consequence = "uploaded scripts cannot be read";
        self.health.watch(AlarmId::Store, consequence, refreshed);

        let folder = self.store.blocking().prompts_folder();
        tokio::spawn(tts.clone().warm(site, folder));

        self.health.clear(AlarmId::Reload);
        tracing::info!("the site is reloaded");
    }
}

fn needs_restart(old: &Site, new: &Site) -> bool {
    old.settings.sip.listen != new.settings.sip.listen
        || old.settings.sip.tls_listen != new.settings.sip.tls_listen
        || old.settings.http.listen != new.settings.http.listen
        || old.database() != new.database()
}
