//! SIP over TCP and TLS. A connection serves both directions, whichever side opened it.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dialtree_sip::{Flow, Framing, Transmit, Transport};
use rustls::ServerConfig;
use rustls::pki_types::ServerName;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout, timeout_at};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use super::{SipEndpoint, TransactionUser};
use crate::support::{blocking, lock, tls};

const MAX_CONNECTIONS: usize = 8192;
/// From one address, before they have carried a message of a trunk, a user or a call.
const MAX_UNKNOWN: usize = 64;
const MAX_QUEUED: usize = 1024;
/// For connecting, for a handshake, for a write, and for the rest of a message that has begun.
const TIMEOUT: Duration = Duration::from_secs(10);
const UNKNOWN_LIFE: Duration = Duration::from_secs(30);
/// Longer than a call may be silent, or a registration last.
const KNOWN_IDLE: Duration = Duration::from_secs(5 * 3600);

/// A message that waits to be written.
struct Outgoing {
    bytes: Arc<[u8]>,
    /// Who is told if it cannot leave.
    user: Option<Arc<dyn TransactionUser>>,
}

/// What tells one connection from another.
#[derive(PartialEq, Eq, Hash, Clone)]
struct ConnectionKey {
    transport: Transport,
    remote: SocketAddr,
    client_identity: Option<Arc<str>>,
}

impl ConnectionKey {
    fn of(flow: &Flow) -> Self {
        Self {
            transport: flow.transport,
            remote: flow.remote,
            client_identity: flow.client_identity.clone(),
        }
    }
}

/// The connections that are open, and how many from each address are still unknown.
#[derive(Default)]
pub(super) struct Connections {
    open: Mutex<HashMap<ConnectionKey, mpsc::Sender<Outgoing>>>,
    unknown: Mutex<HashMap<IpAddr, usize>>,
}

/// A place among an address's unknown connections.
struct Probation {
    sip: Arc<SipEndpoint>,
    ip: IpAddr,
}

impl Probation {
    fn begin(sip: &Arc<SipEndpoint>, ip: IpAddr) -> Option<Self> {
        let connections = &sip.connections;
        let mut unknown = lock(&connections.unknown);
        let has_room =
            unknown.len() < MAX_CONNECTIONS && lock(&connections.open).len() < MAX_CONNECTIONS;
        let count = has_room
            .then(|| unknown.entry(ip).or_default())
            .filter(|count| **count < MAX_UNKNOWN)?;
        *count += 1;

        Some(Self {
            sip: sip.clone(),
            ip,
        })
    }
}

impl Drop for Probation {
    fn drop(&mut self) {
        let mut unknown = lock(&self.sip.connections.unknown);
        if let Some(count) = unknown.remove(&self.ip).filter(|count| *count > 1) {
            unknown.insert(self.ip, count - 1);
        }
    }
}

trait Connection: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Connection for T {}

fn tune(socket: &TcpStream) -> io::Result<()> {
    socket.set_nodelay(true)?;

    let keepalive = socket2::TcpKeepalive::new().with_time(Duration::from_secs(120));
    socket2::SockRef::from(socket).set_tcp_keepalive(&keepalive)
}

