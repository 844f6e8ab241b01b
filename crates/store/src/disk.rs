//! The room on the data folder's disk, and the reserve that is held back from it.
//!
//! SQLite needs room even to open a database or to delete a row. The reserve is a file that holds
//! nothing, and that is cut shorter whenever such work would otherwise fail.

use std::fmt;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use rustix::fs::{FallocateFlags, fallocate, statvfs};

use crate::open_to_lock;

const RESERVE: &str = "reserve";
const RESERVE_BYTES: u64 = 8 << 20;
/// On a small disk, the reserve is one part in this many.
const RESERVE_SHARE: u64 = 8;
/// Enough for a small transaction. Whatever has filled the disk may take the rest of a slice, so
/// they are many and small.
const SLICE_BYTES: u64 = 64 << 10;

/// A disk is low with less than one part in this many free, unless that is still plenty.
const LOW_SHARE: u64 = 10;
/// About 18 hours of messages.
const PLENTY_OF_BYTES: u64 = 1 << 30;
const PLENTY_OF_INODES: u64 = 10_000;

/// How much a disk has of bytes, or of inodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Supply {
    pub free: u64,
    pub total: u64,
}

impl Supply {
    fn low_mark(self, plenty: u64) -> u64 {
        plenty.min(self.total / LOW_SHARE)
    }
}

/// The little that a disk has left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shortage {
    Bytes(u64),
    Inodes(u64),
}

impl fmt::Display for Shortage {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Bytes(free) => write!(f, "{:.1} MB", free as f64 / 1e6),
            Self::Inodes(free) => write!(f, "{free} inodes"),
        }
    }
}

/// The room on a disk, for a user other than root.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DiskSpace {
    pub bytes: Supply,
    /// A file system with no fixed number of them has a total of 0.
    pub inodes: Supply,
}

impl DiskSpace {
    /// Measures the disk that `path` is on.
    pub fn of(path: &Path) -> io::Result<Self> {
        let disk = statvfs(path)?;

        Ok(Self {
            bytes: Supply {
                free: disk.f_bavail.saturating_mul(disk.f_frsize),
                total: disk.f_blocks.saturating_mul(disk.f_frsize),
            },
            inodes: Supply {
                free: disk.f_favail,
                total: disk.f_files,
            },
        })
    }

    /// What it is about to run out of, if anything.
    pub fn shortage(self) -> Option<Shortage> {
        if self.bytes.free < self.bytes.low_mark(PLENTY_OF_BYTES) {
            Some(Shortage::Bytes(self.bytes.free))
        } else if self.inodes.free < self.inodes.low_mark(PLENTY_OF_INODES) {
            Some(Shortage::Inodes(self.inodes.free))
        } else {
            None
        }
    }

    /// Whether it is so far from a shortage that a few messages will not bring one.
    pub fn is_ample(self) -> bool {
        let is_ample = |supply: Supply, plenty| {
            let mark = supply.low_mark(plenty);
            supply.free >= mark + mark / 4
        };

        is_ample(self.bytes, PLENTY_OF_BYTES) && is_ample(self.inodes, PLENTY_OF_INODES)
    }

    /// Whether not even an empty file may fit.
    pub(crate) fn is_used_up(self) -> bool {
        self.bytes.free == 0 || (self.inodes.free == 0 && self.inodes.total > 0)
    }
}

/// Whether a failure is for lack of room, or of quota.
pub fn is_disk_full(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded
    )
}

pub(crate) struct Reserve {
    folder: PathBuf,
}

impl Reserve {
    pub fn in_folder(folder: &Path) -> Self {
        Self {
            folder: folder.into(),
        }
    }

    /// Brings it to its whole size, if that leaves at least as much again for messages.
    pub fn refill(&self) -> io::Result<()> {
        let path = self.folder.join(RESERVE);
        let disk = DiskSpace::of(&self.folder)?.bytes;
        let wanted = RESERVE_BYTES.min(disk.total / RESERVE_SHARE);

        let held = path.metadata().map_or(0, |metadata| metadata.len());
        if held >= wanted || disk.free < 2 * wanted - held {
            return Ok(());
        }

        let mut file = open_to_lock(&path)?;
        if fallocate(&file, FallocateFlags::empty(), 0, wanted).is_ok() {
            return Ok(());
        }

        // A file system that cannot allocate may well compress, and zeros would then take no room.
        let mut noise = vec![0; wanted as usize];
        fastrand::fill(&mut noise);
        file.write_all(&noise)
    }

    /// Gives a little back to the disk, and says whether there was any left.
    pub fn release_slice(&self) -> bool {
        let cut = || {
            let file = File::options()
                .write(true)
                .open(self.folder.join(RESERVE))?;
            let held = file.metadata()?.len();

            // Some file systems hand out the last slice only once they have recorded it as free.
            // To wait for this one instead would give it to whatever has filled the disk.
            let _ = file.sync_all();
            file.set_len(held.saturating_sub(SLICE_BYTES))?;
            io::Result::Ok(held > 0)
        };
        cut().unwrap_or(false)
    }
}
