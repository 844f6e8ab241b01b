//! Takes one call through a script.

use std::time::Duration;

use dialtree_address::Uri;
use serde::Serialize;

use crate::tree::{Action, Next, Node, Ordering, Proxy};
use crate::{Call, Mail, Script};

/// What a script needs of its server.
pub trait Router {
    /// What an answered fork gives.
    type Answer;

    /// Whether a `<proxy>` can try this location. Section 6.1 leaves the others, such as web pages,
    /// in the set.
    fn can_ring(&self, uri: &Uri) -> bool {
        uri.is_sip() || uri.has_scheme("tel")
    }

    /// Rings the fork's locations until one answers, all have refused, or its time is up.
    fn ring(&mut self, fork: &Fork) -> impl Future<Output = Attempt<Self::Answer>> + Send;

    /// Finds locations. The error says why the lookup failed.
    fn lookup(
        &mut self,
        lookup: Lookup<'_>,
    ) -> impl Future<Output = Result<Vec<Location>, String>> + Send;

    /// Queues a mail, without waiting for it.
    fn mail(&mut self, mail: Mail);

    fn log(&mut self, name: Option<&str>, comment: Option<&str>);

    /// Notes a node that has run.
    fn trace(&mut self, step: Step);
}

/// Where `<lookup>` looks.
#[derive(Clone, Copy, Debug)]
pub enum Lookup<'a> {
    /// The phones that the script's owner has registered.
    Registration,
    /// A `text/uri-list` to fetch within the time given.
    Url(&'a Uri, Duration),
}

/// A member of the location set.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Location {
    pub uri: Uri,
    /// From 0 to 1.
    pub priority: f32,
    pub provenance: Provenance,
}

impl Location {
    pub fn new(uri: Uri, priority: f32, provenance: Provenance) -> Self {
        Self {
            uri,
            priority,
            provenance,
        }
    }

    /// Reads a `text/uri-list` (RFC 2483). The error quotes the first line that is no URI.
    pub fn from_uri_list(list: &str) -> Result<Vec<Self>, String> {
        let lines = list
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty() && !line.starts_with('#'));
        let read = |line: &str| {
            line.parse()
                .map_err(|_| format!("{:?} is no URI", line.chars().take(60).collect::<String>()))
        };
        lines
            .map(|line| Ok(Self::new(read(line)?, 1.0, Provenance::Elsewhere)))
            .collect()
    }
}

/// Who chose a location, which decides how far a server trusts it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Provenance {
    /// A `<location>` of the script.
    Script,
    /// A phone that registered it.
    Registration,
    /// The caller, a lookup by URL or a redirect.
    Elsewhere,
}

/// One run of a `<proxy>`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fork {
    /// Highest priority first.
    pub locations: Vec<Location>,
    pub ordering: Ordering,
    /// With none, the server rings for as long as it allows.
    pub timeout: Option<Duration>,
    /// Whether to follow redirects.
    pub recurse: bool,
}

impl Fork {
    /// What a `<proxy>` with no attributes does.
    pub fn new(mut locations: Vec<Location>) -> Self {
        by_priority(&mut locations);
        Self {
            locations,
            ordering: Ordering::Parallel,
            timeout: None,
            recurse: true,
        }
    }
}

/// How a fork ended.
#[derive(Debug)]
pub enum Attempt<A> {
    Answered(A),
    /// The best of the final responses.
    Refused(Refusal),
    NoAnswer,
}

/// A final response that is no answer.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Refusal {
    pub status: u16,
    pub reason: String,
    /// Where a 3xx points.
    pub locations: Vec<Location>,
}

impl Refusal {
    pub fn new(status: u16, reason: impl Into<String>) -> Self {
        Self {
            status,
            reason: reason.into(),
            locations: Vec::new(),
        }
    }

    /// The better of this and an earlier response, by RFC 3261 section 16.7, step 6.
    #[must_use]
    pub fn or_better(self, earlier: Option<Self>) -> Self {
        let rank = |refusal: &Self| {
            let within_class = match refusal.status {
                // What the callee chose says more than a branch that could not be reached.
                486 | 600 => 0,
                401 | 407 | 415 | 420 | 484 => 1,
                480 => 2,
                408 | 503 => 4,
                _ => 3,
            };
            (refusal.status / 100 % 6, within_class)
        };
        earlier
            .filter(|earlier| rank(earlier) <= rank(&self))
            .unwrap_or(self)
    }
}

