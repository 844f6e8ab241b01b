//! What a location means in this site, and whether `[dial] allow` lets a call go there.

use dialtree_address::{Number, Uri, escape_user};
use dialtree_cpl::{Provenance, Refusal};
use dialtree_sip::Transport;
use url::Url;

use super::Site;

/// Something that the platform itself answers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Service {
    Dialog(Url),
    Leave {
        mailbox: String,
        is_busy: bool,
    },
    /// With no mailbox, the caller is asked for one.
    Listen(Option<String>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Target {
    Service(Service),
    /// One of the site's own numbers or users.
    Own(String),
    Phone(Number),
    Sip(Uri),
}

/// The reason phrase of a destination that is off the list.
pub(crate) const NOT_ALLOWED: &str = "Destination Not Allowed";

/// Says why a call cannot go to `uri`, if it cannot, when the site's own files name it.
pub fn objection(site: &Site, uri: &Uri) -> Option<String> {
    resolve_target(&site, uri, Provenance::Script).err().map(|(_, why)| why)
}

/// The error has the response for the caller, and the explanation for the log.
pub(crate) fn resolve_target(site: &Site, uri: &Uri, provenance: Provenance) -> Result<Target, (Refusal, String)> {
    let refuse = |status, why: &str| (Refusal::new(status, ""), format!("{} {why}", uri.bare()));
    let allow = |is_allowed: bool| match is_allowed {
        true => Ok(()),
        false => Err((Refusal::new(403, NOT_ALLOWED), format!("{} is not listed in [dial] allow", uri.bare()))),
    };
    let is_listed = |text: &str| site.allowed.iter().any(|pattern| pattern.matches(text));
    let is_ours = provenance == Provenance::Script;
    if uri.has_scheme("vxml") {
        let path = if uri.rest().contains("://") { uri.rest().into() } else { unescaped(uri.rest()) };
        let url = Site::url_of(&site.folder, &path).ok_or_else(|| refuse(404, "names no dialog"))?;
        allow(is_ours || site.name_in_list(&url).is_some_and(|name| is_listed(&format!("vxml:{name}"))))?;
        Ok(Target::Service(Service::Dialog(url)))
    } else if uri.has_scheme("voicemail") {
        let (id, option) = uri.rest().split_once('?').unwrap_or((uri.rest(), ""));
        let mailbox = site.mailbox(&unescaped(id)).map(|mailbox| mailbox.id.get_ref().clone());
        match (mailbox, option) {
            (mailbox, "login") if mailbox.is_some() || id.is_empty() => {
                allow(is_ours || is_listed(&format!("voicemail:{id}?login")))
                    .map(|()| Target::Service(Service::Listen(mailbox)))
            }
            (Some(mailbox), "" | "busy") => Ok(Target::Service(Service::Leave { mailbox, is_busy: option == "busy" })),
            (Some(_), _) => Err(refuse(404, "has an option other than `?login` and `?busy`")),
            (None, _) => Err(refuse(404, "names no [[mailbox]]")),
        }
    } else if uri.has_scheme("tel") || site.is_own_host(uri) {
        let user = uri.user().unwrap_or_default();
        if site.user(&user).is_some() || site.numbers.exactly(&user).is_some() {
            return Ok(Target::Own(user.into()));
        }
        let number = site.number_in(&user);
        // What looks like a call abroad, but is no known number, must not pass for a national one.
        let is_doubtful = |number: &Number| site.numbering.leads_abroad(number.as_str());
        let is_allowed = number.as_ref().is_some_and(|number| {
            site.allowed.iter().any(|it| it.matches_number(number) && (!is_doubtful(number) || it.takes_all()))
        });
        let is_own = |n: usize| uri.is_sip() || site.settings.number[n].pattern.get_ref() != "*";
        match number {
            _ if !is_allowed && site.numbers.find(&user).is_some_and(is_own) => Ok(Target::Own(user.into())),
            Some(number) if is_allowed || !uri.is_sip() || user.len() > 6 => {
                allow(is_allowed).map(|()| Target::Phone(number))
            }
            _ => Err(refuse(404, "is no [[user]], no [[number]] and no phone number")),
        }
    } else if uri.is_sip() {
        let mut patterns = site.allowed.iter().filter(|pattern| uri.ip().is_some() || !pattern.names_an_address);
        allow(patterns.any(|pattern| listed_forms(uri).iter().any(|form| pattern.matches(form))))
            .map(|()| Target::Sip(uri.clone()))
    } else {
        Err(refuse(416, "has a scheme that cannot be called"))
    }
}

/// Stands for the site where it has no `[sip] domain`.
pub(super) const OWN_HOST: &str = "dialtree.invalid";

fn unescaped(text: &str) -> String {
    percent_encoding::percent_decode_str(text).decode_utf8_lossy().into()
}

/// The user is escaped and the parameters are dropped, so that nothing but the real host can stand where a pattern
/// has its host.
fn listed_forms(uri: &Uri) -> Vec<String> {
    let user = uri.user().map(|user| format!("{}@", escape_user(&user))).unwrap_or_default();
    let stem =
        format!("{}:{user}{}", uri.scheme().to_ascii_lowercase(), uri.host().unwrap_or_default().to_ascii_lowercase());
    let usual = Transport::of(uri).unwrap_or(Transport::Udp).default_port();
    let port = uri.port().unwrap_or(usual);
    [Some(format!("{stem}:{port}")), (port == usual).then_some(stem)].into_iter().flatten().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn status(allow: &str, uri: &str, provenance: Provenance) -> u16 {
        let settings = format!("country = 'US'\n[[mailbox]]\nid = '300'\n[dial]\nallow = [{allow}]");
        let site = Site::new("/site".into(), toml::from_str(&settings).unwrap());
        resolve_target(&site, &uri.parse().unwrap(), provenance).map_or_else(|(refusal, _)| refusal.status, |_| 200)
    }

    #[test]
    fn only_the_real_host_can_match_a_pattern() {
        let status = |uri| status("'sip:*@pbx.example.com', 'sip:*@192.0.2.1:*'", uri, Provenance::Elsewhere);
        for good in ["sip:a@PBX.example.com", "sip:a@pbx.example.com:5060", "sip:a@192.0.2.1", "sip:a@192.0.2.1:7;x=y"]
        {
            assert_eq!(status(good), 200, "{good}");
        }
        for bad in
            ["sip:a%40192.0.2.1%3A@example.org", "sip:a@example.org;x=%40pbx.example.com", "sip:a@pbx.example.com:22"]
        {
            assert_eq!(status(bad), 403, "{bad}");
        }
    }

    #[test]
    fn a_pattern_of_addresses_takes_no_name_and_a_national_one_nothing_abroad() {
        let status = |uri| status("'sip:*@192.0.2.*', '0*', '+1202*'", uri, Provenance::Elsewhere);
        assert_eq!(["sip:a@192.0.2.7", "tel:0123", "sip:+12025550100;npdi@dialtree.invalid"].map(status), [200; 3]);
        assert_eq!(
            ["sip:a@192.0.2.example.org", "tel:011442079460000%23", "tel:0114420794600000"].map(status),
            [403; 3]
        );
    }

    #[test]
    fn dialogs_and_logins_from_elsewhere_must_be_listed() {
        for uri in ["vxml:menu.vxml", "vxml:http://example.com/a", "voicemail:300?login", "voicemail:?login"] {
            assert_eq!(
                (status("", uri, Provenance::Script), status("", uri, Provenance::Elsewhere)),
                (200, 403),
                "{uri}"
            );
        }
        assert_eq!(status("", "voicemail:300", Provenance::Elsewhere), 200);
        assert_eq!(status("'vxml:open/*'", "vxml:open/a.vxml", Provenance::Elsewhere), 200);
        assert_eq!(status("'vxml:open/*'", "vxml:open/../closed.vxml", Provenance::Elsewhere), 403);
        assert_eq!(
            status("'vxml:http://example.com/open/*'", "vxml:http://example.com/open/../x", Provenance::Elsewhere),
            403
        );
    }

    #[test]
    fn phone_numbers_need_the_list_even_from_the_sites_own_files() {
        assert_eq!(status("", "tel:+12025550100", Provenance::Script), 403);
        assert_eq!(status("'+1*'", "tel:202-555-0100", Provenance::Script), 200);
    }
}
