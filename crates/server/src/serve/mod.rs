//! Starting and stopping a server.

mod disk;
mod sockets;
mod upkeep;
mod wiring;

use std::fs::File;
use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use dialtree_sip::Transport;
use dialtree_store::Store;
use tokio::net::TcpListener;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::time::{Instant, sleep, timeout};

use self::disk::watch_disk;
use self::sockets::{bind_http, bind_sip, raise_descriptor_limit};
use self::upkeep::start_upkeep;
use self::wiring::Wiring;
use crate::call::Switch;
use crate::http::{Api, console_url, serve_http};
use crate::inbound::Admission;
use crate::services::{CdrWriter, Outbox, Recordings, Reloader};
use crate::site::Site;
use crate::support::{AlarmId, memory};
use crate::transport::{Network, reachable};

/// How long a stop waits for calls to finish their work, and for peers to answer BYE.
const WORK_GRACE: Duration = Duration::from_secs(10);
const BYE_GRACE: Duration = Duration::from_secs(2);
/// How long a stop waits for a database that hangs.
const STORE_GRACE: Duration = Duration::from_secs(3);
const PUBLISH_RETRY: Duration = Duration::from_secs(2);
const STOP_POLL: Duration = Duration::from_millis(20);
/// The greeting lists this many of the site's numbers.
const MAX_NUMBERS_SHOWN: usize = 10;

/// What the command line may set in place of the site's settings.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct ServeOptions {
    pub sip: Option<SocketAddr>,
    pub http: Option<SocketAddr>,
    pub data: Option<PathBuf>,
    /// On a virtual network there is SIP over UDP alone, and no HTTP.
    pub network: Network,
}

/// Why a server does not start. Its text is for the operator.
#[derive(Debug, thiserror::Error)]
pub enum StartError {
    /// With the address, the cause and the setting.
    #[error("{0}")]
    Bind(String),
    #[error("[sip] listen has no address")]
    NoAddress,
    #[error("cannot listen for signals: {0}")]
    Signals(io::Error),
    #[error("cannot use the data folder {}: {why}", folder.display())]
    Store {
        folder: PathBuf,
        why: dialtree_store::Error,
    },
    #[error("cannot write in the data folder {}: {why}", folder.display())]
    Unwritable { folder: PathBuf, why: io::Error },
    #[error("cannot read from the SIP sockets: {0}")]
    Sip(io::Error),
}

/// A server that is taking calls.
pub struct Running {
    api: Arc<Api>,
    switch: Arc<Switch>,
    outbox: Arc<Outbox>,
    recordings: Arc<Recordings>,
    cdr_writer: CdrWriter,
    /// The transport has only a weak handle on it.
    _admission: Arc<Admission>,
    http: Option<SocketAddr>,
    /// SIGTERM and SIGINT. A server on a virtual network leaves signals alone.
    stop_signals: Option<[Signal; 2]>,
}

/// What a server takes from its host before it does anything else.
struct Host {
    http: Option<TcpListener>,
    stop_signals: [Signal; 2],
    hangups: Signal,
}

impl Host {
    async fn claim(http: Option<SocketAddr>) -> Result<Self, StartError> {
        let listen = |kind| signal(kind).map_err(StartError::Signals);
        raise_descriptor_limit();

        Ok(Self {
            stop_signals: [
                listen(SignalKind::terminate())?,
                listen(SignalKind::interrupt())?,
            ],
            hangups: listen(SignalKind::hangup())?,
            http: bind_http(http).await?,
        })
    }
}

impl Running {
    /// Starts serving `site`, which was loaded from `path`.
    pub async fn start(
        site: Site,
        path: &Path,
        options: &ServeOptions,
    ) -> Result<Self, StartError> {
        let listeners = bind_sip(&site, options)?;
        let host = match options.network {
            Network::Host => Some(Host::claim(options.http.or(site.settings.http.listen)).await?),
            Network::Virtual(_) => None,
        };

        let data = options
            .data
            .clone()
            .unwrap_or_else(|| site.folder.join("data"));
        let unusable = |why| StartError::Store {
            folder: data.clone(),
            why,
        };
        let store = Store::serve(&data)
            .and_then(|store| store.sharing(site.database()))
            .map_err(unusable)?;
        // The watch on the disk tries again, and tells of a failure.
        let _ = store.refill_reserve();

        let (wiring, cdr_writer) = Wiring::new(site, store, listeners, options.network.clone());
        let switch = wiring.switch();
        let admission = wiring.admission(&switch);
        let api = wiring.api(&switch, path, &data);
        let api = api.map_err(|why| StartError::Unwritable {
            folder: data.clone(),
            why,
        })?;

        start_upkeep(&wiring, &switch).await;
        tokio::spawn(api.reloader.clone().watch());
        wiring
            .sip
            .start(Arc::<Admission>::downgrade(&admission))
            .map_err(StartError::Sip)?;

        let mut running = Self {
            api,
            switch,
            outbox: wiring.outbox,
            recordings: wiring.recordings,
            cdr_writer,
            _admission: admission,
            http: None,
            stop_signals: None,
        };
        if let Some(host) = host {
            running.settle_on(host, &data);
        }
        Ok(running)
    }

