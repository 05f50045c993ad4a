//! Roles, what they inherit, and the permissions that they grant.

use std::collections::BTreeMap;

use foldhash::HashSet;
use http::HeaderValue;
use http::header::WWW_AUTHENTICATE;

use super::identity::Identity;
use crate::config::{self, Role};
use crate::envelope::{Code, Outcome, Problem};

pub struct Roles(BTreeMap<String, Role>);

impl Roles {
    pub fn new(roles: &BTreeMap<String, Role>) -> Self {
        Self(roles.clone())
    }

    /// `held`, then all that those inherit, each once.
    pub fn expand<'a>(&'a self, held: &[&'a str]) -> Vec<String> {
        let inherited = held.iter().flat_map(|role| config::inherited(&self.0, role));
        let mut seen = HashSet::default();
        held.iter()
            .copied()
            .chain(inherited)
            .filter(|role| !role.is_empty() && seen.insert(*role))
            .map(str::to_owned)
            .collect()
    }

    /// Permissions are turned into roles here, so that a request only compares names.
    pub fn requirement(&self, roles: &[String], permissions: &[String]) -> Requirement {
        let granting = |permission: &String| {
            let grants =
                |role: &Role| role.permissions.iter().any(|granted| covers(granted, permission));
            let names =
                self.0.iter().filter(|(_, role)| grants(role)).map(|(name, _)| name.clone());
            (format!("no role of the caller grants the permission {permission}"), names.collect())
        };
        let any_role = (!roles.is_empty()).then(|| {
            (format!("the caller has none of the roles {}", roles.join(", ")), roles.to_vec())
        });
        Requirement(any_role.into_iter().chain(permissions.iter().map(granting)).collect())
    }
}

/// Whether `granted`, in which `*` stands for any run of characters, covers `wanted`.
fn covers(granted: &str, wanted: &str) -> bool {
    let Some((start, rest)) = granted.split_once('*') else { return granted == wanted };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let inside = wanted.strip_prefix(start).and_then(|it| it.strip_suffix(end));
    inside
        .and_then(|inside| {
            middle.split('*').try_fold(inside, |left, part| Some(left.split_once(part)?.1))
        })
        .is_some()
}

/// Sets of roles, with one of each needed, and what the log says when a set is not met.
pub struct Requirement(Vec<(String, Vec<String>)>);

impl Requirement {
    pub fn check(&self, identity: &Identity) -> Outcome<()> {
        match self.0.iter().find(|(_, any)| !any.iter().any(|role| identity.roles.contains(role))) {
            None => Ok(()),
            Some((cause, _)) => Err(Problem::refusal(Code::FORBIDDEN, cause.clone()).with_header(
                WWW_AUTHENTICATE,
                HeaderValue::from_static(r#"Bearer error="insufficient_scope""#),
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::covers;

    #[test]
    fn a_star_stands_for_any_run_of_characters() {
        for granted in ["order:read", "order:*", "*", "*:read", "o*:r*d"] {
            assert!(covers(granted, "order:read"), "{granted}");
        }
        for granted in ["order", "order:", "orders:*", "*:write", "order:read*read", "order:re"] {
            assert!(!covers(granted, "order:read"), "{granted}");
        }
    }
}
