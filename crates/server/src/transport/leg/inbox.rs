//! What has happened on a leg, in order, until its call asks.

use std::collections::VecDeque;
use std::sync::Mutex;

use dialtree_media::Event;
use dialtree_sip::{Cause, Referral};
use tokio::sync::Notify;

use crate::support::lock;

/// Past this many waiting events, more of the peer's making are dropped.
const MAX_WAITING: usize = 1024;

/// Something that has happened on a leg.
#[derive(Clone, Debug)]
pub(crate) enum LegEvent {
    Media(Event),
    Progress(u16),
    Answered,
    Referred(Box<Referral>),
    ReferralEnded(u16),
    /// Comes last, and again whenever it is asked for.
    Ended(Cause),
}

#[derive(Default)]
struct State {
    events: VecDeque<LegEvent>,
    end: Option<Cause>,
    guards: Vec<Box<dyn Send>>,
}

/// The events of one leg that its call has not taken yet.
#[derive(Default)]
pub(crate) struct Inbox {
    state: Mutex<State>,
    arrived: Notify,
    ended: Notify,
}

impl Inbox {
    /// Adds an event, and wakes whoever waits for one.
    pub fn push(&self, event: LegEvent) {
        let State { events, end, .. } = &mut *lock(&self.state);
        match event {
            LegEvent::Ended(cause) => {
                *end = Some(cause);
                self.ended.notify_waiters();
            }
            LegEvent::Media(Event::Key(_)) | LegEvent::Progress(_)
                if events.len() >= MAX_WAITING => {}
            event => events.push_back(event),
        }

        self.arrived.notify_waiters();
    }

    /// Waits for the oldest event, and takes it.
    pub async fn next(&self) -> LegEvent {
        loop {
            let arrived = self.arrived.notified();
            let next = {
                let State { events, end, .. } = &mut *lock(&self.state);
                events
                    .pop_front()
                    .or_else(|| end.clone().map(LegEvent::Ended))
            };
            match next {
                Some(event) => return event,
                None => arrived.await,
            }
        }
    }

    /// Waits until the leg has ended or such an event waits, and takes nothing.
    pub async fn until_waiting(&self, is_wanted: impl Fn(&LegEvent) -> bool) {
        loop {
            let arrived = self.arrived.notified();
            let is_there = {
                let state = lock(&self.state);
                state.end.is_some() || state.events.iter().any(&is_wanted)
            };

            if is_there {
                return;
            }
            arrived.await;
        }
    }

    /// Gives `other` the media events that nobody has taken.
    pub fn pass_media_to(&self, other: &Self) {
        let events = std::mem::take(&mut lock(&self.state).events);
        let media = events
            .into_iter()
            .filter(|it| matches!(it, LegEvent::Media(_)));
        media.for_each(|event| other.push(event));
    }

    /// Forgets the keys that nobody has taken.
    pub fn drop_keys(&self) {
        let events = &mut lock(&self.state).events;
        events.retain(|it| !matches!(it, LegEvent::Media(Event::Key(_))));
    }

    /// Keeps `guard` until [`Self::drop_guards`], unless the leg has ended.
    pub fn keep(&self, guard: Box<dyn Send>) {
        let mut state = lock(&self.state);
        if state.end.is_none() {
            state.guards.push(guard);
        }
    }

    pub fn drop_guards(&self) {
        let guards = std::mem::take(&mut lock(&self.state).guards);
        drop(guards);
    }

    /// Why the leg has ended, if it has.
    pub fn end(&self) -> Option<Cause> {
        lock(&self.state).end.clone()
    }

    /// Waits until the leg has ended, and takes no event.
    pub async fn ended(&self) -> Cause {
        loop {
            let ended = self.ended.notified();
            match self.end() {
                Some(cause) => return cause,
                None => ended.await,
            }
        }
    }
}