/// What a script made of a call.
#[derive(Debug)]
pub enum Decision<A> {
    Answered(A),
    /// A redirect or a rejection, by the script or passed back from a fork.
    Refused(Refusal),
    /// The script decided nothing, and the server goes on as it would without one.
    Default,
}

/// A node that ran.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Step {
    pub line: u32,
    pub node: &'static str,
    /// The value that was compared, or what the node acted on.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub value: String,
    /// The name of the output that was taken.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub took: String,
    /// That output's attributes and line.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub condition: String,
}

impl std::fmt::Display for Step {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.node)?;
        [
            (" ", &self.value),
            (" -> ", &self.took),
            (" ", &self.condition),
        ]
        .iter()
        .filter(|(_, text)| !text.is_empty())
        .try_for_each(|(before, text)| write!(f, "{before}{text}"))
    }
}

impl Script {
    /// Routes a call.
    pub async fn run<R: Router>(&self, call: &Call, router: &mut R) -> Decision<R::Answer> {
        let mut run = Run {
            script: self,
            call,
            router,
            locations: Vec::new(),
            modified: false,
            best: None,
            line: 1,
        };
        let mut next = self.incoming;
        if call.outgoing {
            run.locations.push(Location::new(
                call.destination.clone(),
                1.0,
                Provenance::Elsewhere,
            ));
            next = self.outgoing;
        }
        while let Some(index) = next {
            match run.execute(&self.nodes[index]).await {
                Ok(following) => next = following,
                Err(decision) => return decision,
            }
        }
        run.default_behaviour().await
    }
}

struct Run<'a, R> {
    script: &'a Script,
    call: &'a Call,
    router: &'a mut R,
    locations: Vec<Location>,
    modified: bool,
    /// The best response of the proxies so far.
    best: Option<Refusal>,
    line: u32,
}

