//! What a location means in this site, and whether `[dial] allow` lets a call go there.

use dialtree_address::{Number, Uri, escape_user};
use dialtree_cpl::{Provenance, Refusal};
use dialtree_sip::Transport;

use super::Site;
use super::flow::{StepTarget, resolve_step};
use super::schemes::{Access, AppAddress, NoSuchAddress};

/// A shorter number at the site's own host is taken for an extension, and not for a phone number.
pub(super) const SHORTEST_PHONE_NUMBER: usize = 7;

/// Where a location leads.
#[derive(Clone)]
pub(crate) enum Target {
    App(AppAddress),
    /// One of the site's own numbers or users.
    Own(String),
    /// A user, whatever number has the same name.
    User(String),
    Step(StepTarget),
    Phone(Number),
    Sip(Uri),
}

/// Why a call cannot go to a location. Its text is for the operator.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Objection {
    #[error("{0} is not listed in [dial] allow")]
    NotAllowed(String),
    #[error("{location} {why}")]
    Unknown { location: String, why: &'static str },
    #[error("{0} has a scheme that cannot be called")]
    UnsupportedScheme(String),
}

impl Objection {
    /// The response for the caller.
    pub fn refusal(&self) -> Refusal {
        match self {
            Self::NotAllowed(_) => Refusal::new(403, "Destination Not Allowed"),
            Self::Unknown { .. } => Refusal::new(404, ""),
            Self::UnsupportedScheme(_) => Refusal::new(416, ""),
        }
    }

    fn not_allowed(uri: &Uri) -> Self {
        Self::NotAllowed(uri.bare().into())
    }

    fn unknown(uri: &Uri, why: &'static str) -> Self {
        Self::Unknown {
            location: uri.bare().into(),
            why,
        }
    }
}

/// What `uri` means in this site, when it has been chosen by `provenance`.
pub(crate) fn resolve_target(
    site: &Site,
    uri: &Uri,
    provenance: Provenance,
) -> Result<Target, Objection> {
    if let Some(step) = resolve_step(site, uri) {
        let step = step.map_err(|NoSuchAddress(why)| Objection::unknown(uri, why))?;
        let is_allowed = provenance == Provenance::Script
            || matches!(step, StepTarget::Reject)
            || site.lists_as_allowed(&step.location());
        return if is_allowed {
            Ok(Target::Step(step))
        } else {
            Err(Objection::not_allowed(uri))
        };
    }

    if let Some(scheme) = site.schemes.of(uri) {
        let app = (scheme.resolve)(site, uri)
            .map_err(|NoSuchAddress(why)| Objection::unknown(uri, why))?;
        let is_allowed = provenance == Provenance::Script || is_open_to_others(site, &app);
        return if is_allowed {
            Ok(Target::App(app))
        } else {
            Err(Objection::not_allowed(uri))
        };
    }

    if uri.has_scheme("user") {
        let name = uri.user().filter(|name| site.has_user(name));
        let name = name.ok_or_else(|| Objection::unknown(uri, "names no [[user]]"))?;
        Ok(Target::User(name.into()))
    } else if uri.has_scheme("tel") || site.is_own_host(uri) {
        resolve_name(site, uri)
    } else if !uri.is_sip() {
        Err(Objection::UnsupportedScheme(uri.bare().into()))
    } else if is_listed_address(site, uri) {
        Ok(Target::Sip(uri.clone()))
    } else {
        Err(Objection::not_allowed(uri))
    }
}

/// What an `app` setting names: the address of an application, or the path or URL of a dialog.
pub(crate) fn resolve_app(site: &Site, app: &str) -> Result<AppAddress, Objection> {
    if let Ok(uri) = app.parse::<Uri>()
        && let Some(scheme) = site.schemes.of(&uri)
    {
        return (scheme.resolve)(site, &uri)
            .map_err(|NoSuchAddress(why)| Objection::unknown(&uri, why));
    }

    match Site::url_of(&site.folder, app) {
        Some(url) => Ok(AppAddress::of_document(site, url)),
        None => Err(Objection::Unknown {
            location: app.into(),
            why: "names no dialog",
        }),
    }
}

/// Whether a location that is not from the site's own files may lead to `app`.
pub(crate) fn is_open_to_others(site: &Site, app: &AppAddress) -> bool {
    match app.access {
        Access::Anyone => true,
        Access::Listed => site.lists_as_allowed(&app.location),
        Access::Nobody => false,
    }
}

impl Site {
    /// Whether `[dial] allow` lists the address of an application or a step.
    pub(super) fn lists_as_allowed(&self, location: &str) -> bool {
        self.allowed.iter().any(|pattern| pattern.matches(location))
    }

    /// Whether a call can be sent to some address of this URI's scheme.
    pub(crate) fn knows_scheme_of(&self, uri: &Uri) -> bool {
        uri.is_sip()
            || uri.has_scheme("tel")
            || uri.has_scheme("user")
            || self.schemes.of(uri).is_some()
            || resolve_step(self, uri).is_some()
    }
}

