//! Every route, with who may use it. The router, the access check, the audit and the description
//! all come from here.

use std::sync::LazyLock;

use http::Method;

use super::access::Access;
use super::ops::calls::NewCall;
use super::ops::webrtc::BrowserOffer;
use super::ops::{
    blocks, calls, dry_run, flow, hours, login, mailboxes, outbox, queues, recordings, scripts,
    site, status, webrtc,
};
use super::route::Route;
use super::{metrics, openapi, pages};

/// In the order in which the description lists them.
pub(super) static ROUTES: LazyLock<Vec<Route>> = LazyLock::new(|| {
    [
        console_routes(),
        status_routes(),
        site_routes(),
        hours_routes(),
        queue_routes(),
        call_routes(),
        recording_routes(),
        mailbox_routes(),
        outbox_routes(),
    ]
    .into_iter()
    .flatten()
    .collect()
});

fn console_routes() -> Vec<Route> {
    vec![
        Route::new(Method::GET, "/login", Access::Open, pages::login)
            .named("getLoginPage", "The login page"),
        Route::new(Method::POST, "/login", Access::Open, login::log_in).named(
            "logIn",
            "Log in with a token, a mailbox's password or a link's code",
        ),
        Route::new(Method::GET, "/", Access::Page, pages::index).named("getConsole", "The console"),
        Route::new(Method::GET, "/assets/{name}", Access::Anyone, pages::asset)
            .named("getAsset", "A file of the console"),
        Route::new(Method::POST, "/logout", Access::Anyone, login::log_out)
            .named("logOut", "End this login"),
        Route::new(Method::GET, "/api/v1/me", Access::Anyone, login::me)
            .named("getMe", "Who is logged in"),
        Route::new(Method::POST, "/api/v1/links", Access::Admin, login::link)
            .named("createLoginLink", "A link that logs in once")
            .audited(),
        Route::new(
            Method::GET,
            "/api/v1/openapi.json",
            Access::Read,
            openapi::describe,
        )
        .named("getOpenApi", "This description"),
    ]
}

fn status_routes() -> Vec<Route> {
    vec![
        Route::new(Method::GET, "/healthz", Access::Probe, status::health)
            .named("getHealth", "Whether calls are taken"),
        Route::new(Method::GET, "/metrics", Access::Read, metrics::report)
            .named("getMetrics", "Metrics, as Prometheus reads them"),
        Route::new(
            Method::GET,
            "/api/v1/status",
            Access::Read,
            status::overview,
        )
        .named("getStatus", "Load, and how the last reload went"),
        Route::new(Method::GET, "/api/v1/events", Access::Read, status::events).named(
            "followEvents",
            "Server-sent events: step, ended, alarm, cleared, change and missed",
        ),
        Route::new(Method::GET, "/api/v1/alarms", Access::Read, status::alarms)
            .named("listAlarms", "Alarms"),
        Route::new(
            Method::POST,
            "/api/v1/alarms/{name}/acknowledge",
            Access::Admin,
            status::acknowledge,
        )
        .named("acknowledgeAlarm", "Mark an alarm as seen")
        .audited(),
        Route::new(
            Method::GET,
            "/api/v1/traffic",
            Access::Read,
            status::traffic,
        )
        .named(
            "measureTraffic",
            "Calls by outcome, since the start or over the next seconds",
        ),
        Route::new(Method::GET, "/api/v1/audit", Access::Read, status::audit)
            .named("listChanges", "The latest changes"),
    ]
}

fn site_routes() -> Vec<Route> {
    vec![
        Route::new(Method::POST, "/api/v1/reload", Access::Admin, site::reload)
            .named("reloadSite", "Reload the site")
            .audited(),
        Route::new(Method::POST, "/api/v1/drain", Access::Admin, site::drain)
            .named("drain", "Refuse new calls, and finish those under way")
            .audited(),
        Route::new(Method::POST, "/api/v1/resume", Access::Admin, site::resume)
            .named("resume", "Take calls again")
            .audited(),
        Route::new(Method::GET, "/api/v1/trunks", Access::Read, site::trunks)
            .named("listTrunks", "Trunks"),
        Route::new(
            Method::POST,
            "/api/v1/trunks/{name}/block",
            Access::Admin,
            blocks::block_trunk,
        )
        .named("blockTrunk", "Refuse a trunk's calls, and send it none")
        .audited(),
        Route::new(
            Method::POST,
            "/api/v1/trunks/{name}/unblock",
            Access::Admin,
            blocks::unblock_trunk,
        )
        .named("unblockTrunk", "Use a trunk again")
        .audited(),
        Route::new(Method::GET, "/api/v1/numbers", Access::Read, site::numbers)
            .named("listNumbers", "Numbers"),
        Route::new(
            Method::POST,
            "/api/v1/numbers/{number}/block",
            Access::Admin,
            blocks::block_number,
        )
        .named("blockNumber", "Refuse the calls to a number")
        .audited(),
        Route::new(
            Method::POST,
            "/api/v1/numbers/{number}/unblock",
            Access::Admin,
            blocks::unblock_number,
        )
        .named("unblockNumber", "Take a number's calls again")
        .audited(),
        Route::new(
            Method::GET,
            "/api/v1/numbers/{number}/flow",
            Access::Read,
            flow::draw,
        )
        .named(
            "drawFlow",
            "A number as a graph, with counts and the path of a call",
        ),
        Route::new(
            Method::GET,
            "/api/v1/route",
            Access::Read,
            dry_run::try_route,
        )
        .named("tryRoute", "What routing would do with a call"),
        Route::new(Method::GET, "/api/v1/source", Access::Read, scripts::source)
            .named("getSource", "The text of a script or a dialog"),
        Route::new(Method::GET, "/api/v1/phones", Access::Read, site::phones)
            .named("listPhones", "Registered phones"),
        Route::new(
            Method::PUT,
            "/api/v1/users/{name}/script",
            Access::Admin,
            scripts::upload,
        )
        .named("uploadScript", "Replace a user's script")
        .audited(),
        Route::new(
            Method::DELETE,
            "/api/v1/users/{name}/script",
            Access::Admin,
            scripts::remove,
        )
        .named("removeScript", "Go back to the user's script in the site")
        .audited(),
    ]
}

