//! SIP over TCP and TLS. A connection serves both directions, whichever side opened it.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dialtree_sip::{Flow, Framing, Transmit, Transport};
use rustls::pki_types::ServerName;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout, timeout_at};

use super::{SipEndpoint, TransactionUser};
use crate::support::{blocking, lock};

const MAX_CONNECTIONS: usize = 8192;
/// From one address, before they have carried a message of a trunk, a user or a call.
const MAX_UNKNOWN: usize = 64;
const MAX_QUEUED: usize = 1024;
/// For connecting, for a handshake, for a write, and for the rest of a message that has begun.
const TIMEOUT: Duration = Duration::from_secs(10);
const UNKNOWN_LIFE: Duration = Duration::from_secs(30);
/// Longer than a call may be silent, or a registration last.
const KNOWN_IDLE: Duration = Duration::from_secs(5 * 3600);

type Outgoing = (Arc<[u8]>, Option<Arc<dyn TransactionUser>>);

#[derive(Default)]
pub(super) struct Connections {
    open: Mutex<HashMap<(Transport, SocketAddr), mpsc::Sender<Outgoing>>>,
    unknown: Mutex<HashMap<IpAddr, usize>>,
}

/// A place among an address's unknown connections.
struct Probation(Arc<SipEndpoint>, IpAddr);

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
        Some(Self(sip.clone(), ip))
    }
}

impl Drop for Probation {
    fn drop(&mut self) {
        let mut unknown = lock(&self.0.connections.unknown);
        if let Some(count) = unknown.remove(&self.1).filter(|count| *count > 1) {
            unknown.insert(self.1, count - 1);
        }
    }
}

trait Connection: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Connection for T {}

fn tune(socket: &TcpStream) -> io::Result<()> {
    socket.set_nodelay(true)?;
    socket2::SockRef::from(socket)
        .set_tcp_keepalive(&socket2::TcpKeepalive::new().with_time(Duration::from_secs(120)))
}

