//! Requests, as the attributes and properties of section 6.1 shape them.

use std::sync::Arc;

use dialtree_script::Value;
use serde_json::Value as Json;
use url::Url;

use super::{Flow, Line, Session};
use crate::model::{Fetch, Link, Speech, Variable};
use crate::{
    Datum, Document, Event, Filler, Happening, Method, Platform, Recording, Request, Resource,
};

pub(super) fn resolve(base: &Url, text: &str) -> Result<Url, Event> {
    base.join(text.trim())
        .map_err(|why| Event::bad_fetch(format!("\"{text}\" is no URL: {why}")))
}

impl<P: Platform> Session<'_, P> {
    pub(super) fn request(&self, url: Url, kind: Resource, fetch: &Fetch) -> Request<P::Audio> {
        let usual = self.properties.freshness[kind as usize];
        Request {
            timeout: fetch.timeout.unwrap_or(self.properties.fetch_timeout),
            max_age: fetch.freshness.max_age.or(usual.max_age),
            max_stale: fetch.freshness.max_stale.or(usual.max_stale),
            ..Request::new(
                url,
                self.cx
                    .documents()
                    .next()
                    .map(|document| document.url.clone()),
            )
        }
    }

    /// A request with its variables and its `fetchaudio`. With no `namelist`, `<submit>` sends the
    /// form's inputs.
    pub(super) async fn submission(
        &mut self,
        url: Url,
        kind: Resource,
        link: &Link,
        is_submit: bool,
    ) -> Flow<Request<P::Audio>> {
        let inputs = self
            .cx
            .form
            .iter()
            .flat_map(|form| &form.dialog.items)
            .filter(|item| is_submit && item.is_input());
        let inputs: Vec<_> = inputs
            .filter_map(|item| item.name.as_deref())
            .map(Variable::new)
            .collect();
        let mut request = self.request(url, kind, &link.fetch);
        for variable in link.names.as_ref().unwrap_or(&inputs) {
            let value = self.evaluate(&variable.read)?;
            let datum = match (self.datum(&value)?, &value) {
                (Datum::Json(json), Value::Object(_)) => Datum::Json(json.to_string().into()),
                (Datum::Json(_), _) => Datum::Json(self.engine.text(&value)?.into()),
                (recording, _) => recording,
            };
            request.body.push((variable.name.clone(), datum));
        }
        let has_audio = request
            .body
            .iter()
            .any(|(_, datum)| matches!(datum, Datum::Recording(_)));
        request.method = if has_audio {
            Method::Multipart
        } else {
            link.method
        };
        if request.method == Method::Get {
            for (name, datum) in std::mem::take(&mut request.body) {
                if let Datum::Json(Json::String(text)) = datum {
                    request.url.query_pairs_mut().append_pair(&name, &text);
                }
            }
        }
        if let Some(src) = link
            .fetch
            .audio
            .clone()
            .or(self.properties.fetch_audio.clone())
            && let Some(audio) = self.audio_at(&src).await?
        {
            // Section 4.1.8. A hang-up is thrown at the next wait for input, so that what is being
            // sent still goes.
            let line = self.line;
            let _ = self.play_out(true).await;
            self.line = line;
            let (delay, minimum) = (
                self.properties.fetch_audio_delay,
                self.properties.fetch_audio_minimum,
            );
            request.filler = Some(Filler {
                audio,
                delay,
                minimum,
            });
        }
        Ok(request)
    }

    pub(super) fn datum(&self, value: &Value) -> Flow<Datum<P::Audio>> {
        Ok(
            match value
                .as_object()
                .and_then(|object| object.opaque::<Recording<P::Audio>>())
            {
                Some(recording) => Datum::Recording((*recording).clone()),
                None => Datum::Json(self.engine.json(value)?),
            },
        )
    }

    pub(super) async fn fetch_document(
        &mut self,
        request: Request<P::Audio>,
    ) -> Flow<Arc<Document>> {
        let url = request.url.clone();
        let fetched = Box::pin(self.platform.document(request)).await;
        Ok(self.traced(&url, fetched)?)
    }

    /// `fallback` is what the caller is to hear if it fails.
    pub(super) async fn fetch_audio(
        &mut self,
        url: &Url,
        fetch: &Fetch,
        fallback: &[Speech],
    ) -> Option<P::Audio> {
        let request = self.request(url.clone(), Resource::Audio, fetch);
        let fetched = Box::pin(self.platform.audio(request)).await;

        if let Some(what) = fetch_happening(url, &fetched) {
            let is_blank = |it: &Speech| matches!(it, Speech::Text(text) if text.trim().is_empty());
            let is_missed = fetched.is_err() && self.line == Line::Open;

            let mut step = self.step_of(what);
            step.leaves_gap = is_missed && fallback.iter().all(is_blank);
            self.platform.trace(step);
        }
        fetched.ok()
    }

    /// Audio that an attribute names, and that a dialog can do without.
    pub(super) async fn audio_at(&mut self, src: &str) -> Flow<Option<P::Audio>> {
        let Ok(url) = resolve(&self.document()?.base, src) else {
            return Ok(None);
        };
        Ok(self.fetch_audio(&url, &Fetch::default(), &[]).await)
    }

    pub(super) fn traced<T>(&mut self, url: &Url, fetched: Result<T, Event>) -> Result<T, Event> {
        if let Some(what) = fetch_happening(url, &fetched) {
            self.trace(what);
        }
        fetched
    }
}

/// Each fault is noted, and each fetch from the network. A query may hold a caller's data, and is
/// left out.
fn fetch_happening<T>(url: &Url, fetched: &Result<T, Event>) -> Option<Happening> {
    if fetched.is_ok() && !url.scheme().starts_with("http") {
        return None;
    }

    let mut url = url.clone();
    url.set_query(None);
    let _ = url.set_password(None);

    Some(Happening::Fetch {
        url: url.into(),
        fault: fetched.as_ref().err().map(|it| it.message.clone()),
    })
}
