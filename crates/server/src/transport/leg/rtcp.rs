//! The RTCP of a SIP leg, and the watch for media that has died.

use std::sync::Arc;
use std::time::Duration;

use dialtree_store::FaultKind;
use jiff::Timestamp;
use tokio::time::{Instant, timeout_at};

use super::driver::Driver;
use super::{ClearingCause, Core, Signalling};
use crate::support::clock;
use crate::transport::rtp::Stream;
use crate::transport::socket::AsyncSocket;

const REPORT_INTERVAL: Duration = Duration::from_secs(5);
/// A peer that holds the call, and has been silent for this long, is asked whether it is there.
const PROBE_INTERVAL: Duration = Duration::from_secs(30);

/// RTCP counts from 1970.
fn wall_time() -> Duration {
    clock::now()
        .duration_since(Timestamp::UNIX_EPOCH)
        .unsigned_abs()
}

/// Exchanges reports, and clears the call if no media has come for `limit`. Zero is no limit.
pub(super) async fn exchange_reports(driver: Arc<Driver>, socket: AsyncSocket, limit: Duration) {
    let Core { stream, trace, .. } = &driver.core;
    let peer = &driver.flow;
    let interval = if limit.is_zero() {
        REPORT_INTERVAL
    } else {
        REPORT_INTERVAL.min(limit)
    };
    let probe_interval = if limit.is_zero() {
        PROBE_INTERVAL
    } else {
        PROBE_INTERVAL.min(limit)
    };
    let mut probed = Instant::now();
    let mut has_warned = false;

    loop {
        let due = Instant::now() + interval;
        while Instant::now() < due
            && timeout_at(due, receive_report(&socket, stream))
                .await
                .is_ok()
        {
            tokio::task::yield_now().await;
        }

        if let Some((report, to)) = stream.with(|session| session.report(wall_time())) {
            socket.send_to(&report, to);
        }

        let dead_for = stream.with(|session| session.unheard_for());
        if dead_for.is_zero() || !driver.is_answered() {
            continue;
        }

        // No media is due on hold, so only the signalling can show that a phone has died.
        if !stream.with(|session| session.is_media_due()) {
            if dead_for.min(probed.elapsed()) >= probe_interval {
                probed = Instant::now();
                driver.probe();
            }
            continue;
        }

        let has_never_come = stream.with(|session| session.quality().received == 0);
        if !limit.is_zero() && dead_for >= limit {
            let why =
                format!("no media has come from {peer} for {limit:?} ([media] timeout_seconds)");
            trace.fault(FaultKind::Media, why);
            driver.hang_up(ClearingCause::TimerExpired.because("Media timeout"));
        } else if has_never_come
            && dead_for > interval / 2
            && !std::mem::replace(&mut has_warned, true)
        {
            let why = format!(
                "no media has come from {peer}; let UDP reach [media] ports through the firewall, \
                 and behind NAT set [sip] public_address"
            );
            trace.fault(FaultKind::Media, why);
        }
    }
}

async fn receive_report(socket: &AsyncSocket, stream: &Stream) {
    // The buffer is on the stack, and so takes no room in a call while it waits.
    std::future::poll_fn(|context| {
        let mut buffer = [0; 1500];
        socket.poll_receive(context, &mut buffer).map(|received| {
            if let Ok((size, from)) = received {
                stream.with(|session| session.receive_report(from, &buffer[..size], wall_time()));
            }
        })
    })
    .await;
}
