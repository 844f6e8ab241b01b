//! The RTCP of a session.

use std::net::SocketAddr;
use std::time::Duration;

use super::Session;
use crate::{Codec, Quality};

impl Session {
    pub fn quality(&self) -> Quality {
        self.statistics
            .quality(self.codec().map_or(crate::NARROW, Codec::clock_rate))
    }

    /// An RTCP report, and where it goes. `now` counts from 1970.
    pub fn report(&mut self, now: Duration) -> Option<(Vec<u8>, SocketAddr)> {
        let (agreement, latch) = self
            .agreed
            .as_ref()
            .filter(|(it, _)| !it.remote.ip().is_unspecified())?;
        let assumed = SocketAddr::new(latch.destination().ip(), agreement.remote_reports.port());
        let report = self
            .statistics
            .report(self.sender.out.ssrc, self.sender.out.timestamp, now);
        let report = match &mut self.sender.out.sealer {
            Some(sealer) => sealer.seal(&report, true)?.to_vec(),
            None => report,
        };
        Some((report, self.reports_from.unwrap_or(assumed)))
    }

    /// Takes a datagram from the RTCP port.
    pub fn receive_report(&mut self, from: SocketAddr, datagram: &[u8], now: Duration) {
        if self
            .agreed
            .as_ref()
            .is_none_or(|(_, latch)| latch.destination().ip() != from.ip())
        {
            return;
        }
        let opened = self
            .opener
            .as_mut()
            .map(|opener| opener.open(datagram, true));
        let clear = opened
            .as_ref()
            .map_or(Some(datagram), |opened| opened.as_deref());
        if clear.is_some_and(|report| {
            self.statistics
                .read_report(report, self.sender.out.ssrc, now)
        }) {
            self.reports_from.get_or_insert(from);
            self.last_heard = self.ticks;
        }
    }
}
