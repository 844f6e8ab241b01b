//! `voicemail:300` takes a message, and `voicemail:300?login` lets the owner listen.
//!
//! Each is a VoiceXML dialog, of which a site may have its own copy.

use std::sync::Arc;

use dialtree_address::Uri;
use dialtree_store::CallOutcome;
use futures_util::future::BoxFuture;
use serde_json::json;
use url::Url;

use super::Application;
use super::vxml::{Start, VoiceXml};
use crate::call::{App, Next, Visit};
use crate::site::flow::Speaker;
use crate::site::settings::Text;
use crate::site::{
    Access, AppAddress, BUILT_IN_DIALOGS, NoSuchAddress, Outline, Scheme, Site, unescaped,
};

const SCHEME: &str = "voicemail";

pub(super) const APPLICATION: Application = Application {
    scheme: Scheme {
        name: SCHEME,
        resolve,
    },
    start: |resources| {
        Arc::new(Voicemail {
            dialogs: VoiceXml::new(resources),
        })
    },
};

/// What a caller has come for.
enum Purpose {
    Leave {
        mailbox: String,
        /// Whether the address asks for the busy greeting.
        is_busy: bool,
    },
    /// With no mailbox, the caller is asked for one.
    Listen(Option<String>),
}

struct Voicemail {
    dialogs: Arc<VoiceXml>,
}

fn resolve(site: &Site, uri: &Uri) -> Result<AppAddress, NoSuchAddress> {
    let (id, option) = uri.rest().split_once('?').unwrap_or((uri.rest(), ""));
    let mailbox = site
        .mailbox(&unescaped(id))
        .map(|mailbox| mailbox.id.get_ref().clone());

    let address = |location, access, title, purpose: Purpose| AppAddress {
        scheme: SCHEME,
        location,
        access,
        outline: Outline::Leaf {
            kind: "mailbox",
            title,
        },
        target: Arc::new(purpose),
    };

    match (mailbox, option) {
        (mailbox, "login") if mailbox.is_some() || id.is_empty() => {
            let location = format!("{SCHEME}:{}?login", mailbox.as_deref().unwrap_or_default());
            Ok(address(
                location,
                Access::Listed,
                "listen to messages",
                Purpose::Listen(mailbox),
            ))
        }
        (Some(mailbox), "" | "busy") => {
            let location = format!("{SCHEME}:{mailbox}");
            let purpose = Purpose::Leave {
                mailbox,
                is_busy: option == "busy",
            };
            Ok(address(
                location,
                Access::Anyone,
                "leave a message",
                purpose,
            ))
        }
        (Some(_), _) => Err(NoSuchAddress(
            "has an option other than `?login` and `?busy`",
        )),
        (None, _) => Err(NoSuchAddress("names no [[mailbox]]")),
    }
}

impl App for Voicemail {
    fn run(self: Arc<Self>, visit: Visit) -> BoxFuture<'static, Next> {
        let site = &visit.call.site;
        let own = &site.settings.voicemail;

        let (url, variables, detail) = match visit.entry.address.target() {
            Purpose::Leave { mailbox, is_busy } => (
                dialog(site, own.leave.as_ref(), "leave.vxml"),
                json!({ "mailbox": mailbox, "busy": *is_busy || visit.entry.was_busy }),
                format!("mailbox {mailbox}, with no message left"),
            ),
            Purpose::Listen(mailbox) => (
                dialog(site, own.listen.as_ref(), "listen.vxml"),
                json!({ "mailbox": mailbox }),
                "listening to voicemail".into(),
            ),
        };

        let asks_for_login = matches!(visit.entry.address.target(), Purpose::Listen(_));
        visit.call.trace.set_outcome(CallOutcome::Dialog, detail);

        let start = Start {
            variables: json!({ "voicemail": variables }),
            speaker: speaker(&visit),
            asks_for_login,
            ..Start::at(url, &visit.call)
        };
        Box::pin(self.dialogs.clone().interpret(visit, start))
    }
}

/// A caller hears the language that they have chosen, or else the mailbox's. Its owner hears the
/// mailbox's.
fn speaker(visit: &Visit) -> Speaker {
    let mut speaker = visit.call.speaker();
    let mailbox = match visit.entry.address.target() {
        Purpose::Leave { mailbox, .. } if speaker.language.is_none() => mailbox,
        Purpose::Listen(Some(mailbox)) => mailbox,
        _ => return speaker,
    };

    let mailbox = visit.call.site.mailbox(mailbox);
    let language = mailbox.and_then(|it| it.language.as_ref());
    speaker.follow(&Speaker {
        language: language.map(|it| it.get_ref().as_str().into()),
        voice: None,
    });
    speaker
}

/// The site's own dialog, if its settings name one, or else the one that is built in.
fn dialog(site: &Site, own: Option<&Text>, built_in: &str) -> Url {
    let own = own.and_then(|setting| site.apps.get(setting.get_ref())?.document());
    own.cloned().unwrap_or_else(|| {
        format!("{BUILT_IN_DIALOGS}{built_in}")
            .parse()
            .expect("this is a URL")
    })
}
