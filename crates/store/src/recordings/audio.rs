//! The audio of recordings. It may last for hours, so it is read and replicated in parts, and is never
//! in memory whole.

use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

use crate::audio::audio_is_gone;
use crate::cluster::{MOST_FAILURES, Shared, insertion};
use crate::sql::{Row, Statement, params};
use crate::{AudioId, Result, Store};

const PART_BYTES: u64 = 256 << 10;

impl Store {
    /// Some bytes of a recording's file, from this node or from the shared database.
    pub fn recording_audio(&self, id: &str, range: Range<u64>) -> Result<Vec<u8>> {
        let mut bytes = vec![0; (range.end - range.start) as usize];

        match (
            self.open_local_audio(&AudioId::Kept(id.into()))?,
            &self.shared,
        ) {
            (Some(mut file), _) => {
                file.seek(SeekFrom::Start(range.start))?;
                file.read_exact(&mut bytes)?;
            }
            (None, Some(shared)) => {
                let parts = shared_parts(shared, id, &range)?;
                let wanted = parts.get((range.start % PART_BYTES) as usize..);
                let read = wanted.unwrap_or_default().read_exact(&mut bytes);
                read.map_err(|_| audio_is_gone())?;
            }
            (None, None) => return Err(audio_is_gone().into()),
        }
        Ok(bytes)
    }

    /// Moves the recordings on this node's disk into the shared database, and gives how many those
    /// were. It is apart from [`Self::replicate`], so that no message waits behind a long recording.
    pub fn replicate_recordings(&self) -> Result<usize> {
        let Some(shared) = &self.shared else {
            return Ok(0);
        };
        let sql = "SELECT id FROM recordings WHERE draft = 0 ORDER BY started LIMIT 1 OFFSET ?1";
        let id_in = |row: &Row| row.get::<String>("id");

        let mut total = 0;
        let mut failures = Vec::new();
        while let failed @ ..MOST_FAILURES = failures.len() as u32
            && let Some(id) = self.local.query(sql, params![failed], id_in)?.pop()
        {
            match self.replicate_recording(shared, &id) {
                Ok(()) => total += 1,
                Err(why) => failures.push(why),
            }
        }
        failures.into_iter().next().map_or(Ok(total), Err)
    }

    /// Its row goes last, so that no node finds it without its audio.
    fn replicate_recording(&self, shared: &Shared, id: &str) -> Result {
        let _still = self.hold_still(id)?;
        let sql = "SELECT * FROM recordings WHERE id = ?1";
        let copy = |row: &Row| Ok(insertion("recordings", row));
        let Some(copy) = self.local.query(sql, params![id], copy)?.pop() else {
            return Ok(());
        };

        let audio = AudioId::Kept(id.into());
        if let Some(file) = self.open_local_audio(&audio)? {
            copy_parts(shared, id, file)?;
        }
        shared.audio.run(vec![copy])?;

        self.remove_file(&audio)?;
        self.local
            .execute("DELETE FROM recordings WHERE id = ?1", params![id])
    }
}

/// The whole parts that hold `range`.
fn shared_parts(shared: &Shared, id: &str, range: &Range<u64>) -> Result<Vec<u8>> {
    let sql = "SELECT audio FROM recording_parts WHERE recording = ?1 AND part >= ?2 AND part < ?3
        ORDER BY part";
    let first = (range.start / PART_BYTES) as i64;
    let end = range.end.div_ceil(PART_BYTES) as i64;

    let audio = |row: &Row| row.get::<Vec<u8>>("audio");
    let parts = shared.audio.query(sql, params![id, first, end], audio)?;
    Ok(parts.concat())
}

fn copy_parts(shared: &Shared, id: &str, mut file: impl Read) -> Result {
    let sql = "INSERT INTO recording_parts VALUES (?1, ?2, ?3) ON CONFLICT DO NOTHING";

    for part in 0_i64.. {
        let mut audio = Vec::new();
        if file.by_ref().take(PART_BYTES).read_to_end(&mut audio)? == 0 {
            break;
        }

        let mut insert = Statement::new(sql, params![id, part]);
        insert.values.push(audio.into());
        shared.audio.run(vec![insert])?;
    }
    Ok(())
}
