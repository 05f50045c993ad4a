//! `redis.url`, and the opening of connections to what it names.

use std::time::Duration;

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};
use redis::aio::{ConnectionLike, MultiplexedConnection};
use redis::cluster::ClusterClient;
use redis::cluster_async::ClusterConnection;
use redis::{
    AsyncConnectionConfig, Client, Cmd, ConnectionAddr, ConnectionInfo, ErrorKind,
    IntoConnectionInfo, RedisConnectionInfo, RedisResult, Value,
};

use crate::wire::task::race;

/// How long one sentinel has to answer before the next is asked too.
const HEAD_START: Duration = Duration::from_millis(200);

pub enum Address {
    Single(ConnectionInfo),
    Cluster(Vec<ConnectionInfo>),
    Sentinel { sentinels: Vec<ConnectionInfo>, name: String, login: RedisConnectionInfo },
}

#[derive(Clone)]
pub enum Connection {
    Single(MultiplexedConnection, Box<ConnectionInfo>),
    Cluster(ClusterConnection),
}

impl Address {
    /// The URL may hold a password, so the error leaves it out.
    pub fn parse(url: &str) -> Result<Self, &'static str> {
        let url = with_password_encoded(url);
        let (scheme, rest) = url.split_once("://").unwrap_or_default();
        match scheme.split_once('+') {
            Some((scheme, "cluster")) => Self::cluster(scheme, rest)
                .ok_or("expected redis+cluster://[USER:PASSWORD@]HOST[:PORT],HOST[:PORT]…"),
            Some((scheme, "sentinel")) => Self::sentinel(scheme, rest).ok_or(
                "expected redis+sentinel://[USER:PASSWORD@]HOST[:PORT],HOST[:PORT]…/NAME[/DATABASE]",
            ),
            _ => url.as_str().into_connection_info().map(Self::Single).map_err(|_| {
                "expected redis://[USER:PASSWORD@]HOST[:PORT][/DATABASE], redis+cluster://… or \
                 redis+sentinel://…; each is rediss for TLS"
            }),
        }
    }

    fn cluster(scheme: &str, rest: &str) -> Option<Self> {
        let (hosts, database) = rest.split_once('/').unwrap_or((rest, ""));
        matches!(database, "" | "0").then(|| nodes(scheme, hosts, 6379).map(Self::Cluster))?
    }

    fn sentinel(scheme: &str, rest: &str) -> Option<Self> {
        let (hosts, path) = rest.split_once('/')?;
        let (name, database) = path.trim_end_matches('/').split_once('/').unwrap_or((path, "0"));
        let name = percent_decode_str(name.trim_end_matches('/')).decode_utf8().ok()?;
        let logged_in = nodes(scheme, hosts, 26379).filter(|_| !name.is_empty())?;
        let login = logged_in.first()?.redis_settings().clone();
        let has_login = login.password().is_some();
        let login = login.set_db(database.parse::<u32>().ok()?.into());
        // Some set-ups give the sentinels the primary's password, and others none.
        let both_ways = |node: ConnectionInfo| {
            let anonymous = node.clone().set_redis_settings(RedisConnectionInfo::default());
            [anonymous].into_iter().chain(has_login.then_some(node))
        };
        let sentinels = logged_in.into_iter().flat_map(both_ways).collect();
        Some(Self::Sentinel { sentinels, name: name.into(), login })
    }

    /// Names are looked up anew, since after a failover they lead to the new primary.
    pub async fn connect(&self) -> RedisResult<Connection> {
        let node = match self {
            Self::Cluster(seeds) => return Connection::to_cluster(seeds.clone()).await,
            Self::Single(node) => node.clone(),
            Self::Sentinel { sentinels, name, login } => ask(sentinels, name, login).await?,
        };
        Connection::to_node(node).await
    }

    /// The primary that the sentinels name now, if `connection` is to another. A primary that has
    /// been replaced takes writes until it is told so, and they are lost.
    pub async fn successor(&self, connection: &Connection) -> Option<ConnectionAddr> {
        let (Self::Sentinel { sentinels, name, login }, Connection::Single(_, node)) =
            (self, connection)
        else {
            return None;
        };
        let named = ask(sentinels, name, login).await.ok()?;
        (named.addr() != node.addr()).then(|| named.addr().clone())
    }
}

