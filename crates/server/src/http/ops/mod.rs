//! The operations that the console, the API and MML share.
//!
//! The doc comments of the types that they take and give are the descriptions in the OpenAPI
//! document.

pub(super) mod blocks;
pub(super) mod calls;
pub(super) mod dry_run;
pub(super) mod flow;
pub(super) mod hours;
pub(super) mod login;
pub(super) mod mailboxes;
pub(super) mod outbox;
pub(super) mod queues;
pub(super) mod recordings;
pub(super) mod scripts;
pub(super) mod site;
pub(super) mod status;
pub(super) mod webrtc;

use dialtree_address::{Address, Uri};
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::Deserialize;

use super::error::ApiError;
use super::fields::FieldError;
use crate::site::Site;
use crate::support::parse_time;

const USUAL_LISTED: u32 = 100;
const MAX_LISTED: u32 = 1000;

/// A time as a person writes it. It has a meaning only in a site, whose zone it may depend on.
#[derive(Deserialize, JsonSchema)]
#[serde(transparent)]
#[schemars(extend("examples" = ["2027-01-04T10:14:00Z", "2027-01-04", "10:14", "2h"]))]
struct WrittenTime(String);

/// A time with no offset is in the site's zone.
fn resolve_time(
    site: &Site,
    field: &'static str,
    time: Option<WrittenTime>,
) -> Result<Option<Timestamp>, FieldError> {
    let parsed = time.map(|WrittenTime(text)| parse_time(&text, &site.timezone));
    parsed.transpose().map_err(|why| FieldError::Unreadable {
        field,
        why: why.to_string(),
    })
}

/// A call that an operator tries out: as any caller, and at any time.
pub(super) struct TrialCall {
    pub from: Address,
    pub to: Uri,
    /// The time to pretend.
    pub at: Option<Timestamp>,
}

impl TrialCall {
    fn new(
        site: &Site,
        number: &str,
        from: Option<&str>,
        at: Option<WrittenTime>,
    ) -> Result<Self, ApiError> {
        let from = site.address_of(from.unwrap_or("console"));

        Ok(Self {
            from: from.ok_or_else(|| ApiError::invalid("from", "a number or an address"))?,
            to: site
                .own_uri(number)
                .ok_or_else(|| ApiError::invalid("number", "a number"))?,
            at: resolve_time(site, "at", at)?,
        })
    }
}
