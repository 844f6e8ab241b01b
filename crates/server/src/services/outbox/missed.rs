//! The notices of a missed call.

use dialtree_cpl::Mail;
use dialtree_store::{CallEvent, CallOutcome, CallRecord, TraceEvent};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::webhook::receiver_of;
use crate::site::{MissedNotices, Site};

/// All that is to be sent for one call. Each address and each webhook is in it once.
pub(crate) struct MissedCall {
    pub mail: Option<Mail>,
    pub(super) posts: Vec<MissedPost>,
}

/// A webhook's notice, as the outbox keeps it. The URL is a secret, and is looked up when it is
/// sent.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct MissedPost {
    /// The address of the group or the user whose setting has asked for it.
    pub owner: String,
    /// The scheme, host and port that it was first meant for.
    pub receiver: Option<String>,
    /// The id of the call.
    pub id: String,
    pub event: Value,
}

impl MissedCall {
    /// `sought` has the addresses of the groups and users that the call was for.
    pub fn new(site: &Site, call: &CallRecord, sought: &[String]) -> Self {
        let mut addresses = Vec::new();
        let mut webhooks = Vec::new();
        let mut posts = Vec::new();

        for (owner, notices) in sought.iter().filter_map(|it| site.missed.get_key_value(it)) {
            let MissedNotices { mail, webhook, .. } = notices;
            for address in mail {
                if !addresses.contains(address) {
                    addresses.push(address.clone());
                }
            }

            if let Some(url) = webhook.as_ref().filter(|url| !webhooks.contains(url)) {
                webhooks.push(url);
                posts.push(MissedPost {
                    owner: owner.clone(),
                    receiver: receiver_of(url.expose()),
                    id: call.id.clone(),
                    event: event(call, sought),
                });
            }
        }

        let mail = (!addresses.is_empty()).then(|| mail(site, call, sought, addresses));
        Self { mail, posts }
    }
}

fn event(call: &CallRecord, sought: &[String]) -> Value {
    let summary = CallRecord {
        legs: Vec::new(),
        trace: Vec::new(),
        ..call.clone()
    };

    let mut data = json!(summary);
    data["for"] = json!(sought);
    json!({ "type": "call.missed", "timestamp": call.started, "data": data })
}

/// Why a call back has been given up, if the call is one.
fn failed_callback(call: &CallRecord) -> Option<&str> {
    call.trace.iter().find_map(|entry| match &entry.event {
        TraceEvent::Call(CallEvent::CallbackFailed { why, .. }) => Some(why.as_str()),
        _ => None,
    })
}

/// A record's wait is the one for the first answer, which says nothing of a later one.
fn fate(call: &CallRecord) -> String {
    match &call.answered_by {
        _ if call.outcome == CallOutcome::Failed => format!("and has failed ({})", call.detail),
        Some(first) => format!("after {first} had answered and transferred it"),
        None => format!("and waited {:.0} seconds", call.waited_seconds),
    }
}

fn mail(site: &Site, call: &CallRecord, sought: &[String], to: Vec<String>) -> Mail {
    let caller = match &call.caller_name {
        Some(name) if !name.eq_ignore_ascii_case(&call.caller) => {
            format!("{name} ({})", call.caller)
        }
        _ => call.caller.clone(),
    };
    let caller = caller.replace(char::is_control, " ");
    let time = call.started.to_zoned_datetime(site.timezone().clone());

    let time = time.strftime("%a %Y-%m-%d at %H:%M %Z");
    let number = call.number.replace(char::is_control, " ");
    let sought = sought.join(" and ");

    let facts = match failed_callback(call) {
        Some(why) => format!(
            "{caller} had called {number}, and was promised a call back by {sought}.\n\n\
             That was given up on {time}, as {why}."
        ),
        None => format!(
            "{caller} called {number} on {time}, and left no message.\n\n\
             The call was for {sought}, {}.",
            fate(call),
        ),
    };
    let body = format!(
        "{facts}\n\n`dialtree calls show {}` tells its story.\n",
        call.id
    );

    let mut mail = Mail::new(String::new(), format!("Missed call from {caller}"), body);
    mail.to = to;
    mail
}
