//! The addresses of applications. A site knows each kind of application by its scheme, and nothing
//! more of it.

use std::any::Any;
use std::sync::Arc;

use dialtree_address::Uri;
use url::Url;

use super::Site;
use super::flow::StepId;

/// How the addresses of one kind of application are read.
#[derive(Clone, Copy)]
pub(crate) struct Scheme {
    /// As it stands before the colon.
    pub name: &'static str,
    pub resolve: fn(&Site, &Uri) -> Result<AppAddress, NoSuchAddress>,
}

/// Every kind of application that a site can name.
#[derive(Clone, Default)]
pub struct Schemes(Arc<[Scheme]>);

/// Says what is wrong with an address, in words that can follow the address in a sentence.
pub(crate) struct NoSuchAddress(pub &'static str);

/// A place that an application answers, such as one dialog or one mailbox.
#[derive(Clone)]
pub(crate) struct AppAddress {
    pub scheme: &'static str,
    /// The address in its usual form, as traces, graphs and `[dial] allow` have it.
    pub location: String,
    pub access: Access,
    pub outline: Outline,
    /// What the application has made of the address.
    pub target: Arc<dyn Any + Send + Sync>,
}

/// Who may send a call to an address, beside the site's own files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    Anyone,
    /// Anyone, if `[dial] allow` lists it.
    Listed,
    Nobody,
}

/// What the check of a site and the graph of a number can see of an address.
#[derive(Clone)]
pub(crate) enum Outline {
    /// A VoiceXML document, whose ways on can be followed.
    Document(Url),
    /// A step of the flow, whose exits can be followed.
    Step(StepId),
    /// One node, with no way on.
    Leaf {
        kind: &'static str,
        title: &'static str,
    },
}

impl Schemes {
    pub(crate) fn new(schemes: impl IntoIterator<Item = Scheme>) -> Self {
        Self(schemes.into_iter().collect())
    }

    /// The scheme that a URI has, if it is that of an application.
    pub(crate) fn of(&self, uri: &Uri) -> Option<&Scheme> {
        self.0.iter().find(|scheme| uri.has_scheme(scheme.name))
    }
}

impl AppAddress {
    /// The scheme of the address of a VoiceXML document, which a setting may leave out.
    pub const DOCUMENT_SCHEME: &str = "vxml";

    /// The address of a VoiceXML document.
    pub fn of_document(site: &Site, url: Url) -> Self {
        Self {
            scheme: Self::DOCUMENT_SCHEME,
            access: if site.name_in_list(&url).is_some() {
                Access::Listed
            } else {
                Access::Nobody
            },
            location: format!("{}:{}", Self::DOCUMENT_SCHEME, site.name_of_dialog(&url)),
            outline: Outline::Document(url.clone()),
            target: Arc::new(url),
        }
    }

    /// The VoiceXML document that it names, if it names one.
    pub fn document(&self) -> Option<&Url> {
        match &self.outline {
            Outline::Document(url) => Some(url),
            Outline::Step(_) | Outline::Leaf { .. } => None,
        }
    }

    /// What the application that has read the address made of it.
    pub fn target<T: 'static>(&self) -> &T {
        self.target
            .downcast_ref()
            .expect("an address goes back to the application that has read it")
    }
}

/// The text of an address, with its percent escapes undone.
pub(crate) fn unescaped(text: &str) -> String {
    percent_encoding::percent_decode_str(text)
        .decode_utf8_lossy()
        .into()
}
