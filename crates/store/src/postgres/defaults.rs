//! Where libpq finds what a connection string leaves out: a service file, and then the environment.

use std::path::{Path, PathBuf};

use super::conninfo::Conninfo;
use super::error::UrlError;
use super::keyword::Keyword;

/// Where Debian's libpq has its files.
const SYSTEM_FOLDER: &str = "/etc/postgresql-common";

/// Gives the value of an environment variable.
pub(super) type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

pub(super) fn add_defaults(
    conninfo: &mut Conninfo,
    environment: Environment<'_>,
) -> Result<(), UrlError> {
    let named = conninfo.get(Keyword::Service).map(String::from);
    if let Some(service) = named.or_else(|| environment("PGSERVICE")) {
        conninfo.fill_from(find_service(&service, environment)?);
    }

    for &keyword in Keyword::ALL {
        if let Some(value) = keyword.variable().and_then(environment) {
            conninfo.set_default(keyword, value);
        }
    }
    Ok(())
}

/// A file in the home folder of whoever runs this.
pub(super) fn in_home(name: &str, environment: Environment<'_>) -> Option<PathBuf> {
    environment("HOME").map(|home| Path::new(&home).join(name))
}

fn find_service(service: &str, environment: Environment<'_>) -> Result<Conninfo, UrlError> {
    let own = environment("PGSERVICEFILE").map(PathBuf::from);
    let own = own.or_else(|| in_home(".pg_service.conf", environment));
    let system = environment("PGSYSCONFDIR").unwrap_or(SYSTEM_FOLDER.into());
    let system = Path::new(&system).join("pg_service.conf");

    own.into_iter()
        .chain([system])
        .find_map(|file| read_service(service, &file))
        .unwrap_or(Err(UrlError::NoService))
}

/// Gives nothing if the file has no such section.
fn read_service(service: &str, file: &Path) -> Option<Result<Conninfo, UrlError>> {
    let text = std::fs::read_to_string(file).ok()?;
    let heading = format!("[{service}]");

    let mut lines = text.lines().map(str::trim).zip(1..);
    lines.find(|(text, _)| text.starts_with(&heading))?;
    let section = lines
        .take_while(|(text, _)| !text.starts_with('['))
        .filter(|(text, _)| !text.is_empty() && !text.starts_with('#'));

    let mut conninfo = Conninfo::default();
    for (text, line) in section {
        let is_taken = text
            .split_once('=')
            .is_some_and(|(name, value)| conninfo.set(name, value.as_bytes(), line).is_ok());
        if !is_taken {
            let file = file.into();
            return Some(Err(UrlError::ServiceLine { file, line }));
        }
    }
    Some(Ok(conninfo))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_string_outranks_its_service_which_outranks_the_environment() {
        let home = tempfile::TempDir::new().unwrap();
        let services = "[other]\nuser=no\n[ivr]\n# A note\nhost=s\nport=2\n[bad]\nhots=s\n";
        std::fs::write(home.path().join(".pg_service.conf"), services).unwrap();

        let environment = |name: &str| match name {
            "HOME" | "PGSYSCONFDIR" => Some(home.path().display().to_string()),
            "PGHOST" | "PGUSER" => Some("e".into()),
            _ => None,
        };
        let complete = |text| {
            let mut conninfo = Conninfo::parse(text)?;
            add_defaults(&mut conninfo, &environment).map(|()| conninfo)
        };

        let expected = Conninfo::parse("service=ivr port=1 host=s user=e").unwrap();
        assert!(complete("service=ivr port=1") == Ok(expected));
        assert_eq!(complete("service=none").err(), Some(UrlError::NoService));
        assert!(matches!(
            complete("service=bad"),
            Err(UrlError::ServiceLine { line: 8, .. })
        ));
    }
}