pub(super) async fn accept(sip: Arc<SipEndpoint>, listener: TcpListener, transport: Transport) {
    loop {
        let Ok((socket, from)) = listener.accept().await else {
            // Out of descriptors, most likely.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        if let Some((flow, probation)) = sip
            .flow(transport, from, socket.local_addr().ok())
            .zip(Probation::begin(&sip, from.ip()))
        {
            let (sender, queue) = mpsc::channel(MAX_QUEUED);
            lock(&sip.connections.open).insert((transport, from), sender);
            let certificate = sip
                .site
                .get()
                .tls
                .clone()
                .filter(|_| transport == Transport::Tls);
            let handshake = async move {
                tune(&socket)?;
                Ok::<Box<dyn Connection>, _>(match certificate {
                    Some(config) => Box::new(
                        tokio_rustls::TlsAcceptor::from(config)
                            .accept(socket)
                            .await?,
                    ),
                    None if transport == Transport::Tls => {
                        return Err(io::Error::other("the site has no certificate"));
                    }
                    None => Box::new(socket),
                })
            };
            tokio::spawn(carry(sip.clone(), handshake, flow, queue, Some(probation)));
        }
    }
}

pub(super) fn send_on_stream(
    sip: &Arc<SipEndpoint>,
    Transmit { bytes, mut flow }: Transmit,
    user: Option<Arc<dyn TransactionUser>>,
) {
    let mut open = lock(&sip.connections.open);
    if open
        .get(&(flow.transport, flow.remote))
        .is_none_or(mpsc::Sender::is_closed)
    {
        flow.remote = flow.listens_at.unwrap_or(flow.remote);
    }
    let key = (flow.transport, flow.remote);
    // A bare response has nobody to go to once its connection has closed.
    if open.get(&key).is_none_or(mpsc::Sender::is_closed) && user.is_some() {
        let (sender, queue) = mpsc::channel(MAX_QUEUED);
        open.insert(key, sender);
        tokio::spawn(carry(
            sip.clone(),
            connect(sip.clone(), flow.clone()),
            flow,
            queue,
            None,
        ));
    }
    if let Some(Err(refused)) = open.get(&key).map(|sender| sender.try_send((bytes, user)))
        && let Some(user) = refused.into_inner().1
    {
        tokio::spawn(async move { user.transport_failed() });
    }
}

async fn connect(sip: Arc<SipEndpoint>, flow: Flow) -> io::Result<Box<dyn Connection>> {
    let socket = if flow.remote.is_ipv4() {
        TcpSocket::new_v4()
    } else {
        TcpSocket::new_v6()
    }?;
    socket.bind((sip.bound_ip(&flow), 0).into())?;
    let socket = socket.connect(flow.remote).await?;
    tune(&socket)?;
    if flow.transport != Transport::Tls {
        return Ok(Box::new(socket));
    }
    let name = flow
        .server_name
        .as_deref()
        .map_or(Ok(flow.remote.ip().into()), |name| {
            ServerName::try_from(name.to_owned())
        });
    let site = sip.site.get();
    let config =
        blocking(move || {
            let extra =
                site.settings.sip.tls_authorities.as_ref().map(|path| {
                    crate::support::tls::certificates(&site.folder.join(path.get_ref()))
                });
            extra
                .transpose()
                .map(|extra| crate::support::tls::client(extra.unwrap_or_default()))
        });
    let connector =
        tokio_rustls::TlsConnector::from(Arc::new(config.await.map_err(io::Error::other)?));
    let secured = connector
        .connect(name.map_err(io::Error::other)?, socket)
        .await;
    Ok(Box::new(secured.map_err(|why| {
        io::Error::other(format!(
            "{why}; a private authority goes in [sip] tls_authorities"
        ))
    })?))
}

async fn carry(
    sip: Arc<SipEndpoint>,
    opening: impl Future<Output = io::Result<Box<dyn Connection>>>,
    flow: Flow,
    mut queue: mpsc::Receiver<Outgoing>,
    probation: Option<Probation>,
) {
    match timeout(TIMEOUT, opening)
        .await
        .unwrap_or_else(|late| Err(late.into()))
    {
        Ok(stream) => {
            let end = converse(&sip, stream, &flow, &mut queue, probation).await;
            tracing::debug!("the connection with {flow} has ended: {end:?}");
            sip.handler()
                .inspect(|handler| handler.connection_ended(&flow));
        }
        Err(why) if probation.is_none() => tracing::warn!("cannot connect to {flow}: {why}"),
        Err(why) => tracing::debug!("a connection from {flow} has failed: {why}"),
    }
    queue.close();
    let key = (flow.transport, flow.remote);
    if let std::collections::hash_map::Entry::Occupied(entry) =
        lock(&sip.connections.open).entry(key)
        && entry.get().is_closed()
    {
        entry.remove();
    }
    std::iter::from_fn(|| queue.try_recv().ok())
        .filter_map(|(_, user)| user)
        .for_each(TransactionUser::transport_failed);
}

async fn converse(
    sip: &Arc<SipEndpoint>,
    mut stream: Box<dyn Connection>,
    flow: &Flow,
    queue: &mut mpsc::Receiver<Outgoing>,
    mut probation: Option<Probation>,
) -> io::Result<()> {
    let (mut buffer, opened) = (Vec::new(), Instant::now());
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
            Some((bytes, _)) = queue.recv() => write(&mut stream, &bytes).await?,
            read = timeout_at(deadline, stream.read_buf(&mut buffer)) => if read?? == 0 {
                return Ok(());
            },
        }
        if was_empty {
            head_since = Instant::now();
        }
        loop {
            let used = match Framing::of(&buffer, sip.site.get().settings.limits.sip_message_bytes)
            {
                Framing::Incomplete => break,
                Framing::Ping(4) => write(&mut stream, b"\r\n").await.map(|()| 4)?,
                Framing::Ping(length) => length,
                Framing::Message(length) => {
                    let is_known = sip.receive(&buffer[..length], flow.clone());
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
    timeout(TIMEOUT, async {
        stream.write_all(bytes).await.and(stream.flush().await)
    })
    .await?
}