impl<R: Router> Run<'_, R> {
    async fn execute(&mut self, node: &Node) -> Result<Next, Decision<R::Answer>> {
        self.line = node.position.line;
        let (value, took, next) = match &node.action {
            Action::Switch(switch) => {
                let value = switch.variable.value(self.call, self.script.numbering);
                let (took, condition, next) = match switch
                    .outputs
                    .iter()
                    .find(|output| output.test.holds(&value))
                {
                    Some(output) => {
                        let (name, attributes) = output
                            .label
                            .split_at(output.label.find(' ').unwrap_or(output.label.len()));
                        (
                            name,
                            format!("{attributes} (line {})", output.position.line)
                                .trim()
                                .to_owned(),
                            output.next,
                        )
                    }
                    None => (
                        if switch.has_otherwise {
                            "otherwise"
                        } else {
                            "nothing"
                        },
                        String::new(),
                        switch.otherwise,
                    ),
                };
                let value = switch.variable.describe(&value);
                self.router.trace(Step {
                    line: self.line,
                    node: node.name,
                    value,
                    took: took.into(),
                    condition,
                });
                return Ok(next);
            }
            Action::Location {
                uri,
                priority,
                clear,
                next,
            } => {
                self.add(
                    *clear,
                    vec![Location::new(uri.clone(), *priority, Provenance::Script)],
                );
                (uri.to_string(), "", *next)
            }
            Action::Lookup {
                source,
                timeout,
                clear,
                success,
                notfound,
                failure,
            } => {
                let lookup = source
                    .as_ref()
                    .map_or(Lookup::Registration, |url| Lookup::Url(url, *timeout));
                match self.router.lookup(lookup).await {
                    Ok(found) if found.is_empty() => (String::new(), "notfound", *notfound),
                    Ok(found) => {
                        let listed = list(&found);
                        self.add(*clear, found);
                        (listed, "success", *success)
                    }
                    Err(why) => (why, "failure", *failure),
                }
            }
            Action::RemoveLocation { uri, next } => {
                self.modified = true;
                self.locations.retain(|location| {
                    uri.as_ref()
                        .is_some_and(|uri| !uri.equivalent(&location.uri))
                });
                (uri.as_ref().map_or("all".into(), Uri::to_string), "", *next)
            }
            Action::Proxy(proxy) => return self.proxy(proxy).await,
            Action::Redirect { permanent } => {
                self.trace(node.name, list(&self.locations), "");
                let (status, reason) = if *permanent {
                    (301, "Moved Permanently")
                } else {
                    (302, "Moved Temporarily")
                };
                return Err(Decision::Refused(
                    match std::mem::take(&mut self.locations) {
                        locations if locations.is_empty() => Refusal::new(404, "Not Found"),
                        locations => Refusal {
                            status,
                            reason: reason.into(),
                            locations,
                        },
                    },
                ));
            }
            Action::Reject { status, reason } => {
                self.trace(node.name, format!("{status} {reason}"), "");
                return Err(Decision::Refused(Refusal::new(*status, reason)));
            }
            Action::Mail { url, comment, next } => {
                self.router.mail(Mail::compose(
                    url,
                    comment.as_deref(),
                    self.call,
                    &self.script.timezone,
                ));
                (url.to_string(), "", *next)
            }
            Action::Log {
                name,
                comment,
                next,
            } => {
                self.router.log(name.as_deref(), comment.as_deref());
                (
                    [name, comment]
                        .into_iter()
                        .flatten()
                        .cloned()
                        .collect::<Vec<_>>()
                        .join(": "),
                    "",
                    *next,
                )
            }
            Action::Sub { name, next } => (name.clone(), "", *next),
        };
        self.trace(node.name, value, took);
        Ok(next)
    }

    fn add(&mut self, clear: bool, found: Vec<Location>) {
        self.modified = true;
        self.locations
            .retain(|old| !clear && !found.iter().any(|new| new.uri.equivalent(&old.uri)));
        self.locations.extend(found);
        by_priority(&mut self.locations);
    }

    async fn proxy(&mut self, proxy: &Proxy) -> Result<Next, Decision<R::Answer>> {
        if self.locations.is_empty() && proxy.falls_back_to_registrations {
            let registered = self
                .router
                .lookup(Lookup::Registration)
                .await
                .unwrap_or_default();
            self.add(false, registered);
        }
        let most = if proxy.ordering == Ordering::FirstOnly {
            1
        } else {
            usize::MAX
        };
        let locations = self
            .locations
            .extract_if(.., |location| self.router.can_ring(&location.uri))
            .take(most)
            .collect();
        let fork = Fork {
            locations,
            ordering: proxy.ordering,
            timeout: proxy.timeout,
            recurse: proxy.recurse,
        };
        let (took, next, refusal) = match self.ring(&fork).await {
            Attempt::Answered(answer) => {
                self.trace("proxy", list(&fork.locations), "answered");
                return Err(Decision::Answered(answer));
            }
            Attempt::NoAnswer => (
                "noanswer",
                proxy.noanswer,
                Refusal::new(408, "Request Timeout"),
            ),
            Attempt::Refused(refusal) => match refusal.status {
                486 | 600 => ("busy", proxy.busy, refusal),
                300..400 if !proxy.recurse => {
                    self.add(false, refusal.locations.clone());
                    ("redirection", proxy.redirection, refusal)
                }
                _ => ("failure", proxy.failure, refusal),
            },
        };
        self.trace("proxy", list(&fork.locations), took);
        self.best = Some(refusal.or_better(self.best.take()));
        Ok(next)
    }

    async fn ring(&mut self, fork: &Fork) -> Attempt<R::Answer> {
        if fork.locations.is_empty() {
            return Attempt::Refused(Refusal::new(480, "Temporarily Unavailable"));
        }
        self.router.ring(fork).await
    }

    /// Section 10.
    async fn default_behaviour(mut self) -> Decision<R::Answer> {
        if self.best.is_none() && !self.locations.is_empty() {
            let implied = Proxy {
                timeout: None,
                recurse: true,
                ordering: Ordering::Parallel,
                falls_back_to_registrations: false,
                busy: None,
                noanswer: None,
                redirection: None,
                failure: None,
            };
            if let Err(decision) = self.proxy(&implied).await {
                return decision;
            }
        }
        match self.best {
            Some(best) => Decision::Refused(best),
            None if self.modified => Decision::Refused(Refusal::new(404, "Not Found")),
            None => Decision::Default,
        }
    }

    fn trace(&mut self, node: &'static str, value: String, took: &str) {
        self.router.trace(Step {
            line: self.line,
            node,
            value,
            took: took.into(),
            condition: String::new(),
        });
    }
}

fn by_priority(locations: &mut [Location]) {
    locations.sort_by(|a, b| b.priority.total_cmp(&a.priority));
}

fn list(locations: &[Location]) -> String {
    locations
        .iter()
        .map(|location| location.uri.as_str())
        .collect::<Vec<_>>()
        .join(", ")
}
