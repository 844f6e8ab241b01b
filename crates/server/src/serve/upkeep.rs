//! Work in the background: reloading, writing call records, and tidying up.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use jiff::SignedDuration;
use tokio::signal::unix::Signal;
use tokio::time::{sleep, timeout};

use crate::server::Server;
use crate::services::CLUSTER_ROUND;
use crate::site::{CheckOptions, Site, Stamp};
use crate::support::{AlarmId, blocking, clock, lock};

const WATCH_INTERVAL: Duration = Duration::from_millis(500);
/// A site of many files is looked at less often, so that looking stays cheap.
const WATCH_EACH_FILE: Duration = Duration::from_micros(500);
/// An editor may save in several steps, and a deployment several files.
const SETTLE: Duration = Duration::from_millis(200);
const ROUND: Duration = Duration::from_secs(20);
const ROUNDS_BETWEEN_EXPIRIES: u32 = 180;

type Watched = Arc<Vec<(PathBuf, Option<Stamp>)>>;

/// Where the site is, and its files as they were last read. A reload holds the lock.
pub(crate) struct Loading(pub PathBuf, pub tokio::sync::Mutex<Watched>);

/// How the site was last loaded.
#[derive(Clone)]
pub(crate) struct Load {
    pub at: jiff::Timestamp,
    pub diagnostics: Vec<dialtree_markup::Diagnostic>,
}

impl Server {
    /// Reloads the site on SIGHUP, or when one of its files is saved.
    pub async fn watch_site(self: Arc<Self>, mut hangups: Signal) {
        loop {
            let count = self.loading.1.lock().await.len();
            let is_asked = timeout(WATCH_INTERVAL.max(WATCH_EACH_FILE * count as u32), hangups.recv()).await.is_ok();
            let files = self.loading.1.lock().await.clone();
            if is_asked || blocking(move || files.iter().any(|(path, stamp)| Stamp::of(path) != *stamp)).await {
                sleep(if is_asked { Duration::ZERO } else { SETTLE }).await;
                self.reload().await;
            }
        }
    }

    pub async fn reload(self: &Arc<Self>) {
        let mut files = self.loading.1.lock().await;
        let (path, watched) = (self.loading.0.clone(), files.clone());
        let (site, faults, restamped) = blocking(move || {
            let restamped: Vec<_> = watched.iter().map(|(path, _)| (path.clone(), Stamp::of(path))).collect();
            let (site, faults) = Site::load_despite_faults(&path, &CheckOptions { needs_secrets: true, strict: false });
            (site, faults, restamped)
        })
        .await;
        *files = Arc::new(site.as_ref().map_or(restamped, |site| site.watched.clone()));
        *lock(&self.last_load) = Load { at: clock::now(), diagnostics: faults.clone() };
        let errors: Vec<_> = faults.iter().filter(|fault| fault.is_error()).collect();
        errors.iter().for_each(|fault| tracing::error!("{fault}"));
        let Some(site) = site.filter(|_| errors.is_empty()).map(Arc::new) else {
            self.health.raise(AlarmId::Reload, "the site has errors, so the one from before stays in service");
            return;
        };
        faults.iter().for_each(|fault| tracing::warn!("{fault}"));
        let old = self.site.replace(site.clone());
        let sockets = |site: &Site| {
            (site.settings.sip.listen.clone(), site.settings.sip.tls_listen.clone(), site.settings.http.listen)
        };
        if sockets(&old) != sockets(&site) || old.database() != site.database() {
            tracing::warn!("the database and the addresses to listen on change only at a restart");
        }
        self.trunks.supervise(&site);
        self.health.watch(AlarmId::Store, "uploaded scripts cannot be read", self.controls.refresh().await);
        tokio::spawn(self.tts.clone().warm(site, self.store.blocking().prompts_folder()));
        self.health.clear(AlarmId::Reload);
        tracing::info!("the site is reloaded");
    }

    pub async fn catch_up(&self) {
        let outcome = self.registrar.refresh().await.and(self.controls.refresh().await);
        self.health.watch(AlarmId::Database, "phones and blocks stay as they were last read", outcome);
    }

    pub async fn keep_replicating(self: Arc<Self>) {
        loop {
            let outcome = self.outbox.replicate().await;
            self.health.watch(AlarmId::Replication, "messages and records wait on this node's disk", outcome);
            sleep(CLUSTER_ROUND).await;
        }
    }

    pub async fn keep_in_step(self: Arc<Self>) {
        for round in (0..4).cycle() {
            sleep(CLUSTER_ROUND).await;
            self.catch_up().await;
            self.outbox.wake();
            if round == 0 {
                self.mwi.update_all().await;
            }
        }
    }

    pub async fn tidy(self: Arc<Self>) {
        for round in (0..ROUNDS_BETWEEN_EXPIRIES).cycle() {
            if round == 0 {
                let keep = self.site().settings.store.clone();
                let limit = |days: u32| {
                    (days > 0).then(|| clock::now() - SignedDuration::from_hours(24 * i64::from(days.min(36_500))))
                };
                let expired = self.store.run(move |store| {
                    limit(keep.keep_calls_days).map(|limit| store.expire_calls(limit)).transpose()?;
                    limit(keep.keep_heard_messages_days).map(|limit| store.expire_messages(limit)).transpose()
                });
                self.health.watch(AlarmId::Store, "old records cannot be deleted", expired.await);
            }
            sleep(ROUND).await;
            self.mailboxes.recover_drafts().await;
            self.mwi.update_all().await;
            self.registrar.keep_nat_open();
        }
    }
}
