//! What a connection string means: which servers to try, and how.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tokio_postgres::Config;
use tokio_postgres::config::ChannelBinding;

use super::conninfo::Conninfo;
use super::defaults::{Environment, add_defaults, in_home};
use super::error::UrlError;
use super::keyword::Keyword;
use super::tls::TlsSettings;

const DEFAULT_PORT: u16 = 5432;
/// Debian's and Red Hat's, and then PostgreSQL's own.
const SOCKET_FOLDERS: [&str; 2] = ["/var/run/postgresql", "/tmp"];
/// libpq's default is to wait for ever, which would never get to a second host.
const DEFAULT_CONNECT_SECONDS: u32 = 3;
/// As in libpq.
const LEAST_CONNECT_SECONDS: u32 = 2;

/// Parameters that cannot be honoured, each with the values that ask for nothing. To ignore one
/// would be to connect with less protection than was asked for.
const UNSUPPORTED: [(Keyword, &[&str]); 7] = [
    (Keyword::GssEncMode, &["disable", "prefer"]),
    (Keyword::MinProtocolVersion, &["3.0"]),
    (Keyword::OauthIssuer, &[]),
    (Keyword::Replication, &["0", "false", "no", "off"]),
    (Keyword::RequireAuth, &[]),
    (Keyword::RequirePeer, &[]),
    (Keyword::SslCertMode, &["disable", "allow"]),
];

/// It holds a password, so it has no `Debug`.
pub(crate) struct Settings {
    pub(super) hosts: Vec<Host>,
    pub(super) shuffles_hosts: bool,
    pub(super) target: Target,
    /// For each address of each host.
    pub(super) connect_timeout: Duration,
    /// All that is the same for each host.
    pub(super) config: Config,
    pub(super) passfile: Option<PathBuf>,
    pub(super) tls: TlsSettings,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Host {
    pub place: Place,
    pub port: u16,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Place {
    /// With an address, the name serves only for the certificate and the password file.
    Tcp {
        name: String,
        address: Option<IpAddr>,
    },
    /// The folder of a Unix socket, or after `@` its abstract name.
    Socket(String),
}

/// The kind of server that `target_session_attrs` asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Target {
    Any,
    ReadWrite,
    ReadOnly,
    Primary,
    Standby,
    PreferStandby,
}

impl Settings {
    /// Reads a connection string, and takes what it leaves out from where libpq does.
    pub fn new(url: &str) -> Result<Self, UrlError> {
        Self::within(url, &|name| {
            std::env::var(name).ok().filter(|value| !value.is_empty())
        })
    }

    pub(super) fn within(url: &str, environment: Environment<'_>) -> Result<Self, UrlError> {
        let mut conninfo = Conninfo::parse(url)?;
        add_defaults(&mut conninfo, environment)?;

        for (keyword, harmless) in UNSUPPORTED {
            if conninfo
                .get(keyword)
                .is_some_and(|it| !harmless.contains(&it))
            {
                return Err(UrlError::Unsupported(keyword.name()));
            }
        }

        let orders = [("disable", false), ("random", true)];
        let targets = [
            ("any", Target::Any),
            ("read-write", Target::ReadWrite),
            ("read-only", Target::ReadOnly),
            ("primary", Target::Primary),
            ("standby", Target::Standby),
            ("prefer-standby", Target::PreferStandby),
        ];
        let target = conninfo.choice(Keyword::TargetSessionAttrs, &targets)?;
        let seconds = conninfo.positive(Keyword::ConnectTimeout)?;
        let seconds = seconds.unwrap_or(DEFAULT_CONNECT_SECONDS);
        let passfile = conninfo.get(Keyword::Passfile).map(PathBuf::from);

        Ok(Self {
            hosts: hosts(&conninfo)?,
            shuffles_hosts: conninfo.choice(Keyword::LoadBalanceHosts, &orders)? == Some(true),
            target: target.unwrap_or(Target::Any),
            connect_timeout: Duration::from_secs(seconds.max(LEAST_CONNECT_SECONDS).into()),
            config: config(&conninfo)?,
            passfile: passfile.or_else(|| in_home(".pgpass", environment)),
            tls: TlsSettings::new(&conninfo, environment)?,
        })
    }
}

pub(super) fn default_socket_folder() -> &'static str {
    let [packaged, upstream] = SOCKET_FOLDERS;
    if Path::new(packaged).is_dir() {
        packaged
    } else {
        upstream
    }
}

fn hosts(conninfo: &Conninfo) -> Result<Vec<Host>, UrlError> {
    let names = conninfo.list::<String>(Keyword::Host, "a name")?;
    let addresses = conninfo.list::<IpAddr>(Keyword::Hostaddr, "an IP address")?;
    let ports = conninfo.list::<u16>(Keyword::Port, "a number up to 65535")?;

    let count = names.len().max(addresses.len()).max(1);
    let fits = |length| length == 0 || length == count;
    if !fits(names.len()) || !fits(addresses.len()) || !(fits(ports.len()) || ports.len() == 1) {
        return Err(UrlError::UnevenLists);
    }

    let host = |n: usize| {
        let name = names.get(n).cloned().flatten();
        let address = addresses.get(n).copied().flatten();
        let port = ports.get(n).or(ports.first()).copied().flatten();

        let place = match name.or(address.map(|address| address.to_string())) {
            None => Place::Socket(default_socket_folder().into()),
            Some(name) if address.is_none() && name.starts_with(['/', '@']) => Place::Socket(name),
            Some(name) => Place::Tcp { name, address },
        };
        Host {
            place,
            port: port.unwrap_or(DEFAULT_PORT),
        }
    };
    Ok((0..count).map(host).collect())
}

