//! The VoiceXML documents that a flow stands for.

mod directory;
mod menu;

use dialtree_markup::Diagnostic;
use url::Url;

use self::directory::directory_text;
use self::menu::menu_text;
use super::DIRECTORY;
use crate::site::Site;

/// What follows the address of hours, for a user's call that opens or closes them.
pub(crate) const SWITCH: &str = "?switch";

const SWITCH_TEXT: &str = include_str!("../../../../dialogs/switch.vxml");

/// A document that no file holds.
pub(crate) struct FlowDialog {
    /// As if it lay in the site's folder, so that a copy of it works there.
    pub url: Url,
    pub text: String,
}

/// Adds the dialogs of the flow's steps, and the directory, to the site.
pub(super) fn lower_dialogs(site: &mut Site) -> Vec<Diagnostic> {
    let mut texts = Vec::from_iter(directory_text(site).map(|text| (DIRECTORY.into(), text)));

    for step in site.flow.steps() {
        if let Some(menu) = step.menu() {
            texts.push((step.id.to_string(), menu_text(site, step, menu)));
        } else if step.hours().is_some() {
            texts.push((format!("{}{SWITCH}", step.id), SWITCH_TEXT.into()));
        }
    }

    let mut faults = Vec::new();
    for (address, text) in texts {
        match site.add_dialog(&address, &text) {
            Ok(url) => drop(site.flow.dialogs.insert(address, FlowDialog { url, text })),
            Err(fault) => faults.push(fault),
        }
    }
    faults
}

/// Text as the words of a grammar, in which any mark would have a meaning of its own.
fn spoken_words(text: &str) -> String {
    let is_spoken = |c: char| c.is_alphanumeric() || c == '\'';
    let words = text.split(|c| !is_spoken(c)).filter(|it| !it.is_empty());
    words.collect::<Vec<_>>().join(" ").to_lowercase()
}
