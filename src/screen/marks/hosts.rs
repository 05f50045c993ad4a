//! Marks that say where a backend runs: private hosts, addresses, ports and server software.
//!
//! A public name passes, also in a link or an e-mail address. Nothing tells a company's public
//! domain from one that it only uses inside, unless a label such as `db` or `staging` does.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::rule::{self, Remedy, Rule};
use crate::screen::list::WordList;
use crate::screen::text::Reason;
use crate::screen::words::{Word, has_digit, is_number, parts};

pub const RULES: &[Rule] = &[
    // A link such as `s3://…`, which is no connection string, may be the caller's own. So it is
    // masked, and its sentence is kept.
    Rule {
        reason: Reason::Address,
        remedy: Remedy::Mask(rule::value),
        test: |word| is_private_link(word) && !is_connection(word.text),
        finds: &["No object at s3://scans/4.png"],
        spares: &["Must start with s3://"],
    },
    Rule {
        reason: Reason::Address,
        remedy: Remedy::Withhold,
        test: is_private_link,
        finds: &["amqp://guest:guest@queue/ refused", "GET http://ledger/v1/sum failed"],
        spares: &["Upgrade at https://shop.example.com/billing", "Must start with https://"],
    },
    Rule {
        reason: Reason::Address,
        remedy: Remedy::Withhold,
        test: |word| address(word).is_some_and(|it| !is_public(it) || has_port(word)),
        finds: &["cannot reach 10.2.3.4", "cannot reach [fd00::12]:8080", "via 8.8.4.4:53"],
        spares: &["Needs version 10.2.3.4", "Opens at 10:30:00"],
    },
    // A public address is most often the caller's own.
    Rule {
        reason: Reason::Address,
        remedy: Remedy::Mask(rule::value),
        test: |word| address(word).is_some(),
        finds: &["Too many requests from 8.8.4.4."],
        spares: &["Costs 1.234.567 dong"],
    },
    Rule {
        reason: Reason::Address,
        remedy: Remedy::Withhold,
        test: |word| !word.text.contains("://") && word.text.split(['@', ':', '/']).any(is_private),
        finds: &["ledger.payments.svc is away", "lost db1.example.com", "lost orders-db-2"],
        spares: &["shop.example.com is taken", "ann@example.com is taken", "No item prod-123"],
    },
    Rule {
        reason: Reason::Address,
        remedy: Remedy::Withhold,
        test: is_host_and_port,
        finds: &["cannot reach ledger:5432"],
        spares: &["No match for id:5432", "Needs the orders:write scope"],
    },
    Rule {
        reason: Reason::Address,
        remedy: Remedy::Withhold,
        test: is_named_machine,
        finds: &[
            "rejected by shard ship-17",
            "Pool(host='ledger') is closed",
            "Server=ledger;Port=1",
        ],
        spares: &["The host cancelled the booking", "The Host header is missing"],
    },
    Rule {
        reason: Reason::Banner,
        remedy: Remedy::Withhold,
        test: is_banner,
        finds: &["Served by Gadget/4.2.1", "Gadget 4.2.1 is running"],
        spares: &["Use HTTP/1.1", "Version 4.2.1 is already published", "No model acme/4.2b"],
    },
];

/// Rules that apply to plain words too, as in "port 5432".
pub const IN_WORDS: &[Rule] = &[Rule {
    reason: Reason::Address,
    remedy: Remedy::Withhold,
    test: |word| {
        static NETWORK: WordList = WordList::new("connect connection host listening server");
        word.is("port")
            && word.next().is_some_and(|it| is_number(it.text))
            && word.is_near(&NETWORK)
    },
    finds: &["no server on port 5432"],
    spares: &["Port 70000 is too high"],
}];

/// Whether a domain that ends in this label can only be reached from inside a network.
pub fn is_private_domain(label: &str) -> bool {
    static DOMAINS: WordList =
        WordList::new("consul corp internal intra intranet lan local localdomain localhost svc");
    DOMAINS.has(label)
}

fn is_private(host: &str) -> bool {
    static MACHINES: WordList = WordList::new(
        "db ec2 internal k8s kafka mongo mysql pg pgbouncer postgres prd rds redis replica srv stg",
    );
    static STAGES: WordList = WordList::new("backend cache cluster prod staging");
    static PUBLIC: WordList = WordList::new("cloud co com dev io net org");
    if !host.bytes().all(|it| matches!(it, b'a'..=b'z' | b'0'..=b'9' | b'.' | b'-')) {
        return false;
    }
    let names = |list: &WordList| {
        host.split(['.', '-'])
            .any(|it| list.has(it) || list.has(it.trim_end_matches(char::is_numeric)))
    };
    match host.rsplit_once('.') {
        Some(("", _)) => false,
        Some((_, ending)) if PUBLIC.has(ending) && !names(&MACHINES) => names(&STAGES),
        Some((_, ending)) if PUBLIC.has(ending) => true,
        Some(_) => host.split('.').skip(1).any(is_private_domain),
        None if host.starts_with("ip-") => host.split('-').filter(|it| is_number(it)).count() == 4,
        // `internal-error` is a code, and a long name with hyphens is a customer's own.
        None if host.contains('-') => {
            names(&MACHINES) && host.len() <= 24 && (has_digit(host) || !host.contains("internal"))
        }
        None => host == "localhost",
    }
}

