//! Takes HTTP and HTTPS connections.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use axum::{Extension, Router};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use rustls::ServerConfig;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;

use super::{Api, dispatch};

/// More wait to be accepted.
const MAX_CONNECTIONS: usize = 1024;
/// For a handshake, and for the head of each request.
const TIMEOUT: Duration = Duration::from_secs(20);
/// After a failure to accept, which may be for want of descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// The two ends of a connection. A handler takes it as an `Extension`.
#[derive(Clone, Copy)]
pub(super) struct Peer {
    pub remote: IpAddr,
    pub local: SocketAddr,
    pub is_secure: bool,
}

struct Connection {
    socket: TcpStream,
    peer: Peer,
    tls: Option<Arc<ServerConfig>>,
}

/// Serves the console, the API and the metrics, for as long as the process runs.
pub(crate) async fn serve_http(api: Arc<Api>, listener: TcpListener) {
    let router = dispatch::router(api.clone());
    let permits = Arc::new(Semaphore::new(MAX_CONNECTIONS));

    while let Ok(permit) = permits.clone().acquire_owned().await {
        let Ok(connection) = Connection::accept(&api, &listener).await else {
            sleep(ACCEPT_PAUSE).await;
            continue;
        };

        let router = router.clone();
        tokio::spawn(async move {
            connection.serve(router).await;
            drop(permit);
        });
    }
}

impl Connection {
    async fn accept(api: &Api, listener: &TcpListener) -> io::Result<Self> {
        let (socket, remote) = listener.accept().await?;
        let _ = socket.set_nodelay(true);

        // Taken for each connection, so that a reload renews the certificate.
        let tls = api.site.get().https.clone();
        let peer = Peer {
            remote: remote.ip().to_canonical(),
            local: socket.local_addr()?,
            is_secure: tls.is_some(),
        };

        Ok(Self { socket, peer, tls })
    }

    async fn serve(self, router: Router) {
        let router = router.layer(Extension(self.peer));
        let Some(config) = self.tls else {
            return serve_requests(self.socket, router).await;
        };

        let handshake = TlsAcceptor::from(config).accept(self.socket);
        if let Ok(Ok(stream)) = timeout(TIMEOUT, handshake).await {
            serve_requests(stream, router).await;
        }
    }
}

async fn serve_requests(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    router: Router,
) {
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(TIMEOUT);

    // A client that goes away is no news.
    let _ = http
        .serve_connection(TokioIo::new(stream), TowerToHyperService::new(router))
        .await;
}
