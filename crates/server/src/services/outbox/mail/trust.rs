//! Which certificates a mail server may show.

use rustls::{ClientConfig, Error};

use crate::site::Site;
use crate::support::blocking;
use crate::support::tls::{self, TlsError};

#[derive(Debug, thiserror::Error)]
pub(super) enum TrustError {
    #[error("{0}; check [mail] authorities")]
    Authorities(#[from] TlsError),
    #[error("no certificate can be checked: {0}; install ca-certificates")]
    System(#[from] Error),
}

/// Trusts the system's authorities, and whatever `[mail] authorities` holds.
pub(super) async fn client_config(site: &Site) -> Result<ClientConfig, TrustError> {
    let name = site.settings.mail.authorities.as_ref();
    let path = name.map(|name| site.folder.join(name.get_ref()));

    blocking(move || {
        let named = path.map_or(Ok(Vec::new()), |path| tls::certificates(&path))?;
        Ok(tls::pinning_client(named)?)
    })
    .await
}
