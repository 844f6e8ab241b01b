//! Gives a leg's state machine its messages and its time, and carries out what it asks for.

use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock, Mutex};
use std::time::{Duration, Instant, SystemTime};

use dialtree_address::Address;
use dialtree_sip::{Call, Cause, Event, Flow, Message};
use dialtree_store::{Direction, FaultKind, LegRecord, SipDirection};
use tokio::sync::Notify;
use tokio::task::AbortHandle;

use super::inbox::{Inbox, LegEvent};
use super::{LegOptions, NORMAL, TIMER_EXPIRED};
use crate::server::Server;
use crate::site::settings::seconds;
use crate::support::lock;
use crate::trace::CallTrace;
use crate::transport::capacity::Permit;
use crate::transport::rtp::Stream;
use crate::transport::sip::{SipUser, leads_nowhere};

const REPORT_INTERVAL: Duration = Duration::from_secs(5);

pub(super) struct State {
    pub call: Call,
    pub record: LegRecord,
    pub is_answered: bool,
    /// These three go when the leg ends.
    permit: Option<Permit>,
    must_end: Option<Instant>,
    reports: Option<AbortHandle>,
    /// When the timer task will next wake by itself.
    wakes: Option<Instant>,
}

pub(super) struct Driver {
    server: Arc<Server>,
    flow: Flow,
    pub state: Mutex<State>,
    pub stream: Arc<Stream>,
    pub inbox: Arc<Inbox>,
    pub trace: Arc<CallTrace>,
    pub party: Address,
    pub takes_refer: bool,
    pub may_refer: bool,
    timer: Notify,
}

impl Driver {
    /// An incoming INVITE comes with the key by which its retransmissions are found.
    pub fn start(
        server: &Arc<Server>,
        call: Call,
        (invite, invite_key): (&Message, Option<String>),
        flow: Flow,
        LegOptions { trace, party, takes_refer, may_refer, longest, permit, .. }: LegOptions,
        (stream, inbox): (Arc<Stream>, Arc<Inbox>),
    ) -> Arc<Self> {
        let is_withheld = party.uri.has_host("anonymous.invalid");
        let from = invite.address("From").filter(|_| !is_withheld).unwrap_or(party.clone());
        let record = LegRecord {
            direction: if invite_key.is_some() { Direction::In } else { Direction::Out },
            from: from.to_string(),
            to: invite.uri().map(|uri| uri.bare().into()).unwrap_or_default(),
            peer: flow.to_string(),
            sip_call_id: invite.call_id().into(),
            ..LegRecord::default()
        };
        if invite_key.is_some() {
            trace.sip(SipDirection::Received, &flow, "INVITE");
        }
        let keys: Vec<_> = invite_key.into_iter().chain([call.tag().to_owned()]).collect();
        let (permit, must_end) = (Some(permit), Some(Instant::now() + longest));
        let state = State { call, record, is_answered: false, permit, must_end, reports: None, wakes: None }.into();
        let (server, timer) = (server.clone(), Notify::new());
        let driver = Arc::new(Self { server, flow, state, stream, inbox, trace, party, takes_refer, may_refer, timer });
        keys.iter().for_each(|key| driver.server.net.join(key.clone(), driver.clone()));
        // An incoming call that may yet be answered keeps its 100 back, until its owner first drives it.
        let is_waiting = lock(&driver.state).call.is_offered();
        if !is_waiting {
            driver.drive(|_, _| {});
        }
        tokio::spawn(driver.clone().keep_time(keys));
        driver
    }

    pub fn drive(self: &Arc<Self>, work: impl FnOnce(&mut Call, Instant)) {
        let mut state = lock(&self.state);
        work(&mut state.call, Instant::now());
        // Media is ready before the message that announces it leaves.
        while let Some(event) = state.call.poll_event() {
            self.take(event, &mut state);
        }
        while let Some(transmit) = state.call.poll_transmit() {
            let line = String::from_utf8_lossy(transmit.bytes.split(|byte| *byte == b'\r').next().unwrap_or_default());
            self.trace.sip(
                SipDirection::Sent,
                &transmit.flow,
                line.strip_prefix("SIP/2.0 ").or(line.split(' ').next()).unwrap_or_default(),
            );
            self.server.send(transmit, Some(self.clone()));
        }
        let is_sooner = state.call.deadline().is_some_and(|at| state.wakes.is_none_or(|wakes| at < wakes));
        if is_sooner || state.call.is_settled() {
            self.timer.notify_one();
        }
    }