    /// Begins to serve HTTP and to mind signals, and tells systemd that the server is ready.
    fn settle_on(
        &mut self,
        Host {
            http,
            stop_signals,
            hangups,
        }: Host,
        data: &Path,
    ) {
        self.stop_signals = Some(stop_signals);
        tokio::spawn(reload_on_hangup(hangups, self.api.reloader.clone()));
        tokio::spawn(memory::keep_giving_back());
        tokio::spawn(watch_disk(
            data.into(),
            self.api.store.clone(),
            self.api.health.clone(),
        ));

        if let Some(listener) = http {
            self.http = listener.local_addr().ok();
            tokio::spawn(serve_http(self.api.clone(), listener));
        }

        // This is for the commands that operate this server. Only a certificate needs the public
        // name.
        let site = self.api.site.get();
        let url = match self.http {
            Some(address) if site.https.is_some() => console_url(&site, address),
            Some(address) => format!("http://{}", reachable(address)),
            None => String::new(),
        };
        if let Err(why) = publish(&self.api, data, &url) {
            self.api.health.raise(
                AlarmId::Disk,
                format_args!("`dialtree mml` will not find this server: {why}"),
            );
            tokio::spawn(publish_later(self.api.clone(), data.into(), url));
        }

        // It does nothing unless systemd is listening.
        let _ = sd_notify::notify(&[sd_notify::NotifyState::Ready]);
    }

    /// Where a phone on this machine can send SIP.
    pub fn sip_address(&self) -> SocketAddr {
        reachable(self.api.sip.listeners()[0].address)
    }

    /// Where it listens, and what there is to call.
    pub fn greeting(&self) -> String {
        let site = self.api.site.get();
        let mut lines = Vec::new();

        for listener in self.api.sip.listeners() {
            match listener.transport {
                Transport::Udp => lines.push(format!("SIP on {} (UDP and TCP)", listener.address)),
                Transport::Tls => lines.push(format!("SIP over TLS on {}", listener.address)),
                Transport::Tcp => {}
            }
        }

        if let Some(address) = self.http {
            // Under systemd this text goes into the log, where a login must not.
            let is_logged = std::env::var_os("JOURNAL_STREAM").is_some();
            let url = console_url(&site, address);
            lines.push(format!(
                "Console at {}",
                if is_logged {
                    url
                } else {
                    self.api.logins.first_link(&url)
                }
            ));
        }

        let numbers = &site.settings.number;
        for number in numbers.iter().take(MAX_NUMBERS_SHOWN) {
            lines.push(format!(
                "Call sip:{}@{} for {}",
                number.pattern.get_ref().replace("\\*", "*"),
                self.sip_address(),
                number.leads_to()
            ));
        }
        if numbers.len() > MAX_NUMBERS_SHOWN {
            lines.push(format!(
                "and {} more numbers",
                numbers.len() - MAX_NUMBERS_SHOWN
            ));
        }

        lines.join("\n")
    }

    /// Serves until SIGTERM or Ctrl-C, and then stops.
    pub async fn until_stopped(mut self) {
        let Some([terminate, interrupt]) = &mut self.stop_signals else {
            return std::future::pending().await;
        };

        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
        self.stop().await;
    }

    /// Ends each call with BYE, and keeps its message and its record.
    pub async fn stop(self) {
        tracing::info!("stopping");
        let lifecycle = self.switch.lifecycle();
        lifecycle.begin_stop();

        let began = Instant::now();
        loop {
            self.switch
                .calls()
                .iter()
                .for_each(|call| call.release("Server stopping"));

            let is_working = !lifecycle.is_idle() && began.elapsed() < WORK_GRACE;
            let awaits_peers = self.api.sip.is_busy() && began.elapsed() <= BYE_GRACE;
            if !is_working && !awaits_peers {
                break;
            }
            sleep(STOP_POLL).await;
        }

        self.cdr_writer.finish().await;
        // What cannot go to the shared database now waits on this node's disk for the next start.
        let last_writes = async {
            tokio::join!(
                self.api.registrar.save(),
                self.outbox.replicate(),
                self.recordings.replicate()
            )
        };
        let _ = timeout(STORE_GRACE, last_writes).await;
    }
}

/// Leaves in the data folder what the commands need to reach this server.
fn publish(api: &Api, data: &Path, url: &str) -> io::Result<()> {
    api.logins.save_token(data)?;

    // A file that is written over keeps its block, which on a full disk it might not get back.
    let mut file = File::options()
        .write(true)
        .create(true)
        .truncate(false)
        .open(data.join("url"))?;
    file.write_all(url.as_bytes())?;
    file.set_len(url.len() as u64)
}

async fn publish_later(api: Arc<Api>, data: PathBuf, url: String) {
    while publish(&api, &data, &url).is_err() {
        sleep(PUBLISH_RETRY).await;
    }
    api.health.clear(AlarmId::Disk);
}

async fn reload_on_hangup(mut hangups: Signal, reloader: Arc<Reloader>) {
    while hangups.recv().await.is_some() {
        reloader.reload().await;
    }
}
