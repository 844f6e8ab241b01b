//! A call from an administrator's browser. Its leg is a WebRTC gateway, and from there on it is a
//! call like any other.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};

use dialtree_address::{Address, Uri};
use dialtree_store::CallEvent;
use jiff::Timestamp;
use tokio::sync::mpsc;

use crate::call::{Admitted, NoRoom, Switch};
use crate::routing::CallSetup;
use crate::site::Site;
use crate::support::{lock, new_id};
use crate::transport::{GatewayError, Handset, WebRtcGateway};

const MAX_CALLS: usize = 16;
const MAX_WAITING_KEYS: usize = 64;

/// What a browser asks for.
pub(crate) struct BrowserCall {
    pub who: String,
    pub from: Address,
    pub to: Uri,
    /// The time to pretend.
    pub at: Option<Timestamp>,
    /// Its session description.
    pub offer: String,
    /// The two ends of its HTTP connection.
    pub remote: IpAddr,
    pub local: IpAddr,
    /// What `[sip] public_address` stands for now.
    pub public: Option<IpAddr>,
}

/// What a browser needs in order to connect.
pub(crate) struct BrowserAnswer {
    /// The id that its call will have.
    pub id: String,
    pub sdp: String,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum BrowserCallError {
    #[error(transparent)]
    Gateway(#[from] GatewayError),
    #[error("{MAX_CALLS} browsers are calling already")]
    TooMany,
    #[error("the server is draining")]
    Draining,
    #[error("there is no room for it: {0}")]
    NoRoom(#[from] NoRoom),
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum KeypadError {
    #[error("there is no such call")]
    NoSuchCall,
    #[error("`keys` must be made of 0 to 9, *, # and A to D")]
    NoKey,
    #[error("too many keys are waiting")]
    Full,
}

pub(crate) struct BrowserCalls {
    switch: Arc<Switch>,
    /// Where the DTMF of each call goes, by its id.
    keypads: Mutex<HashMap<String, mpsc::Sender<char>>>,
}

/// The keys that a browser has pressed. It holds one of the [`MAX_CALLS`] places.
struct Keypad {
    calls: Arc<BrowserCalls>,
    id: String,
    keys: mpsc::Receiver<char>,
}

impl Drop for Keypad {
    fn drop(&mut self) {
        lock(&self.calls.keypads).remove(&self.id);
    }
}

impl BrowserCalls {
    pub fn new(switch: Arc<Switch>) -> Arc<Self> {
        Arc::new(Self {
            switch,
            keypads: Mutex::default(),
        })
    }

    /// Answers the browser's offer. The number is dialled only when audio can flow, so that no
    /// first word is lost.
    pub async fn connect(
        self: &Arc<Self>,
        site: Arc<Site>,
        request: BrowserCall,
    ) -> Result<BrowserAnswer, BrowserCallError> {
        // A browser that came through NAT or a reverse proxy cannot reach the address that it was
        // served from.
        let is_far =
            !dialtree_sip::is_private(request.remote) || site.settings.http.public_url.is_some();
        let public = request.public.filter(|_| is_far);
        let local = request.local.to_canonical();

        let (gateway, sdp) =
            WebRtcGateway::answer(&request.offer, local, public, site.settings.media.ports).await?;
        let keypad = self.open_keypad()?;
        let id = keypad.id.clone();

        let this = self.clone();
        tokio::spawn(async move {
            if let Err(why) = this.carry(site, request, gateway, keypad).await {
                tracing::warn!("a call from the console has failed: {why}");
            }
        });
        Ok(BrowserAnswer { id, sdp })
    }

    /// Presses keys on the call with this id.
    pub fn press(&self, id: &str, keys: &str) -> Result<(), KeypadError> {
        let keypad = lock(&self.keypads)
            .get(id)
            .cloned()
            .ok_or(KeypadError::NoSuchCall)?;
        if !keys.chars().all(dialtree_grammar::is_key) {
            return Err(KeypadError::NoKey);
        }

        keys.chars()
            .try_for_each(|key| keypad.try_send(key))
            .map_err(|_| KeypadError::Full)
    }

    fn open_keypad(self: &Arc<Self>) -> Result<Keypad, BrowserCallError> {
        let mut keypads = lock(&self.keypads);
        if keypads.len() >= MAX_CALLS {
            return Err(BrowserCallError::TooMany);
        }

        let id = new_id();
        let (pressed, keys) = mpsc::channel(MAX_WAITING_KEYS);
        keypads.insert(id.clone(), pressed);

        Ok(Keypad {
            calls: self.clone(),
            id,
            keys,
        })
    }

    async fn carry(
        &self,
        site: Arc<Site>,
        BrowserCall {
            who, from, to, at, ..
        }: BrowserCall,
        mut gateway: WebRtcGateway,
        mut keypad: Keypad,
    ) -> Result<(), BrowserCallError> {
        gateway.connected().await?;
        if self.switch.lifecycle().refuses_calls() {
            return Err(BrowserCallError::Draining);
        }

        let record = gateway.leg_record(&from, &to);
        let setup = CallSetup {
            id: keypad.id.clone(),
            ..CallSetup::of_console(site, from, to, at)
        };
        let Admitted { call, leg_options } = self.switch.admit(setup)?;
        call.trace.event(CallEvent::Placed { who, as_if_at: at });

        let (handset, leg) = Handset::with_leg(leg_options, record);
        call.start(leg);

        Ok(gateway.carry(handset, &mut keypad.keys).await?)
    }
}
