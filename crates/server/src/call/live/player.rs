//! Feeds a leg the parts of its prompts, each as soon as it is ready, so that speech starts with
//! its first sentence.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use dialtree_media::{Clip, Codec};
use futures_util::future::BoxFuture;

use crate::content::{Piece, Tts};
use crate::transport::Leg;

/// The token of a clip whose end nobody waits for.
const NO_TOKEN: u64 = 0;
static NEXT_TOKEN: AtomicU64 = AtomicU64::new(NO_TOKEN + 1);

struct Waiting {
    piece: Piece,
    /// Whether it is the last piece of its part of a prompt.
    ends_part: bool,
}

pub(super) struct Player {
    leg: Leg,
    tts: Arc<Tts>,
    waiting: VecDeque<Waiting>,
    /// The work on the first that waits.
    preparing: Option<BoxFuture<'static, Arc<Clip>>>,
    /// Marks the ends of parts. It changes when playing stops, so that a late event is not taken
    /// for a new part's.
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

    /// Where the caller's offer is still to come, the leg encodes the clips again once it knows
    /// better.
    pub fn codec(&self) -> Codec {
        self.leg
            .media(|session| session.codec())
            .unwrap_or(Codec::Pcmu)
    }

    /// Queues the pieces of one part of a prompt.
    pub fn add(&mut self, pieces: Vec<Piece>) {
        let count = pieces.len();
        for (n, piece) in pieces.into_iter().enumerate() {
            let ends_part = n + 1 == count;
            self.waiting.push_back(Waiting { piece, ends_part });
        }

        self.feed();
    }

    fn feed(&mut self) {
        while self.preparing.is_none()
            && let Some(Waiting { piece, .. }) = self.waiting.front()
        {
            match self.tts.ready(piece, self.codec()) {
                Some(clip) => self.hand_over(clip),
                None => {
                    let preparing = self.tts.clone().prepare(piece.clone(), self.codec());
                    self.preparing = Some(Box::pin(preparing));
                }
            }
        }
    }

    fn hand_over(&mut self, clip: Arc<Clip>) {
        let ends_part = self.waiting.front().is_some_and(|first| first.ends_part);
        let token = if ends_part { self.token } else { NO_TOKEN };

        // The codec may change at any moment, and a clip that lacks it would start late.
        let is_taken = self.leg.media(|session| {
            let is_prepared = session.codec().is_none_or(|codec| clip.is_prepared(codec));
            if is_prepared {
                session.play(clip, token, false);
            }
            is_prepared
        });

        if is_taken {
            self.waiting.pop_front();
        }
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
