//! What a trunk's settings mean for the addresses and numbers in a request.

use dialtree_address::{Number, NumberFormat, Numbering, Uri, escape_user};
use dialtree_sip::{Credentials, Transport};

use super::numbers::Pattern;
use super::settings::Trunk;
use super::values::Host;

const PROBE_SECONDS: u32 = 25;

impl Trunk {
    /// Where its requests are sent.
    pub fn first_hop(&self) -> Option<&Host> {
        self.outbound_proxy.as_ref().or(self.host.as_ref())
    }

    /// The seconds between its probes, if it has any. The default keeps a NAT's mapping open.
    pub fn probe_interval(&self) -> Option<u32> {
        let interval = self.probe_seconds.unwrap_or(PROBE_SECONDS);
        (self.host.is_some() && interval > 0).then_some(interval)
    }

    fn transport_parameter(&self) -> String {
        match self.transport.map(|it| it.0) {
            None | Some(Transport::Udp) => String::new(),
            Some(transport) => format!(";transport={}", transport.name()),
        }
    }

    /// The address of `user` at the carrier.
    pub fn uri(&self, user: Option<&str>) -> Option<Uri> {
        let user = user
            .map(|user| format!("{}@", escape_user(user)))
            .unwrap_or_default();
        let host = self.domain.as_ref().or(self.host.as_ref())?;

        // How a proxy goes on from itself is its own affair.
        let transport = match self.outbound_proxy {
            Some(_) => String::new(),
            None => self.transport_parameter(),
        };
        format!("sip:{user}{host}{transport}").parse().ok()
    }

    /// The Route value that names its outbound proxy (RFC 3261 section 8.1.2).
    pub fn proxy_route(&self) -> Option<String> {
        let proxy = self.outbound_proxy.as_ref()?;
        Some(format!("<sip:{proxy}{};lr>", self.transport_parameter()))
    }

    /// Its own address, as From has it.
    pub fn address(&self, user: &str) -> Option<Uri> {
        let host = self.domain.as_ref().or(self.host.as_ref())?;
        let user = escape_user(user);

        format!("sip:{user}@{}", host.name).parse().ok()
    }

    /// What stands in From in place of the caller, if the carrier wants its account there.
    pub fn account_in_from(&self) -> Option<Uri> {
        self.address(self.from_user.as_ref()?.get_ref())
    }

    /// What answers the carrier's digest challenges.
    pub fn credentials(&self) -> Option<Credentials> {
        let username = self.auth_username.clone().or(self.username.clone())?;
        Some(Credentials {
            username,
            password: self.password.as_ref()?.expose().into(),
        })
    }

    /// Whether a call to this number may leave by it.
    pub fn serves(&self, number: &Number, numbering: Numbering) -> bool {
        let is_listed = self.destinations.as_ref().is_none_or(|patterns| {
            let mut patterns = patterns.iter();
            patterns.any(|it| Pattern::new(it.get_ref(), numbering).matches_number(number))
        });
        self.host.is_some() && is_listed
    }

    /// The callee's number as this trunk wants it dialled: in its format, and after its prefix.
    pub fn dial_string(&self, number: &Number, numbering: Numbering) -> String {
        let prefix = self.dial_prefix.as_ref().map_or("", |it| it.get_ref());
        format!("{prefix}{}", numbering.write(number, self.format()))
    }

    /// A party on our side as this trunk wants it shown. A name that is no number stays as it is,
    /// and so does a `caller_id` under the default format.
    pub fn written(&self, name: &str, numbering: Numbering) -> String {
        match numbering.number(name) {
            Some(number) if self.format() != NumberFormat::E164 => {
                numbering.write(&number, self.format())
            }
            _ => name.into(),
        }
    }

    fn format(&self) -> NumberFormat {
        let format = self.number_format.as_ref();
        format.map(|it| it.get_ref().0).unwrap_or_default()
    }
}
