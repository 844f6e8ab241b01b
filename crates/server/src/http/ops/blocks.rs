//! Taking a trunk or a number out of service, and putting it back.

use std::sync::Arc;

use axum::extract::State;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::http::Api;
use crate::http::error::{ApiError, Resource};
use crate::http::extract::Path;
use crate::http::reply::{DONE, Done, JsonResult};
use crate::site::{Block, Site};

#[derive(Deserialize, JsonSchema)]
pub struct TrunkPath {
    /// The name of the trunk.
    name: String,
}

#[derive(Deserialize, JsonSchema)]
pub struct NumberPath {
    /// The `match` of the number.
    pub number: String,
}

/// Refuses a trunk's calls, and sends it none.
pub async fn block_trunk(
    State(api): State<Arc<Api>>,
    Path(path): Path<TrunkPath>,
) -> JsonResult<Done> {
    block(&api, find_trunk(&api, path)?).await
}

/// Uses a trunk again.
pub async fn unblock_trunk(
    State(api): State<Arc<Api>>,
    Path(path): Path<TrunkPath>,
) -> JsonResult<Done> {
    unblock(&api, find_trunk(&api, path)?).await
}

/// Refuses the calls to a number.
pub async fn block_number(
    State(api): State<Arc<Api>>,
    Path(path): Path<NumberPath>,
) -> JsonResult<Done> {
    block(&api, find_number(&api, path)?).await
}

/// Takes a number's calls again.
pub async fn unblock_number(
    State(api): State<Arc<Api>>,
    Path(path): Path<NumberPath>,
) -> JsonResult<Done> {
    unblock(&api, find_number(&api, path)?).await
}

async fn block(api: &Api, subject: Block) -> JsonResult<Done> {
    if is_blocked(api, &subject) {
        return Err(ApiError::AlreadyBlocked);
    }

    api.controls.set_block(subject, true).await?;
    Ok(DONE)
}

async fn unblock(api: &Api, subject: Block) -> JsonResult<Done> {
    if !is_blocked(api, &subject) {
        return Err(ApiError::AlreadyInService);
    }

    api.controls.set_block(subject, false).await?;
    Ok(DONE)
}

fn is_blocked(api: &Api, subject: &Block) -> bool {
    api.controls.current().get().blocks.contains(subject)
}

fn find_trunk(api: &Api, TrunkPath { name }: TrunkPath) -> Result<Block, ApiError> {
    let site = api.site.get();
    let names = site.settings.trunk.iter().map(|trunk| trunk.name.get_ref());

    match spelling_in_site(&site, names, &name) {
        Some(known) => Ok(Block::Trunk(known)),
        None => leftover(api, Block::Trunk(name), Resource::Trunk),
    }
}

fn find_number(api: &Api, NumberPath { number }: NumberPath) -> Result<Block, ApiError> {
    let site = api.site.get();
    let patterns = site
        .settings
        .number
        .iter()
        .map(|number| number.pattern.get_ref());

    match spelling_in_site(&site, patterns, &number) {
        Some(known) => Ok(Block::Number(known)),
        None => leftover(api, Block::Number(number), Resource::Number),
    }
}

/// An operator may type a name in another case, or a number in another form. An exact match goes
/// first.
fn spelling_in_site<'a>(
    site: &Site,
    known: impl Iterator<Item = &'a String>,
    typed: &str,
) -> Option<String> {
    let canonical = site.canonical(typed);
    let alike = known.filter(|name| site.canonical(name).eq_ignore_ascii_case(&canonical));
    alike.min_by_key(|name| *name != typed).cloned()
}

/// A block outlives its subject's removal from the site, and can still be lifted.
fn leftover(api: &Api, subject: Block, resource: Resource) -> Result<Block, ApiError> {
    if is_blocked(api, &subject) {
        Ok(subject)
    } else {
        Err(ApiError::NotFound(resource))
    }
}
