//! Starting and stopping a server.

mod upkeep;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use dialtree_sip::Transport;
use dialtree_store::Store;
use tokio::net::TcpListener;
use tokio::signal::unix::{Signal, SignalKind, signal};

pub(crate) use self::upkeep::{Load, Loading};
use crate::content::{Asr, Tts};
use crate::http::{Api, Logins, console_url, serve_http};
use crate::inbound::Front;
use crate::server::Server;
use crate::services::{
    CdrWriter, ClusterNode, ControlStore, Courier, Mailboxes, Mwi, NoticeKind, Outbox, Registrar, Trunks,
};
use crate::site::Site;
use crate::support::{AlarmId, AsyncStore, Current, Health, Lifecycle, Workers, clock};
use crate::transport::{Listener, MediaEngine, Network, Responder, SipEndpoint, SipLegs, explain, reachable};

const USUAL_HTTP: ([u8; 4], u16) = ([127, 0, 0, 1], 8060);
/// How long a stop waits for calls to finish their work, and for peers to answer BYE.
const WORK_GRACE: Duration = Duration::from_secs(10);
const BYE_GRACE: Duration = Duration::from_secs(2);

/// What the command line may set in place of the site's settings.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ServeOptions {
    pub sip: Option<SocketAddr>,
    pub http: Option<SocketAddr>,
    pub data: Option<PathBuf>,
}

/// A server that is taking calls.
pub struct Running {
    server: Arc<Server>,
    api: Arc<Api>,
    http: Option<SocketAddr>,
    stops: [Signal; 2],
    writer: CdrWriter,
}

fn bind_sip(site: &Site, options: &ServeOptions) -> Result<Vec<Listener>, String> {
    let (sip, mut listeners) = (&site.settings.sip, Vec::new());
    for address in options.sip.map_or(sip.listen.0.clone(), |address| vec![address]) {
        listeners.extend(Listener::bind_both(address).map_err(|why| explain(&why, address, "--sip or [sip] listen"))?);
    }
    for address in &sip.tls_listen.0 {
        listeners
            .push(Listener::bind(Transport::Tls, *address).map_err(|why| explain(&why, *address, "[sip] tls_listen"))?);
    }
    if listeners.is_empty() { Err("[sip] listen has no address".into()) } else { Ok(listeners) }
}

/// The usual port being taken is no reason to take no calls. One that was asked for is.
async fn bind_http(asked: Option<SocketAddr>) -> Result<Option<TcpListener>, String> {
    let address = asked.unwrap_or(USUAL_HTTP.into());
    match TcpListener::bind(address).await.map_err(|why| explain(&why, address, "--http or [http] listen")) {
        Err(why) if asked.is_none() => {
            tracing::warn!("there is no HTTP: {why}");
            Ok(None)
        }
        bound => bound.map(Some),
    }
}

/// Each call takes two sockets for each leg, and the usual limit is 1,024.
fn raise_descriptor_limit() {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: both calls use `limit` alone, which lives through them.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) == 0 {
            limit.rlim_cur = limit.rlim_cur.max(limit.rlim_max.min(1 << 20));
            libc::setrlimit(libc::RLIMIT_NOFILE, &limit);
        }
    }
}

