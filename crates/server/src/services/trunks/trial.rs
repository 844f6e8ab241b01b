//! Tries a trunk from a process of its own, and changes nothing at the carrier.

use std::sync::Arc;

use dialtree_sip::Message;

use super::probe::probe;
use super::registration::describe_refusal;
use super::servers::Servers;
use super::supervisor::{Failure, Supervisor};
use crate::site::settings::Trunk;
use crate::site::values::{Host, Source};
use crate::support::new_id;
use crate::transport::{SipEndpoint, locate};

/// Why a trunk has failed a trial. Its text names the cure.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct TrialFailure(String);

impl From<Failure> for TrialFailure {
    fn from(failure: Failure) -> Self {
        Self(failure.to_string())
    }
}

pub(crate) struct TrunkTrial(Supervisor);

impl TrunkTrial {
    pub fn new(trunk: &Trunk, sip: Arc<SipEndpoint>) -> Self {
        Self(Supervisor::new(trunk.clone(), sip, Arc::default()))
    }

    /// The names in `accept_from` for which DNS gives no address.
    pub async fn unknown_sources(&self) -> Vec<&Host> {
        let mut unknown = Vec::new();
        for source in &self.0.trunk.accept_from {
            if let Source::Name(host) = source
                && locate(host, self.0.transport()).await.is_empty()
            {
                unknown.push(host);
            }
        }
        unknown
    }

    /// Whether any of its servers answers OPTIONS.
    pub async fn probe(&self) -> Result<(), TrialFailure> {
        let trunk = &self.0.trunk;
        let from = trunk.address(trunk.username.as_deref().unwrap_or("dialtree"));
        let (uri, from) = trunk.uri(None).zip(from).ok_or(Failure::NoAddress)?;

        Ok(probe(&self.0, &uri, &from).await?)
    }

    /// Tries the login with a REGISTER that has no Contact. That asks for the account's bindings,
    /// and leaves them as they are (RFC 3261 section 10.2.3).
    pub async fn log_in(&self) -> Result<(), TrialFailure> {
        let trunk = &self.0.trunk;
        let record = trunk.username.as_ref().and_then(|it| trunk.address(it));
        let (uri, record) = trunk.uri(None).zip(record).ok_or(Failure::NoAddress)?;

        let mut failure = Failure::NoAddress;
        for (hop, flow) in self.0.fresh_flows(Servers::for_registration).await {
            let from = format!("<{record}>;tag={}", new_id());
            let to = format!("<{record}>");
            let query = Message::request("REGISTER", uri.clone(), &from, &to, &new_id(), 1);

            match self.0.ask(hop, flow, query).await {
                Ok(response) if response.status() < 300 => return Ok(()),
                Ok(response) => return Err(TrialFailure(describe_refusal(&response))),
                Err(why) => failure = why,
            }
        }
        Err(failure.into())
    }
}
