//! Each MML command, and the operation of the API that it stands for.

use dialtree_mml::{Category, Fault, Kind, Order, Slot, Spec, Table};
use dialtree_server::{ApiClient, ApiFault};
use serde_json::Value;

pub struct Operation {
    pub spec: Spec,
    method: &'static str,
    /// `*` takes the first argument. The others go into the query, under their own names.
    path: &'static str,
    columns: &'static str,
}

const fn needed(name: &'static str) -> Slot {
    Slot {
        name,
        kind: Kind::Any,
        is_needed: true,
    }
}

const fn optional(name: &'static str) -> Slot {
    Slot {
        name,
        kind: Kind::Any,
        is_needed: false,
    }
}

const fn show(
    code: &'static str,
    slots: &'static [Slot],
    path: &'static str,
    columns: &'static str,
    summary: &'static str,
) -> Operation {
    Operation {
        spec: Spec {
            code,
            summary,
            slots,
            is_query: true,
            changes: false,
        },
        method: "GET",
        path,
        columns,
    }
}

const fn change(
    code: &'static str,
    slots: &'static [Slot],
    path: &'static str,
    summary: &'static str,
) -> Operation {
    Operation {
        spec: Spec {
            code,
            summary,
            slots,
            is_query: false,
            changes: true,
        },
        method: "POST",
        path,
        columns: "",
    }
}

/// Its result comes later, outside the dialogue.
pub const DELAYED: &str = "MEASURE-TRAFFIC";
const TRAFFIC: &str = "outcome calls seconds erlangs";

pub static OPERATIONS: [Operation; 33] = [
    show(
        "SHOW-STATUS",
        &[],
        "status",
        "node status calls started version",
        "Show the state of the server",
    ),
    show(
        "SHOW-CALL",
        &[],
        "live",
        "id caller number seconds source",
        "Show the calls under way",
    ),
    show(
        "SHOW-RECORD",
        &[
            optional("CALLER"),
            optional("NUMBER"),
            optional("SINCE"),
            optional("MISSED"),
        ],
        "calls",
        "id started caller number outcome",
        "Show the latest past calls",
    ),
    Operation {
        method: "DELETE",
        ..change("RELEASE-CALL", &[needed("ID")], "calls/*", "Hang up a call")
    },
    show(
        "SHOW-TRUNK",
        &[],
        "trunks",
        "name host state calls",
        "Show the trunks",
    ),
    change(
        "BLOCK-TRUNK",
        &[needed("NAME")],
        "trunks/*/block",
        "Refuse a trunk's calls, and send it none",
    ),
    change(
        "UNBLOCK-TRUNK",
        &[needed("NAME")],
        "trunks/*/unblock",
        "Use a trunk again",
    ),
    show(
        "SHOW-NUMBER",
        &[],
        "numbers",
        "number to state",
        "Show the numbers",
    ),
    change(
        "BLOCK-NUMBER",
        &[needed("NUMBER")],
        "numbers/*/block",
        "Refuse the calls to a number",
    ),
    change(
        "UNBLOCK-NUMBER",
        &[needed("NUMBER")],
        "numbers/*/unblock",
        "Take a number's calls again",
    ),
    show(
        "SHOW-HOURS",
        &[],
        "hours",
        "name open until reason",
        "Show whether the office is open",
    ),
    change(
        "CLOSE-HOURS",
        &[needed("NAME"), optional("UNTIL")],
        "hours/*/close",
        "Hold hours closed until a time",
    ),
    change(
        "OPEN-HOURS",
        &[needed("NAME"), optional("UNTIL")],
        "hours/*/open",
        "Hold hours open until a time",
    ),
    change(
        "RESUME-HOURS",
        &[needed("NAME")],
        "hours/*/auto",
        "Leave hours to their schedule again",
    ),
    show(
        "SHOW-QUEUE",
        &[],
        "queues",
        "name waiting longest_wait_seconds answered within_service_level abandoned",
        "Show the queues",
    ),
    show(
        "SHOW-WAITING",
        &[],
        "waiting",
        "queue position caller waited_seconds call",
        "Show who waits in a queue",
    ),
    show(
        "SHOW-AGENT",
        &[],
        "agents",
        "name state paused misses",
        "Show the agents of the queues",
    ),
    change(
        "PAUSE-AGENT",
        &[needed("NAME")],
        "agents/*/pause",
        "Give an agent no calls from any queue",
    ),
    change(
        "RESUME-AGENT",
        &[needed("NAME")],
        "agents/*/resume",
        "Give an agent calls again",
    ),
    show(
        "SHOW-PHONE",
        &[],
        "phones",
        "user address transport expires",
        "Show the registered phones",
    ),
    show(
        "SHOW-MAILBOX",
        &[],
        "mailboxes",
        "id name new saved",
        "Show the mailboxes",
    ),
    change(
        "RESET-PIN",
        &[needed("MAILBOX")],
        "mailboxes/*/reset-pin",
        "Go back to the PIN in the settings, and unlock the box",
    ),
    show(
        "SHOW-NOTICE",
        &[],
        "outbox",
        "id kind mailbox to state why",
        "Show the mail and webhooks that have not gone",
    ),
    change(
        "RETRY-NOTICE",
        &[needed("ID")],
        "outbox/*/retry",
        "Send a notice now",
    ),
    Operation {
        method: "DELETE",
        ..change(
            "DROP-NOTICE",
            &[needed("ID")],
            "outbox/*",
            "Drop a notice unsent",
        )
    },
    show(
        "TRY-ROUTE",
        &[needed("NUMBER"), optional("FROM"), optional("AT")],
        "route",
        "file line text",
        "Show what routing would do with a call",
    ),
    change("RELOAD-SITE", &[], "reload", "Reload the site"),
    change(
        "START-DRAIN",
        &[],
        "drain",
        "Refuse new calls, and finish those under way",
    ),
    change("STOP-DRAIN", &[], "resume", "Take calls again"),
    show(
        "SHOW-ALARM",
        &[],
        "alarms",
        "name text since acknowledged",
        "Show the alarms",
    ),
    change(
        "ACK-ALARM",
        &[needed("NAME")],
        "alarms/*/acknowledge",
        "Mark an alarm as seen",
    ),
    Operation {
        spec: Spec {
            code: DELAYED,
            summary: "Count the calls that end in the next seconds",
            slots: &[Slot {
                name: "SECONDS",
                kind: Kind::Whole(1, 3600),
                is_needed: true,
            }],
            is_query: false,
            changes: false,
        },
        method: "GET",
        path: "traffic",
        columns: TRAFFIC,
    },
    show(
        "SHOW-AUDIT",
        &[],
        "audit",
        "at who door what",
        "Show the latest changes",
    ),
];