/// Takes each connection that comes to `listener`. It never ends.
pub(super) async fn accept(sip: Arc<SipEndpoint>, listener: TcpListener, transport: Transport) {
    loop {
        let Ok((socket, from)) = listener.accept().await else {
            // Out of descriptors, most likely.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };

        let flow = sip.flow(transport, from, socket.local_addr().ok());
        let Some((flow, probation)) = flow.zip(Probation::begin(&sip, from.ip())) else {
            continue;
        };

        let (sender, queue) = mpsc::channel(MAX_QUEUED);
        lock(&sip.connections.open).insert(ConnectionKey::of(&flow), sender);

        let opening = handshake(socket, transport, sip.site.get().tls.clone());
        tokio::spawn(carry(sip.clone(), opening, flow, queue, Some(probation)));
    }
}

async fn handshake(
    socket: TcpStream,
    transport: Transport,
    config: Option<Arc<ServerConfig>>,
) -> io::Result<Box<dyn Connection>> {
    tune(&socket)?;
    if transport != Transport::Tls {
        return Ok(Box::new(socket));
    }

    let config = config.ok_or_else(|| io::Error::other("the site has no certificate"))?;
    Ok(Box::new(TlsAcceptor::from(config).accept(socket).await?))
}

/// Queues a message on the connection of its flow, which is opened if there is a `user`.
pub(super) fn send_on_stream(
    sip: &Arc<SipEndpoint>,
    Transmit { bytes, mut flow }: Transmit,
    user: Option<Arc<dyn TransactionUser>>,
) {
    let mut open = lock(&sip.connections.open);
    let current = open.get(&ConnectionKey::of(&flow));
    if current.is_none_or(mpsc::Sender::is_closed) {
        flow.remote = flow.listens_at.unwrap_or(flow.remote);
    }
    let key = ConnectionKey::of(&flow);

    // A bare response has nobody to go to once its connection has closed.
    if open.get(&key).is_none_or(mpsc::Sender::is_closed) && user.is_some() {
        let (sender, queue) = mpsc::channel(MAX_QUEUED);
        open.insert(key.clone(), sender);

        let opening = connect(sip.clone(), flow.clone());
        tokio::spawn(carry(sip.clone(), opening, flow, queue, None));
    }

    if let Some(sender) = open.get(&key)
        && let Err(refused) = sender.try_send(Outgoing { bytes, user })
        && let Some(user) = refused.into_inner().user
    {
        tokio::spawn(async move { user.transport_failed() });
    }
}

async fn connect(sip: Arc<SipEndpoint>, flow: Flow) -> io::Result<Box<dyn Connection>> {
    let socket = match flow.remote {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => TcpSocket::new_v6()?,
    };
    socket.bind((sip.bound_ip(&flow), 0).into())?;

    let socket = socket.connect(flow.remote).await?;
    tune(&socket)?;
    if flow.transport != Transport::Tls {
        return Ok(Box::new(socket));
    }

    let site = sip.site.get();
    let identity = flow.client_identity.as_deref();
    let identity = identity.and_then(|name| site.client_certificates.get(name).cloned());
    let config = blocking(move || {
        let extra = match &site.settings.sip.tls_authorities {
            Some(path) => tls::certificates(&site.folder.join(path.get_ref())),
            None => Ok(Vec::new()),
        };
        extra.map(tls::client)
    });

    let mut config = config.await.map_err(io::Error::other)?;
    if let Some(identity) = identity {
        tls::show_identity(&mut config, identity);
    }
    let connector = TlsConnector::from(Arc::new(config));

    let name = match flow.server_name.as_deref() {
        Some(name) => ServerName::try_from(name.to_owned()).map_err(io::Error::other)?,
        None => flow.remote.ip().into(),
    };
    let secured = connector.connect(name, socket).await.map_err(|why| {
        let hint = "a private authority goes in [sip] tls_authorities";
        io::Error::other(format!("{why}; {hint}"))
    })?;
    Ok(Box::new(secured))
}

async fn carry(
    sip: Arc<SipEndpoint>,
    opening: impl Future<Output = io::Result<Box<dyn Connection>>>,
    flow: Flow,
    mut queue: mpsc::Receiver<Outgoing>,
    probation: Option<Probation>,
) {
    let opened = timeout(TIMEOUT, opening).await;
    match opened.unwrap_or_else(|late| Err(late.into())) {
        Ok(stream) => {
            let is_outgoing = probation.is_none();
            match converse(&sip, stream, &flow, &mut queue, probation).await {
                // In TLS 1.3, a server refuses a client's certificate only after the handshake.
                Err(why) if is_outgoing && is_tls_alert(&why) => tracing::warn!(
                    "cannot connect to {flow}: {why}; check the trunk's `tls_certificate`"
                ),
                end => tracing::debug!("the connection with {flow} has ended: {end:?}"),
            }
            sip.handler()
                .inspect(|handler| handler.connection_ended(&flow));
        }
        Err(why) if probation.is_none() => tracing::warn!("cannot connect to {flow}: {why}"),
        Err(why) => tracing::debug!("a connection from {flow} has failed: {why}"),
    }

    queue.close();
    let key = ConnectionKey::of(&flow);
    if let Entry::Occupied(entry) = lock(&sip.connections.open).entry(key)
        && entry.get().is_closed()
    {
        entry.remove();
    }

    std::iter::from_fn(|| queue.try_recv().ok())
        .filter_map(|outgoing| outgoing.user)
        .for_each(TransactionUser::transport_failed);
}

fn is_tls_alert(error: &io::Error) -> bool {
    let cause = error.get_ref().and_then(|cause| cause.downcast_ref());
    matches!(cause, Some(rustls::Error::AlertReceived(_)))
}

async fn converse(
    sip: &Arc<SipEndpoint>,
    mut stream: Box<dyn Connection>,
    flow: &Flow,
    queue: &mut mpsc::Receiver<Outgoing>,
    mut probation: Option<Probation>,
) -> io::Result<()> {
    let mut buffer = Vec::new();
    let opened = Instant::now();
    let mut head_since = opened;

    loop {
        let idle = if probation.is_some() {
            opened + UNKNOWN_LIFE
        } else {
            Instant::now() + KNOWN_IDLE
        };
        let deadline = if buffer.is_empty() {
            idle
        } else {
            idle.min(head_since + TIMEOUT)
        };

        let was_empty = buffer.is_empty();
        buffer.reserve(2048);
        tokio::select! {
            biased;
            Some(Outgoing { bytes, user }) = queue.recv() => {
                let written = write(&mut stream, &bytes).await;
                if let Some(user) = user.filter(|_| written.is_err()) {
                    user.transport_failed();
                }
                written?;
            }
            read = timeout_at(deadline, stream.read_buf(&mut buffer)) => if read?? == 0 {
                return Ok(());
            },
        }

        if was_empty {
            head_since = Instant::now();
        }

        loop {
            let limit = sip.site.get().settings.limits.sip_message_bytes;
            let used = match Framing::of(&buffer, limit) {
                Framing::Incomplete => break,
                Framing::Ping(4) => write(&mut stream, b"\r\n").await.map(|()| 4)?,
                Framing::Ping(length) => length,
                Framing::Message(length) => {
                    // The public address may have been learnt since the connection was opened.
                    let mut flow = flow.clone();
                    if let Some(ip) = sip.public.towards(flow.remote.ip()) {
                        flow.local.set_ip(ip);
                    }

                    let is_known = sip.receive(&buffer[..length], flow);
                    probation.take_if(|_| is_known);
                    length
                }
                Framing::TooLarge => {
                    sip.health.malformed_sip.fetch_add(1, Relaxed);
                    return Err(io::Error::other(
                        "a message is larger than [limits] sip_message_bytes",
                    ));
                }
            };
            buffer.drain(..used);
            head_since = Instant::now();
        }
    }
}

async fn write(stream: &mut Box<dyn Connection>, bytes: &[u8]) -> io::Result<()> {
    let writing = async { stream.write_all(bytes).await.and(stream.flush().await) };
    timeout(TIMEOUT, writing).await?
}
