//! Host, path and method to a route.
//!
//! The path is matched as it was sent, and goes on as it was sent. But backends read paths in
//! other ways, so a request is refused if any such reading would have met different guards.

mod readings;
mod table;

use std::collections::HashMap;
use std::sync::Arc;

use http::header::ALLOW;
use http::{HeaderValue, Method};

use self::table::{Found, Table};
use crate::config::{self, Config};
use crate::envelope::{Code, Envelopes, Format, Outcome, Problem};
use crate::guard::{Guard, Guards};

/// A body that a schema checks is held in memory, so it gets a smaller limit unless its route sets one.
const USUAL_SCHEMA_BODY: u64 = 10 << 20;

pub struct Route {
    /// Its place in the configuration.
    pub index: usize,
    pub name: Arc<str>,
    /// Its service's place among the services, in the order of their names.
    pub service: usize,
    pub guard: Guard,
    pub format: Arc<Format>,
    pub max_body: u64,
    pub rewrite: bool,
    pub wrap_success: bool,
    strip_prefix: bool,
    /// Some URL of its service has a base path.
    based: bool,
    /// Equal for routes with the same guards.
    guarding: usize,
}

pub struct Router {
    routes: Vec<Route>,
    exact: Table,
    /// The same with letters in lower case, as backends that ignore case would match.
    folded: Table,
    has_capitals: bool,
    /// Not all routes are guarded alike.
    has_contrast: bool,
}

#[derive(Clone, Copy)]
pub struct Match<'a> {
    pub route: &'a Route,
    /// How many bytes at the start of the path the backend does not get.
    pub stripped: usize,
}

impl Router {
    pub fn compile(config: &Config, guards: &Guards, envelopes: &Envelopes) -> Self {
        let services: HashMap<_, _> = config
            .services
            .iter()
            .enumerate()
            .map(|(place, (name, it))| (name, (place, it)))
            .collect();
        let mut guardings = HashMap::new();
        let compile = |(index, route): (usize, &config::Route)| {
            let (service, settings) = services[&route.service];
            let usual_body = if route.body_schema.is_some() { USUAL_SCHEMA_BODY } else { u64::MAX };
            let next = guardings.len();
            Route {
                index,
                name: route.name.as_deref().unwrap_or(&route.path.text).into(),
                service,
                guard: guards.for_route(route),
                format: Arc::clone(envelopes.format(route.format)),
                max_body: route
                    .max_body
                    .map_or(config.server.max_body.0.min(usual_body), |size| size.0),
                rewrite: route.rewrite,
                wrap_success: route.wrap_success,
                strip_prefix: route.strip_prefix,
                based: settings.url.iter().any(|url| !url.base_path().is_empty()),
                guarding: *guardings.entry(guarding(route)).or_insert(next),
            }
        };
        Self {
            routes: config.routes.iter().enumerate().map(compile).collect(),
            exact: Table::new(&config.routes, readings::canonical),
            folded: Table::new(&config.routes, readings::fold),
            has_capitals: config.routes.iter().any(|route| {
                !readings::is_plain(&route.path.text)
                    || route.path.text.contains(char::is_uppercase)
            }),
            has_contrast: guardings.len() > 1,
        }
    }

    pub fn routes(&self) -> &[Route] {
        &self.routes
    }

    /// Whether any route names a host.
    pub fn has_hosts(&self) -> bool {
        self.exact.has_hosts()
    }

    /// `host` has no port, and is in lower case.
    pub fn find(&self, host: &str, path: &str, method: &Method) -> Outcome<Match<'_>> {
        let found = self
            .exact
            .find(host, path.as_bytes())
            .ok_or_else(|| Problem::refusal(Code::NO_ROUTE, "no route has this host and path"))?;
        let route = found
            .routes_for(method)
            .next()
            .map(|index| &self.routes[index])
            .ok_or_else(|| wrong_method(&found))?;
        let chosen = Match { route, stripped: if route.strip_prefix { found.length } else { 0 } };
        if self.is_ambiguous(chosen, host, path, method) {
            return Err(Problem::refusal(
                Code::INVALID,
                "another reading of the path meets other guards, or leaves the route",
            ));
        }
        Ok(chosen)
    }

    /// Refuses a request that would have met other guards with the method that it asks the backend
    /// to assume, in `X-HTTP-Method-Override` or the like.
    pub fn check_override(
        &self,
        chosen: Match<'_>,
        host: &str,
        path: &str,
        method: &HeaderValue,
    ) -> Outcome<()> {
        let method = Method::from_bytes(&method.as_bytes().to_ascii_uppercase()).ok();
        match method.map(|method| self.find(host, path, &method)) {
            Some(Ok(other)) if other.route.guarding == chosen.route.guarding => Ok(()),
            _ => Err(Problem::refusal(
                Code::INVALID,
                "the method in the override header meets other guards",
            )),
        }
    }

    fn is_ambiguous(
        &self,
        Match { route, stripped }: Match<'_>,
        host: &str,
        path: &str,
        method: &Method,
    ) -> bool {
        let differs = |found: Option<Found<'_>>| {
            found.is_some_and(|found| {
                let mut routes = found.routes_for(method).peekable();
                routes.peek().is_none()
                    || routes.any(|index| self.routes[index].guarding != route.guarding)
            })
        };
        let differs_folded = |path: &[u8]| differs(self.folded.find(host, &readings::fold(path)));
        if readings::is_plain(path) {
            let cased = self.has_contrast
                && (self.has_capitals || path.bytes().any(|byte| byte.is_ascii_uppercase()));
            return cased && differs_folded(path.as_bytes());
        }
        let Some(all) = readings::of(path.as_bytes()) else { return true };
        let dotted = all.iter().any(|reading| readings::has_dot_segment(reading));
        let strays = |reading: &Vec<u8>| match self.exact.find(host, reading) {
            // Dot segments that lead out of every route reach what was never published.
            None if dotted => true,
            found => differs(found) || differs_folded(reading),
        };
        let climbs = || {
            readings::of(&path.as_bytes()[stripped..])
                .is_none_or(|all| all.iter().any(|it| readings::climbs(it)))
        };
        all.iter().any(strays) || (dotted && (stripped > 0 || route.based) && climbs())
    }
}

/// Finds the index of the route for a host, a path and a method, with no guards compiled.
pub fn finder(routes: &[config::Route]) -> impl Fn(&str, &str, &Method) -> Option<usize> + use<> {
    let table = Table::new(routes, readings::canonical);
    move |host, path, method| {
        table.find(&host.to_ascii_lowercase(), path.as_bytes())?.routes_for(method).next()
    }
}

/// All that decides whether a request passes a route, in a form that can be compared.
fn guarding(route: &config::Route) -> impl std::hash::Hash + Eq + use<> {
    let lists = [&*route.auth, &route.roles, &route.permissions, &route.limits];
    (
        lists.map(|list| list.iter().cloned().collect::<std::collections::BTreeSet<_>>()),
        route.body_schema.clone(),
    )
}

fn wrong_method(found: &Found<'_>) -> Box<Problem> {
    let allowed = found.methods().join(", ");
    let problem = Problem::refusal(
        Code::WRONG_METHOD,
        format!("the routes at this path take only {allowed}"),
    );
    match HeaderValue::try_from(allowed) {
        Ok(allowed) => problem.with_header(ALLOW, allowed),
        Err(_) => problem,
    }
}
