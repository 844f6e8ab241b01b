//! Switches and their outputs (section 4).

use std::cmp::Ordering;

use dialtree_markup::{Element, nearest};
use jiff::tz::{self, TimeZone};
use wildmatch::WildMatch;

use super::{Loader, number_forms, shadows, wildcards};
use crate::switch::{
    Field, Output, PRIORITIES, Pattern, Subfield, Switch, Test, TextField, Variable,
    canonical_host, fold,
};
use crate::time::{self, Calendar};

const FIELDS: [(&str, Field); 3] = [
    ("origin", Field::Origin),
    ("destination", Field::Destination),
    ("original-destination", Field::OriginalDestination),
];
const SUBFIELDS: [(&str, Subfield); 8] = [
    ("address-type", Subfield::AddressType),
    ("user", Subfield::User),
    ("password", Subfield::Password),
    ("host", Subfield::Host),
    ("port", Subfield::Port),
    ("tel", Subfield::Tel),
    ("display", Subfield::Display),
    ("alias-type", Subfield::AliasType),
];
const TEXTS: [(&str, TextField); 4] = [
    ("subject", TextField::Subject),
    ("organization", TextField::Organization),
    ("user-agent", TextField::UserAgent),
    ("display", TextField::Display),
];
const DRAFT_TEXTS: [(&str, TextField); 8] = [
    ("from", TextField::Uri(Field::Origin)),
    ("to", TextField::Uri(Field::OriginalDestination)),
    ("request-uri", TextField::Uri(Field::Destination)),
    ("display-from", TextField::Name(Field::Origin)),
    ("display-to", TextField::Name(Field::OriginalDestination)),
    ("subject", TextField::Subject),
    ("organization", TextField::Organization),
    ("priority", TextField::Priority),
];