impl Running {
    /// Starts serving `site`, which was loaded from `path`. The error is a sentence for the operator.
    pub async fn start(site: Site, path: &Path, options: &ServeOptions) -> Result<Self, String> {
        raise_descriptor_limit();
        let listen = |kind| signal(kind).map_err(|why| format!("cannot listen for signals: {why}"));
        let (stops, hangups) =
            ([listen(SignalKind::terminate())?, listen(SignalKind::interrupt())?], listen(SignalKind::hangup())?);
        let (listeners, http) =
            (bind_sip(&site, options)?, bind_http(options.http.or(site.settings.http.listen)).await?);
        let data = options.data.clone().unwrap_or_else(|| site.folder.join("data"));
        let unusable = |why| format!("cannot use the data folder {}: {why}", data.display());
        let store = Store::serve(&data).and_then(|store| store.sharing(site.database())).map_err(unusable)?;
        let health = Arc::<Health>::default();
        health.watch(AlarmId::Disk, "the outbox cannot be written", store.release(None, clock::now()));
        let (store, lifecycle) = (AsyncStore::new(store), Arc::<Lifecycle>::default());
        let (writer, records) = CdrWriter::start(store.clone(), health.clone());
        let (site, name) = (
            Arc::new(site),
            std::fs::read_to_string("/proc/sys/kernel/hostname")
                .map_or("dialtree".to_owned(), |name| name.trim().into()),
        );
        let current = Current::new(site.clone());
        let sip = SipEndpoint::new(current.clone(), health.clone(), listeners);
        let responder = Arc::new(Responder::new(sip.clone()));
        let registrar = Arc::new(Registrar::new(sip.clone(), store.clone(), health.clone()));
        let mwi = Arc::new(Mwi::new(current.clone(), sip.clone(), responder.clone(), registrar.clone(), store.clone()));
        let outbox = Arc::new(Outbox::new(store.clone(), health.clone(), lifecycle.clone()));
        let asr = Arc::new(Asr::reporting_to(&site, health.clone()));
        let node = ClusterNode {
            name: format!("{name} {}", sip.listeners()[0].address),
            store: store.clone(),
            lifecycle: lifecycle.clone(),
        };
        let mailboxes =
            Mailboxes::new(current.clone(), store.clone(), health.clone(), lifecycle.clone(), outbox.clone());
        let unwritable = |why: std::io::Error| format!("cannot write in the data folder {}: {why}", data.display());
        let server = Arc::new(Server {
            loading: Loading(path.into(), Arc::new(site.watched.clone()).into()),
            last_load: Load { at: clock::now(), diagnostics: site.faults.clone() }.into(),
            controls: ControlStore::new(current.clone(), store.clone(), health.clone()).into(),
            keypads: Default::default(),
            live: Default::default(),
            call_legs: Default::default(),
            mailboxes: mailboxes.with_mwi(mwi.clone()).with_transcripts(asr.clone()).into(),
            legs: SipLegs::new(current.clone(), health.clone(), sip.clone(), MediaEngine::new(Network::Host)).into(),
            front: Front::new(),
            trunks: Trunks::new(sip.clone(), node).into(),
            capacity: Arc::default(),
            workers: Workers::start(),
            tts: Tts::new(health.clone()),
            bridges: Default::default(),
            site: current,
            asr,
            sip,
            responder,
            registrar,
            mwi,
            store,
            outbox,
            records,
            health,
            lifecycle,
        });
        let api = Arc::new(Api {
            node: name,
            started: clock::now(),
            site: server.site.clone(),
            store: server.store.clone(),
            health: server.health.clone(),
            lifecycle: server.lifecycle.clone(),
            sip: server.sip.clone(),
            capacity: server.capacity.clone(),
            registrar: server.registrar.clone(),
            trunks: server.trunks.clone(),
            mailboxes: server.mailboxes.clone(),
            controls: server.controls.clone(),
            logins: Logins::new(&data).map_err(unwritable)?,
            server: server.clone(),
        });
        if server.store.is_shared() {
            server.catch_up().await;
            tokio::spawn(server.clone().keep_in_step());
            tokio::spawn(server.clone().keep_replicating());
        } else {
            server.registrar.refresh().await.and(server.controls.refresh().await).map_err(unusable)?;
        }
        server.mailboxes.recover_drafts().await;
        server.trunks.supervise(&site);
        server.sip.start(Arc::<Server>::downgrade(&server)).map_err(|why| why.to_string())?;
        for kind in NoticeKind::ALL {
            tokio::spawn(
                Courier { kind, site: server.site.clone(), outbox: server.outbox.clone(), mwi: server.mwi.clone() }
                    .run(),
            );
        }
        tokio::spawn(server.tts.clone().warm(server.site(), server.store.blocking().prompts_folder()));
        tokio::spawn(server.clone().watch_site(hangups));
        tokio::spawn(server.clone().tidy());
        tokio::spawn(crate::support::memory::keep_giving_back());
        let address = http.as_ref().and_then(|listener| listener.local_addr().ok());
        http.into_iter().for_each(|listener| drop(tokio::spawn(serve_http(api.clone(), listener))));
        // For the commands that operate this server. Only a certificate needs the public name.
        let site = server.site();
        let url = address
            .map(|at| if site.https.is_some() { console_url(&site, at) } else { format!("http://{}", reachable(at)) });
        server.health.watch(
            AlarmId::Disk,
            "`dialtree mml` will not find this server",
            std::fs::write(data.join("url"), url.unwrap_or_default()),
        );
        // It does nothing unless systemd is listening.
        let _ = sd_notify::notify(&[sd_notify::NotifyState::Ready]);
        Ok(Self { server, api, http: address, stops, writer })
    }

    /// Where it listens, and what there is to call.
    pub fn greeting(&self) -> String {
        const MAX_SHOWN: usize = 10;
        let (site, listeners) = (self.server.site(), &self.server.sip.listeners());
        let describe = |it: &Listener| match it.transport {
            Transport::Udp => Some(format!("SIP on {} (UDP and TCP)", it.address)),
            Transport::Tls => Some(format!("SIP over TLS on {}", it.address)),
            Transport::Tcp => None,
        };
        let mut lines: Vec<_> = listeners.iter().filter_map(describe).collect();
        // Under systemd this text goes into the log, where a login must not.
        let link = |url: String| {
            if std::env::var_os("JOURNAL_STREAM").is_some() { url } else { self.api.logins.first_link(&url) }
        };
        lines.extend(self.http.map(|address| format!("Console at {}", link(console_url(&site, address)))));
        let address = reachable(listeners[0].address);
        for number in site.settings.number.iter().take(MAX_SHOWN) {
            lines.push(format!("Call sip:{}@{address} for {}", number.pattern, number.leads_to()));
        }
        lines.extend(
            (site.settings.number.len() > MAX_SHOWN)
                .then(|| format!("and {} more numbers", site.settings.number.len() - MAX_SHOWN)),
        );
        lines.join("\n")
    }

    /// Serves until SIGTERM or Ctrl-C. It then ends each call with BYE, and keeps its message and its record.
    pub async fn until_stopped(self) {
        let Self { server, stops: [mut terminate, mut interrupt], writer, .. } = self;
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
        tracing::info!("stopping");
        server.lifecycle.begin_stop();
        let began = Instant::now();
        loop {
            server.release(None, "Server stopping");
            let is_working = !server.lifecycle.is_idle() && began.elapsed() < WORK_GRACE;
            if !is_working && (began.elapsed() > BYE_GRACE || !server.sip.is_busy()) {
                break;
            }
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        writer.finish().await;
        let _ = server.outbox.replicate().await;
    }
}
