//! A leg to a SIP peer. It looks after re-INVITEs, INFO and timers by itself.

use std::io;
use std::net::SocketAddr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock, Mutex};
use std::time::{Duration, Instant};

use dialtree_address::Uri;
use dialtree_cpl::{Location, Refusal};
use dialtree_media::Codec;
use dialtree_sip::{Call, Cause, Credentials, Event, Flow, Ids, MediaSetup, Message};
use dialtree_store::{Direction, FaultKind, LegRecord, SipDirection};
use tokio::sync::Notify;
use tokio::task::AbortHandle;
use tokio::time::timeout_at;

use super::inbox::LegEvent;
use super::rtcp::exchange_reports;
use super::{ClearingCause, Core, DialogId, Leg, LegOptions, Progress, Signalling};
use crate::site::Site;
use crate::site::settings::seconds;
use crate::support::{Current, Health, clock, lock, random};
use crate::transport::capacity::Permit;
use crate::transport::rtp::{MediaEngine, OpenPorts};
use crate::transport::sip::{Claim, SipEndpoint, TransactionUser, invite_key};
use crate::transport::socket::Socket;

/// What a SIP leg is told, beyond its [`LegOptions`].
pub(crate) struct SipOptions {
    pub media: MediaSetup,
    pub credentials: Option<Credentials>,
    /// Whether the peer takes a REFER.
    pub takes_refer: bool,
    /// Whether it may send one.
    pub may_refer: bool,
}

/// Makes SIP legs.
pub(crate) struct SipLegs {
    site: Current<Site>,
    health: Arc<Health>,
    sip: Arc<SipEndpoint>,
    media: MediaEngine,
}

/// The INVITE that a leg begins with.
struct Opening<'a> {
    invite: &'a Message,
    flow: Flow,
    direction: Direction,
}

impl SipLegs {
    pub fn new(
        site: Current<Site>,
        health: Arc<Health>,
        sip: Arc<SipEndpoint>,
        media: MediaEngine,
    ) -> Self {
        Self {
            site,
            health,
            sip,
            media,
        }
    }

    /// Takes an INVITE. The leg has no media ports until it sends early media, or answers.
    pub fn incoming(
        self: &Arc<Self>,
        invite: &Message,
        flow: Flow,
        options: LegOptions,
        sip: SipOptions,
    ) -> Leg {
        let ids = Ids::new(random());
        let mut call = Call::incoming(
            clock::instant(),
            invite.clone(),
            flow.clone(),
            sip.media.clone(),
            ids,
        );
        call.set_credentials(sip.credentials.clone());

        options.trace.sip(SipDirection::Received, &flow, "INVITE");
        let core = Core::new(options.trace.clone());
        self.start(
            core,
            call,
            Opening {
                invite,
                flow,
                direction: Direction::In,
            },
            options,
            &sip,
        )
        .0
    }

    /// Sends an INVITE.
    pub fn outgoing(
        self: &Arc<Self>,
        invite: &Message,
        flow: Flow,
        options: LegOptions,
        sip: SipOptions,
    ) -> io::Result<Leg> {
        let core = Core::new(options.trace.clone());
        let ports = self.open_ports(&core, &flow)?;

        let media = (
            sip.media.clone(),
            SocketAddr::new(flow.local.ip(), ports.rtp_port),
        );
        let credentials = sip.credentials.clone();
        let call = Call::outgoing(
            clock::instant(),
            invite.clone(),
            flow.clone(),
            media,
            credentials,
            Ids::new(random()),
        );

        let (leg, driver) = self.start(
            core,
            call,
            Opening {
                invite,
                flow,
                direction: Direction::Out,
            },
            options,
            &sip,
        );
        driver.start_rtcp(&mut lock(&driver.state), ports.rtcp)?;
        Ok(leg)
    }

    fn open_ports(&self, core: &Core, flow: &Flow) -> io::Result<OpenPorts> {
        self.media.open(
            &core.stream,
            self.sip.bound_ip(flow),
            self.site.get().settings.media.ports,
        )
    }

