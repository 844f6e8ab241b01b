//! The text of scripts and dialogs, and the scripts that are uploaded for users.

use std::sync::Arc;

use axum::Extension;
use axum::extract::State;
use dialtree_cpl::{Provenance, Script};
use dialtree_markup::{Diagnostic, Source};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::http::Api;
use crate::http::access::Identity;
use crate::http::error::{ApiError, Resource};
use crate::http::extract::{FileKind, Path, Query, Upload};
use crate::http::logins::Role;
use crate::http::reply::{DONE, Done, Json, JsonResult};
use crate::site::{BUILT_IN_DIALOGS, Site, VOICEMAIL_DIALOGS, resolve_target, uploaded_name};
use crate::support::{blocking, hide_logins};

#[derive(Deserialize, JsonSchema)]
pub struct UserPath {
    /// The name of the user.
    name: String,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SourceQuery {
    /// The `file` of a step in a trace, or of a node in a flow.
    file: String,
}

/// A script or a dialog, as it was loaded.
#[derive(Serialize, JsonSchema)]
pub struct SourceText {
    file: String,
    text: String,
}

/// A script that is now in service.
#[derive(Serialize, JsonSchema)]
pub struct AcceptedScript {
    /// Its warnings.
    diagnostics: Vec<Diagnostic>,
}

/// A CPL script, in any common encoding.
pub struct CplFile;

impl FileKind for CplFile {
    const MEDIA_TYPE: &str = "application/cpl+xml";
}

/// Gives only what has been loaded as a script or a dialog, and reads no file.
pub async fn source(
    State(api): State<Arc<Api>>,
    Extension(identity): Extension<Identity>,
    Query(SourceQuery { file }): Query<SourceQuery>,
) -> JsonResult<SourceText> {
    let site = api.site.get();
    let controls = api.controls.current().get();

    let uploaded = controls
        .scripts
        .iter()
        .find(|(user, _)| uploaded_name(user) == file);
    let built_in = VOICEMAIL_DIALOGS
        .iter()
        .find(|(name, _)| file.strip_prefix(BUILT_IN_DIALOGS) == Some(name));
    let text = uploaded
        .map(|(_, script)| script.text.as_str())
        .or(built_in.map(|(_, text)| *text))
        .or(site.sources.get(&file).map(|source| source.text()))
        .ok_or(ApiError::NotFound(Resource::Source))?;

    let mut text = text.to_owned();
    if identity.role != Role::Admin {
        hide_logins(&mut text);
    }
    Ok(Json(SourceText { file, text }))
}

/// Puts a script in the place of the user's `route`, unless it has an error.
pub async fn upload(
    State(api): State<Arc<Api>>,
    Path(UserPath { name }): Path<UserPath>,
    file: Upload<CplFile>,
) -> JsonResult<AcceptedScript> {
    let site = api.site.get();
    if site.user(&name).is_none() {
        return Err(ApiError::NotFound(Resource::User));
    }

    let file_name = uploaded_name(&name);
    let CheckedScript { text, diagnostics } =
        blocking(move || check(&site, file_name, &file.bytes)).await;
    if let Some(first) = diagnostics.iter().find(|fault| fault.is_error()) {
        return Err(ApiError::ScriptRefused {
            first: first.clone().into(),
            diagnostics,
        });
    }

    api.controls.set_script(name, Some(text)).await?;
    Ok(Json(AcceptedScript { diagnostics }))
}

struct CheckedScript {
    text: String,
    diagnostics: Vec<Diagnostic>,
}

/// An uploaded script is not one of the site's own files, so a location that `[dial] allow` lacks
/// is an error.
fn check(site: &Site, file_name: String, bytes: &[u8]) -> CheckedScript {
    let source = match Source::decode(file_name, bytes, None) {
        Ok(source) => source,
        Err(fault) => {
            return CheckedScript {
                text: String::new(),
                diagnostics: vec![fault],
            };
        }
    };
    let loaded = Script::load(&source, &site.script_options(false));

    let mut diagnostics = Vec::new();
    for (position, uri) in loaded.value.iter().flat_map(Script::proxied_locations) {
        if let Err(why) = resolve_target(site, uri, Provenance::Elsewhere) {
            diagnostics.push(source.error(position, why.to_string()));
        }
    }
    diagnostics.extend(loaded.diagnostics);

    CheckedScript {
        text: source.text().into(),
        diagnostics,
    }
}

/// Goes back to the user's `route`.
pub async fn remove(
    State(api): State<Arc<Api>>,
    Path(UserPath { name }): Path<UserPath>,
) -> JsonResult<Done> {
    if !api.controls.current().get().scripts.contains_key(&name) {
        return Err(ApiError::NotFound(Resource::UploadedScript));
    }

    api.controls.set_script(name, None).await?;
    Ok(DONE)
}
