//! Follows a destination, wherever it is written, to the files and the trunks that it needs.

use dialtree_address::{Number, Uri};
use dialtree_cpl::Provenance;
use dialtree_markup::{Severity, nearest};

use super::{Crawl, Mention};
use crate::site::dial_plan::{Objection, Target, resolve_target};
use crate::site::flow::{NoDestination, Place, StepId, StepTarget, parse_destination};
use crate::site::resources::ResourceKind;
use crate::site::schemes::Outline;
use crate::site::settings::{Settings, Text};
use crate::site::toml_file::TomlFile;

impl Crawl<'_> {
    /// Adds the `to` of each number, and the `operator` of each mailbox.
    pub(super) fn destinations_in(&mut self, settings: &Settings, toml: &mut TomlFile<'_>) {
        for to in settings.number.iter().filter_map(|it| it.to.as_ref()) {
            if let Some(uri) = self.setting(to, Severity::Error, toml) {
                self.site.destinations.insert(to.get_ref().clone(), uri);
            }
        }

        for operator in settings
            .mailbox
            .iter()
            .filter_map(|it| it.operator.as_ref())
        {
            if let Some(uri) = self.setting(operator, Severity::Warning, toml) {
                self.site
                    .destinations
                    .insert(operator.get_ref().clone(), uri);
            }
        }
    }

    /// `severity` is that of an address which leads nowhere.
    fn setting(&mut self, text: &Text, severity: Severity, toml: &mut TomlFile<'_>) -> Option<Uri> {
        let uri = parse_destination(self.site, text.get_ref())
            .map_err(|NoDestination { message, help }| toml.error(text.span(), message, help))
            .ok()?;

        self.destination(&uri, Mention::in_toml(toml, severity, text.span()));
        Some(uri)
    }

    /// Adds all that the steps of the flow name.
    pub fn flow(&mut self, toml: &TomlFile<'_>) {
        let mention = |severity, at: &Place| Mention::in_toml(toml, severity, at.span.clone());
        let mut destinations = Vec::new();
        let mut recordings = Vec::new();

        for step in self.site.flow.steps() {
            let mut add =
                |uri: &Uri, at| destinations.push((uri.clone(), mention(Severity::Error, at)));
            let exits = step.exits.iter().filter(|exit| !step.calls_back_at(exit));
            exits.for_each(|exit| add(&exit.to, &exit.at));
            step.members().iter().for_each(|it| add(&it.uri, &it.at));

            if let Some(menu) = step.menu() {
                let severity = match menu.say {
                    Some(_) => Severity::Warning,
                    None => Severity::Error,
                };
                let play = menu.play.iter();
                recordings.extend(play.map(|it| (it.url.clone(), mention(severity, &it.at))));
            }
        }

        for (uri, mention) in destinations {
            self.follow(&uri, mention);
        }
        for (url, mention) in recordings {
            self.mentioned_file(url, ResourceKind::Audio, mention);
        }
    }

    /// Adds a destination that a file other than the flow names.
    pub(super) fn destination(&mut self, uri: &Uri, mention: Mention) {
        if self.site.has_settings {
            self.entrances
                .extend(self.site.flow.step_at(uri).map(|step| step.id.clone()));
            self.follow(uri, mention);
        }
    }

    fn follow(&mut self, uri: &Uri, mention: Mention) {
        match resolve_target(self.site, uri, Provenance::Script) {
            Ok(Target::App(app)) => {
                if let Outline::Document(url) = app.outline {
                    self.mentioned_file(url, ResourceKind::Document, mention);
                }
            }
            Ok(Target::Step(StepTarget::Script(path))) => self.route(&path, &mention),
            Ok(Target::Phone(number)) => self.check_trunks(&number, uri, &mention),
            Ok(_) => {}
            Err(_) if self.site.flow.is_unreadable && StepId::in_address(uri).is_some() => {}
            Err(why) => self.report(&mention, why.to_string(), &self.mend(uri, &why)),
        }
    }

    fn check_trunks(&mut self, number: &Number, uri: &Uri, mention: &Mention) {
        let trunks = &self.site.settings.trunk;
        let help = if trunks.iter().all(|trunk| trunk.host.is_none()) {
            "give a [[trunk]] a `host`"
        } else if !trunks
            .iter()
            .any(|it| it.serves(number, self.site.numbering))
        {
            "add it to the `destinations` of a [[trunk]]"
        } else {
            return;
        };

        // A flow may well be written before there is a carrier.
        let mut fault = mention.fault(format!("no trunk can take a call to {uri}"));
        fault.severity = Severity::Warning;
        self.faults.push(fault.with_help(help));
    }

    fn mend(&self, uri: &Uri, why: &Objection) -> String {
        let site = &*self.site;
        let step = StepId::in_address(uri);
        let user = uri.user().filter(|_| uri.has_scheme("user"));

        let meant = match (&step, user) {
            (_, Some(name)) => nearest(&name, site.user_names()).map(|it| format!("user:{it}")),
            (Some(step), _) => site.flow.nearest_to(&step.name),
            _ if matches!(why, Objection::UnsupportedScheme(_)) => site.flow.nearest_to(uri.rest()),
            _ => None,
        };

        match (meant.filter(|it| it != uri.as_str()), step, why) {
            (Some(meant), ..) => format!("did you mean \"{meant}\"?"),
            (_, Some(StepId { kind, name }), _) => {
                format!("add a table [{}.{name}] to flow.toml", kind.scheme())
            }
            _ if uri.has_scheme("callback") => {
                "write keys = { 1 = \"callback:\" } in a [queue]".into()
            }
            (.., Objection::UnsupportedScheme(_)) => "docs/flow.md lists the destinations".into(),
            _ => "calls to it fail until dialtree.toml has it".into(),
        }
    }
}