fn hours_routes() -> Vec<Route> {
    vec![
        Route::new(Method::GET, "/api/v1/hours", Access::Read, hours::list)
            .named("listHours", "Whether each of the flow's hours is open"),
        Route::new(
            Method::GET,
            "/api/v1/hours/{name}",
            Access::Read,
            hours::show,
        )
        .named("getHours", "Whether hours are open, now or at some time"),
        Route::new(
            Method::POST,
            "/api/v1/hours/{name}/close",
            Access::Admin,
            hours::close,
        )
        .named("closeHours", "Hold hours closed until a time")
        .audited(),
        Route::new(
            Method::POST,
            "/api/v1/hours/{name}/open",
            Access::Admin,
            hours::open,
        )
        .named("openHours", "Hold hours open until a time")
        .audited(),
        Route::new(
            Method::POST,
            "/api/v1/hours/{name}/auto",
            Access::Admin,
            hours::resume,
        )
        .named("resumeHours", "Leave hours to their schedule again")
        .audited(),
    ]
}

fn queue_routes() -> Vec<Route> {
    vec![
        Route::new(Method::GET, "/api/v1/queues", Access::Read, queues::list).named(
            "listQueues",
            "Each queue, with its callers, agents and counts",
        ),
        Route::new(
            Method::GET,
            "/api/v1/waiting",
            Access::Read,
            queues::callers,
        )
        .named("listWaiting", "The callers of all queues"),
        Route::new(Method::GET, "/api/v1/agents", Access::Read, queues::agents)
            .named("listAgents", "The agents of all queues"),
        Route::new(
            Method::POST,
            "/api/v1/agents/{name}/pause",
            Access::Admin,
            queues::pause,
        )
        .named("pauseAgent", "Give an agent no calls from any queue")
        .audited(),
        Route::new(
            Method::POST,
            "/api/v1/agents/{name}/resume",
            Access::Admin,
            queues::resume,
        )
        .named("resumeAgent", "Give an agent calls again")
        .audited(),
    ]
}

fn call_routes() -> Vec<Route> {
    vec![
        Route::new(Method::GET, "/api/v1/live", Access::Read, calls::live)
            .named("listLiveCalls", "Calls under way"),
        Route::new(Method::GET, "/api/v1/calls", Access::Read, calls::list)
            .named("listCalls", "Past calls, the newest first"),
        Route::new(Method::POST, "/api/v1/calls", Access::Admin, calls::place)
            .named("placeCall", "Call somebody into a dialog")
            .audited_with(|call: &NewCall| format!("to={:?} dialog={:?}", call.to, call.dialog)),
        Route::new(Method::GET, "/api/v1/calls/{id}", Access::Read, calls::show)
            .named("getCall", "A call, live or past, with its trace"),
        Route::new(
            Method::DELETE,
            "/api/v1/calls/{id}",
            Access::Admin,
            calls::hang_up,
        )
        .named("hangUp", "Hang up")
        .audited(),
        Route::new(
            Method::POST,
            "/api/v1/webrtc",
            Access::Admin,
            webrtc::connect,
        )
        .named("callFromBrowser", "Call a number from a browser")
        .audited_with(|offer: &BrowserOffer| format!("number={:?}", offer.number)),
        // The call has been audited, and a line for each key would bury the changes.
        Route::new(
            Method::POST,
            "/api/v1/webrtc/{id}/keys",
            Access::Admin,
            webrtc::press,
        )
        .named("pressKeys", "Press keys on a call from a browser"),
    ]
}

