//! Takes HTTP and HTTPS connections.

use std::sync::Arc;
use std::time::Duration;

use axum::{Extension, Router};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

use super::Peer;
use crate::server::Server;

/// More wait to be accepted.
const MAX_CONNECTIONS: usize = 1024;
/// For a handshake, and for the head of each request.
const TIMEOUT: Duration = Duration::from_secs(20);

pub(crate) async fn serve_http(server: Arc<Server>, listener: TcpListener) {
    let (router, room) = (super::router(&server), Arc::new(Semaphore::new(MAX_CONNECTIONS)));
    while let Ok(place) = room.clone().acquire_owned().await {
        let Ok((local, (socket, remote))) = listener.accept().await.and_then(|it| Ok((it.0.local_addr()?, it))) else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let certificate = server.site().https.clone();
        let router = router.clone().layer(Extension(Peer {
            remote: remote.ip().to_canonical(),
            local,
            is_secure: certificate.is_some(),
        }));
        tokio::spawn(async move {
            let (_place, _) = (place, socket.set_nodelay(true));
            let Some(config) = certificate else { return serve(socket, router).await };
            if let Ok(Ok(secured)) =
                tokio::time::timeout(TIMEOUT, tokio_rustls::TlsAcceptor::from(config).accept(socket)).await
            {
                serve(secured, router).await;
            }
        });
    }
}

async fn serve(stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static, router: Router) {
    let mut http = hyper::server::conn::http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(TIMEOUT);
    // A client that goes away is no news.
    let _ = http.serve_connection(TokioIo::new(stream), TowerToHyperService::new(router)).await;
}
