//! Tries the disk and the database, and looks into the outbox.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use dialtree_server::{Finding, NoticeState, NoticeStatus, OutboxView, Site, Verdict};
use dialtree_store::{DiskSpace, Error, Store};

use crate::output::count;

pub(super) fn examine(site: &Site, data: &Path) -> Vec<Finding> {
    let mut findings = vec![examine_disk(data)];
    let database = |verdict, text: &str| Finding::new("database", verdict, text);

    if site.database().is_none() && !Store::exists(data) {
        let text = "there is none yet, and the server will make one";
        findings.push(database(Verdict::Ok, text));
        return findings;
    }

    match read_outbox(site, data) {
        Ok(notices) => {
            let name = site.database().map_or("SQLite", |_| "PostgreSQL");
            findings.push(database(Verdict::Ok, &format!("{name} can be read")));
            findings.push(examine_outbox(&notices));
        }
        Err(why) => {
            let cure = match why {
                Error::Away(_) => "; check [store] database, and that PostgreSQL runs",
                Error::Io(_) | Error::Database(_) => {
                    "; check the data folder's owner and its disk, or restore a backup"
                }
                _ => "",
            };
            findings.push(database(Verdict::Failed, &format!("{why}{cure}")));
        }
    }
    findings
}

fn read_outbox(site: &Site, data: &Path) -> Result<Vec<NoticeStatus>, Error> {
    let list = |folder| {
        let store = Store::open(folder)?.sharing(site.database())?;
        OutboxView(&store).list(site)
    };

    if site.database().is_none() {
        return list(data);
    }

    // A data folder that was made or marked here might shut the server out.
    let scratch = tempfile::TempDir::new()?;
    list(scratch.path())
}

fn examine_outbox(notices: &[NoticeStatus]) -> Finding {
    let with = |state| notices.iter().filter(|it| it.state == state).count();
    let cure = "`dialtree outbox list` says why";

    let (verdict, text) = match (with(NoticeState::Failed), with(NoticeState::Retrying)) {
        (0, 0) => (Verdict::Ok, "nothing is stuck".into()),
        (0, stuck) => (
            Verdict::Warning,
            format!("{} will be tried again; {cure}", count(stuck, "notice")),
        ),
        (failed, _) => (
            Verdict::Failed,
            format!("{} will not be sent; {cure}", count(failed, "notice")),
        ),
    };
    Finding::new("outbox", verdict, text)
}

fn examine_disk(data: &Path) -> Finding {
    // The server will make its folder in the nearest one that there is.
    let folder = data.ancestors().find(|it| it.exists());
    let folder = folder.unwrap_or(Path::new("."));
    let name = folder.display();

    let (verdict, text) = match try_writing(folder).and_then(|()| DiskSpace::of(folder)) {
        Ok(space) => match space.shortage() {
            Some(left) => (
                Verdict::Warning,
                format!("{name} has only {left} left; make room, or delete old messages"),
            ),
            None => {
                let free = space.bytes.free / 1_000_000;
                let text = format!("{name} can be written, and has {free} MB free");
                (Verdict::Ok, text)
            }
        },
        Err(why) => {
            let cure = match why.kind() {
                io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => "make room",
                _ => "give the folder to the server's user, or name another with --data",
            };
            (
                Verdict::Failed,
                format!("{name} cannot be written: {why}; {cure}"),
            )
        }
    };
    Finding::new("disk", verdict, text)
}

/// Writes a file that has no name, and so leaves nothing behind.
fn try_writing(folder: &Path) -> io::Result<()> {
    let mut file: File = tempfile::tempfile_in(folder)?;
    file.write_all(&[0; 64 << 10])?;
    file.sync_all()
}
