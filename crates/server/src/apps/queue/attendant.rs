//! What a waiting caller hears, and what their keys do.

use std::sync::Arc;
use std::time::Duration;

use dialtree_address::Number;
use dialtree_media::HoldMusic;
use dialtree_queue::Place;
use dialtree_store::CallEvent;
use tokio::time::Instant;

use super::callback_request::{ask_for_number, is_worth_offering};
use super::conversation::{Conversation, HungUp};
use crate::call::Call;
use crate::site::flow::{Exit, ExitLabel, Queue, Step};
use crate::transport::Leg;

/// How long a key waits for the next, when a longer run begins with it.
const BETWEEN_KEYS: Duration = Duration::from_secs(2);
/// Further back, all hear the same sentence, which is then spoken once for all of them.
const LAST_POSITION_TOLD: usize = 100;

pub(super) struct Attendant<'a> {
    call: &'a Call,
    leg: &'a Leg,
    step: &'a Step,
    queue: &'a Queue,
    conversation: Conversation,
    wait_ends: Instant,
    next_announcement: Option<Instant>,
    /// As the trace last has it.
    position: usize,
}

/// Why a caller who has not been answered is done with waiting.
pub(super) enum Wish<'a> {
    HangUp,
    /// They have waited for as long as the queue lets them.
    StopWaiting,
    Leave(&'a Exit),
    Callback(Number),
}

pub(super) fn music_of(call: &Call, queue: &Queue) -> Arc<HoldMusic> {
    queue
        .music
        .as_ref()
        .unwrap_or(&call.site.hold_music)
        .clone()
}

impl<'a> Attendant<'a> {
    pub fn new(
        call: &'a Arc<Call>,
        leg: &'a Leg,
        step: &'a Step,
        queue: &'a Queue,
        patience: Duration,
    ) -> Self {
        Self {
            call,
            leg,
            step,
            queue,
            conversation: Conversation::new(call, leg, call.speaker()),
            wait_ends: Instant::now() + patience,
            next_announcement: None,
            position: 0,
        }
    }

    /// `is_back` says that the caller has taken the place of their own call back.
    pub fn greet(&mut self, place: &Place, is_back: bool) {
        if is_back {
            self.conversation.say("queue_place_kept", &[]);
        }

        if place.is_served() {
            self.plan_announcement();
        } else {
            self.announce(place);
        }
    }

    /// Plays music and announcements until the caller wants something.
    pub async fn attend(&mut self, place: &Place) -> Wish<'a> {
        self.try_to_attend(place).await.unwrap_or(Wish::HangUp)
    }

    async fn try_to_attend(&mut self, place: &Place) -> Result<Wish<'a>, HungUp> {
        loop {
            self.conversation
                .hold(Some(music_of(self.call, self.queue)));
            let due = self.next_announcement.unwrap_or(self.wait_ends);

            let Some(key) = self
                .conversation
                .key_before(due.min(self.wait_ends))
                .await?
            else {
                if Instant::now() >= self.wait_ends {
                    return Ok(Wish::StopWaiting);
                }
                self.announce(place);
                continue;
            };

            match self.exit_for(key).await? {
                Some(exit) if self.step.calls_back_at(exit) => {
                    if let Some(number) = self.offer_callback(exit).await? {
                        return Ok(Wish::Callback(number));
                    }
                }
                Some(exit) => return Ok(Wish::Leave(exit)),
                None => {}
            }
        }
    }

    fn keys(&self) -> impl Iterator<Item = (&'a str, &'a Exit)> + use<'a> {
        self.step.exits.iter().filter_map(|exit| match &exit.label {
            ExitLabel::Keys(keys) => Some((keys.as_str(), exit)),
            _ => None,
        })
    }

    /// A key that leads nowhere changes nothing, and may begin a run of its own.
    async fn exit_for(&mut self, first: char) -> Result<Option<&'a Exit>, HungUp> {
        let mut run = String::from(first);

        loop {
            let exact = self.keys().find(|(keys, _)| *keys == run);
            let exact = exact.map(|(_, exit)| exit);
            let may_go_on = |(keys, _): (&str, _)| keys != run && keys.starts_with(&run);
            if !self.keys().any(may_go_on) {
                return Ok(exact);
            }

            let deadline = Instant::now() + BETWEEN_KEYS;
            let Some(key) = self.conversation.key_before(deadline).await? else {
                return Ok(exact);
            };

            run.push(key);
            if !self.keys().any(|(keys, _)| keys.starts_with(&run)) {
                if exact.is_some() {
                    return Ok(exact);
                }
                run = key.into();
            }
        }
    }

    async fn offer_callback(&mut self, exit: &Exit) -> Result<Option<Number>, HungUp> {
        self.call
            .trace
            .flow_exit(self.step.taking(exit, String::new()));
        self.conversation.hold(None);
        self.conversation.stop_speaking();

        let number = ask_for_number(&mut self.conversation, self.call, &self.leg.party()).await?;
        if number.is_none() {
            self.conversation.say("callback_cancelled", &[]);
            self.plan_announcement();
        }
        Ok(number)
    }

    pub async fn confirm_callback(mut self) {
        self.conversation.say("callback_promised", &[]);
        self.conversation.finish_speaking().await;
    }

    pub fn refuse_callback(&mut self) {
        self.conversation.say("failed", &[]);
        self.conversation.say("callback_cancelled", &[]);
        self.plan_announcement();
    }

    fn plan_announcement(&mut self) {
        let interval = self.queue.announcement_interval;
        self.next_announcement = interval.map(|interval| Instant::now() + interval);
    }

    fn announce(&mut self, place: &Place) {
        let is_first = self.position == 0;
        let position = place.position();
        if std::mem::replace(&mut self.position, position) != position {
            self.call.trace.event(CallEvent::InLine {
                queue: self.queue.name.clone(),
                position: position as u32,
            });
        }

        // With a short interval they would otherwise pile up, and fall behind the truth.
        self.plan_announcement();
        if self.next_announcement.is_none() || (self.conversation.is_speaking() && !is_first) {
            return;
        }

        let (phrase, count) = match position {
            ..=LAST_POSITION_TOLD => ("queue_position", position),
            _ => ("queue_position_far", LAST_POSITION_TOLD),
        };
        self.conversation
            .say(phrase, &[("count", &count.to_string())]);

        if let Some(wait) = place.likely_wait() {
            let minutes = match wait.as_secs() {
                ..45 => 0,
                seconds => (seconds + 30) / 60,
            };
            self.conversation
                .say("queue_wait", &[("count", &minutes.to_string())]);
        }

        let callback = self.keys().find(|(_, exit)| self.step.calls_back_at(exit));
        if let Some((key, _)) = callback
            && is_worth_offering(&self.call.site, &self.leg.party())
        {
            self.conversation.say("callback_offer", &[("key", key)]);
        }
    }
}
