//! When a notice that has failed is tried again.

use jiff::{SignedDuration, Timestamp};

use super::NoticeKind;
use super::progress::{Progress, Severity};

const FIRST_WAIT: SignedDuration = SignedDuration::from_secs(2);
const LONGEST_MAIL_WAIT: SignedDuration = SignedDuration::from_mins(15);
const LONGEST_WAIT: SignedDuration = SignedDuration::from_hours(1);
const SHORTEST_THROTTLE: SignedDuration = SignedDuration::from_secs(30);
/// A receiver that asks for a longer wait would leave a message untold for days.
const LONGEST_RETRY_AFTER_SECONDS: u64 = 24 * 3600;
const GIVE_UP: SignedDuration = SignedDuration::from_hours(7 * 24);
/// The share of a wait that chance may take off, so that notices which failed together come apart.
const JITTER: f64 = 0.2;

/// Gives nothing for a notice that is not tried again by itself. `chance` is from 0 to 1.
pub(super) fn next_attempt(
    kind: NoticeKind,
    progress: &Progress,
    created: Timestamp,
    now: Timestamp,
    chance: f64,
) -> Option<Timestamp> {
    let longest = match kind {
        NoticeKind::Mail | NoticeKind::Message => LONGEST_MAIL_WAIT,
        NoticeKind::Webhook => LONGEST_WAIT,
    };
    let doublings = progress.attempts.saturating_sub(1).min(16);
    let back_off = (FIRST_WAIT * (1 << doublings)).min(longest);

    let is_young = now.duration_since(created) <= GIVE_UP;
    let waits = progress.setbacks.iter().filter_map(|it| match it.severity {
        Severity::Interrupted => Some(SignedDuration::ZERO),
        Severity::Temporary => is_young.then_some(back_off),
        Severity::Throttled => is_young.then_some(back_off.max(SHORTEST_THROTTLE)),
        Severity::Lasting => is_young.then_some(LONGEST_WAIT),
        Severity::Permanent | Severity::Gone => None,
    });

    let wait = waits.min()?.mul_f64(1.0 - JITTER * chance);

    let asked = progress.setbacks.iter().map(|it| it.retry_after).max();
    let asked = asked.unwrap_or(0).min(LONGEST_RETRY_AFTER_SECONDS);
    Some(now + wait.max(SignedDuration::from_secs(asked as i64)))
}

#[cfg(test)]
mod tests {
    use super::super::progress::Setback;
    use super::*;

    /// The seconds between the attempts of a notice that fails each time.
    fn waits(kind: NoticeKind, severities: &[Severity], chance: f64) -> Vec<i64> {
        let created = Timestamp::UNIX_EPOCH;
        let mut progress = Progress {
            attempts: 1,
            setbacks: severities.iter().map(|it| Setback::new(*it, "")).collect(),
            ..Progress::default()
        };

        let mut now = created;
        let mut waits = Vec::new();
        while let Some(due) = next_attempt(kind, &progress, created, now, chance) {
            waits.push(due.duration_since(now).as_secs());
            progress.attempts += 1;
            now = due;
        }
        waits
    }

    #[test]
    fn waits_double_up_to_a_limit_and_end_after_a_week() {
        for (kind, longest) in [(NoticeKind::Message, 900), (NoticeKind::Webhook, 3600)] {
            let waits = waits(kind, &[Severity::Temporary], 0.0);
            assert_eq!(waits[..4], [2, 4, 8, 16]);
            assert_eq!(waits.iter().max(), Some(&longest));
            assert_eq!(waits.iter().sum::<i64>() / 86_400, 7);
        }
    }

    #[test]
    fn chance_takes_up_to_a_fifth_off() {
        let waits = waits(NoticeKind::Webhook, &[Severity::Temporary], 1.0);
        assert_eq!(waits.last(), Some(&2880));
    }

    #[test]
    fn retry_after_lengthens_a_wait_up_to_a_day() {
        for (retry_after, wanted) in [(5, 24), (600, 600), (u64::MAX, 86_400)] {
            let setback = Setback {
                retry_after,
                ..Setback::new(Severity::Throttled, "")
            };
            let progress = Progress {
                setbacks: vec![setback],
                ..Progress::default()
            };

            let now = Timestamp::UNIX_EPOCH;
            let due = next_attempt(NoticeKind::Webhook, &progress, now, now, 1.0).unwrap();
            assert_eq!(due.as_second(), wanted);
        }
    }

    #[test]
    fn the_mildest_setback_decides() {
        let first = |severities| waits(NoticeKind::Message, severities, 0.0).first().copied();

        assert_eq!(first(&[Severity::Permanent]), None);
        assert_eq!(first(&[Severity::Permanent, Severity::Lasting]), Some(3600));
        assert_eq!(first(&[Severity::Lasting, Severity::Temporary]), Some(2));
    }
}
