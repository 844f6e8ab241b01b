//! One party of a call: its SIP dialog and its media. It looks after re-INVITEs, INFO and timers by itself.

mod driver;
mod inbox;

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use dialtree_address::{Address, Uri};
use dialtree_media::{Clip, Codec, Event, Pipe, Session};
use dialtree_sip::{Call, Cause, Credentials, Flow, Ids, MediaSetup, Message};
use dialtree_store::FaultKind;

use self::driver::Driver;
pub(crate) use self::inbox::{Inbox, LegEvent};
use super::capacity::Permit;
use super::rtp::Stream;
use super::sip::invite_key;
use crate::server::Server;
use crate::support::{lock, random};
use crate::trace::CallTrace;

/// Q.850 causes.
pub(crate) const NORMAL: u8 = 16;
pub(crate) const ANSWERED_ELSEWHERE: u8 = 26;
const TIMER_EXPIRED: u8 = 102;

/// What is known of a leg when it is made.
pub(crate) struct LegOptions {
    pub trace: Arc<CallTrace>,
    pub media: MediaSetup,
    pub credentials: Option<Credentials>,
    /// Whom it leads to, as others may be told.
    pub party: Address,
    /// Whether the peer takes a REFER, and whether it may send one.
    pub takes_refer: bool,
    pub may_refer: bool,
    pub longest: Duration,
    pub permit: Permit,
}

/// The last clone to be dropped hangs up.
#[derive(Clone)]
pub(crate) struct Leg(Arc<Handle>);

struct Handle(Arc<Driver>);

impl Drop for Handle {
    fn drop(&mut self) {
        self.0.drive(|call, now| call.hang_up(now, NORMAL, "Normal call clearing"));
        // The driver stays for half a minute, to answer retransmissions.
        self.0.stream.with(|session| *session = Session::new(0));
    }
}

impl Leg {
    pub fn incoming(server: &Arc<Server>, invite: &Message, flow: Flow, terms: LegOptions) -> Self {
        let mut call =
            Call::incoming(Instant::now(), invite.clone(), flow.clone(), terms.media.clone(), Ids::new(random()));
        call.set_credentials(terms.credentials.clone());
        let inbox = Arc::<Inbox>::default();
        let driver = Driver::start(
            server,
            call,
            (invite, Some(invite_key(invite))),
            flow,
            terms,
            (Stream::new(inbox.clone()), inbox),
        );
        Self(Arc::new(Handle(driver)))
    }

    pub fn outgoing(server: &Arc<Server>, invite: &Message, flow: Flow, terms: LegOptions) -> io::Result<Self> {
        let inbox = Arc::<Inbox>::default();
        let stream = Stream::new(inbox.clone());
        let (port, reports) =
            stream.open(&server.media, server.net.bound_ip(&flow), server.site().settings.media.ports)?;
        let media = (terms.media.clone(), SocketAddr::new(flow.local.ip(), port));
        let call = Call::outgoing(
            Instant::now(),
            invite.clone(),
            flow.clone(),
            media,
            terms.credentials.clone(),
            Ids::new(random()),
        );
        let leg = Self(Arc::new(Handle(Driver::start(server, call, (invite, None), flow, terms, (stream, inbox)))));
        leg.driver().watch_media(reports)?;
        Ok(leg)
    }

    fn driver(&self) -> &Arc<Driver> {
        &self.0.0
    }

    /// Sends 100, unless there has been a better response (RFC 3261 section 17.2.1).
    pub fn acknowledge(&self) {
        self.driver().drive(|_, _| {});
    }

    pub fn party(&self) -> &Address {
        &self.driver().party
    }

    pub fn takes_refer(&self) -> bool {
        self.driver().takes_refer
    }

    /// Its Call-ID and our tag, by which a Replaces header names it.
    pub fn dialog_id(&self) -> (String, String) {
        let state = lock(&self.driver().state);
        (state.record.sip_call_id.clone(), state.call.tag().into())
    }

    /// The codec in use, or that an answer would have; or why there can be none.
    pub fn codec(&self) -> Result<Option<Codec>, String> {
        self.media(|session| session.codec())
            .map_or_else(|| lock(&self.driver().state).call.offered_codec(), |it| Ok(Some(it)))
    }

    pub fn media<T>(&self, work: impl FnOnce(&mut Session) -> T) -> T {
        self.driver().stream.with(work)
    }

    pub fn stream(&self) -> Arc<Stream> {
        self.driver().stream.clone()
    }

    pub fn is_answered(&self) -> bool {
        lock(&self.driver().state).is_answered
    }

    /// Sends 180, 183 with early media, or 200. It does nothing once the call is answered.
    pub fn proceed(&self, status: u16) {
        let driver = self.driver();
        if status != 180
            && let Err(why) = driver.open_media()
        {
            driver.trace.fault(FaultKind::Media, format!("no media port can be opened: {why}"));
            return self.refuse(503, "", &[]);
        }
        driver.drive(|call, now| call.proceed(now, status));
    }

    pub fn refuse(&self, status: u16, reason: &str, headers: &[(&'static str, String)]) {
        self.driver().drive(|call, now| call.refuse(now, status, reason, headers));
    }

    pub fn hang_up(&self, cause: u8, text: &str) {
        self.driver().drive(|call, now| call.hang_up(now, cause, text));
    }

    pub fn refer(&self, target: &Uri) {
        self.driver().drive(|call, now| call.refer(now, target));
    }

    pub fn report_referral(&self, status: u16) {
        self.driver().drive(|call, now| call.report_referral(now, status));
    }

    /// Plays `clip` over and over, in place of whatever is playing.
    pub fn repeat(&self, clip: Arc<Clip>) {
        self.media(|session| {
            session.stop_playing();
            session.play(clip, 0, true);
        });
        self.driver().prepare_clips();
    }

    /// Each hears the other, and nothing else.
    pub fn join(&self, other: &Self) {
        let pipes = [Pipe::default(), Pipe::default()];
        for (leg, hears, speaks) in [(self, 0, 1), (other, 1, 0)] {
            leg.media(|session| {
                session.stop_playing();
                session.bridge(Some(pipes[hears].clone()), Some(pipes[speaks].clone()));
            });
        }
    }

    /// Ends a bridge, and whatever is playing.
    pub fn quieten(&self) {
        self.media(|session| {
            session.stop_playing();
            session.bridge(None, None);
        });
    }

    /// It can be cancelled without losing an event.
    pub async fn next_event(&self) -> LegEvent {
        loop {
            match self.driver().inbox.next().await {
                LegEvent::Media(Event::SendInfo(key)) => self.driver().drive(|call, now| call.send_key(now, key)),
                LegEvent::Referred(_) if !self.driver().may_refer => self.report_referral(403),
                event => return event,
            }
        }
    }

    pub fn end(&self) -> Option<Cause> {
        self.driver().inbox.end()
    }

    pub async fn ended(&self) -> Cause {
        self.driver().inbox.ended().await
    }
}
