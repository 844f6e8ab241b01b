//! A call from a browser.

use std::sync::Arc;

use axum::Extension;
use axum::extract::State;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::calls::CallPath;
use super::{TrialCall, WrittenTime};
use crate::http::Api;
use crate::http::access::Identity;
use crate::http::extract::{JsonBody, Path};
use crate::http::listen::Peer;
use crate::http::reply::{DONE, Done, Json, JsonResult};
use crate::inbound::BrowserCall;

/// What a browser wants to call, and its media.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct BrowserOffer {
    /// One of the site's numbers or users.
    pub number: String,
    /// A WebRTC offer with G.711 µ-law audio.
    sdp: String,
    /// The caller to pretend, as a number or an address. The default is `console`.
    from: Option<String>,
    /// The time to pretend. The default is now.
    at: Option<WrittenTime>,
}

/// A call that begins when the browser has connected.
#[derive(Serialize, JsonSchema)]
pub struct BrowserAnswer {
    /// The id of the call.
    pub id: String,
    /// The answer to the browser's offer.
    pub sdp: String,
}

/// DTMF to send.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct KeyPresses {
    /// Any of 0 to 9, `*`, `#` and A to D, in the order in which to press them.
    keys: String,
}

/// Takes a browser's offer.
pub async fn connect(
    State(api): State<Arc<Api>>,
    Extension(identity): Extension<Identity>,
    Extension(peer): Extension<Peer>,
    JsonBody(offer): JsonBody<BrowserOffer>,
) -> JsonResult<BrowserAnswer> {
    let site = api.site.get();
    let TrialCall { from, to, at } =
        TrialCall::new(&site, &offer.number, offer.from.as_deref(), offer.at)?;
    let call = BrowserCall {
        who: identity.name,
        from,
        to,
        at,
        offer: offer.sdp,
        remote: peer.remote,
        local: peer.local.ip(),
        public: api.sip.public().addresses().first().copied(),
    };

    let answer = api.browser_calls.connect(site, call).await?;
    Ok(Json(BrowserAnswer {
        id: answer.id,
        sdp: answer.sdp,
    }))
}

/// Sends DTMF for the browser.
pub async fn press(
    State(api): State<Arc<Api>>,
    Path(CallPath { id }): Path<CallPath>,
    JsonBody(KeyPresses { keys }): JsonBody<KeyPresses>,
) -> JsonResult<Done> {
    api.browser_calls.press(&id, &keys)?;
    Ok(DONE)
}
