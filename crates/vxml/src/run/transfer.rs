//! `<transfer>` (section 2.3.7; VoiceXML 2.1 section 9).

use std::time::Duration;

use dialtree_script::Value;

use super::collect::Turn;
use super::form::Collected;
use super::results::Input;
use super::{Flow, Jump, Line, Session};
use crate::model::{Item, TransferItem};
use crate::{Event, Happening, Platform, Signal, Transfer, TransferKind, TransferOutcome};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);
const HANDED: &str = "connection.disconnect.transfer";

/// A `dest` as a URI. VoiceXML 1.0 writes `phone://`, and many files give a bare number.
pub(crate) fn destination(dest: &str) -> String {
    let dest = dest.trim();
    let number = ["phone://", "phone:", "tel://", "tel:"]
        .iter()
        .find_map(|scheme| dest.strip_prefix(scheme));
    let is_bare = !dest.is_empty()
        && dest
            .chars()
            .all(|c| c.is_ascii_digit() || "+-.() ".contains(c));
    number.or(is_bare.then_some(dest)).map_or_else(
        || dest.into(),
        |number| format!("tel:{}", number.replace(' ', "")),
    )
}

enum Ending {
    Platform(TransferOutcome),
    MaxTime,
    Caller(Input),
}

impl<P: Platform> Session<'_, P> {
    pub(super) async fn transfer(
        &mut self,
        item: &Item,
        transfer: &TransferItem,
    ) -> Flow<Collected> {
        self.need_caller()?;
        let dest = destination(&self.text_of(&transfer.dest)?);
        let aai = transfer
            .aai
            .as_ref()
            .map(|aai| self.text_of(aai))
            .transpose()?;
        let active = if transfer.kind == TransferKind::Blind {
            Vec::new()
        } else {
            self.activate(item).await?
        };
        let audio = match &transfer.audio {
            Some(src) => self.audio_at(src).await?,
            None => None,
        };
        let listening = self.listening(&active);
        let mut turn = Turn::new(&active, !listening.grammars.is_empty());
        let mut connected = None;
        let typed_ahead = if transfer.kind == TransferKind::Blind && self.properties.passes_keys {
            self.play_out(true).await?;
            self.typed_ahead.pop_front()
        } else {
            None
        };
        let ending = match self.announce(&mut turn).await? {
            Some(input) => Ok(Ending::Caller(input)),
            None => {
                let (kind, connect_timeout) = (
                    transfer.kind,
                    transfer.connect_timeout.unwrap_or(CONNECT_TIMEOUT),
                );
                let document = self.document()?.url.clone();
                self.platform.listen(Some(&listening));
                self.platform.start_transfer(Transfer {
                    dest: dest.clone(),
                    kind,
                    connect_timeout,
                    audio,
                    aai,
                    document,
                    typed_ahead,
                });
                let ending = self
                    .attend(&mut turn, transfer.max_time, &mut connected)
                    .await;
                self.platform.stop_transfer();
                self.platform.listen(None);
                ending
            }
        };
        // A transfer that fails at once is no wait for the caller.
        if connected.is_some() {
            self.steps = 0;
        }
        self.count_failure();
        let seconds = connected.map_or(0.0, |at| {
            self.platform.now().saturating_sub(at).as_secs_f64()
        });
        let shadow = self
            .engine
            .object(&[("duration", Value::Number(seconds))])?;
        let outcome = ending.and_then(|ending| {
            Ok(match ending {
                Ending::Platform(TransferOutcome::Handed) => {
                    self.line = Line::Released;
                    return Err(Event::new(HANDED, "").into());
                }
                Ending::Platform(TransferOutcome::Failed(event)) => return Err(event.into()),
                Ending::Platform(TransferOutcome::Busy) => "busy",
                Ending::Platform(TransferOutcome::NetworkBusy) => "network_busy",
                Ending::Platform(TransferOutcome::NoAnswer) => "noanswer",
                Ending::Platform(TransferOutcome::FarEndDisconnect) => "far_end_disconnect",
                Ending::Platform(TransferOutcome::NetworkDisconnect) => "network_disconnect",
                Ending::Platform(TransferOutcome::Unknown) => "unknown",
                Ending::MaxTime => "maxtime_disconnect",
                Ending::Caller(input) => {
                    let result = self.conclude(Some(input), &active)?.result;
                    result
                        .keys()?
                        .iter()
                        .try_for_each(|name| shadow.set(name, &result.get(name)?))?;
                    "near_end_disconnect"
                }
            })
        });
        let told = match &outcome {
            Ok(outcome) => outcome,
            Err(Jump::Event(name, _)) if name != HANDED => name.as_str(),
            Err(_) => "handed over",
        };
        self.trace(Happening::Transfer {
            dest,
            outcome: told.into(),
        });
        Ok(Collected::Value(outcome?.into(), shadow.into()))
    }

    /// Plays the prompts, during which a match calls the transfer off.
    async fn announce(&mut self, turn: &mut Turn<'_>) -> Flow<Option<Input>> {
        self.start_playing();
        while self.playback.bargein().is_some() {
            let signal = self.signal(turn.deadline()).await?;
            if let Some(input) = self.advance(turn, signal, true).await? {
                self.stop_playing();
                return Ok(Some(input));
            }
        }
        Ok(None)
    }

    async fn attend(
        &mut self,
        turn: &mut Turn<'_>,
        max_time: Option<Duration>,
        connected: &mut Option<Duration>,
    ) -> Flow<Ending> {
        loop {
            let limit = connected.zip(max_time).map(|(at, max_time)| at + max_time);
            let deadline = limit.into_iter().chain(turn.deadline()).min();
            match self.signal(deadline).await? {
                None if deadline == limit => return Ok(Ending::MaxTime),
                Some(Signal::Connected) => *connected = connected.or(Some(self.platform.now())),
                Some(Signal::TransferEnded(outcome)) => return Ok(Ending::Platform(outcome)),
                other => {
                    if let Some(input) = self.advance(turn, other, true).await? {
                        return Ok(Ending::Caller(input));
                    }
                }
            }
        }
    }
}
