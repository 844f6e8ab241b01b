//! Runs a leg to a SIP peer. It looks after re-INVITEs, INFO and timers by itself.

mod signalling;

use std::io;
use std::net::SocketAddr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock, Mutex};
use std::time::{Duration, Instant};

use dialtree_address::Address;
use dialtree_media::Session;
use dialtree_sip::{Call, Cause, Event, Flow, Message};
use dialtree_store::{Direction, FaultKind, LegRecord, SipDirection};
use tokio::sync::Notify;
use tokio::task::AbortHandle;
use tokio::time::sleep_until;

use super::inbox::LegEvent;
use super::rtcp::exchange_reports;
use super::sip::{SipLegs, SipOptions};
use super::{ClearingCause, Core, Leg, LegOptions, Signalling};
use crate::site::settings::seconds;
use crate::support::{clock, lock};
use crate::transport::capacity::Permit;
use crate::transport::sip::{Claim, TransactionUser, invite_key};
use crate::transport::socket::Socket;

/// How long prompts wait for a sign that the caller has our answer. A carrier passes no audio until
/// then, and this outlasts two lost copies of the 200.
const LONGEST_WAIT_FOR_ACK: Duration = Duration::from_secs(2);

/// The INVITE that a leg begins with.
pub(super) struct Opening<'a> {
    pub invite: &'a Message,
    pub flow: Flow,
    pub direction: Direction,
}

struct State {
    call: Call,
    record: LegRecord,
    is_answered: bool,
    /// Whom the peer takes itself to be connected to.
    shown: Option<Box<Address>>,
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
    pub core: Core,
    pub flow: Flow,
    takes_refer: bool,
    may_refer: bool,
    user: Option<String>,
    state: Mutex<State>,
    timer: Notify,
}

impl Driver {
    /// Makes a leg of `call`, claims its messages, and starts its timers.
    pub fn start(
        legs: &Arc<SipLegs>,
        core: Core,
        call: Call,
        opening: Opening<'_>,
        options: LegOptions,
        sip: &SipOptions,
    ) -> (Leg, Arc<Self>) {
        let Opening {
            invite,
            flow,
            direction,
        } = opening;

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
            shown: None,
            permit: options.permit,
            must_end: Some(clock::instant() + options.longest),
            rtcp: None,
            wakes: None,
        };

        let driver = Arc::new(Self {
            legs: legs.clone(),
            core: core.clone(),
            flow,
            takes_refer: sip.takes_refer,
            may_refer: sip.may_refer,
            user: sip.user.clone(),
            state: state.into(),
            timer: Notify::new(),
        });
        if sip.user.is_some() {
            core.stream.with(Session::keep_private_on_hold);
        }
        let claims = keys.map(|key| key.map(|key| legs.sip.claim(key, driver.clone())));

        // An incoming call that may yet be answered keeps its 100 back, until its owner first
        // drives it.
        if !is_offered {
            driver.acknowledge();
        }
        tokio::spawn(driver.clone().keep_time(claims));

        (Leg::new(options.party, core, driver.clone()), driver)
    }

    /// Starts the RTCP of an outgoing leg, which has its ports from the first.
    pub fn attach_rtcp(self: &Arc<Self>, socket: Socket) -> io::Result<()> {
        self.start_rtcp(&mut lock(&self.state), socket)
    }

    /// Asks the peer whether it is still there. The leg ends if it is not.
    pub fn probe(self: &Arc<Self>) {
        self.drive(Call::probe);
    }

    fn drive(self: &Arc<Self>, work: impl FnOnce(&mut Call, Instant)) {
        let mut state = lock(&self.state);
        work(&mut state.call, clock::instant());

        // Media is ready before the message that announces it leaves.
        while let Some(event) = state.call.poll_event() {
            self.take(event, &mut state);
        }

        while let Some(transmit) = state.call.poll_transmit() {
            let first_line = transmit.bytes.split(|byte| *byte == b'\r').next();
            let line = String::from_utf8_lossy(first_line.unwrap_or_default());
            let status_or_method = line
                .strip_prefix("SIP/2.0 ")
                .or(line.split(' ').next())
                .unwrap_or_default();

            self.core
                .trace
                .sip(SipDirection::Sent, &transmit.flow, status_or_method);
            self.legs.sip.send(transmit, Some(self.clone()));
        }

        // Only now, so that a queue's next INVITE to this phone cannot overtake the BYE.
        if state.must_end.is_none() {
            self.core.inbox.drop_guards();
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
                // The far party may now be on hold.
                stream.far().inspect(|far| far.prepare_clips());
            }
            Event::Key(digit, length) => stream.with(|it| it.take_info_key(digit, length)),
            Event::Answered => {
                state.is_answered = true;
                if state.record.direction == Direction::In {
                    stream.with(|session| session.hold_clips_back(LONGEST_WAIT_FOR_ACK));
                }
                inbox.push(LegEvent::Answered);
            }
            Event::Acknowledged => stream.with(|session| session.hold_clips_back(Duration::ZERO)),
            Event::Progress(status) => inbox.push(LegEvent::Progress(status)),
            Event::Referred(_) if !self.may_refer => {
                state.call.report_referral(clock::instant(), 403)
            }
            Event::Referred(referral) => inbox.push(LegEvent::Referred(referral)),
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

    /// Runs the timers until no retransmission can come any more, and only then gives up the leg's
    /// messages.
    async fn keep_time(self: Arc<Self>, _claims: [Option<Claim>; 2]) {
        while let Some(wakes) = self.next_wake() {
            tokio::select! {
                biased;
                () = self.timer.notified() => continue,
                (digit, length) = self.core.info.next() => {
                    self.drive(|call, now| call.send_key(now, digit, length));
                    continue;
                }
                () = sleep_until(wakes.into()) => {}
            }

            let is_over = lock(&self.state).must_end == Some(wakes);
            if is_over {
                self.core.note_length_limit();
                self.hang_up(ClearingCause::TimerExpired.because("Call length limit"));
            }
            self.drive(Call::on_timeout);
        }
    }

    fn next_wake(&self) -> Option<Instant> {
        let mut state = lock(&self.state);

        let deadlines = [state.call.deadline(), state.must_end];
        state.wakes = deadlines.into_iter().flatten().min();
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
            let reports = exchange_reports(self.clone(), socket.into_async()?, limit);
            state.rtcp = Some(tokio::spawn(reports).abort_handle());
        }
        Ok(())
    }
}

/// Moves a distant time on to a whole second, so that the legs which have ended are forgotten in
/// one wake-up.
fn at_leisure(time: Instant) -> Instant {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);

    let is_distant = time > clock::instant() + Duration::from_secs(4);
    if is_distant {
        *START + Duration::from_secs(time.duration_since(*START).as_secs() + 1)
    } else {
        time
    }
}

impl TransactionUser for Driver {
    fn receive(self: Arc<Self>, message: Message, flow: &Flow) {
        let trace = &self.core.trace;
        match message.status() {
            0 => trace.sip(SipDirection::Received, flow, message.method()),
            status => {
                let line = format!("{status} {}", message.reason());
                trace.sip(SipDirection::Received, flow, &line);
            }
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