fn is_private_link(word: Word<'_>) -> bool {
    let Some((scheme, rest)) = word.text.split_once("://") else { return false };
    let scheme = parts(scheme).last().unwrap_or_default();
    let host = rest.split(['/', '#']).next().unwrap_or_default();
    let is_public_host = host.contains('.')
        && !host.contains([':', '@'])
        && host.parse::<Ipv4Addr>().is_err()
        && !is_private(&host.to_ascii_lowercase());
    let is_web = ["http", "https", "wss"].iter().any(|it| scheme.eq_ignore_ascii_case(it));
    rest.contains(char::is_alphanumeric) && !(is_web && is_public_host)
}

fn is_connection(link: &str) -> bool {
    static SCHEMES: WordList = WordList::new(
        "amqp amqps file ftp grpc http https jdbc ldap mongodb mysql postgres postgresql redis \
         rediss smtp sqlite sqlserver tcp udp unix ws",
    );
    let (scheme, rest) = link.split_once("://").unwrap_or_default();
    parts(scheme).any(|it| SCHEMES.has(it)) || rest.contains([':', '@'])
}

/// The IP address in a word, unless it is a version with four parts.
fn address(word: Word<'_>) -> Option<IpAddr> {
    static VERSIONS: WordList = WordList::new("build firmware release section version");
    if !has_digit(word.text) {
        return None;
    }
    let runs = word.text.split(|it: char| !it.is_ascii_digit() && it != '.');
    let four = runs.filter(|run| run.len() >= 7).find_map(|run| run.trim_matches('.').parse().ok());
    let six = || word.text.split(['/', '%']).find_map(|it| it.parse::<Ipv6Addr>().ok());
    let is_version = || word.follows(&VERSIONS) && word.text.split('.').all(is_number);
    four.filter(|_| !is_version()).map(IpAddr::V4).or_else(|| six().map(IpAddr::V6))
}

fn is_public(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(it) => {
            !(it.is_private() || it.is_loopback() || it.is_link_local() || it.is_unspecified())
        }
        IpAddr::V6(it) => it.segments()[0] >> 13 == 1,
    }
}

fn has_port(word: Word<'_>) -> bool {
    word.after().starts_with("]:") || (word.text.contains('.') && word.text.contains(':'))
}

fn is_host_and_port(word: Word<'_>) -> bool {
    static LABELS: WordList = WordList::new(
        "amount code count id length limit max min number order size sku status user value year",
    );

    let port = |text: &str| text.parse::<u16>().ok().filter(|_| is_number(text));

    let Some((host, rest)) = word.text.split_once(':') else { return false };
    let is_host = host.starts_with(|it: char| it.is_ascii_lowercase())
        && !host.contains(char::is_uppercase)
        && !parts(host).last().is_some_and(|it| LABELS.has(it));
    let port = rest.split(['/', ':']).next().and_then(port);
    is_host && !host.contains('/') && port.is_some_and(|it| matches!(it, 80 | 443 | 1024..))
}

fn is_named_machine(word: Word<'_>) -> bool {
    static MACHINES: WordList = WordList::new("broker host hostname pod replica shard upstream");
    static SETTINGS: WordList = WordList::new("database dbname host server");
    if word.gap() == "=" {
        return word.follows(&SETTINGS);
    }
    let is_name =
        word.is_quoted() || (word.text.contains(char::is_alphabetic) && has_digit(word.text));
    is_name && word.follows(&MACHINES)
}

/// A capitalised name and its version, or a server's in lower case.
fn is_banner(word: Word<'_>) -> bool {
    static NOT_SOFTWARE: WordList =
        WordList::new("api build firmware http package release section tag tls version");
    static SERVERS: WordList =
        WordList::new("aiohttp curl envoy gunicorn lighttpd nginx openresty squid uvicorn");
    let numbers = |text: &str| {
        let is_part = |part: &str| is_number(part) && part.len() < 3;
        if text.split('.').all(is_part) { text.split('.').count() } else { 0 }
    };
    let is_software = |name: &str| {
        (name.starts_with(char::is_uppercase) || SERVERS.has(name)) && !NOT_SOFTWARE.has(name)
    };
    match word.text.split_once('/') {
        Some((name, version)) => numbers(version) >= 2 && is_software(name),
        None => {
            numbers(word.text) == 3
                && word.gap() == " "
                && word.previous().is_some_and(|it| is_software(it.text))
        }
    }
}
