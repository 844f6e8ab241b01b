//! Asks whoever has answered to press 1, which a mobile's own voicemail will not do.

use std::sync::Arc;
use std::time::Duration;

use dialtree_media::Event;
use tokio::time::timeout;

use super::announce::say;
use crate::content::Tts;
use crate::site::Site;
use crate::site::flow::Speaker;
use crate::transport::{Leg, LegEvent};

/// How often a callee is asked, and for how long each time.
const ASKINGS: usize = 3;
const ANSWER_TIME: Duration = Duration::from_secs(7);

/// Gives whether the callee has accepted the call.
pub(super) async fn is_accepted(callee: &Leg, site: &Site, tts: &Arc<Tts>) -> bool {
    for _ in 0..ASKINGS {
        if say(callee, "confirm", site, &Speaker::default(), tts)
            .await
            .is_none()
        {
            return false;
        }

        if let Ok(key) = timeout(ANSWER_TIME, next_key(callee)).await {
            return key == Some('1');
        }
    }
    false
}

/// Gives nothing if the callee hangs up.
async fn next_key(callee: &Leg) -> Option<char> {
    loop {
        match callee.next_event().await {
            LegEvent::Media(Event::Key(key)) => return Some(key),
            LegEvent::Ended(_) => return None,
            _ => {}
        }
    }
}
