//! Parses a page once, however many calls get it at the same moment.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex, Weak};

use dialtree_vxml::Event;
use tokio::sync::OnceCell;

use super::bad_fetch;
use crate::content::Page;
use crate::site::{Item, PARSED, ParsedKey, ResourceKind, Site, Version, parse_and_keep};
use crate::support::{blocking, lock, public_name};

type Parsing = OnceCell<Result<Item, Event>>;

/// An entry is alive while a call waits for it, so the limit on calls bounds the table.
static UNDER_WAY: LazyLock<Mutex<HashMap<ParsedKey, Weak<Parsing>>>> =
    LazyLock::new(Mutex::default);

pub(super) async fn parse_once(
    site: Arc<Site>,
    page: Page,
    kind: ResourceKind,
) -> Result<Item, Event> {
    let key = (page.url.clone(), kind, Version::Digest(page.digest));
    if let Some(item) = PARSED.get(&key) {
        return Ok(item);
    }

    let parsing = join(&key);
    let parse = move || {
        let name = public_name(&page.url);
        let content_type = page.content_type.as_deref();
        parse_and_keep(&site, key, page.bytes.into(), &name, content_type).map_err(bad_fetch)
    };
    parsing.get_or_init(|| blocking(parse)).await.clone()
}

fn join(key: &ParsedKey) -> Arc<Parsing> {
    let mut under_way = lock(&UNDER_WAY);
    if let Some(parsing) = under_way.get(key).and_then(Weak::upgrade) {
        return parsing;
    }

    let parsing = Arc::default();
    under_way.retain(|_, other| other.strong_count() > 0);
    under_way.insert(key.clone(), Arc::downgrade(&parsing));
    parsing
}
