//! Every route, with who may use it. The router, the access checks and the OpenAPI description all come from here.

use futures_util::future::BoxFuture;

use super::access::Access;
use super::ops::{calls, flow, mailboxes, site, status};
use super::{Asked, Reply, access, metrics, openapi, pages, webrtc};

/// Fields are listed with spaces between, and with `?` after each that may be left out.
#[derive(Clone, Copy)]
pub(super) enum Takes {
    Nothing,
    Query(&'static str),
    Json(&'static str),
    /// Of this media type.
    File(&'static str),
}

/// Each with whether it is needed.
pub(super) fn fields(names: &str) -> impl Iterator<Item = (&str, bool)> {
    names.split_whitespace().map(|name| (name.trim_end_matches('?'), !name.ends_with('?')))
}

pub(super) struct Route {
    pub method: &'static str,
    pub path: &'static str,
    pub access: Access,
    pub takes: Takes,
    pub run: fn(Asked) -> BoxFuture<'static, Reply>,
    pub summary: &'static str,
}

macro_rules! routes {
    ($($method:ident $path:literal $access:ident $($takes:ident($names:literal))? => $run:path, $summary:literal;)*) => {
        &[$(Route {
            method: stringify!($method),
            path: $path,
            access: Access::$access,
            takes: routes!(@takes $($takes($names))?),
            run: |asked| Box::pin($run(asked)),
            summary: $summary,
        }),*]
    };
    (@takes) => { Takes::Nothing };
    (@takes $takes:ident($names:literal)) => { Takes::$takes($names) };
}

pub(super) static ROUTES: &[Route] = routes! {
    GET "/healthz" Open => status::health, "Whether calls are taken";
    GET "/login" Open => pages::login, "The login page";
    POST "/login" Open Json("name? password? code?") => access::log_in, "Log in with a token, a mailbox's password or a link's code";
    GET "/" Anyone => pages::index, "The console";
    GET "/assets/{name}" Anyone => pages::asset, "A file of the console";
    POST "/logout" Anyone => access::log_out, "End this login";
    GET "/metrics" Read => metrics::report, "Metrics, as Prometheus reads them";
    GET "/api/v1/openapi.json" Read => openapi::describe, "This description";
    GET "/api/v1/me" Anyone => access::me, "Who is logged in";
    POST "/api/v1/links" Admin => access::link, "A link that logs in once";

    GET "/api/v1/status" Read => status::overview, "Load, and how the last reload went";
    GET "/api/v1/events" Read => status::events, "Server-sent events: step, ended, alarm, cleared, change and missed";
    GET "/api/v1/alarms" Read => status::alarms, "Alarms";
    POST "/api/v1/alarms/{name}/acknowledge" Admin => status::acknowledge, "Mark an alarm as seen";
    GET "/api/v1/traffic" Read Query("seconds?") => status::traffic, "Calls by outcome, since the start or over the next seconds";
    GET "/api/v1/audit" Read => status::audit, "The latest changes";

    POST "/api/v1/reload" Admin => site::reload, "Reload the site";
    POST "/api/v1/drain" Admin => site::drain, "Refuse new calls, and finish those under way";
    POST "/api/v1/resume" Admin => site::resume, "Take calls again";
    GET "/api/v1/trunks" Read => site::trunks, "Trunks";
    POST "/api/v1/trunks/{name}/block" Admin => site::block_trunk, "Refuse a trunk's calls, and send it none";
    POST "/api/v1/trunks/{name}/unblock" Admin => site::unblock_trunk, "Use a trunk again";
    GET "/api/v1/numbers" Read => site::numbers, "Numbers";
    POST "/api/v1/numbers/{number}/block" Admin => site::block_number, "Refuse the calls to a number";
    POST "/api/v1/numbers/{number}/unblock" Admin => site::unblock_number, "Take a number's calls again";
    GET "/api/v1/numbers/{number}/flow" Read Query("call?") => flow::draw, "A number as a graph, with counts and the path of a call";
    GET "/api/v1/route" Read Query("number from? at?") => site::try_route, "What routing would do with a call";
    GET "/api/v1/source" Read Query("file") => site::source, "The text of a script or a dialog";
    GET "/api/v1/phones" Read => site::phones, "Registered phones";
    PUT "/api/v1/users/{name}/script" Admin File("application/cpl+xml") => site::upload_script, "Replace a user's script";
    DELETE "/api/v1/users/{name}/script" Admin => site::remove_script, "Go back to the user's script in the site";

    GET "/api/v1/live" Read => calls::live, "Calls under way";
    GET "/api/v1/calls" Read Query("search? since? until? caller? number? outcome? limit?") => calls::list, "Past calls, the newest first";
    POST "/api/v1/calls" Admin Json("to dialog from?") => calls::place, "Call somebody into a dialog";
    GET "/api/v1/calls/{id}" Read => calls::show, "A call, live or past, with its trace";
    DELETE "/api/v1/calls/{id}" Admin => calls::hang_up, "Hang up";
    POST "/api/v1/webrtc" Admin Json("number sdp from? at?") => webrtc::connect, "Call a number from a browser";
    POST "/api/v1/webrtc/{id}/keys" Admin Json("keys") => webrtc::press, "Press keys on such a call";

    GET "/api/v1/mailboxes" OwnerOrRead => mailboxes::list, "Mailboxes";
    GET "/api/v1/mailboxes/{mailbox}/messages" OwnerOrRead => mailboxes::messages, "Messages, the newest first";
    GET "/api/v1/mailboxes/{mailbox}/messages/{id}/audio" OwnerOrRead => mailboxes::audio, "A message as WAV";
    POST "/api/v1/mailboxes/{mailbox}/messages/{id}/heard" OwnerOrAdmin => mailboxes::mark_heard, "Mark a message as heard";
    DELETE "/api/v1/mailboxes/{mailbox}/messages/{id}" OwnerOrAdmin => mailboxes::delete, "Delete a message";
    PUT "/api/v1/mailboxes/{mailbox}/greetings/{kind}" OwnerOrAdmin File("application/octet-stream") => mailboxes::set_greeting, "Set the usual, busy or temporary greeting, or the name";
    DELETE "/api/v1/mailboxes/{mailbox}/greetings/{kind}" OwnerOrAdmin => mailboxes::remove_greeting, "Remove a greeting";
    POST "/api/v1/mailboxes/{mailbox}/reset-pin" Admin => mailboxes::reset_pin, "Go back to the PIN in the settings, and unlock the box";
};
