//! What the server itself says to a party, outside any application.

use std::sync::Arc;
use std::time::Duration;

use dialtree_vxml::Part;
use tokio::time::timeout;

use crate::content::{Piece, Tts, pieces, system_phrase};
use crate::site::Site;
use crate::transport::Leg;

/// How long the busy tone goes on before the hang-up.
const TONE_TIME: Duration = Duration::from_secs(3);

/// Queues one of the system's phrases, and gives how long it lasts. Gives nothing if the site's
/// language lacks it.
pub(super) async fn say(leg: &Leg, name: &str, site: &Site, tts: &Arc<Tts>) -> Option<Duration> {
    let phrase = system_phrase(site, name, None, &[])?;

    let mut length = Duration::ZERO;
    for piece in pieces(site, Part::Audio(phrase, None)) {
        length += play(leg, piece, false, tts).await?;
    }
    Some(length)
}

async fn play(leg: &Leg, piece: Piece, repeats: bool, tts: &Arc<Tts>) -> Option<Duration> {
    let clip = tts.clone().prepare(piece, leg.codec().ok()??).await;
    let length = clip.audio().duration();

    leg.media(|session| session.play(clip, 0, repeats));
    Some(length)
}

/// Says that a transfer has reached nobody, and then plays the country's busy tone.
pub(super) async fn announce_failure(leg: &Leg, is_busy: bool, site: &Site, tts: &Arc<Tts>) {
    leg.quieten();

    let mut length = TONE_TIME;
    for name in [is_busy.then_some("busy"), Some("transfer_failed")]
        .into_iter()
        .flatten()
    {
        length += say(leg, name, site, tts).await.unwrap_or_default();
    }
    play(leg, Piece::Clip(site.tones.busy()), true, tts).await;

    let _ = timeout(length, leg.ended()).await;
    leg.quieten();
}
