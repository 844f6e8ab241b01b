//! Watches the data folder's disk, and warns while there is still time to make room.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use dialtree_store::{DiskSpace, is_disk_full};
use tokio::time::sleep;

use crate::support::{AlarmId, AsyncStore, Health};

const ROUND: Duration = Duration::from_secs(2);

pub(super) async fn watch_disk(folder: PathBuf, store: AsyncStore, health: Arc<Health>) {
    loop {
        let measured = store.run({
            let folder = folder.clone();
            move |store| match store.refill_reserve() {
                Err(why) if !is_disk_full(&why) => Err(why),
                _ => DiskSpace::of(&folder),
            }
        });

        match measured.await {
            Ok(space) => report(space, &folder.display().to_string(), &health),
            Err(why) => health.restate(
                AlarmId::DiskLow,
                format_args!("no room can be held back in {}: {why}", folder.display()),
            ),
        }
        sleep(ROUND).await;
    }
}

fn report(space: DiskSpace, folder: &str, health: &Health) {
    let Some(left) = space.shortage() else {
        // Just above the mark an alarm goes on standing, so as not to come and go with each message.
        if space.is_ample() && health.stands(&AlarmId::DiskLow) {
            health.clear(AlarmId::DiskLow);
            // Room has been made. A write that fails for another reason raises this again.
            health.clear(AlarmId::Disk);
        }
        return;
    };

    health.restate(
        AlarmId::DiskLow,
        format_args!(
            "the disk of {folder} has {left} left, and once it is full no message can be taken; \
             make room, as with `dialtree voicemail delete`, `dialtree recordings delete` or \
             `dialtree calls delete`"
        ),
    );
}

#[cfg(test)]
mod tests {
    use dialtree_store::Supply;

    use super::*;

    #[test]
    fn the_alarm_comes_at_a_tenth_or_a_gibibyte_and_goes_well_above_that() {
        let health = Health::default();
        let is_raised = |free_mebibytes: u64, total_mebibytes: u64, inodes| {
            let bytes = Supply {
                free: free_mebibytes << 20,
                total: total_mebibytes << 20,
            };
            report(DiskSpace { bytes, inodes }, "data", &health);
            !health.alarms().is_empty()
        };
        let unlimited = Supply { free: 0, total: 0 };

        let small = [110, 99, 110, 125].map(|free| is_raised(free, 1000, unlimited));
        assert_eq!(small, [false, true, true, false]);

        assert!(is_raised(0, 1000, unlimited));
        health.raise(AlarmId::Disk, "no space");
        assert!(!is_raised(500, 1000, unlimited));

        let large = [1023, 2000].map(|free| is_raised(free, 1_000_000, unlimited));
        assert_eq!(large, [true, false]);

        let few = Supply {
            free: 9,
            total: 100,
        };
        assert!(is_raised(900, 1000, few));
    }
}
