//! A token's roles, in each of the shapes that identity providers give them.

use std::collections::HashSet;
use std::sync::Once;

use serde_json::Value;

use super::claims::Claims;
use crate::config::{Auth, Config};

pub struct RoleClaim {
    provider: String,
    name: String,
    split: Option<bool>,
    /// Roles with a space in their name that the configuration knows.
    spaced: HashSet<String>,
    warning: Once,
}

impl RoleClaim {
    pub fn new(provider: &str, settings: &Auth, config: &Config) -> Self {
        let of_routes = config.routes.iter().flat_map(|route| &route.roles);
        let of_keys = config.auth.values().flat_map(|auth| auth.keys.iter().flatten());
        let known = config.roles.keys().chain(of_routes).chain(of_keys.flat_map(|key| &key.roles));
        Self {
            provider: provider.into(),
            name: settings.roles_claim.clone().unwrap_or_else(|| "roles".into()),
            split: settings.split_roles,
            spaced: known.filter(|role| role.contains(char::is_whitespace)).cloned().collect(),
            warning: Once::new(),
        }
    }

    pub fn read<'a>(&self, claims: &'a Claims) -> Vec<&'a str> {
        match claims.get(&self.name) {
            Some(Value::Array(items)) => items.iter().filter_map(Value::as_str).collect(),
            Some(Value::String(text)) if self.splits(text) => text.split_whitespace().collect(),
            Some(Value::String(text)) => vec![text],
            // Zitadel's is `{"admin": {"ORG-ID": "domain"}}`, and Firebase's `{"admin": true}`.
            Some(Value::Object(members)) => {
                let grants = |value: &Value| {
                    value == true || value.as_object().is_some_and(|inner| !inner.is_empty())
                };
                members.iter().filter(|(_, it)| grants(it)).map(|(role, _)| &**role).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Whether a string claim is split into roles at its spaces. Unless `split_roles` says, it is
    /// not split if the configuration has a role of that very name: some providers send a user's
    /// only role as a string, and "Billing Admin" must not grant `Admin`.
    fn splits(&self, text: &str) -> bool {
        self.split.unwrap_or_else(|| {
            let splits = !self.spaced.contains(text);
            let is_scope = matches!(&*self.name, "scope" | "scp");
            if splits && !is_scope && text.split_whitespace().nth(1).is_some() {
                self.warning.call_once(|| {
                    tracing::warn!(
                        "auth.{}: a token's `{}` is one string with spaces, and is read as several \
                         roles; set `split_roles` to true or false to say which it is",
                        self.provider,
                        self.name
                    );
                });
            }
            splits
        })
    }
}
