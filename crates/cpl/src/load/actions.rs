//! Location modifiers, signalling and the other operations (sections 5 to 8).

use std::time::Duration;

use dialtree_markup::{Element, nearest};

use super::Loader;
use crate::mail::recipients;
use crate::tree::{Action, Next, Ordering, Proxy};

pub(super) const NODES: &[&str] = &[
    "address-switch",
    "string-switch",
    "language-switch",
    "time-switch",
    "priority-switch",
    "location",
    "lookup",
    "remove-location",
    "proxy",
    "redirect",
    "reject",
    "mail",
    "log",
    "sub",
];
pub(super) const DRAFT_NODES: &[&str] = &[
    "string-switch",
    "time-switch",
    "location",
    "lookup",
    "proxy",
    "redirect",
    "response",
    "notify",
    "log",
    "link",
];

const YES_OR_NO: [(&str, bool); 2] = [("yes", true), ("no", false)];
const STATUSES: [(&str, u16, &str); 4] = [
    ("busy", 486, "Busy Here"),
    ("notfound", 404, "Not Found"),
    ("reject", 603, "Decline"),
    ("error", 500, "Internal Server Error"),
];

impl Loader<'_> {
    pub(super) fn action(&mut self, element: &Element) -> Option<Action> {
        let text = |name: &str| element.attribute(name).map(String::from);
        match element.name.as_str() {
            "location" => self.location(element),
            "lookup" => self.lookup(element),
            "remove-location" => {
                self.attributes(element, "location");
                Some(Action::RemoveLocation {
                    uri: self.uri(element, "location"),
                    next: self.next(element),
                })
            }
            "proxy" => Some(Action::Proxy(self.proxy(element))),
            "redirect" => {
                self.leaf(element, "permanent");
                Some(Action::Redirect {
                    permanent: self.report.keyword(element, "permanent", &YES_OR_NO) == Some(true),
                })
            }
            "reject" | "response" => self.reject(element),
            "mail" | "notify" => self.mail(element),
            "log" => {
                self.attributes(element, "name comment");
                Some(Action::Log {
                    name: text("name"),
                    comment: text("comment"),
                    next: self.after_success(element),
                })
            }
            "sub" | "link" => self.sub(element),
            _ => self.switch(element).map(Action::Switch),
        }
    }

    fn leaf(&mut self, element: &Element, attributes: &str) {
        self.attributes(element, attributes);
        self.children(element, &[]);
    }

    /// The node in each of the named outputs. The outer `None` is for an output that is not there.
    fn outputs<const N: usize>(
        &mut self,
        element: &Element,
        names: [&str; N],
    ) -> [Option<Next>; N] {
        let mut found = [None; N];
        for child in self.children(element, &names) {
            let index = names
                .iter()
                .position(|name| *name == child.name)
                .unwrap_or_default();
            if found[index].replace(self.output(child)).is_some() {
                self.report.error(
                    child.position,
                    format!("a second <{}>", child.name),
                    "keep one of them",
                );
            }
        }
        found
    }

    /// Queueing a mail and logging cannot fail, so the `<failure>` of draft 00 is never taken.
    fn after_success(&mut self, element: &Element) -> Next {
        if self.is_draft {
            self.outputs(element, ["success", "failure"])[0].flatten()
        } else {
            self.next(element)
        }
    }

    fn clears(&mut self, element: &Element) -> bool {
        let (name, choices) = if self.is_draft {
            ("merge", [("clear", true), ("merge", false)])
        } else {
            ("clear", YES_OR_NO)
        };
        self.report.keyword(element, name, &choices) == Some(true)
    }

    fn timeout(&mut self, element: &Element) -> Option<Duration> {
        let text = element.attribute("timeout")?;
        let seconds = text
            .trim()
            .trim_end_matches('s')
            .parse::<u32>()
            .ok()
            .filter(|seconds| *seconds > 0);
        if seconds.is_none() {
            self.report.error(
                element.position,
                format!("`timeout` cannot be \"{text}\""),
                "give whole seconds, from 1",
            );
        } else if text.contains('s') && !self.is_draft {
            self.report.deviation(
                element.position,
                "`timeout` takes no unit",
                "remove the `s`",
            );
        }
        seconds.map(|seconds| Duration::from_secs(seconds.into()))
    }

    fn location(&mut self, element: &Element) -> Option<Action> {
        self.attributes(
            element,
            if self.is_draft {
                "url merge"
            } else {
                "url priority clear"
            },
        );
        let priority = element.attribute("priority").map_or(1.0, |text| {
            text.trim()
                .parse()
                .ok()
                .filter(|priority| (0.0..=1.0).contains(priority))
                .unwrap_or_else(|| {
                    self.report.error(
                        element.position,
                        format!("`priority` cannot be \"{text}\""),
                        "give 0.0 to 1.0",
                    );
                    1.0
                })
        });
        let (clear, next) = (self.clears(element), self.next(element));
        self.report.required(element, "url")?;
        Some(Action::Location {
            uri: self.uri(element, "url")?,
            priority,
            clear,
            next,
        })
    }

    fn lookup(&mut self, element: &Element) -> Option<Action> {
        self.attributes(
            element,
            if self.is_draft {
                "url source timeout merge"
            } else {
                "source timeout clear"
            },
        );
        let [success, mut notfound, mut failure] =
            self.outputs(element, ["success", "notfound", "failure"]);
        if self.is_draft {
            notfound = notfound.or(success);
            failure = failure.or(notfound);
        }
        let (timeout, clear) = (
            self.timeout(element).unwrap_or(Duration::from_secs(30)),
            self.clears(element),
        );
        let name = if self.is_draft && element.attribute("url").is_some() {
            "url"
        } else {
            "source"
        };
        let written = self.report.required(element, name)?.trim();
        let is_web = ["http://", "https://"]
            .iter()
            .any(|scheme| written.to_lowercase().starts_with(scheme));
        if !is_web && written != "registration" {
            let help = "use `registration`, or an http or https URL";
            self.report.error(
                element.position,
                format!("\"{written}\" cannot be looked up"),
                help,
            );
        } else if name == "url" && element.attribute("source").is_some() {
            self.report.error(
                element.position,
                "<lookup> has both `url` and `source`",
                "keep one of them",
            );
        }
        let source = if is_web {
            Some(self.uri(element, name)?)
        } else {
            None
        };
        let [success, notfound, failure] = [success, notfound, failure].map(Option::flatten);
        Some(Action::Lookup {
            source,
            timeout,
            clear,
            success,
            notfound,
            failure,
        })
    }

    fn proxy(&mut self, element: &Element) -> Proxy {
        const ORDERINGS: [(&str, Ordering); 3] = [
            ("parallel", Ordering::Parallel),
            ("sequential", Ordering::Sequential),
            ("first-only", Ordering::FirstOnly),
        ];
        self.attributes(element, "timeout recurse ordering");
        let [busy, noanswer, redirection, failure, default] = self.outputs(
            element,
            ["busy", "noanswer", "redirection", "failure", "default"],
        );
        // The example of section 12.3 takes <redirection> with no `recurse`, so writing that output
        // turns it off.
        let recurse = self
            .report
            .keyword(element, "recurse", &YES_OR_NO)
            .unwrap_or(redirection.is_none());
        if recurse && redirection.is_some() {
            self.report.warning(
                element.position,
                "<redirection> can never be taken",
                "use recurse=\"no\"",
            );
        }
        let timeout = self
            .timeout(element)
            .or(noanswer.or(default).map(|_| Duration::from_secs(20)));
        let [busy, noanswer, redirection, failure] =
            [busy, noanswer, redirection, failure].map(|n| n.or(default).flatten());
        let ordering = self
            .report
            .keyword(element, "ordering", &ORDERINGS)
            .unwrap_or(Ordering::Parallel);
        Proxy {
            timeout,
            recurse,
            ordering,
            falls_back_to_registrations: self.is_draft,
            busy,
            noanswer,
            redirection,
            failure,
        }
    }

    fn reject(&mut self, element: &Element) -> Option<Action> {
        self.leaf(element, "status reason");
        let written = self.report.required(element, "status")?.trim();
        let named = STATUSES.iter().find(|(name, code, _)| {
            name.eq_ignore_ascii_case(written) || written.parse() == Ok(*code)
        });
        let numbered = || {
            written
                .parse()
                .ok()
                .filter(|code| (400..700).contains(code))
                .map(|code| (code, "Rejected"))
        };
        let Some((status, usual)) = named
            .map(|(_, code, reason)| (*code, *reason))
            .or_else(numbered)
        else {
            let help = "use busy, notfound, reject, error, or a number from 400 to 699";
            self.report.error(
                element.position,
                format!("`status` cannot be \"{written}\""),
                help,
            );
            return None;
        };
        Some(Action::Reject {
            status,
            reason: element
                .attribute("reason")
                .unwrap_or(usual)
                .replace(char::is_control, " "),
        })
    }

    fn mail(&mut self, element: &Element) -> Option<Action> {
        self.attributes(element, if self.is_draft { "url comment" } else { "url" });
        let next = self.after_success(element);
        let written = self.report.required(element, "url")?;
        let url = written.trim().replace(' ', "%20").parse().ok().filter(
            |url: &dialtree_address::Uri| {
                let to = recipients(url);
                url.has_scheme("mailto")
                    && !to.is_empty()
                    && to.iter().all(|address| address.contains('@'))
            },
        );
        if url.is_none() {
            self.report.error(
                element.position,
                format!("no mail can go to \"{written}\""),
                "write mailto:ann@example.com",
            );
        }
        Some(Action::Mail {
            url: url?,
            comment: element.attribute("comment").map(String::from),
            next,
        })
    }

    fn sub(&mut self, element: &Element) -> Option<Action> {
        self.leaf(element, "ref");
        let name = self.report.required(element, "ref")?;
        self.used.insert(name.to_owned());
        let next = self.named.get(name).copied();
        if next.is_none() && !self.is_draft {
            let help = match nearest(name, self.named.keys().map(String::as_str)) {
                Some(meant) => format!("did you mean `{meant}`?"),
                None => {
                    "a <subaction> must come before each use of it, and cannot use itself".into()
                }
            };
            self.report.error(
                element.position,
                format!("no subaction `{name}` is defined before this point"),
                help,
            );
        }
        Some(Action::Sub {
            name: name.into(),
            next: next.flatten(),
        })
    }
}
