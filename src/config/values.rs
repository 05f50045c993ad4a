//! Settings that are written as text and have a grammar of their own.

use std::borrow::Cow;
use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use http::HeaderName;
use ipnet::IpNet;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{Deserialize, Deserializer, Error};
use serde_json::Value;

use crate::wire::text::suggestion;

/// Makes a type with `FromStr` a setting. `$expected` completes "expected …" in messages.
macro_rules! text_setting {
    ($type:ident, $expected:literal) => {
        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                use serde::de::Error;
                let text = String::deserialize(input).map_err(|error| {
                    D::Error::custom(error.to_string().replace("a string", $expected))
                })?;
                text.parse().map_err(|why: String| match why.as_str() {
                    "" => D::Error::custom(format!("expected {}, found {text:?}", $expected)),
                    _ => D::Error::custom(why),
                })
            }
        }

        impl schemars::JsonSchema for $type {
            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($type).into()
            }

            fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
                schemars::json_schema!({ "type": "string", "description": $expected })
            }
        }
    };
}
pub(super) use text_setting;

/// For a `FromStr` with nothing to add to what the setting expects.
pub(super) fn unexpected<T>(_: T) -> String {
    String::new()
}

/// A number and its unit, as in `1.5s`, scaled by that unit's entry in `units`.
fn quantity(text: &str, units: &[(&str, u64)]) -> Option<u64> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let scale = units.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit.trim()))?.1;
    let (whole, fraction) = number.trim().split_once('.').unwrap_or((number.trim(), "0"));
    let places = 10_u64.checked_pow(u32::try_from(fraction.len()).ok()?)?;
    let part = fraction.parse::<u64>().ok()?.checked_mul(scale)? / places;
    whole.parse::<u64>().ok()?.checked_mul(scale)?.checked_add(part)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span(pub Duration);
text_setting!(Span, "a duration such as \"500ms\", \"30s\", \"5m\" or \"1h\"");

impl Span {
    pub const fn millis(count: u64) -> Self {
        Self(Duration::from_millis(count))
    }

    pub const fn seconds(count: u64) -> Self {
        Self(Duration::from_secs(count))
    }
}

