//! Finds a server among the hosts of a connection string, in libpq's order.

use std::net::IpAddr;

use tokio::net::lookup_host;
use tokio::time::timeout;
use tokio_postgres::Config;
use tokio_postgres::config::SslMode as Encryption;

use super::error::ConnectError;
use super::link::Link;
use super::passfile;
use super::settings::{Host, Place, Settings, Target, default_socket_folder};
use crate::{Error, Result};

type Attempt<T = Link> = std::result::Result<T, Vec<ConnectError>>;

/// The error tells what was wrong with each host.
pub(super) async fn connect(settings: &Settings) -> Result<Link> {
    let mut hosts: Vec<_> = settings.hosts.iter().zip(1..).collect();
    if settings.shuffles_hosts {
        fastrand::shuffle(&mut hosts);
    }
    let passes = match settings.target {
        Target::PreferStandby => vec![Target::Standby, Target::Any],
        target => vec![target],
    };

    let mut causes = Vec::new();
    for target in passes {
        for &(host, place) in &hosts {
            let failures = match connect_to_host(settings, host, target).await {
                Ok(link) => return Ok(link),
                Err(failures) => failures,
            };

            causes.extend(failures.iter().map(|why| match hosts.len() {
                1 => why.to_string(),
                _ => format!("host {place}: {why}"),
            }));
        }
    }

    if let Some(file) = &settings.passfile
        && settings.config.get_password().is_none()
        && passfile::is_exposed(file)
    {
        causes.push(format!(
            "{} is ignored until its mode is 0600",
            file.display()
        ));
    }

    causes.dedup();
    Err(Error::Away(causes.join("; ")))
}

async fn connect_to_host(settings: &Settings, host: &Host, target: Target) -> Attempt {
    let mut config = settings.config.clone();
    config.port(host.port);
    if let Some(password) = password_on_file(settings, host) {
        config.password(password);
    }

    let (name, address) = match &host.place {
        Place::Tcp { name, address } => (name, address),
        Place::Socket(folder) => {
            match folder.strip_prefix('@') {
                Some(name) => config.host_path(format!("\0{name}")),
                None => config.host_path(folder),
            };
            return connect_to_address(settings, config, &[Encryption::Disable], target).await;
        }
    };

    let addresses = match address {
        Some(address) => vec![*address],
        None => resolve(settings, name).await.map_err(|why| vec![why])?,
    };
    config.host(name).ssl_negotiation(settings.tls.negotiation);

    let mut failures = Vec::new();
    for address in addresses {
        let mut config = config.clone();
        config.hostaddr(address);

        match connect_to_address(settings, config, settings.tls.attempts(), target).await {
            Ok(link) => return Ok(link),
            Err(more) => failures.extend(more),
        }
    }
    Err(failures)
}

fn password_on_file(settings: &Settings, host: &Host) -> Option<String> {
    let config = &settings.config;
    if config.get_password().is_some() {
        return None;
    }

    let name = match &host.place {
        Place::Socket(folder) if folder == default_socket_folder() => "localhost",
        Place::Socket(name) | Place::Tcp { name, .. } => name,
    };
    let port = host.port.to_string();
    let wanted = [name, &port, config.get_dbname()?, config.get_user()?];

    passfile::look_up(settings.passfile.as_ref()?, wanted)
}

async fn resolve(
    settings: &Settings,
    name: &str,
) -> std::result::Result<Vec<IpAddr>, ConnectError> {
    let found = timeout(settings.connect_timeout, lookup_host((name, 0))).await;
    let found = found.unwrap_or_else(|elapsed| Err(elapsed.into()));

    let mut addresses: Vec<_> = found
        .map_err(ConnectError::Resolve)?
        .map(|address| address.ip())
        .collect();
    if settings.shuffles_hosts {
        fastrand::shuffle(&mut addresses);
    }
    Ok(addresses)
}

/// The time-out covers the login too, as a server that hangs still accepts connections.
async fn connect_to_address(
    settings: &Settings,
    mut config: Config,
    attempts: &[Encryption],
    target: Target,
) -> Attempt {
    let mut failures = Vec::new();

    for &encryption in attempts {
        config.ssl_mode(encryption);
        let attempt = async {
            let link = Link::open(&config, settings.tls.connector(encryption)?).await?;
            check_kind(&link, target).await.map(|()| link)
        };

        let outcome = timeout(settings.connect_timeout, attempt).await;
        let why = match outcome.unwrap_or(Err(ConnectError::TimedOut)) {
            Ok(link) => return Ok(link),
            Err(why) => why,
        };

        let is_final = matches!(why, ConnectError::TimedOut | ConnectError::WrongKind);
        failures.push(why);
        if is_final {
            break;
        }
    }
    Err(failures)
}

async fn check_kind(link: &Link, target: Target) -> std::result::Result<(), ConnectError> {
    let sql = match target {
        Target::Any | Target::PreferStandby => return Ok(()),
        Target::ReadWrite => "SELECT current_setting('transaction_read_only') = 'off'",
        Target::ReadOnly => "SELECT current_setting('transaction_read_only') = 'on'",
        Target::Primary => "SELECT NOT pg_is_in_recovery()",
        Target::Standby => "SELECT pg_is_in_recovery()",
    };

    let fits: bool = link.client.query_typed_one(sql, &[]).await?.try_get(0)?;
    fits.then_some(()).ok_or(ConnectError::WrongKind)
}