    fn start(
        self: &Arc<Self>,
        core: Core,
        call: Call,
        Opening {
            invite,
            flow,
            direction,
        }: Opening<'_>,
        options: LegOptions,
        sip: &SipOptions,
    ) -> (Leg, Arc<Driver>) {
        let is_withheld = options.party.uri.has_host("anonymous.invalid");
        let from = invite.address("From").filter(|_| !is_withheld);
        let record = LegRecord {
            direction,
            from: from.as_ref().unwrap_or(&options.party).to_string(),
            to: invite
                .uri()
                .map(|uri| uri.bare().into())
                .unwrap_or_default(),
            peer: flow.to_string(),
            sip_call_id: invite.call_id().into(),
            ..LegRecord::default()
        };

        // The retransmissions of an INVITE, and its CANCEL, do not have our tag.
        let keys = [
            Some(call.tag().to_owned()),
            (direction == Direction::In).then(|| invite_key(invite)),
        ];
        let is_offered = call.is_offered();

        let state = State {
            call,
            record,
            is_answered: false,
            permit: options.permit,
            must_end: Some(clock::instant() + options.longest),
            rtcp: None,
            wakes: None,
        };
        let driver = Arc::new(Driver {
            legs: self.clone(),
            core: core.clone(),
            flow,
            takes_refer: sip.takes_refer,
            may_refer: sip.may_refer,
            state: state.into(),
            timer: Notify::new(),
        });
        let claims = keys.map(|key| key.map(|key| self.sip.claim(key, driver.clone())));

        // An incoming call that may yet be answered keeps its 100 back, until its owner first drives it.
        if !is_offered {
            driver.acknowledge();
        }
        tokio::spawn(driver.clone().keep_time(claims));

        (Leg::new(options.party, core, driver.clone()), driver)
    }
}

struct State {
    call: Call,
    record: LegRecord,
    is_answered: bool,
    /// These three go when the leg ends.
    permit: Option<Permit>,
    must_end: Option<Instant>,
    rtcp: Option<AbortHandle>,
    /// When the timer task will next wake by itself.
    wakes: Option<Instant>,
}

/// Gives a leg's state machine its messages and its time, and carries out what it asks for.
pub(super) struct Driver {
    legs: Arc<SipLegs>,
    pub(super) core: Core,
    pub flow: Flow,
    takes_refer: bool,
    may_refer: bool,
    state: Mutex<State>,
    timer: Notify,
}

impl Driver {
    fn drive(self: &Arc<Self>, work: impl FnOnce(&mut Call, Instant)) {
        let mut state = lock(&self.state);
        work(&mut state.call, clock::instant());

        // Media is ready before the message that announces it leaves.
        while let Some(event) = state.call.poll_event() {
            self.take(event, &mut state);
        }

        while let Some(transmit) = state.call.poll_transmit() {
            let line = String::from_utf8_lossy(
                transmit
                    .bytes
                    .split(|byte| *byte == b'\r')
                    .next()
                    .unwrap_or_default(),
            );
            let status_or_method = line
                .strip_prefix("SIP/2.0 ")
                .or(line.split(' ').next())
                .unwrap_or_default();
            self.core
                .trace
                .sip(SipDirection::Sent, &transmit.flow, status_or_method);
            self.legs.sip.send(transmit, Some(self.clone()));
        }

        let is_sooner = state
            .call
            .deadline()
            .is_some_and(|at| state.wakes.is_none_or(|wakes| at < wakes));
        if is_sooner || state.call.is_settled() {
            self.timer.notify_one();
        }
    }

    fn take(&self, event: Event, state: &mut State) {
        let Core { stream, inbox, .. } = &self.core;

        match event {
            Event::Media(negotiated) => {
                state.record.codec = Some(negotiated.codec.name().into());
                state.record.encrypted = negotiated.srtp.is_some();
                stream.with(|session| session.configure(*negotiated));
                stream.prepare_clips();
            }
            Event::Key(key) => stream.with(|session| session.take_info_key(key)),
            Event::Answered => {
                state.is_answered = true;
                inbox.push(LegEvent::Answered);
            }
            Event::Progress(status) => inbox.push(LegEvent::Progress(status)),
            Event::Referred(_) if !self.may_refer => {
                state.call.report_referral(clock::instant(), 403)
            }
            Event::Referred(target) => inbox.push(LegEvent::Referred(target)),
            Event::ReferralEnded(status) => inbox.push(LegEvent::ReferralEnded(status)),
            Event::Ended(cause) => {
                self.close(&cause, state);
                inbox.push(LegEvent::Ended(cause));
            }
        }
    }

    fn close(&self, cause: &Cause, state: &mut State) {
        state.permit = None;
        state.must_end = None;
        state.rtcp.take().inspect(AbortHandle::abort);
        self.core.stream.close();

        let fault = match cause {
            Cause::NoAck | Cause::SessionExpired | Cause::Lost => Some(FaultKind::Signalling),
            Cause::NoMedia(_) => Some(FaultKind::Media),
            _ => None,
        };
        if let Some(fault) = fault {
            self.core
                .trace
                .fault(fault, format_args!("{}: {cause}", self.flow));
        }

        let dropped = self.core.stream.with(|session| session.quality().dropped);
        self.legs.health.dropped_rtp.fetch_add(dropped, Relaxed);
        self.core
            .record_end(state.record.clone(), cause, state.is_answered);
    }

