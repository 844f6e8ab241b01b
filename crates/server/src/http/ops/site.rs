//! Trunks, numbers, users and the site as a whole.

use axum::response::IntoResponse;
use dialtree_cpl::Provenance;
use dialtree_markup::Source;
use serde_json::json;

use crate::VOICEMAIL_DIALOGS;
use crate::http::{Asked, Fault, Reply, data, done, missing};
use crate::rehearsal::{Act, Reached, Rehearsal};
use crate::services::RegistrationState;
use crate::site::{Account, Block, resolve_target, uploaded_name};
use crate::support::{AlarmId, blocking, clock, lock};

const TRUNK: &str = "trunk";
const NUMBER: &str = "number";

pub async fn reload(Asked { server, .. }: Asked) -> Reply {
    server.reload().await;
    let load = lock(&server.last_load).clone();
    match load.diagnostics.iter().find(|fault| fault.is_error()) {
        Some(fault) => Err(Fault(409, format!("the site from before stays in service: {fault}"))),
        None => data(load),
    }
}

fn set_draining(asked: &Asked, drains: bool) -> Reply {
    if !asked.server.lifecycle.set_draining(drains) {
        return Err(Fault(409, format!("the server is {} already", if drains { "draining" } else { "taking calls" })));
    }
    asked.server.health.watch(
        AlarmId::Drain,
        "new calls are refused",
        if drains { Err("the server is draining") } else { Ok(()) },
    );
    data(json!({ "calls": asked.server.capacity.calls() }))
}

pub async fn drain(asked: Asked) -> Reply {
    set_draining(&asked, true)
}

pub async fn resume(asked: Asked) -> Reply {
    set_draining(&asked, false)
}

pub async fn trunks(Asked { server, .. }: Asked) -> Reply {
    let site = server.site();
    let rows = site.settings.trunk.iter().map(|trunk| {
        let state = match server.trunks.registration(trunk) {
            _ if server.controls.current().get().blocks_trunk(trunk) => "blocked",
            _ if server.trunks.is_down(trunk) => "down",
            Some(RegistrationState::Registered) => "registered",
            Some(RegistrationState::Unregistered) => "unregistered",
            Some(RegistrationState::Standby) => "standby",
            None => "ready",
        };
        let calls = server.capacity.calls_of(Account::Trunk(trunk.name.get_ref().clone()));
        json!({ "name": trunk.name.get_ref(), "host": trunk.host.as_ref().map(ToString::to_string), "state": state, "calls": calls })
    });
    data(rows.collect::<Vec<_>>())
}

pub async fn numbers(Asked { server, .. }: Asked) -> Reply {
    let site = server.site();
    let rows = site.settings.number.iter().map(|number| {
        let state =
            if server.controls.current().get().blocks_number(number.pattern.get_ref()) { "blocked" } else { "ready" };
        json!({ "number": number.pattern.get_ref(), "to": number.leads_to(), "state": state })
    });
    data(rows.collect::<Vec<_>>())
}

async fn set_block(asked: Asked, kind: &'static str, blocks: bool) -> Reply {
    let (server, site, name) =
        (&asked.server, asked.server.site(), asked.text(if kind == TRUNK { "name" } else { "number" }));
    let names: Vec<_> = match kind {
        TRUNK => site.settings.trunk.iter().map(|trunk| trunk.name.get_ref()).collect(),
        _ => site.settings.number.iter().map(|number| number.pattern.get_ref()).collect(),
    };
    let alike = names.into_iter().filter(|known| site.canonical(known).eq_ignore_ascii_case(&site.canonical(&name)));
    let found = alike.min_by_key(|known| **known != name).cloned();
    let (is_known, name) = (found.is_some(), found.unwrap_or(name));
    let block = if kind == TRUNK { Block::Trunk(name) } else { Block::Number(name) };
    match server.controls.current().get().blocks.contains(&block) {
        false if !is_known => return Err(missing(kind)),
        is_blocked if is_blocked == blocks => {
            return Err(Fault(409, format!("it is {} already", if blocks { "blocked" } else { "in service" })));
        }
        _ => server.controls.set_block(block, blocks).await?,
    }
    done()
}

pub async fn block_trunk(asked: Asked) -> Reply {
    set_block(asked, TRUNK, true).await
}

pub async fn unblock_trunk(asked: Asked) -> Reply {
    set_block(asked, TRUNK, false).await
}

