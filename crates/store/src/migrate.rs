//! Brings a database up to this version's format. A migration that has been released never changes.

use rusqlite::Connection;

use crate::{Error, Result};

const MIGRATIONS: [&str; 5] = [
    include_str!("../migrations/1.sql"),
    include_str!("../migrations/2.sql"),
    include_str!("../migrations/3.sql"),
    include_str!("../migrations/4.sql"),
    include_str!("../migrations/5.sql"),
];

pub(crate) fn run(database: &mut Connection) -> Result {
    let known = MIGRATIONS.len() as u32;
    let version =
        |database: &Connection| match database
            .pragma_query_value(None, "user_version", |row| row.get(0))?
        {
            found if found > known => Err(Error::TooNew { found, known }),
            found => Ok(found),
        };
    let found = version(database)?;
    if found == 0 {
        // Without it the file never shrinks, and only a database with no table can be given it.
        database.pragma_update(None, "auto_vacuum", "INCREMENTAL")?;
    }
    database.pragma_update(None, "journal_mode", "WAL")?;
    if found == known {
        return Ok(());
    }
    let transaction = database.transaction()?;
    // Another process may have done it meanwhile.
    for migration in &MIGRATIONS[version(&transaction)? as usize..] {
        transaction.execute_batch(migration)?;
    }
    transaction.pragma_update(None, "user_version", known)?;
    Ok(transaction.commit()?)
}
