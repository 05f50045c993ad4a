//! API keys, which the configuration holds only as SHA-256.
//!
//! Keys are long and random, so a fast hash is enough, and the time that a lookup by hash takes
//! tells nothing about any key.

use std::collections::HashMap;
use std::sync::Arc;

use super::identity::Identity;
use super::roles::Roles;
use crate::config::{ApiKey, Sha256};

pub struct ApiKeys(HashMap<Sha256, Arc<Identity>>);

impl ApiKeys {
    pub fn new(provider: &Arc<str>, keys: &[ApiKey], roles: &Roles) -> Self {
        let identify = |key: &ApiKey| {
            let held: Vec<_> = key.roles.iter().map(String::as_str).collect();
            (
                key.sha256,
                Arc::new(Identity::new(provider, Some(key.subject.clone()), roles.expand(&held))),
            )
        };
        Self(keys.iter().map(identify).collect())
    }

    pub fn identify(&self, key: &[u8]) -> Option<Arc<Identity>> {
        self.0.get(&Sha256::of(key)).cloned()
    }
}