pub async fn block_number(asked: Asked) -> Reply {
    set_block(asked, NUMBER, true).await
}

pub async fn unblock_number(asked: Asked) -> Reply {
    set_block(asked, NUMBER, false).await
}

pub async fn phones(Asked { server, .. }: Asked) -> Reply {
    let site = server.site();
    let rows = site.settings.user.iter().map(|user| user.name.get_ref()).flat_map(|user| {
        let bindings = server.registrar.bindings(user).into_iter();
        bindings.map(move |it| json!({ "user": user, "contact": it.contact, "address": it.address, "transport": it.transport, "expires": it.expires }))
    });
    data(rows.collect::<Vec<_>>())
}

/// The phones that are registered now are taken to answer.
pub async fn try_route(asked: Asked) -> Reply {
    let (server, site, (from, to)) = (&asked.server, asked.server.site(), asked.parties()?);
    let mut rehearsal = Rehearsal::new(site.clone(), from, to, asked.time("at")?.unwrap_or_else(clock::now));
    let users = site.settings.user.iter().map(|user| user.name.get_ref().clone());
    rehearsal.registered = users.filter(|user| !server.registrar.bindings(user).is_empty()).collect();
    rehearsal.scripts = server.controls.current().get();
    let last = match rehearsal.route().await {
        Ok(Reached::Phone(to) | Reached::Dialog(to, ..)) => format!("the call goes to {to}"),
        Err(refusal) => format!("the caller gets {} {}", refusal.status, refusal.reason),
    };
    let rows = rehearsal.acts.into_iter().map(|act| match act {
        Act::Step(file, step) => json!({ "file": file, "line": step.line, "text": step.to_string() }),
        Act::Ring(phone) => json!({ "text": format!("rings {phone}") }),
        Act::Request(text) | Act::Note(text) => json!({ "text": text }),
        Act::Mail(to) => json!({ "text": format!("mails {to}") }),
    });
    data(rows.chain([json!({ "text": last })]).collect::<Vec<_>>())
}

/// Only of a file that the site has loaded as a script or a dialog.
pub async fn source(asked: Asked) -> Reply {
    let (site, file, scripts) = (asked.server.site(), asked.text("file"), asked.server.controls.current().get());
    let uploaded = scripts.scripts.iter().find(|(user, _)| uploaded_name(user) == file).map(|(_, it)| it.text.as_str());
    let built_in = VOICEMAIL_DIALOGS.iter().find(|(name, _)| file.strip_prefix("dialtree://voicemail/") == Some(name));
    let text = uploaded.or(built_in.map(|(_, text)| *text)).or(site.sources.get(&file).map(|source| source.text()));
    data(json!({ "file": file, "text": text.ok_or_else(|| missing("script or dialog"))? }))
}

pub async fn upload_script(asked: Asked) -> Reply {
    let (site, user, body) = (asked.server.site(), asked.text("name"), asked.body.clone());
    site.user(&user).ok_or_else(|| missing("user"))?;
    let name = uploaded_name(&user);
    let (text, faults) = blocking(move || {
        let source = match Source::decode(name, &body, None) {
            Ok(source) => source,
            Err(fault) => return (String::new(), vec![fault]),
        };
        let loaded = dialtree_cpl::Script::load(&source, &site.script_options(false));
        let locations = loaded.value.iter().flat_map(|script| script.proxied_locations());
        let refused = locations
            .filter_map(|(at, uri)| Some(source.error(at, resolve_target(&site, uri, Provenance::Elsewhere).err()?.1)));
        (source.text().to_owned(), refused.chain(loaded.diagnostics.clone()).collect())
    })
    .await;
    if let Some(first) = faults.iter().find(|fault| fault.is_error()) {
        return Ok((
            http::StatusCode::UNPROCESSABLE_ENTITY,
            data(json!({ "error": first.to_string(), "diagnostics": faults }))?,
        )
            .into_response());
    }
    asked.server.controls.set_script(user, Some(text)).await?;
    data(json!({ "diagnostics": faults }))
}

pub async fn remove_script(asked: Asked) -> Reply {
    let user = asked.text("name");
    asked.server.controls.current().get().scripts.get(&user).ok_or_else(|| missing("uploaded script"))?;
    asked.server.controls.set_script(user, None).await?;
    done()
}
