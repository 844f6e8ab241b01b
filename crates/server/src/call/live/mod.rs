//! The telephony of a server: SIP legs to ring, and audio to play and hear.

mod announce;
mod confirm;
mod dialer;
mod invite;
mod line;
mod player;
mod ringing;

use std::sync::Arc;

use dialtree_media::{Codec, Conversation};
use dialtree_sip::MediaSetup;
use dialtree_store::{FaultKind, Recording};
use futures_util::future::BoxFuture;

use self::announce::{announce_failure, say_to_the_end};
use self::dialer::SipDialer;
use self::line::AudioLine;
use super::Call;
use super::line::{Line, RingOptions, Telephony};
use crate::content::{Asr, Tts, Web};
use crate::routing::Dialer;
use crate::services::{MissedCall, Outbox, RecordingGuard, Recordings, Registrar, Trunks};
use crate::site::settings::{Trunk, User, encryption};
use crate::site::{Controls, Site};
use crate::support::Current;
use crate::transport::{Capacity, Leg, SipEndpoint, SipLegs, SipOptions};

/// What live calls reach the world by.
pub(crate) struct LiveTelephony {
    pub sip: Arc<SipEndpoint>,
    pub legs: Arc<SipLegs>,
    pub capacity: Arc<Capacity>,
    pub controls: Current<Controls>,
    pub registrar: Arc<Registrar>,
    pub trunks: Arc<Trunks>,
    pub outbox: Arc<Outbox>,
    pub recordings: Arc<Recordings>,
    pub tts: Arc<Tts>,
    pub asr: Arc<Asr>,
}

impl Telephony for LiveTelephony {
    fn dialer(
        self: Arc<Self>,
        call: &Arc<Call>,
        waiting: &Leg,
        options: RingOptions,
    ) -> Arc<dyn Dialer> {
        Arc::new(SipDialer::new(self, call.clone(), waiting.clone(), options))
    }

    fn line(self: Arc<Self>, call: &Arc<Call>, leg: &Leg) -> Box<dyn Line> {
        Box::new(AudioLine::new(
            call.site.clone(),
            leg.clone(),
            self.tts.clone(),
            self.asr.clone(),
        ))
    }

    fn web(&self) -> Web {
        Web::Internet
    }

    fn understands(&self, site: &Site, language: Option<&str>) -> bool {
        self.asr.understands(site, language)
    }

    fn tell_of_missed_call(&self, call: &Call, missed: MissedCall) {
        self.outbox.queue_missed_call(&call.site, missed);
    }

    fn say(
        self: Arc<Self>,
        call: &Arc<Call>,
        leg: &Leg,
        phrase: &'static str,
    ) -> BoxFuture<'static, bool> {
        let site = call.site.clone();
        let speaker = call.speaker();
        let leg = leg.clone();
        Box::pin(async move { say_to_the_end(&leg, phrase, &site, &speaker, &self.tts).await })
    }

    fn store_recording(
        &self,
        call: &Call,
        draft: Recording,
        conversation: Conversation,
    ) -> Option<RecordingGuard> {
        Some(
            self.recordings
                .begin(draft, conversation, call.trace.clone()),
        )
    }

    fn report_unrecorded(&self, call: &Call, why: &str) {
        let id = &call.trace.id;
        self.recordings
            .report_failure(format_args!("in call {id}, {why}"));
    }

    fn announce_failure(
        self: Arc<Self>,
        call: &Call,
        leg: Leg,
        is_busy: bool,
    ) -> BoxFuture<'static, ()> {
        let party = call.site.name_of(&leg.party());
        let why = format!("a transfer has reached nobody, so {party} is told to call again");
        call.trace.fault(FaultKind::Destination, why);

        let site = call.site.clone();
        let speaker = call.speaker();
        Box::pin(async move { announce_failure(&leg, is_busy, &site, &speaker, &self.tts).await })
    }
}

/// What a leg is told of its peer: a trunk, a user's phone, or with neither some other address.
pub(crate) fn sip_options(
    site: &Site,
    trunk: Option<&Trunk>,
    user: Option<&User>,
    preferred: Option<Codec>,
) -> SipOptions {
    let of_trunk = trunk.and_then(|trunk| trunk.codecs.as_ref());
    let listed = of_trunk.map_or(&site.settings.media.codecs, |codecs| codecs.get_ref());
    let mut codecs: Vec<_> = listed.iter().map(|codec| codec.0).collect();
    codecs.sort_by_key(|codec| Some(*codec) != preferred);

    let needs_srtp = trunk.is_some_and(|trunk| trunk.srtp) || user.is_some_and(|user| user.srtp);
    let dtmf_info =
        trunk.is_some_and(|trunk| trunk.dtmf_info) || user.is_some_and(|user| user.dtmf_info);

    SipOptions {
        media: MediaSetup {
            codecs,
            encryption: encryption(needs_srtp),
            dtmf_info,
        },
        credentials: trunk.and_then(Trunk::credentials),
        takes_refer: trunk.is_some_and(|trunk| trunk.refer),
        // Or any outside caller could have this site dial for them.
        may_refer: trunk.is_none_or(|trunk| trunk.refer),
        user: user.map(|user| user.name.get_ref().clone()),
    }
}