    /// Runs the timers until no retransmission can come any more, and only then gives up the leg's messages.
    async fn keep_time(self: Arc<Self>, _claims: [Option<Claim>; 2]) {
        while let Some(wakes) = self.next_wake() {
            if timeout_at(wakes.into(), self.timer.notified())
                .await
                .is_ok()
            {
                continue;
            }

            let is_over = lock(&self.state).must_end == Some(wakes);
            if is_over {
                self.core.note_length_limit();
                self.hang_up(ClearingCause::TimerExpired, "Call length limit");
            }
            self.drive(Call::on_timeout);
        }
    }

    fn next_wake(&self) -> Option<Instant> {
        let mut state = lock(&self.state);

        state.wakes = state
            .call
            .deadline()
            .into_iter()
            .chain(state.must_end)
            .min();
        if state.call.is_settled() {
            state.wakes = state.wakes.map(at_leisure);
        }

        state.wakes.filter(|_| !state.call.is_finished())
    }

    /// Takes the ports of an incoming leg, when they are first needed.
    fn open_media(self: &Arc<Self>) -> io::Result<()> {
        let mut state = lock(&self.state);
        if state.rtcp.is_some() || state.must_end.is_none() {
            return Ok(());
        }

        let ports = self.legs.open_ports(&self.core, &self.flow)?;
        state
            .call
            .set_media_address(SocketAddr::new(self.flow.local.ip(), ports.rtp_port));
        self.start_rtcp(&mut state, ports.rtcp)
    }

    fn start_rtcp(self: &Arc<Self>, state: &mut State, socket: Socket) -> io::Result<()> {
        if state.must_end.is_some() {
            let limit = seconds(self.legs.site.get().settings.media.timeout_seconds);
            state.rtcp = Some(
                tokio::spawn(exchange_reports(self.clone(), socket.into_async()?, limit))
                    .abort_handle(),
            );
        }
        Ok(())
    }
}

/// Moves a distant time on to a whole second, so that the legs which have ended are forgotten in one wake-up.
fn at_leisure(time: Instant) -> Instant {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);

    let is_distant = time > clock::instant() + Duration::from_secs(4);
    if is_distant {
        *START + Duration::from_secs(time.duration_since(*START).as_secs() + 1)
    } else {
        time
    }
}

impl Signalling for Arc<Driver> {
    fn proceed(&self, progress: Progress) {
        if progress != Progress::Ringing
            && let Err(why) = self.open_media()
        {
            self.core.trace.fault(
                FaultKind::Media,
                format!("no media port can be opened: {why}"),
            );
            return self.refuse(&Refusal::new(503, ""));
        }
        self.drive(|call, now| call.proceed(now, progress as u16));
    }

    fn refuse(&self, refusal: &Refusal) {
        let contact = |it: &Location| {
            (
                "Contact",
                format!("<{}>;q={}", it.uri, (it.priority * 1000.0).round() / 1000.0),
            )
        };
        let contacts: Vec<_> = refusal.locations.iter().map(contact).collect();
        self.drive(|call, now| call.refuse(now, refusal.status, &refusal.reason, &contacts));
    }

    fn hang_up(&self, cause: ClearingCause, text: &str) {
        self.drive(|call, now| call.hang_up(now, cause as u8, text));
    }

    fn is_answered(&self) -> bool {
        lock(&self.state).is_answered
    }

    fn acknowledge(&self) {
        self.drive(|_, _| {});
    }

    fn offered_codec(&self) -> Result<Option<Codec>, String> {
        lock(&self.state).call.offered_codec()
    }

    fn dialog_id(&self) -> Option<DialogId> {
        let state = lock(&self.state);
        Some(DialogId {
            call_id: state.record.sip_call_id.clone(),
            our_tag: state.call.tag().into(),
        })
    }

    fn takes_refer(&self) -> bool {
        self.takes_refer
    }

    fn refer(&self, target: &Uri) {
        self.drive(|call, now| call.refer(now, target));
    }

    fn report_referral(&self, status: u16) {
        self.drive(|call, now| call.report_referral(now, status));
    }

    fn send_dtmf_info(&self, key: char) {
        self.drive(|call, now| call.send_key(now, key));
    }
}

impl TransactionUser for Driver {
    fn receive(self: Arc<Self>, message: Message, flow: &Flow) {
        match message.status() {
            0 => self
                .core
                .trace
                .sip(SipDirection::Received, flow, message.method()),
            status => self.core.trace.sip(
                SipDirection::Received,
                flow,
                &format!("{status} {}", message.reason()),
            ),
        }
        self.drive(|call, now| call.receive(now, message, flow));
    }

    fn transport_failed(self: Arc<Self>) {
        self.drive(Call::on_transport_error);
    }

    fn is_busy(&self) -> bool {
        !lock(&self.state).call.is_settled()
    }
}
