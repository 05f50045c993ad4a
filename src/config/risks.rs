//! Settings that are valid, but probably not what their author meant.

use super::{Config, Mode};

/// RFC 7518 §3.2 asks for a key as long as the hash.
const SHORTEST_SECRET: usize = 32;

impl Config {
    pub fn risks(&self) -> Vec<String> {
        let mut risks = Vec::new();
        if self.errors.mode == Mode::Development {
            risks.push(
                "errors.mode is \"development\": clients are sent stack traces and other internal details"
                    .into(),
            );
        }
        for (name, auth) in &self.auth {
            if auth.secret.as_ref().is_some_and(|it| it.0.len() < SHORTEST_SECRET) {
                risks.push(format!(
                    "auth.{name}.secret is under {SHORTEST_SECRET} bytes, so it may be guessed from any token"
                ));
            }
            if !self.routes.iter().any(|route| route.auth.contains(name)) {
                risks.push(format!("no route names auth.{name}, so it guards nothing"));
            }
        }
        for name in self.limits.keys() {
            if !self.routes.iter().any(|route| route.limits.contains(name)) {
                risks.push(format!("no route names limits.{name}, so it limits nothing"));
            }
        }
        risks
    }
}
