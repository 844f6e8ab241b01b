//! The records that calls under way get if their server dies. They stay on this node's disk.

use jiff::Timestamp;

use crate::calls::{insertion, read_whole};
use crate::sql::{Statement, params};
use crate::{CallRecord, Result, Store};

impl Store {
    /// In one transaction, notes the record that each call in `live` is to get after a crash, and
    /// stores the record of each in `ended`. Every call that is still noted has lasted until `now`.
    pub fn write_calls(&self, live: &[CallRecord], ended: &[CallRecord], now: Timestamp) -> Result {
        let mut statements: Vec<_> = live
            .iter()
            .map(|call| insertion("INSERT OR REPLACE INTO live_calls", call))
            .collect();

        for call in ended {
            let forget = Statement::new("DELETE FROM live_calls WHERE id = ?1", params![call.id]);
            statements.extend([insertion("INSERT INTO calls", call), forget]);
        }

        let sql = "INSERT OR REPLACE INTO heartbeat VALUES (1, ?1)";
        statements.push(Statement::new(sql, params![now.as_millisecond()]));
        self.local.run_unless_full(statements).map(drop)
    }

    /// Gives the calls that the last server left unfinished their records, and returns those as they
    /// were last noted. Only a server that has noted no call of its own may do this.
    pub fn recover_calls(&self) -> Result<Vec<CallRecord>> {
        let calls = self
            .local
            .query("SELECT * FROM live_calls", &[], read_whole)?;
        if calls.is_empty() {
            return Ok(calls);
        }

        let steps = [
            "UPDATE live_calls SET seconds =
                max(seconds, round(((SELECT at FROM heartbeat) - started) / 1000.0, 1))",
            "INSERT INTO calls SELECT * FROM live_calls",
            "DELETE FROM live_calls",
        ];
        self.local
            .run(steps.map(|sql| Statement::new(sql, &[])).into())?;
        Ok(calls)
    }
}