fn recording_routes() -> Vec<Route> {
    const RECORDINGS: &str = "/api/v1/recordings";
    const RECORDING: &str = "/api/v1/recordings/{id}";
    const AUDIO: &str = "/api/v1/recordings/{id}/audio";
    const TRANSCRIPT: &str = "/api/v1/recordings/{id}/transcript";
    const STATE: &str = "/api/v1/calls/{id}/recording";
    const PAUSE: &str = "/api/v1/calls/{id}/recording/pause";
    const RESUME: &str = "/api/v1/calls/{id}/recording/resume";

    vec![
        Route::new(Method::GET, RECORDINGS, Access::Read, recordings::list)
            .named("listRecordings", "Recordings of calls, the newest first"),
        Route::new(Method::GET, RECORDING, Access::Read, recordings::show)
            .named("getRecording", "The facts of a recording"),
        Route::new(Method::GET, AUDIO, Access::Listen, recordings::audio)
            .named("getRecordingAudio", "A recording as stereo WAV")
            .audited(),
        Route::new(
            Method::GET,
            TRANSCRIPT,
            Access::Listen,
            recordings::transcript,
        )
        .named("getRecordingTranscript", "What each party has said")
        .audited(),
        Route::new(Method::DELETE, RECORDING, Access::Admin, recordings::delete)
            .named("deleteRecording", "Delete a recording")
            .audited(),
        Route::new(Method::GET, STATE, Access::Read, recordings::state)
            .named("getRecordingState", "Whether a call is being recorded"),
        Route::new(Method::POST, PAUSE, Access::Admin, recordings::pause)
            .named("pauseRecording", "Pause the recording of a call")
            .audited(),
        Route::new(Method::POST, RESUME, Access::Admin, recordings::resume)
            .named("resumeRecording", "Resume the recording of a call")
            .audited(),
    ]
}

fn outbox_routes() -> Vec<Route> {
    vec![
        Route::new(Method::GET, "/api/v1/outbox", Access::Read, outbox::list).named(
            "listNotices",
            "Mail and webhooks that have not gone, the oldest first",
        ),
        Route::new(
            Method::POST,
            "/api/v1/outbox/retry",
            Access::Admin,
            outbox::retry_all,
        )
        .named("retryNotices", "Send now each notice that has been tried")
        .audited(),
        Route::new(
            Method::POST,
            "/api/v1/outbox/{id}/retry",
            Access::Admin,
            outbox::retry,
        )
        .named("retryNotice", "Send a notice now")
        .audited(),
        Route::new(
            Method::DELETE,
            "/api/v1/outbox/{id}",
            Access::Admin,
            outbox::discard,
        )
        .named("dropNotice", "Drop a notice unsent, and keep its message")
        .audited(),
    ]
}

fn mailbox_routes() -> Vec<Route> {
    const MESSAGES: &str = "/api/v1/mailboxes/{mailbox}/messages";
    const MESSAGE: &str = "/api/v1/mailboxes/{mailbox}/messages/{id}";
    const AUDIO: &str = "/api/v1/mailboxes/{mailbox}/messages/{id}/audio";
    const HEARD: &str = "/api/v1/mailboxes/{mailbox}/messages/{id}/heard";
    const GREETING: &str = "/api/v1/mailboxes/{mailbox}/greetings/{kind}";

    vec![
        Route::new(
            Method::GET,
            "/api/v1/mailboxes",
            Access::AnyOwnerOrRead,
            mailboxes::list,
        )
        .named("listMailboxes", "Mailboxes"),
        Route::new(
            Method::GET,
            MESSAGES,
            Access::OwnerOrRead,
            mailboxes::messages,
        )
        .named("listMessages", "Messages, the newest first"),
        Route::new(Method::GET, AUDIO, Access::OwnerOrRead, mailboxes::audio)
            .named("getMessageAudio", "A message as WAV"),
        Route::new(
            Method::POST,
            HEARD,
            Access::OwnerOrAdmin,
            mailboxes::mark_heard,
        )
        .named("markMessageHeard", "Mark a message as heard")
        .audited(),
        Route::new(
            Method::DELETE,
            MESSAGE,
            Access::OwnerOrAdmin,
            mailboxes::delete,
        )
        .named("deleteMessage", "Delete a message")
        .audited(),
        Route::new(
            Method::PUT,
            GREETING,
            Access::OwnerOrAdmin,
            mailboxes::set_greeting,
        )
        .named(
            "setGreeting",
            "Set the usual, busy or temporary greeting, or the name",
        )
        .audited(),
        Route::new(
            Method::DELETE,
            GREETING,
            Access::OwnerOrAdmin,
            mailboxes::remove_greeting,
        )
        .named("removeGreeting", "Remove a greeting")
        .audited(),
        Route::new(
            Method::POST,
            "/api/v1/mailboxes/{mailbox}/reset-pin",
            Access::Admin,
            mailboxes::reset_pin,
        )
        .named(
            "resetPin",
            "Go back to the PIN in the settings, and unlock the box",
        )
        .audited(),
    ]
}
