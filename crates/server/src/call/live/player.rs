//! Feeds a leg the parts of its prompts, each as soon as it is ready, so that speech starts with its first sentence.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use dialtree_media::{Clip, Codec};
use futures_util::future::BoxFuture;

use crate::content::{Piece, Tts};
use crate::transport::Leg;

/// Token 0 is for clips whose end nobody waits for.
static NEXT_TOKEN: AtomicU64 = AtomicU64::new(1);

pub(super) struct Player {
    leg: Leg,
    tts: Arc<Tts>,
    /// Each with whether it is the last of its part.
    waiting: VecDeque<(Piece, bool)>,
    /// The work on the first that waits.
    preparing: Option<BoxFuture<'static, Arc<Clip>>>,
    /// Marks the ends of parts. It changes when playing stops, so that a late event is not taken for a new part's.
    pub token: u64,
}

impl Player {
    pub fn new(leg: Leg, tts: Arc<Tts>) -> Self {
        Self {
            leg,
            tts,
            waiting: VecDeque::new(),
            preparing: None,
            token: NEXT_TOKEN.fetch_add(1, Relaxed),
        }
    }

    /// Where the caller's offer is still to come, the leg encodes the clips again once it knows better.
    pub fn codec(&self) -> Codec {
        self.leg
            .media(|session| session.codec())
            .unwrap_or(Codec::Pcmu)
    }

    pub fn add(&mut self, pieces: Vec<Piece>) {
        let count = pieces.len();
        self.waiting.extend(
            pieces
                .into_iter()
                .enumerate()
                .map(|(n, piece)| (piece, n + 1 == count)),
        );
        self.feed();
    }

    fn feed(&mut self) {
        while let Some((piece, _)) = self.waiting.front().filter(|_| self.preparing.is_none()) {
            match self.tts.ready(piece, self.codec()) {
                Some(clip) => self.hand_over(clip),
                None => {
                    self.preparing = Some(Box::pin(
                        self.tts.clone().prepare(piece.clone(), self.codec()),
                    ))
                }
            }
        }
    }

    fn hand_over(&mut self, clip: Arc<Clip>) {
        // The codec may change at any moment, and a clip that lacks it would be silence.
        let token = if self.waiting.front().is_some_and(|(_, is_last)| *is_last) {
            self.token
        } else {
            0
        };
        let is_taken = self.leg.media(|session| {
            let is_prepared = session.codec().is_none_or(|codec| clip.is_prepared(codec));
            is_prepared
                .then(|| session.play(clip, token, false))
                .is_some()
        });
        self.waiting.pop_front_if(|_| is_taken);
    }

    /// Never ends. It can be cancelled at any point.
    pub async fn work(&mut self) -> std::convert::Infallible {
        while let Some(preparing) = &mut self.preparing {
            let clip = preparing.await;
            self.preparing = None;
            self.hand_over(clip);
            self.feed();
        }
        std::future::pending().await
    }

    pub fn stop(&mut self) {
        *self = Self::new(self.leg.clone(), self.tts.clone());
        self.leg.media(|session| session.stop_playing());
    }
}