pub fn fault(ApiFault { status, why }: ApiFault) -> Fault {
    let category = match status {
        None => Category::SystemAccessUnavailable,
        Some(200) => Category::TransmissionError,
        Some(400 | 404) => Category::InconsistentData,
        Some(401) => Category::InvalidPassword,
        Some(403) => Category::IllegalCommand,
        Some(409) => Category::UnacceptableCommand,
        Some(429 | 503) => Category::NoSystemResources,
        Some(_) => Category::GeneralError,
    };
    category.because(why)
}

fn cell(value: &Value) -> String {
    let time = value
        .as_str()
        .and_then(|text| text.parse::<jiff::Timestamp>().ok());
    match (time, value) {
        (Some(time), _) => super::local_time(time),
        (_, Value::String(text)) => text.clone(),
        (_, Value::Array(items)) => items.iter().map(cell).collect::<Vec<_>>().join(" "),
        (_, Value::Null) => String::new(),
        (_, other) => other.to_string(),
    }
}

pub async fn execute(client: &ApiClient, order: &Order) -> Result<Table, Fault> {
    let operation = OPERATIONS
        .iter()
        .find(|it| it.spec.code == order.spec.code)
        .expect("orders come from this table");

    let mut arguments = order.arguments.iter();
    let fill = |part| match part {
        "*" => arguments.next().map_or("", |(_, value)| value),
        part => part,
    };
    let path: Vec<_> = operation.path.split('/').map(fill).collect();
    let query: Vec<_> = arguments
        .map(|(name, value)| (name.to_lowercase(), value.clone()))
        .collect();

    let reply = client.ask(operation.method, &path, &query).await;
    let records = match reply.map_err(fault)? {
        Value::Array(records) => records,
        record => vec![record],
    };

    let columns = operation.columns.split_whitespace();
    let rows = records
        .iter()
        .map(|record| columns.clone().map(|name| cell(&record[name])).collect())
        .collect();
    Ok(Table {
        heads: columns.map(str::to_uppercase).collect(),
        rows,
    })
}