fn config(conninfo: &Conninfo) -> Result<Config, UrlError> {
    let mut config = Config::new();

    let user = conninfo.get(Keyword::User).map(String::from);
    if let Some(user) = user.or_else(|| whoami::username().ok()) {
        // The server would assume this name, but the password file needs it too.
        config.dbname(&user).user(user);
    }
    if let Some(dbname) = conninfo.get(Keyword::Dbname) {
        config.dbname(dbname);
    }
    if let Some(password) = conninfo.password() {
        config.password(password);
    }
    if let Some(options) = conninfo.get(Keyword::Options) {
        config.options(options);
    }

    let name = conninfo.get(Keyword::ApplicationName);
    let name = name.or(conninfo.get(Keyword::FallbackApplicationName));
    config.application_name(name.unwrap_or("dialtree"));

    let bindings = [
        ("disable", ChannelBinding::Disable),
        ("prefer", ChannelBinding::Prefer),
        ("require", ChannelBinding::Require),
    ];
    if let Some(binding) = conninfo.choice(Keyword::ChannelBinding, &bindings)? {
        config.channel_binding(binding);
    }

    set_tcp_options(&mut config, conninfo)?;
    Ok(config)
}

fn set_tcp_options(config: &mut Config, conninfo: &Conninfo) -> Result<(), UrlError> {
    if conninfo.get(Keyword::Keepalives).is_some() {
        config.keepalives(conninfo.positive(Keyword::Keepalives)?.is_some());
    }
    if let Some(seconds) = conninfo.positive(Keyword::KeepalivesIdle)? {
        config.keepalives_idle(Duration::from_secs(seconds.into()));
    }
    if let Some(seconds) = conninfo.positive(Keyword::KeepalivesInterval)? {
        config.keepalives_interval(Duration::from_secs(seconds.into()));
    }
    if let Some(count) = conninfo.positive(Keyword::KeepalivesCount)? {
        config.keepalives_retries(count);
    }
    if let Some(milliseconds) = conninfo.positive(Keyword::TcpUserTimeout)? {
        config.tcp_user_timeout(Duration::from_millis(milliseconds.into()));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(url: &str) -> Result<Settings, UrlError> {
        Settings::within(url, &|_| None)
    }

    #[test]
    fn each_host_gets_its_address_and_its_port() {
        let tcp = |name: &str, address: Option<[u8; 4]>| Place::Tcp {
            name: name.into(),
            address: address.map(IpAddr::from),
        };
        let expected = [
            (tcp("a", Some([192, 0, 2, 1])), 1),
            (tcp("192.0.2.2", Some([192, 0, 2, 2])), 5432),
            (tcp("c", None), 3),
            (Place::Socket("/run".into()), 4),
            (Place::Socket(default_socket_folder().into()), 5),
        ];

        let settings = read("host=a,,c,/run, hostaddr=192.0.2.1,192.0.2.2,,, port=1,,3,4,5");
        let expected = expected.map(|(place, port)| Host { place, port });
        assert_eq!(settings.unwrap().hosts, expected);
        assert_eq!(read("host=a,b port=7").unwrap().hosts[1].port, 7);
    }

    #[test]
    fn what_cannot_be_honoured_is_refused_by_name() {
        for (url, named) in [
            ("host=a,b,c port=1,2", "`port`"),
            ("port=70000", "`port`"),
            ("hostaddr=db", "`hostaddr`"),
            ("connect_timeout=soon", "`connect_timeout`"),
            ("sslmode=verify", "verify-ca, verify-full"),
            ("sslrootcert=system sslmode=require", "verify-full"),
            ("sslnegotiation=direct", "`sslmode`"),
            ("gssencmode=require", "`gssencmode`"),
            ("require_auth=md5", "`require_auth`"),
        ] {
            let refusal = read(url).err().unwrap().to_string();
            assert!(refusal.contains(named), "{url}: {refusal}");
        }
        assert!(read("gssencmode=disable client_encoding=auto sslcompression=0").is_ok());
    }

    #[test]
    fn no_refusal_quotes_a_password_however_badly_it_is_escaped() {
        let pieces = [
            "hush", "hush", "@", ":", "/", "?", "&", "=", ",", " ", "'", "\\", "%", "%ff", "[",
        ];
        let mut random = fastrand::Rng::with_seed(5432);
        let mut refusals = 0;

        for _ in 0..3000 {
            let password: String = (0..random.usize(1..8))
                .map(|_| pieces[random.usize(..pieces.len())])
                .collect();

            for url in [
                format!("postgres://u:{password}@h/d"),
                format!("postgres://h/d?password={password}&port=1"),
                format!("user=u password={password} host=h"),
            ] {
                if let Err(refusal) = read(&url) {
                    refusals += 1;
                    assert!(!format!("{refusal} {refusal:?}").contains("hush"), "{url}");
                }
            }
        }
        assert!(refusals > 1000);
    }
}
