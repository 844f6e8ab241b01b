//! Runs a CPL script as a part of a search.

use std::time::Duration;

use dialtree_address::Uri;
use dialtree_cpl::{Attempt, Fork, Location, Lookup, Mail, Step};
use dialtree_markup::Source;
use dialtree_store::FaultKind;

use super::search::Search;
use super::{Routed, Winner};
use crate::content::{CookieJar, Fetch};
use crate::site::{NamedScript, SizeLimit};

const MAX_LOOKUP_BYTES: usize = 64 << 10;

/// A script's view of the search that runs it.
struct Running<'a> {
    search: &'a Search,
    script: &'a NamedScript,
}

impl Search {
    /// Runs `<incoming>`. Gives nothing if there is no script, or if it decides nothing.
    pub(super) async fn run_incoming(
        &self,
        script: Option<NamedScript>,
        destination: &Uri,
    ) -> Option<Routed> {
        self.run_script(&script?, &self.facts(destination)).await
    }

    /// The same, for `<outgoing>`.
    pub(super) async fn run_outgoing(
        &self,
        script: Option<NamedScript>,
        mut facts: dialtree_cpl::Call,
    ) -> Option<Routed> {
        facts.outgoing = true;
        self.run_script(&script?, &facts).await
    }

    /// Has a script decide on the call that `facts` describes. Gives nothing if it decides nothing.
    pub async fn run_script(
        &self,
        script: &NamedScript,
        facts: &dialtree_cpl::Call,
    ) -> Option<Routed> {
        Box::pin(script.run(
            facts,
            &mut Running {
                search: self,
                script,
            },
        ))
        .await
    }

    pub(super) fn facts(&self, destination: &Uri) -> dialtree_cpl::Call {
        let setup = &self.router.setup;

        let mut facts =
            dialtree_cpl::Call::new((*self.caller).clone(), destination.clone(), setup.now());
        facts.original_destination = setup.identity.original.clone();
        for (name, value) in setup.invite.iter().flat_map(|invite| invite.all_headers()) {
            facts.add_header(name, value);
        }

        facts
    }
}

impl Running<'_> {
    /// The error is for the script's trace.
    async fn fetch_locations(&self, uri: &Uri, timeout: Duration) -> Result<Vec<Location>, String> {
        let url = uri.as_str().parse().map_err(|_| "it is no URL")?;
        let limit = SizeLimit {
            bytes: MAX_LOOKUP_BYTES,
            setting: "the most for a lookup",
        };
        let mut fetch = Fetch::get(url, timeout, limit);
        fetch.set(http::header::ACCEPT, "text/uri-list");

        let page = self
            .search
            .router
            .web
            .fetch(fetch, self.search.site(), &CookieJar::default())
            .await;
        let page = page.map_err(|failure| failure.why)?;

        let list = Source::decode("the list", &page.bytes, None).map_err(|fault| fault.message)?;
        Location::from_uri_list(list.text())
    }
}

impl dialtree_cpl::Router for Running<'_> {
    type Answer = Winner;

    fn can_ring(&self, uri: &Uri) -> bool {
        self.search.site().knows_scheme_of(uri)
    }

    async fn ring(&mut self, fork: &Fork) -> Attempt<Winner> {
        self.search.fork(&self.script.fork(fork)).await
    }

    async fn lookup(&mut self, lookup: Lookup<'_>) -> Result<Vec<Location>, String> {
        let Search {
            router,
            dialer,
            owner,
            ..
        } = self.search;

        match lookup {
            Lookup::Registration => Ok(owner
                .as_ref()
                .map(|user| dialer.phones(user))
                .unwrap_or_default()),
            Lookup::Url(uri, timeout) => Box::pin(self.fetch_locations(uri, timeout))
                .await
                .inspect_err(|why| {
                    let file = &self.script.file;
                    router.trace.fault(
                        FaultKind::Lookup,
                        format!("{file}: a lookup has failed: {why}"),
                    );
                }),
        }
    }

    fn mail(&mut self, mail: Mail) {
        self.search.dialer.mail(mail);
    }

    fn log(&mut self, name: Option<&str>, comment: Option<&str>) {
        let router = &self.search.router;
        let file = &self.script.file;
        let name = name.unwrap_or("default");
        let comment = comment.unwrap_or_default();
        let caller = router.setup.identity.caller.to_string();
        let dialled = &router.setup.identity.dialled;

        router.trace.script_log(format_args!(
            "{file}: log {name:?}: {comment:?}, from {caller:?} to {dialled:?}"
        ));
    }

    fn trace(&mut self, step: Step) {
        self.search
            .router
            .trace
            .script_step(&self.script.file, step);
    }
}
