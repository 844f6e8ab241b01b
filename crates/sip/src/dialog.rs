//! The state that requests within a dialog share (RFC 3261 section 12).

use dialtree_address::{Address, Uri, parameter};

use crate::{Flow, Message, Replaces};

#[derive(Clone, Debug)]
pub struct Dialog {
    call_id: String,
    /// From and To values, with their tags.
    local: String,
    remote: String,
    target: Uri,
    routes: Vec<String>,
    pub(crate) flow: Flow,
    pub(crate) local_sequence: u32,
    pub(crate) remote_sequence: Option<u32>,
}

/// What it takes to go on sending requests in a dialog, after a restart or by another flow.
#[derive(Clone, Debug)]
pub struct DialogParts {
    pub call_id: String,
    /// From and To values, with their tags.
    pub local: String,
    pub remote: String,
    pub target: Uri,
    pub routes: Vec<String>,
    pub flow: Flow,
    /// The CSeq of the last request that was sent.
    pub local_sequence: u32,
}

impl From<DialogParts> for Dialog {
    fn from(parts: DialogParts) -> Self {
        Self {
            call_id: parts.call_id,
            local: parts.local,
            remote: parts.remote,
            target: parts.target,
            routes: parts.routes,
            flow: parts.flow,
            local_sequence: parts.local_sequence,
            remote_sequence: None,
        }
    }
}

impl Dialog {
    pub fn parts(&self) -> DialogParts {
        DialogParts {
            call_id: self.call_id.clone(),
            local: self.local.clone(),
            remote: self.remote.clone(),
            target: self.target.clone(),
            routes: self.routes.clone(),
            flow: self.flow.clone(),
            local_sequence: self.local_sequence,
        }
    }

    /// The dialog that answering `request` with `tag` makes.
    pub fn as_server(request: &Message, tag: &str, flow: Flow) -> Option<Self> {
        Some(Self {
            call_id: request.call_id().into(),
            local: request.response(200, tag).header("To")?.into(),
            remote: request.header("From")?.into(),
            target: request
                .address("Contact")
                .or_else(|| request.address("From"))?
                .uri,
            routes: request.list("Record-Route").map(String::from).collect(),
            flow,
            local_sequence: 0,
            remote_sequence: Some(request.sequence()),
        })
    }

    pub(crate) fn as_client(request: &Message, response: &Message, flow: Flow) -> Option<Self> {
        let mut routes: Vec<_> = response.list("Record-Route").map(String::from).collect();
        routes.reverse();
        Some(Self {
            call_id: request.call_id().into(),
            local: request.header("From")?.into(),
            remote: response.header("To")?.into(),
            target: response
                .address("Contact")
                .map(|contact| contact.uri)
                .or_else(|| request.uri().cloned())?,
            routes,
            flow,
            local_sequence: request.sequence(),
            remote_sequence: None,
        })
    }

    pub(crate) fn remote_tag(&self) -> Option<std::borrow::Cow<'_, str>> {
        parameter(&self.remote, "tag")
    }

    /// Whether it has the Call-ID and the remote tag. A peer with no tag is named by a tag of zero
    /// (RFC 3891 section 6.1).
    pub(crate) fn is_named_by(&self, replaces: &Replaces) -> bool {
        let remote_tag = self.remote_tag();
        replaces.call_id == self.call_id
            && replaces.from_tag == remote_tag.as_deref().unwrap_or("0")
    }

    /// Takes the Contact of a target refresh. A peer that has moved, or reconnected, is followed.
    pub fn refresh_target(&mut self, message: &Message, flow: Option<&Flow>) {
        if let Some(contact) = message.address("Contact") {
            self.target = contact.uri;
        }
        if let Some(flow) = flow
            .filter(|flow| flow.remote != self.flow.remote && flow.transport == self.flow.transport)
        {
            self.flow = Flow {
                server_name: self.flow.server_name.take(),
                ..flow.clone()
            };
        }
    }

    /// The next request, and where it goes.
    pub fn request(&mut self, method: &str) -> (Message, Flow) {
        self.local_sequence += 1;
        self.request_numbered(method, self.local_sequence)
    }

    pub(crate) fn request_numbered(&self, method: &str, sequence: u32) -> (Message, Flow) {
        let first = self
            .routes
            .first()
            .and_then(|route| route.parse::<Address>().ok())
            .map(|route| route.uri);
        let (mut uri, mut routes) = (self.target.without(&[]), self.routes.clone());
        // Section 12.2.1.1: a strict router takes the place of the Request-URI.
        if let Some(strict) = first
            .as_ref()
            .filter(|first| first.parameter("lr").is_none())
        {
            routes.remove(0);
            routes.push(format!(
                "<{}>",
                std::mem::replace(&mut uri, strict.without(&["method"]))
            ));
        }
        let mut request = Message::request(
            method,
            uri,
            &self.local,
            &self.remote,
            &self.call_id,
            sequence,
        );
        routes.iter().for_each(|route| request.add("Route", route));
        (
            request,
            self.flow.towards(first.as_ref().unwrap_or(&self.target)),
        )
    }
}
