//! Why a notice was not delivered. The text goes into its alarm.

use lettre::address::AddressError;
use lettre::transport::smtp;

use crate::content::Failure;
use crate::site::values::Host;
use crate::support::tls::TlsError;

/// Why one attempt at a mail or a webhook has failed.
#[derive(Debug, thiserror::Error)]
pub(super) enum DeliveryError {
    #[error(transparent)]
    Store(dialtree_store::Error),
    #[error("its audio cannot be read: {0}")]
    Audio(dialtree_store::Error),
    #[error(transparent)]
    Payload(#[from] serde_json::Error),
    #[error("[mail] from: {0}")]
    Sender(AddressError),
    #[error(transparent)]
    Compose(#[from] lettre::error::Error),
    #[error("there is no [mail] server")]
    NoMailServer,
    #[error(transparent)]
    Authorities(#[from] TlsError),
    #[error(transparent)]
    TlsSetup(smtp::Error),
    #[error("{0} does not answer")]
    Timeout(Host),
    /// `why` is cut to one line, as it holds the server's own words.
    #[error("{host}: {why}")]
    Smtp { host: Host, why: String },
    #[error("`webhook` is no URL")]
    WebhookUrl,
    #[error("{}", .0.why)]
    Webhook(Failure),
}
