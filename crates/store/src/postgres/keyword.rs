//! libpq's parameter key words.

macro_rules! keywords {
    ($($variant:ident = $name:literal $(or $variable:literal)?,)*) => {
        /// The name of a connection parameter.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub(super) enum Keyword {
            $($variant,)*
        }

        impl Keyword {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// The environment variable that gives its default.
            pub fn variable(self) -> Option<&'static str> {
                match self {
                    $(Self::$variant => None$(.or(Some($variable)))?,)*
                }
            }
        }
    };
}

keywords! {
    ApplicationName = "application_name" or "PGAPPNAME",
    ChannelBinding = "channel_binding" or "PGCHANNELBINDING",
    ClientEncoding = "client_encoding",
    ConnectTimeout = "connect_timeout" or "PGCONNECT_TIMEOUT",
    Dbname = "dbname" or "PGDATABASE",
    FallbackApplicationName = "fallback_application_name",
    GssDelegation = "gssdelegation",
    GssEncMode = "gssencmode" or "PGGSSENCMODE",
    GssLib = "gsslib",
    Host = "host" or "PGHOST",
    Hostaddr = "hostaddr" or "PGHOSTADDR",
    Keepalives = "keepalives",
    KeepalivesCount = "keepalives_count",
    KeepalivesIdle = "keepalives_idle",
    KeepalivesInterval = "keepalives_interval",
    KrbSrvName = "krbsrvname",
    LoadBalanceHosts = "load_balance_hosts" or "PGLOADBALANCEHOSTS",
    MaxProtocolVersion = "max_protocol_version",
    MinProtocolVersion = "min_protocol_version",
    OauthIssuer = "oauth_issuer",
    Options = "options" or "PGOPTIONS",
    Passfile = "passfile" or "PGPASSFILE",
    Password = "password" or "PGPASSWORD",
    Port = "port" or "PGPORT",
    Replication = "replication",
    RequireAuth = "require_auth" or "PGREQUIREAUTH",
    RequirePeer = "requirepeer" or "PGREQUIREPEER",
    Service = "service" or "PGSERVICE",
    SslCert = "sslcert" or "PGSSLCERT",
    SslCertMode = "sslcertmode" or "PGSSLCERTMODE",
    SslCompression = "sslcompression",
    SslCrl = "sslcrl" or "PGSSLCRL",
    SslCrlDir = "sslcrldir" or "PGSSLCRLDIR",
    SslKey = "sslkey" or "PGSSLKEY",
    SslMaxProtocolVersion = "ssl_max_protocol_version" or "PGSSLMAXPROTOCOLVERSION",
    SslMinProtocolVersion = "ssl_min_protocol_version" or "PGSSLMINPROTOCOLVERSION",
    SslMode = "sslmode" or "PGSSLMODE",
    SslNegotiation = "sslnegotiation" or "PGSSLNEGOTIATION",
    SslPassword = "sslpassword",
    SslRootCert = "sslrootcert" or "PGSSLROOTCERT",
    SslSni = "sslsni" or "PGSSLSNI",
    TargetSessionAttrs = "target_session_attrs" or "PGTARGETSESSIONATTRS",
    TcpUserTimeout = "tcp_user_timeout",
    User = "user" or "PGUSER",
}

impl Keyword {
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|known| known.name() == name)
    }
}