impl Loader<'_> {
    pub(super) fn switch(&mut self, element: &Element) -> Option<Switch> {
        let kind = element.name.trim_end_matches("-switch");
        let variable = self.variable(element, kind);
        let (mut outputs, mut otherwise) = (Vec::new(), None);
        for child in self.children(element, &[kind, "not-present", "otherwise"]) {
            if otherwise.is_some() {
                self.report.error(
                    child.position,
                    "<otherwise> must be the last output",
                    "move this above it",
                );
            }
            if child.name == "otherwise" {
                otherwise = Some(self.output(child));
                continue;
            }
            let next = self.next(child);
            if let Some(variable) = &variable
                && let Some(test) = self.test(child, variable)
            {
                wildcards::warn(child, variable, &mut self.report);

                let is_secret = matches!(variable, Variable::Address(_, Subfield::Password));
                let attributes = child
                    .attributes
                    .iter()
                    .filter(|_| !is_secret)
                    .map(|a| format!(" {}={:?}", a.name, a.value));
                outputs.push(Output {
                    position: child.position,
                    label: child.name.clone() + &attributes.collect::<String>(),
                    test,
                    next,
                });
            }
        }
        let switch = Switch {
            variable: variable?,
            outputs,
            otherwise: otherwise.flatten(),
            has_otherwise: otherwise.is_some(),
        };

        shadows::warn(&switch, &mut self.hidden_times, &mut self.report);
        number_forms::warn(&switch, self.options.numbering, &mut self.report);

        Some(switch)
    }

    fn variable(&mut self, element: &Element, kind: &str) -> Option<Variable> {
        match kind {
            "address" => {
                self.attributes(element, "field subfield");
                self.report.required(element, "field")?;
                let field = self.report.keyword(element, "field", &FIELDS);
                let subfield = match element.attribute("subfield") {
                    Some(_) => self.report.keyword(element, "subfield", &SUBFIELDS)?,
                    None => Subfield::Entire,
                };
                Some(Variable::Address(field?, subfield))
            }
            "string" => {
                self.attributes(element, "field");
                self.report.required(element, "field")?;
                if self.is_draft {
                    self.report
                        .keyword(element, "field", &DRAFT_TEXTS)
                        .map(Variable::RawText)
                } else {
                    self.report
                        .keyword(element, "field", &TEXTS)
                        .map(Variable::Text)
                }
            }
            "time" => Some(Variable::Time(
                self.zone(element)
                    .unwrap_or_else(|| self.options.timezone.clone()),
            )),
            _ => {
                self.attributes(element, "");
                Some(if kind == "language" {
                    Variable::Language
                } else {
                    Variable::Priority
                })
            }
        }
    }

    fn zone(&mut self, element: &Element) -> Option<TimeZone> {
        const HELP: &str = "give `tzid` a name from the IANA database, such as Europe/Berlin";
        self.attributes(element, "tzid tzurl");
        let written = element
            .attribute("tzid")
            .or(element.attribute("tzurl"))?
            .trim();
        // Calendars put a registry before the name, and the URL of a zone ends in it.
        let path = written.trim_end_matches(".ics");
        let mut names =
            std::iter::once(path).chain(path.match_indices('/').map(|(at, _)| &path[at + 1..]));
        let found = names.find_map(|name| TimeZone::get(name).ok());
        if found.is_none() {
            let known: Vec<_> = tz::db().available().map(|name| name.to_string()).collect();
            let meant = nearest(written, known.iter().map(String::as_str))
                .map(|name| format!("did you mean `{name}`?"));
            self.report.error(
                element.position,
                format!("unknown time zone \"{written}\""),
                meant.as_deref().unwrap_or(HELP),
            );
        }
        found
    }

    /// The one operator that an output has, and its argument.
    fn operator<'e>(
        &mut self,
        element: &'e Element,
        names: &'static str,
    ) -> Option<(&'static str, &'e str)> {
        self.attributes(
            element,
            &format!("{names} {}", if self.is_draft { "comparator" } else { "" }),
        );
        let mut given = names
            .split(' ')
            .filter_map(|name| Some((name, element.attribute(name)?)));
        let only = given.next().filter(|_| given.next().is_none());
        if only.is_none() {
            let help = format!("give one of: {}", names.replace(' ', ", "));
            self.report.error(
                element.position,
                format!("<{}> needs exactly one condition", element.name),
                help,
            );
        }
        only
    }

    fn test(&mut self, element: &Element, variable: &Variable) -> Option<Test> {
        if element.name == "not-present" {
            self.attributes(element, "");
            return Some(Test::NotPresent);
        }
        match variable {
            Variable::Address(_, subfield) => self.address_test(element, *subfield),
            Variable::Text(_) => {
                let (operator, text) = self.operator(element, "is contains")?;
                Some(if operator == "is" {
                    Test::Is(fold(text))
                } else {
                    Test::Contains(fold(text))
                })
            }
            Variable::RawText(_) => {
                let comparators = [("i;ascii-casemap", true), ("i;octet", false)];
                let ignore_case = self
                    .report
                    .keyword(element, "comparator", &comparators)
                    .unwrap_or(true);
                let (operator, text) = self.operator(element, "is contains matches")?;
                let text = if ignore_case {
                    text.to_ascii_lowercase()
                } else {
                    text.to_owned()
                };
                let pattern = match operator {
                    "is" => Pattern::Is(text),
                    "contains" => Pattern::Contains(text),
                    _ => Pattern::Glob(WildMatch::new(&text)),
                };
                Some(Test::Draft {
                    pattern,
                    ignore_case,
                })
            }
            Variable::Language => Some(Test::Language(
                self.operator(element, "matches")?.1.trim().to_lowercase(),
            )),
            Variable::Priority => {
                let (operator, text) = self.operator(element, "less greater equal")?;
                if operator == "equal" {
                    return Some(Test::Is(text.trim().to_lowercase()));
                }
                let ranks = [0, 1, 2, 3].map(|rank| (PRIORITIES[rank], rank));
                let order = if operator == "less" {
                    Ordering::Less
                } else {
                    Ordering::Greater
                };
                Some(Test::Priority(
                    order,
                    self.report.keyword(element, operator, &ranks)?,
                ))
            }
            Variable::Time(zone) => self.time_test(element, zone),
        }
    }

    fn address_test(&mut self, element: &Element, subfield: Subfield) -> Option<Test> {
        let (operator, text) = self.operator(element, "is contains subdomain-of")?;
        let test = match (operator, subfield) {
            ("is", Subfield::Entire) => return self.uri(element, "is").map(Test::IsUri),
            ("is", Subfield::User | Subfield::Password) => Ok(Test::Is(text.into())),
            ("is", Subfield::Host) => Ok(Test::Is(canonical_host(text.trim()))),
            ("is", Subfield::Port) => text
                .trim()
                .parse::<u16>()
                .map(|port| Test::Is(port.to_string()))
                .or(Err("give a port number")),
            ("is", Subfield::Tel) => self
                .options
                .numbering
                .number(text)
                .map(Test::IsNumber)
                .ok_or("give a phone number"),
            ("is", _) => Ok(Test::Is(fold(text))),
            ("contains", Subfield::Display) => Ok(Test::Contains(fold(text))),
            ("contains", Subfield::Entire) => Ok(Test::Contains(text.into())),
            ("contains", _) => {
                Err("`contains` is for subfield=\"display\", or for the whole address")
            }
            (_, Subfield::Host) => Ok(Test::Subdomain(format!(
                ".{}",
                canonical_host(text.trim().trim_start_matches('.'))
            ))),
            (_, Subfield::Tel) => {
                let prefix = dialtree_address::Numbering::default().number(text);
                prefix
                    .map(|prefix| Test::NumberPrefix(prefix.as_str().into()))
                    .ok_or("give the first digits of a number")
            }
            _ => Err("`subdomain-of` is for the subfields `host` and `tel`"),
        };
        test.map_err(|help| {
            self.report.error(
                element.position,
                format!("{operator}=\"{text}\" cannot be used here"),
                help,
            )
        })
        .ok()
    }

    fn time_test(&mut self, element: &Element, zone: &TimeZone) -> Option<Test> {
        let now = self.options.now;
        let (is_over, test) = if self.is_draft {
            self.attributes(element, Calendar::ATTRIBUTES);
            let calendar = Calendar::load(element, &mut self.report);
            (
                now.is_some_and(|now| calendar.is_over_in(zone.to_datetime(now).year())),
                Test::Calendar(calendar.into()),
            )
        } else {
            self.attributes(element, time::ATTRIBUTES);
            let periods = time::periods(element, zone, &mut self.count_budget, &mut self.report)?;
            (
                now.is_some_and(|now| periods.is_over(now)),
                Test::Periods(periods.into()),
            )
        };
        if is_over {
            self.report.warning(
                element.position,
                "this time never matches again",
                "bring its dates up to date, or remove it",
            );
        }
        Some(test)
    }
}