    fn take(&self, event: Event, state: &mut State) {
        self.inbox.push(match event {
            Event::Media(agreement) => {
                (state.record.codec, state.record.encrypted) =
                    (Some(agreement.codec.name().into()), agreement.srtp.is_some());
                self.stream.with(|session| session.configure(*agreement));
                return self.prepare_clips();
            }
            Event::Key(key) => return self.stream.with(|session| session.take_info_key(key)),
            Event::Answered => {
                state.is_answered = true;
                LegEvent::Answered
            }
            Event::Progress(status) => LegEvent::Progress(status),
            Event::Referred(target) => LegEvent::Referred(target),
            Event::ReferralEnded(status) => LegEvent::ReferralEnded(status),
            Event::Ended(cause) => {
                self.close(&cause, state);
                LegEvent::Ended(cause)
            }
        });
    }

    fn close(&self, cause: &Cause, state: &mut State) {
        (state.permit, state.must_end) = (None, None);
        state.reports.take().iter().for_each(AbortHandle::abort);
        self.stream.close();
        if matches!(cause, Cause::NoAck | Cause::NoMedia(_) | Cause::SessionExpired | Cause::Lost) {
            self.trace.fault(FaultKind::Signalling, format!("{}: {cause}", self.flow));
        }
        let quality = self.stream.with(|session| session.quality());
        self.server.health.dropped_rtp.fetch_add(quality.dropped, Relaxed);
        let leg = LegRecord {
            end: cause.to_string(),
            packets_sent: quality.sent,
            packets_received: quality.received,
            packets_lost: quality.lost,
            packets_dropped: quality.dropped,
            packets_lost_by_peer: quality.lost_by_peer,
            jitter_ms: quality.jitter.as_millis() as u64,
            round_trip_ms: quality.round_trip.map(|it| it.as_millis() as u64),
            ..state.record.clone()
        };
        if !leads_nowhere(&self.flow) {
            self.trace.add_leg(leg, state.is_answered && *cause == Cause::Bye || *cause == Cause::Cancelled);
        }
    }

    /// Encodes, off this thread, each queued clip that the codec now in use lacks.
    pub fn prepare_clips(&self) {
        let (Some(codec), mut clips) = self.stream.with(|session| (session.codec(), session.queued())) else { return };
        clips.retain(|clip| !clip.is_prepared(codec));
        if !clips.is_empty() {
            tokio::task::spawn_blocking(move || clips.iter().for_each(|clip| clip.prepare(codec)));
        }
    }

    async fn keep_time(self: Arc<Self>, keys: Vec<String>) {
        loop {
            let (wakes, must_end) = {
                let mut state = lock(&self.state);
                state.wakes = state.call.deadline().into_iter().chain(state.must_end).min();
                if state.call.is_settled() {
                    state.wakes = state.wakes.map(at_leisure);
                }
                (state.wakes.filter(|_| !state.call.is_finished()), state.must_end)
            };
            let Some(wakes) = wakes else { break };
            if tokio::time::timeout_at(wakes.into(), self.timer.notified()).await.is_ok() {
                continue;
            } else if must_end == Some(wakes) {
                self.trace.fault(
                    FaultKind::Limit,
                    "the call has reached its longest length ([limits] call_seconds, outgoing_seconds)",
                );
                self.drive(|call, now| call.hang_up(now, TIMER_EXPIRED, "Call length limit"));
            }
            self.drive(Call::on_timeout);
        }
        keys.iter().for_each(|key| self.server.net.leave(key));
    }