impl FromStr for Span {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const DAY: u64 = 86_400_000;
        let units =
            [("ms", 1), ("s", 1000), ("m", 60_000), ("min", 60_000), ("h", 3_600_000), ("d", DAY)];
        match quantity(text, &units) {
            Some(millis) if millis > 365 * DAY => Err("must be at most a year".into()),
            millis => millis.map(Self::millis).ok_or_else(String::new),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Size(pub u64);
text_setting!(Size, "a size such as \"512KiB\", \"10MB\" or \"1GiB\"");

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let decimal = [("", 1), ("B", 1), ("KB", 1000), ("MB", 1_000_000), ("GB", 1_000_000_000)];
        let binary = [("KiB", 1 << 10), ("MiB", 1 << 20), ("GiB", 1 << 30), ("TiB", 1 << 40)];
        let bytes = quantity(text, &decimal).or_else(|| quantity(text, &binary));
        bytes.map(Self).ok_or_else(String::new)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rate {
    pub count: u64,
    pub period: Duration,
}
text_setting!(Rate, "a rate such as \"100/min\", per s, min, hour or day");

impl FromStr for Rate {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (count, unit) = text.split_once('/').ok_or_else(String::new)?;
        let seconds = match unit.trim() {
            "s" | "sec" | "second" => 1,
            "m" | "min" | "minute" => 60,
            "h" | "hour" => 3600,
            "d" | "day" => 86_400,
            _ => return Err(String::new()),
        };
        match count.trim().parse().map_err(unexpected)? {
            count @ 1..=1_000_000_000 => Ok(Self { count, period: Duration::from_secs(seconds) }),
            _ => Err("the count must be between 1 and 1000000000".into()),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Listen(pub SocketAddr);
text_setting!(Listen, "an address and port such as \"127.0.0.1:8080\" or \"[::]:8080\"");

impl Listen {
    pub fn loopback(port: u16) -> Self {
        Self(([127, 0, 0, 1], port).into())
    }
}

impl FromStr for Listen {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.strip_prefix("localhost:") {
            Some(port) => port.parse().map(Self::loopback).map_err(unexpected),
            None => text.parse().map(Self).map_err(unexpected),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Network(pub IpNet);
text_setting!(Network, "an address or a CIDR range such as \"10.0.0.0/8\"");

impl FromStr for Network {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let single = || text.parse::<IpAddr>().map(|address| address.to_canonical().into());
        text.parse().or_else(|_| single()).map(Self).map_err(unexpected)
    }
}

/// Text that is never empty and never printed.
#[derive(Clone, PartialEq)]
pub struct Secret(pub String);
text_setting!(Secret, "a secret, best given as \"${VARIABLE}\"");

impl FromStr for Secret {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.trim().is_empty() { Err("must not be empty".into()) } else { Ok(Self(text.into())) }
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Secret(..)")
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Destination {
    Off,
    Stdout,
    Stderr,
    File(PathBuf),
}
text_setting!(Destination, "\"stdout\", \"stderr\", \"off\" or a file's path");

impl FromStr for Destination {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Ok(match text {
            "" => return Err(String::new()),
            "off" => Self::Off,
            "stdout" => Self::Stdout,
            "stderr" => Self::Stderr,
            path => Self::File(path.into()),
        })
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Balance {
    LeastRequests,
    RoundRobin,
    HashIp,
    HashHeader(HeaderName),
}
text_setting!(Balance, "\"least_requests\", \"round_robin\", \"hash:ip\" or \"hash:header:NAME\"");

impl FromStr for Balance {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match (text, text.strip_prefix("hash:header:")) {
            ("least_requests", _) => Ok(Self::LeastRequests),
            ("round_robin", _) => Ok(Self::RoundRobin),
            ("hash:ip", _) => Ok(Self::HashIp),
            (_, name) => name.unwrap_or_default().parse().map(Self::HashHeader).map_err(unexpected),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Method(pub http::Method);
text_setting!(Method, "an HTTP method such as \"GET\"");

impl FromStr for Method {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let name = text.to_ascii_uppercase();
        // Any token is a method, but one that is a letter away from a common one is a typo.
        let common = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];
        let near = |known: &&str| strsim::damerau_levenshtein(known, &name) == 1;
        if name == "*" {
            return Err("leave `methods` out to allow every method".into());
        } else if !common.contains(&name.as_str()) && common.iter().any(near) {
            return Err(format!("unknown method `{text}`; {}", suggestion(&name, common)));
        }
        name.parse().map(Self).map_err(unexpected)
    }
}

#[derive(Clone, Debug)]
pub struct Pattern(pub regex::Regex);
text_setting!(Pattern, "a regular expression");

impl FromStr for Pattern {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        regex::Regex::new(text).map(Self).map_err(|error| {
            let message = error.to_string();
            let why = message.rsplit("error: ").next().unwrap_or_default();
            format!("not a valid regular expression: {why}")
        })
    }
}

/// One value, or a list of them.
#[derive(Clone, Debug, PartialEq)]
pub struct Many<T>(pub Vec<T>);

impl<T> Default for Many<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> std::ops::Deref for Many<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Many<T> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let items = match Value::deserialize(input)? {
            Value::Array(items) if items.is_empty() => {
                return Err(D::Error::custom("the list is empty; fill it or leave the key out"));
            }
            Value::Array(items) => items,
            single => vec![single],
        };
        let typed: Result<_, _> = items.into_iter().map(T::deserialize).collect();
        typed.map(Self).map_err(D::Error::custom)
    }
}

impl<T: JsonSchema> JsonSchema for Many<T> {
    fn schema_name() -> Cow<'static, str> {
        format!("OneOrMore_{}", T::schema_name()).into()
    }

    fn inline_schema() -> bool {
        true
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let one = generator.subschema_for::<T>();
        json_schema!({ "anyOf": [one, { "type": "array", "items": one, "minItems": 1 }] })
    }
}