/// A user, one of the site's numbers, or a phone number.
fn resolve_name(site: &Site, uri: &Uri) -> Result<Target, Objection> {
    let name = uri.user().unwrap_or_default();
    if site.user(&name).is_some() || site.numbers.exactly(&name).is_some() {
        return Ok(Target::Own(name.into()));
    }

    let number = site.number_in(&name);
    if let Some(number) = &number
        && is_listed_number(site, number)
    {
        return Ok(Target::Phone(number.clone()));
    }

    // A number that takes every call does not take those to phone numbers.
    let is_own = |n: usize| uri.is_sip() || site.settings.number[n].pattern.get_ref() != "*";
    if site.numbers.find(&name).is_some_and(is_own) {
        Ok(Target::Own(name.into()))
    } else if number.is_some() && (!uri.is_sip() || name.len() >= SHORTEST_PHONE_NUMBER) {
        Err(Objection::not_allowed(uri))
    } else {
        Err(Objection::unknown(
            uri,
            "is no [[user]], no [[number]] and no phone number",
        ))
    }
}

fn is_listed_number(site: &Site, number: &Number) -> bool {
    // What looks like a call abroad, but is no known number, must not pass for a national one.
    let is_doubtful = site.numbering.leads_abroad(number.as_str());
    site.allowed
        .iter()
        .any(|pattern| pattern.matches_number(number) && (!is_doubtful || pattern.takes_all()))
}

fn is_listed_address(site: &Site, uri: &Uri) -> bool {
    let forms = listed_forms(uri);
    let mut patterns = site
        .allowed
        .iter()
        .filter(|pattern| uri.ip().is_some() || !pattern.names_an_address);
    patterns.any(|pattern| forms.iter().any(|form| pattern.matches(form)))
}

/// Stands for the site where it has no `[sip] domain`.
pub(super) const OWN_HOST: &str = "dialtree.invalid";

/// The user is escaped and the parameters are dropped, so that nothing but the real host can stand
/// where a pattern has its host.
fn listed_forms(uri: &Uri) -> Vec<String> {
    let user = uri
        .user()
        .map(|user| format!("{}@", escape_user(&user)))
        .unwrap_or_default();
    let scheme = uri.scheme().to_ascii_lowercase();
    let host = uri.host().unwrap_or_default().to_ascii_lowercase();
    let stem = format!("{scheme}:{user}{host}");

    let usual = Transport::of(uri).unwrap_or(Transport::Udp).default_port();
    let port = uri.port().unwrap_or(usual);

    let mut forms = vec![format!("{stem}:{port}")];
    if port == usual {
        forms.push(stem);
    }
    forms
}

#[cfg(test)]
mod tests {
    use super::*;

    fn status(allow: &str, uri: &str, provenance: Provenance) -> u16 {
        let settings =
            format!("country = 'US'\n[[mailbox]]\nid = '300'\n[dial]\nallow = [{allow}]");
        let site = Site::new(
            "/site".into(),
            toml::from_str(&settings).unwrap(),
            crate::schemes(),
        );
        resolve_target(&site, &uri.parse().unwrap(), provenance)
            .map_or_else(|objection| objection.refusal().status, |_| 200)
    }

    #[test]
    fn only_the_real_host_can_match_a_pattern() {
        let status = |uri| {
            status(
                "'sip:*@pbx.example.com', 'sip:*@192.0.2.1:*'",
                uri,
                Provenance::Elsewhere,
            )
        };

        for good in [
            "sip:a@PBX.example.com",
            "sip:a@pbx.example.com:5060",
            "sip:a@192.0.2.1",
            "sip:a@192.0.2.1:7;x=y",
        ] {
            assert_eq!(status(good), 200, "{good}");
        }

        for bad in [
            "sip:a%40192.0.2.1%3A@example.org",
            "sip:a@example.org;x=%40pbx.example.com",
            "sip:a@pbx.example.com:22",
        ] {
            assert_eq!(status(bad), 403, "{bad}");
        }
    }

    #[test]
    fn a_pattern_of_addresses_takes_no_name_and_a_national_one_nothing_abroad() {
        let status = |uri| {
            status(
                "'sip:*@192.0.2.*', '0*', '+1202*'",
                uri,
                Provenance::Elsewhere,
            )
        };

        assert_eq!(
            [
                "sip:a@192.0.2.7",
                "tel:0123",
                "sip:+12025550100;npdi@dialtree.invalid"
            ]
            .map(status),
            [200; 3]
        );

        assert_eq!(
            [
                "sip:a@192.0.2.example.org",
                "tel:011442079460000%23",
                "tel:0114420794600000"
            ]
            .map(status),
            [403; 3]
        );
    }

    #[test]
    fn dialogs_and_logins_from_elsewhere_must_be_listed() {
        for uri in [
            "vxml:menu.vxml",
            "vxml:http://example.com/a",
            "voicemail:300?login",
            "voicemail:?login",
        ] {
            assert_eq!(
                (
                    status("", uri, Provenance::Script),
                    status("", uri, Provenance::Elsewhere)
                ),
                (200, 403),
                "{uri}"
            );
        }

        assert_eq!(status("", "voicemail:300", Provenance::Elsewhere), 200);
        assert_eq!(
            status("'vxml:open/*'", "vxml:open/a.vxml", Provenance::Elsewhere),
            200
        );

        assert_eq!(
            status(
                "'vxml:open/*'",
                "vxml:open/../closed.vxml",
                Provenance::Elsewhere
            ),
            403
        );

        assert_eq!(
            status(
                "'vxml:http://example.com/open/*'",
                "vxml:http://example.com/open/../x",
                Provenance::Elsewhere
            ),
            403
        );
    }

    #[test]
    fn phone_numbers_need_the_list_even_from_the_sites_own_files() {
        assert_eq!(status("", "tel:+12025550100", Provenance::Script), 403);
        assert_eq!(status("'+1*'", "tel:202-555-0100", Provenance::Script), 200);
    }
}
