//! The names that we give a mail server. A strict one refuses a greeting or a sender whose domain
//! is not fully qualified.

use std::net::IpAddr;

use lettre::Address;
use lettre::address::AddressError;
use lettre::message::{Mailbox, Mailboxes};
use url::{Host, Url};

use crate::site::Site;

/// Top-level names that no public name server knows.
const PRIVATE_ENDINGS: [&str; 6] = [
    "local",
    "localdomain",
    "localhost",
    "lan",
    "home",
    "internal",
];

fn is_qualified(name: &str) -> bool {
    let is_label = |label: &str| {
        !label.is_empty() && label.chars().all(|c| c.is_ascii_alphanumeric() || c == '-')
    };
    let is_public = |ending: &str| {
        ending.starts_with(char::is_alphabetic)
            && !PRIVATE_ENDINGS.contains(&&*ending.to_ascii_lowercase())
    };

    name.split('.').all(is_label) && name.rsplit_once('.').is_some_and(|it| is_public(it.1))
}

fn machine_name() -> Option<String> {
    let name = std::fs::read_to_string("/proc/sys/kernel/hostname").ok()?;
    Some(name.trim().to_owned()).filter(|name| is_qualified(name))
}

/// The name for EHLO. A machine that has no full one gives its address (RFC 5321 section 4.1.4).
pub(super) fn hello_name(site: &Site, local: IpAddr) -> String {
    let given = site.settings.mail.hello_name.as_ref();

    given
        .map(|name| name.get_ref().clone())
        .or_else(machine_name)
        .unwrap_or_else(|| match local.to_canonical() {
            IpAddr::V4(ip) => format!("[{ip}]"),
            IpAddr::V6(ip) => format!("[IPv6:{ip}]"),
        })
}

/// Whom a mail is from. A site with no domain of its own borrows that of `recipient`, which is the
/// office's as a rule.
pub(super) fn sender(site: &Site, recipient: Option<&Mailbox>) -> Result<Mailbox, AddressError> {
    let settings = &site.settings;
    let from = settings.mail.from.as_ref().map(|it| it.get_ref());
    let mut given = from.into_iter().chain(&settings.mail.username);
    if let Some(sender) = given.find_map(|text| parse_list(text)?.into_iter().next()) {
        return Ok(sender);
    }

    let public_url = settings.http.public_url.as_ref();
    let public_url = public_url.and_then(|it| Url::parse(it.get_ref()).ok());
    let domains = [
        settings.sip.domain.clone(),
        public_url.and_then(|url| url.domain().map(String::from)),
        machine_name(),
    ];

    let own = domains.into_iter().flatten().find(|it| is_qualified(it));
    let borrowed = recipient.map(|it| it.email.domain());
    let domain = own.as_deref().or(borrowed).unwrap_or("localhost");
    Ok(Mailbox::new(None, Address::new("dialtree", domain)?))
}

/// Reads addresses with commas between them. Each domain is put into ASCII, which any server takes.
pub(super) fn parse_list(text: &str) -> Option<Vec<Mailbox>> {
    let in_ascii = |mut mailbox: Mailbox| {
        if !mailbox.email.domain().is_ascii()
            && let Ok(Host::Domain(domain)) = Host::parse(mailbox.email.domain())
            && let Ok(address) = Address::new(mailbox.email.user(), domain)
        {
            mailbox.email = address;
        }
        mailbox
    };

    let list: Mailboxes = text.parse().ok()?;
    Some(list.into_iter().map(in_ascii).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_full_public_name_is_qualified() {
        assert!(is_qualified("ivr-1.example.com"));
        for name in ["pbx", "pbx.LOCAL", "192.0.2.1", "a_b.example.com", "a..com"] {
            assert!(!is_qualified(name), "{name}");
        }
    }

    #[test]
    fn a_domain_is_put_into_ascii() {
        let list = parse_list("Ann <ann@bücher.example>, bob@example.com").unwrap();
        assert_eq!(list[0].email.to_string(), "ann@xn--bcher-kva.example");
        assert_eq!(list.len(), 2);
    }
}
