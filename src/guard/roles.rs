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
            let names = self
                .0
                .iter()
                .filter(|(_, role)| role.grants(permission))
                .map(|(name, _)| name.clone());
            (format!("no role of the caller grants the permission {permission}"), names.collect())
        };
        let any_role = (!roles.is_empty()).then(|| {
            (format!("the caller has none of the roles {}", roles.join(", ")), roles.to_vec())
        });
        Requirement(any_role.into_iter().chain(permissions.iter().map(granting)).collect())
    }
}

/// The caller needs at least one role from each set. Beside each set is the cause to log if the
/// caller has none of it.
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