    /// Takes the ports of an incoming leg, when they are first needed.
    pub fn open_media(self: &Arc<Self>) -> io::Result<()> {
        let mut state = lock(&self.state);
        if state.reports.is_some() || state.must_end.is_none() {
            return Ok(());
        }
        let (server, ports) = (&self.server, self.server.site().settings.media.ports);
        let (port, reports) = self.stream.open(&server.media, server.net.bound_ip(&self.flow), ports)?;
        state.call.set_media_address(SocketAddr::new(self.flow.local.ip(), port));
        state.reports = Some(self.start_reports(reports)?);
        Ok(())
    }

    pub fn watch_media(self: &Arc<Self>, reports: UdpSocket) -> io::Result<()> {
        let mut state = lock(&self.state);
        if state.must_end.is_some() {
            state.reports = Some(self.start_reports(reports)?);
        }
        Ok(())
    }

    fn start_reports(self: &Arc<Self>, socket: UdpSocket) -> io::Result<AbortHandle> {
        Ok(tokio::spawn(self.clone().report(tokio::net::UdpSocket::from_std(socket)?)).abort_handle())
    }

    /// Exchanges RTCP, and clears a call whose media has died.
    async fn report(self: Arc<Self>, socket: tokio::net::UdpSocket) {
        let now = || SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let limit = seconds(self.server.site().settings.media.timeout_seconds);
        let interval = if limit.is_zero() { REPORT_INTERVAL } else { REPORT_INTERVAL.min(limit) };
        let (mut due, mut has_warned) = (Instant::now() + interval, false);
        loop {
            if tokio::time::timeout_at(due.into(), socket.readable()).await.is_ok() && Instant::now() < due {
                let mut buffer = [0; 1500];
                if let Ok((size, from)) = socket.try_recv_from(&mut buffer) {
                    self.stream.with(|session| session.receive_report(from, &buffer[..size], now()));
                }
                tokio::task::yield_now().await;
                continue;
            }
            due = Instant::now() + interval;
            let (report, dead_for, quality) = self.stream.with(|it| (it.report(now()), it.dead_for(), it.quality()));
            if let Some((report, to)) = report {
                let _ = socket.try_send_to(&report, to);
            }
            if dead_for.is_zero() || !lock(&self.state).is_answered {
                continue;
            } else if !limit.is_zero() && dead_for >= limit {
                self.trace.fault(
                    FaultKind::Media,
                    format!("no media has come from {} for {limit:?} ([media] timeout_seconds)", self.flow),
                );
                self.drive(|call, now| call.hang_up(now, TIMER_EXPIRED, "Media timeout"));
            } else if quality.received == 0 && dead_for > interval / 2 && !std::mem::replace(&mut has_warned, true) {
                let hint = "let UDP reach [media] ports through the firewall, and behind NAT set [sip] public_address";
                self.trace.fault(FaultKind::Media, format!("no media has come from {}; {hint}", self.flow));
            }
        }
    }
}

/// Moves a distant time on to a whole second, so that the legs which have ended are forgotten in one wake-up.
fn at_leisure(time: Instant) -> Instant {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    let is_distant = time > Instant::now() + Duration::from_secs(4);
    if is_distant { *START + Duration::from_secs(time.duration_since(*START).as_secs() + 1) } else { time }
}

impl SipUser for Driver {
    fn receive(self: Arc<Self>, message: Message, flow: &Flow) {
        match message.status() {
            0 => self.trace.sip(SipDirection::Received, flow, message.method()),
            status => self.trace.sip(SipDirection::Received, flow, &format!("{status} {}", message.reason())),
        }
        self.drive(|call, now| call.receive(now, message, flow));
    }

    fn transport_failed(self: Arc<Self>) {
        self.drive(Call::on_transport_error);
    }

    fn hang_up(self: Arc<Self>, why: &str) {
        self.drive(|call, now| call.hang_up(now, NORMAL, why));
    }

    fn call_id(&self) -> &str {
        &self.trace.id
    }

    fn is_busy(&self) -> bool {
        !lock(&self.state).call.is_settled()
    }
}
