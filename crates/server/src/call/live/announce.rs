//! What the server itself says to a party, outside any application.

use std::sync::Arc;
use std::time::Duration;

use dialtree_media::{Session, TICK};
use dialtree_vxml::Part;
use tokio::time::{sleep, timeout};

use crate::content::{Piece, Tts, give_speaker, pieces, system_phrase};
use crate::site::Site;
use crate::site::flow::Speaker;
use crate::transport::Leg;

/// How long the busy tone goes on before the hang-up.
const TONE_TIME: Duration = Duration::from_secs(3);
/// How long a caller waits for a phrase to be ready, and for its end once that is due.
const LONGEST_DELAY: Duration = Duration::from_secs(5);

/// Queues one of the system's phrases, and gives how long it lasts. Gives nothing if the site's
/// language lacks it.
pub(super) async fn say(
    leg: &Leg,
    name: &str,
    site: &Site,
    speaker: &Speaker,
    tts: &Arc<Tts>,
) -> Option<Duration> {
    let mut phrase = Part::Audio(
        system_phrase(site, name, speaker.language.as_deref(), &[])?,
        None,
    );
    give_speaker(&mut phrase, speaker);

    let mut length = Duration::ZERO;
    for piece in pieces(site, phrase) {
        length += play(leg, piece, false, tts).await?;
    }
    Some(length)
}

/// Says a phrase in place of whatever is playing, and waits for its end. Gives whether the party has
/// had all of it. It takes none of the leg's events, for which a dialog may be waiting.
pub(super) async fn say_to_the_end(
    leg: &Leg,
    name: &str,
    site: &Site,
    speaker: &Speaker,
    tts: &Arc<Tts>,
) -> bool {
    let saying = async {
        let queuing = async {
            // A peer whose INVITE had no offer names its codec in the ACK.
            until(leg, |session| session.codec().is_some()).await;
            leg.media(Session::stop_playing);
            say(leg, name, site, speaker, tts).await
        };
        let length = timeout(LONGEST_DELAY, queuing).await.ok()??;

        sleep(length).await;
        let end = until(leg, |session| session.queued().next().is_none());
        timeout(LONGEST_DELAY, end).await.ok()
    };

    tokio::select! {
        biased;
        _ = leg.ended() => false,
        said = saying => said.is_some(),
    }
}

async fn until(leg: &Leg, holds: impl Fn(&mut Session) -> bool) {
    while !leg.media(&holds) {
        sleep(TICK).await;
    }
}

async fn play(leg: &Leg, piece: Piece, repeats: bool, tts: &Arc<Tts>) -> Option<Duration> {
    let clip = tts.clone().prepare(piece, leg.codec().ok()??).await;
    let length = clip.audio().duration();

    leg.media(|session| session.play(clip, 0, repeats));
    Some(length)
}

/// Says that a transfer has reached nobody, and then plays the country's busy tone.
pub(super) async fn announce_failure(
    leg: &Leg,
    is_busy: bool,
    site: &Site,
    speaker: &Speaker,
    tts: &Arc<Tts>,
) {
    leg.quieten();

    let mut length = TONE_TIME;
    for name in [is_busy.then_some("busy"), Some("transfer_failed")]
        .into_iter()
        .flatten()
    {
        length += say(leg, name, site, speaker, tts).await.unwrap_or_default();
    }
    play(leg, Piece::Clip(site.tones.busy()), true, tts).await;

    let _ = timeout(length, leg.ended()).await;
    leg.quieten();
}