/// Asks the sentinels for the primary, and takes the first answer. The library's sentinel client
/// would also run `ROLE` on the primary, which a narrow ACL forbids. The first probe finds a
/// replica anyway, since a replica refuses writes.
async fn ask(
    sentinels: &[ConnectionInfo],
    name: &str,
    login: &RedisConnectionInfo,
) -> RedisResult<ConnectionInfo> {
    let ask_one = async |sentinel: &ConnectionInfo| -> RedisResult<_> {
        let mut connection = Connection::to_node(sentinel.clone()).await?;
        let answer =
            connection.ask(redis::cmd("SENTINEL").arg("get-master-addr-by-name").arg(name)).await?;
        let named: Option<(String, u16)> = redis::from_redis_value(answer)?;
        let unknown = (
            ErrorKind::InvalidClientConfig,
            "the sentinels know no primary of this name",
            name.to_owned(),
        );
        let mut address = sentinel.addr().clone();
        if let ConnectionAddr::Tcp(host, port) | ConnectionAddr::TcpTls { host, port, .. } =
            &mut address
        {
            (*host, *port) = named.ok_or(unknown)?;
        }
        Ok(sentinel.clone().set_addr(address).set_redis_settings(login.clone()))
    };
    let outcome = race(sentinels.iter().map(ask_one).collect(), HEAD_START).await;
    if let Some((_, primary)) = outcome.winner {
        return Ok(primary);
    }
    // Report the most useful failure. An answer from a sentinel tells more than a dead connection.
    let failures = outcome.failures.into_iter().map(|(_, error)| error);
    let best = failures.min_by_key(|error| match error.kind() {
        ErrorKind::InvalidClientConfig => 0,
        _ => 1 + u8::from(error.is_io_error()),
    });
    Err(best.unwrap_or_else(|| (ErrorKind::InvalidClientConfig, "there is no sentinel").into()))
}

impl Connection {
    async fn to_node(node: ConnectionInfo) -> RedisResult<Self> {
        let config =
            AsyncConnectionConfig::new().set_connection_timeout(None).set_response_timeout(None);
        let client = Client::open(node.clone())?;
        Ok(Self::Single(
            client.get_multiplexed_async_connection_with_config(&config).await?,
            node.into(),
        ))
    }

    pub async fn to_cluster(seeds: Vec<ConnectionInfo>) -> RedisResult<Self> {
        let client = ClusterClient::builder(seeds).retries(2).build()?;
        client.get_async_connection().await.map(Self::Cluster)
    }

    pub async fn ask(&mut self, command: &Cmd) -> RedisResult<Value> {
        let answer = match self {
            Self::Single(connection, _) => connection.req_packed_command(command).await,
            Self::Cluster(connection) => connection.req_packed_command(command).await,
        };
        answer?.extract_error()
    }
}

/// Reads `[USER:PASSWORD@]HOST[:PORT],HOST[:PORT]…`.
fn nodes(scheme: &str, authority: &str, usual_port: u16) -> Option<Vec<ConnectionInfo>> {
    let (login, hosts) = authority.split_at(authority.rfind('@').map_or(0, |at| at + 1));
    let node = |host: &str| {
        let has_port = host.rsplit(']').next().is_some_and(|end| end.contains(':'));
        let port = if has_port { String::new() } else { format!(":{usual_port}") };
        format!("{scheme}://{login}{}{port}", host.trim()).into_connection_info().ok()
    };
    hosts.split(',').map(node).collect()
}

/// Percent-encodes what would end the URL's login early. Generated passwords often have a `/`, and
/// `${PASSWORD}` puts them in the URL unescaped.
fn with_password_encoded(url: &str) -> String {
    const ENDS_AUTHORITY: &AsciiSet = &CONTROLS.add(b'/').add(b'?').add(b'#').add(b'\\');
    let parts =
        url.split_once("://").and_then(|(scheme, rest)| Some((scheme, rest.rsplit_once('@')?)));
    match parts {
        Some((scheme, (login, rest))) if !scheme.contains("unix") => {
            format!("{scheme}://{}@{rest}", utf8_percent_encode(login, ENDS_AUTHORITY))
        }
        _ => url.to_owned(),
    }
}
