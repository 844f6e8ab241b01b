//! A consistent copy of a store that is in use.

use std::io;
use std::path::Path;

use crate::sql::{Statement, params};

use crate::{DATABASE, Result, Store, create_file, make_folder};

impl Store {
    /// Makes `folder` a store with all that this one holds now. Gives the number of audio files.
    pub fn back_up(&self, folder: &Path) -> Result<usize> {
        if self.is_shared() {
            return Err(io::Error::other("this site is stored in PostgreSQL; use pg_dump").into());
        }
        make_folder(folder)?;
        let file = create_file(&folder.join(DATABASE))?;
        // The copy takes this setting, so a store from before it can shrink once it is restored.
        self.local
            .execute("PRAGMA auto_vacuum = INCREMENTAL", &[])?;
        // If a disk fills, it is the copy's, and this one's reserve would not help.
        let target = folder.join(DATABASE).display().to_string();
        self.local
            .run_unless_full(vec![Statement::new("VACUUM INTO ?1", params![target])])?;
        file.sync_all()?;
        let (copy, mut copied) = (Self::open(folder)?, 0);
        let ids = "SELECT id FROM messages UNION ALL SELECT id FROM greetings
            UNION ALL SELECT id FROM recordings";
        for id in copy.local.query(ids, &[], |row| row.get::<String>("id"))? {
            if let Some(wav) = self.open_local_audio(&crate::AudioId::Kept(id.clone()))? {
                copied += copy.write_audio(&id, wav).map(|()| 1)?;
            } else {
                // It was deleted after the database was copied.
                copy.delete_message(&id)?;
                copy.delete_recording(&id)?;
                copy.local
                    .execute("DELETE FROM greetings WHERE id = ?1", params![id])?;
            }
        }
        Ok(copied)
    }
}
