//! The sockets that a server listens on.

use std::net::SocketAddr;

use dialtree_sip::Transport;
use tokio::net::TcpListener;

use super::{ServeOptions, StartError};
use crate::site::Site;
use crate::transport::{Listener, Network, explain};

const USUAL_HTTP: ([u8; 4], u16) = ([127, 0, 0, 1], 8060);
const MAX_DESCRIPTORS: libc::rlim_t = 1 << 20;

/// There is at least one.
pub(super) fn bind_sip(site: &Site, options: &ServeOptions) -> Result<Vec<Listener>, StartError> {
    let settings = &site.settings.sip;
    let mut listeners = Vec::new();

    for address in options
        .sip
        .map_or(settings.listen.0.clone(), |address| vec![address])
    {
        let failed = |why| StartError::Bind(explain(&why, address, "--sip or [sip] listen"));
        match &options.network {
            Network::Host => listeners.extend(Listener::bind_both(address).map_err(failed)?),
            Network::Virtual(network) => {
                listeners.push(Listener::bind_virtual(&**network, address).map_err(failed)?)
            }
        }
    }

    for address in settings
        .tls_listen
        .0
        .iter()
        .filter(|_| matches!(options.network, Network::Host))
    {
        let failed = |why| StartError::Bind(explain(&why, *address, "[sip] tls_listen"));
        listeners.push(Listener::bind(Transport::Tls, *address).map_err(failed)?);
    }

    if listeners.is_empty() {
        Err(StartError::NoAddress)
    } else {
        Ok(listeners)
    }
}

/// The usual port being taken is no reason to take no calls. One that was asked for is.
pub(super) async fn bind_http(
    asked: Option<SocketAddr>,
) -> Result<Option<TcpListener>, StartError> {
    let address = asked.unwrap_or(USUAL_HTTP.into());

    match TcpListener::bind(address)
        .await
        .map_err(|why| explain(&why, address, "--http or [http] listen"))
    {
        Ok(listener) => Ok(Some(listener)),
        Err(why) if asked.is_some() => Err(StartError::Bind(why)),
        Err(why) => {
            tracing::warn!("there is no HTTP: {why}");
            Ok(None)
        }
    }
}

/// Each call takes two sockets for each leg, and the usual limit is 1,024.
pub(super) fn raise_descriptor_limit() {
    let mut limit = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };

    // SAFETY: both calls use `limit` alone, which lives through them.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) == 0 {
            limit.rlim_cur = limit.rlim_cur.max(limit.rlim_max.min(MAX_DESCRIPTORS));
            libc::setrlimit(libc::RLIMIT_NOFILE, &limit);
        }
    }
}
