//! The ways to a callee, in the order to try them.

use dialtree_address::{Number, Uri};
use dialtree_cpl::Refusal;
use dialtree_sip::Transport;

use super::SipDialer;
use crate::call::live::invite::{Via, Way};
use crate::routing::Callee;
use crate::services::PhoneRoute;
use crate::site::values::Host;

impl SipDialer {
    pub(super) async fn ways_to(&self, callee: &Callee) -> Result<Vec<Way<'_>>, Refusal> {
        match callee {
            Callee::Phone { user, contact } => {
                let way = self.way_to_phone(user, contact);
                Ok(vec![way.ok_or(Refusal::new(480, ""))?])
            }
            Callee::Number(number) | Callee::Emergency(number) => {
                Ok(self.ways_to_number(callee, number).await)
            }
            Callee::Address(uri) | Callee::Node(uri) => self.ways_to_address(uri).await,
        }
    }

    pub(super) fn way_to_phone(&self, user: &str, contact: &Uri) -> Option<Way<'_>> {
        let PhoneRoute { flow, path } = self.telephony.registrar.route_to(user, contact)?;
        Some(Way {
            uri: contact.without(&[]),
            flow,
            via: Via::Phone {
                user: self.call.site.user(user)?,
                path,
            },
        })
    }

    async fn ways_to_address(&self, uri: &Uri) -> Result<Vec<Way<'_>>, Refusal> {
        let host = Host::of(uri).ok_or(Refusal::new(404, ""))?;

        let flows = self
            .telephony
            .sip
            .flows_to(&host, Transport::of(uri).unwrap_or(Transport::Udp))
            .await;
        if flows.is_empty() {
            self.fault(format_args!(
                "{host} has no address that [sip] listen can reach"
            ));
        }

        let way = |flow| Way {
            uri: uri.without(&["confirm", "maddr"]),
            flow,
            via: Via::Open,
        };
        Ok(flows.into_iter().map(way).collect())
    }

    /// The ways by each trunk that serves the number, in the order to try them.
    async fn ways_to_number(&self, callee: &Callee, number: &Number) -> Vec<Way<'_>> {
        let site = &self.call.site;
        let usable = callee.trunks(&self.telephony.controls.get(), site);
        let paths = self.telephony.trunks.paths(&usable).await;

        let ways = paths.into_iter().filter_map(|path| {
            let dial_string = match callee {
                Callee::Emergency(_) => number.as_str().into(),
                _ => path.trunk.dial_string(number, site.numbering),
            };
            Way::by_trunk(path, site.numbering, number.as_str(), &dial_string)
        });
        let ways: Vec<_> = ways.collect();

        if ways.is_empty() {
            self.call.trace.no_trunk_for(number);
        }
        ways
    }
}
