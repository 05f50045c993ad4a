//! Host, path and method to a route.
//!
//! A request is served by the route that matches it as it was sent, and goes on as it was sent. But
//! a backend may read it in another way: `/ADMIN` as `/admin`, or `delete` as `DELETE`. So there is
//! one rule: the caller must pass the guards of every route that any usual reading selects.

mod asked;
mod edits;
mod paths;
mod route;
mod table;

use std::collections::HashMap;

use http::header::ALLOW;
use http::{HeaderValue, Method};

pub use self::asked::{Alias, Asked};
use self::asked::{Reading, Why};
pub use self::route::Route;
use self::table::{Ending, Found, Table};
use crate::config::{self, Config};
use crate::envelope::{Code, Envelopes, Outcome, Problem};
use crate::guard::Guards;

pub struct Router {
    routes: Vec<Route>,
    exact: Table,
    /// The same with letters in lower case, as backends that ignore case would match.
    folded: Table,
    /// Not all routes are guarded alike.
    has_contrast: bool,
}

pub struct Match<'a> {
    pub route: &'a Route,
    /// How many bytes at the start of the path the backend does not get.
    pub stripped: usize,
    /// The routes with other guards that other readings select. Nearly always empty.
    others: Vec<Other<'a>>,
}

struct Other<'a> {
    route: &'a Route,
    why: Why,
}

impl Router {
    pub fn compile(config: &Config, guards: &Guards, envelopes: &Envelopes) -> Self {
        let mut guardings = HashMap::new();
        let routes = (config.routes.iter().enumerate())
            .map(|(index, route)| {
                let next = guardings.len();
                let guarding = *guardings.entry(route::guarding(route)).or_insert(next);
                Route::compile(config, index, guarding, guards, envelopes)
            })
            .collect();
        Self {
            routes,
            exact: Table::new(&config.routes, paths::canonical),
            folded: Table::new(&config.routes, paths::fold),
            has_contrast: guardings.len() > 1,
        }
    }

    pub fn routes(&self) -> &[Route] {
        &self.routes
    }

    pub fn find(&self, asked: Asked<'_>) -> Outcome<Match<'_>> {
        let host = if self.exact.has_hosts() { asked::host_name(asked.host) } else { "".into() };
        let found = self
            .exact
            .find(&host, asked.path.as_bytes())
            .ok_or_else(|| Problem::refusal(Code::NO_ROUTE, "no route has this host and path"))?;
        let mut same = found.routes_for(asked.method).map(|index| &self.routes[index]);
        let route = same.next().ok_or_else(|| wrong_method(&found))?;
        let stripped = if route.strip_prefix { found.length } else { 0 };
        let mut chosen = Match { route, stripped, others: Vec::new() };
        same.for_each(|twin| chosen.add(twin, Why::Twin));

        let is_plain = asked.is_plain();
        if !is_plain || (self.has_contrast && (self.exact.has_capitals() || asked.may_be_misread()))
        {
            self.add_other_readings(&mut chosen, asked)?;
        }
        Ok(chosen)
    }

    fn add_other_readings<'a>(&'a self, chosen: &mut Match<'a>, asked: Asked<'_>) -> Outcome<()> {
        let refusal = |cause| Problem::refusal(Code::INVALID, cause);
        let readings = asked.readings(chosen.stripped).map_err(refusal)?;
        if readings.climbs && (chosen.stripped > 0 || chosen.route.based) {
            return Err(refusal("`..` climbs out of the stripped prefix or the base path"));
        }
        for (host, host_why) in &readings.hosts {
            for Reading { path, why } in &readings.paths {
                let why = host_why.or(*why);
                if readings.has_dots && host_why.is_none() && self.exact.find(host, path).is_none()
                {
                    return Err(refusal("`..` leads out of every route"));
                }
                let folded = paths::fold(path);
                for (table, path, why) in
                    [(&self.exact, &**path, why), (&self.folded, &folded, why.or(Some(Why::Case)))]
                {
                    let whole = table.find(host, path);
                    // A path is also tried without its suffix, unless its route spells that suffix
                    // out. With a route for `/orders.json`, that path is never read as `/orders`.
                    // With one for `/{name}.json`, it is only if a route has the literal `/orders`.
                    let named = whole.as_ref().map_or(Ending::Open, |it| it.ending_of(path));
                    let stems = paths::stems(path, table.longest_name()).map(|stem| {
                        let counts =
                            |it: &Found<'_>| named == Ending::Open || it.ending_of(stem) > named;
                        (table.find(host, stem).filter(counts), Some(Why::Suffix))
                    });
                    for (found, why) in [(whole, why)].into_iter().chain(stems) {
                        let Some(found) = found else { continue };
                        for (method, method_why) in &readings.methods {
                            self.add_found(chosen, &found, method, method_why.or(why))?;
                        }
                    }
                }
            }
        }
        Ok(())
    }

    fn add_found<'a>(
        &'a self,
        chosen: &mut Match<'a>,
        found: &Found<'_>,
        method: &Method,
        why: Option<Why>,
    ) -> Outcome<()> {
        // The reading with no reason is the request as it was sent.
        let Some(why) = why else { return Ok(()) };
        let mut routes = found.routes_for(method).peekable();
        match why {
            _ if routes.peek().is_some() => routes.for_each(|it| chosen.add(&self.routes[it], why)),
            // No route here takes the method, but two cases are harmless enough to get the guards
            // of all these routes instead of a refusal: `GET /login.html` beside a POST route for
            // `/login`, and an override that names no usual method, such as `_method=x`.
            Why::Suffix if method.is_safe() => {
                found.all_routes().for_each(|it| chosen.add(&self.routes[it], why));
            }
            Why::Method
                if !method.is_idempotent() && !matches!(*method, Method::POST | Method::PATCH) =>
            {
                found.all_routes().for_each(|it| chosen.add(&self.routes[it], why));
            }
            // Spelled plainly, this request would get 405, whoever sent it.
            _ => {
                return Err(Problem::refusal(
                    Code::INVALID,
                    format!("{why}, and no route there takes {method}"),
                ));
            }
        }
        Ok(())
    }
}

impl<'a> Match<'a> {
    fn add(&mut self, route: &'a Route, why: Why) {
        if self.routes().all(|known| known.guarding != route.guarding) {
            self.others.push(Other { route, why });
        }
    }

    /// Every route whose guards apply, the one that serves first.
    pub fn routes(&self) -> impl Iterator<Item = &'a Route> + Clone {
        [self.route].into_iter().chain(self.others.iter().map(|other| other.route))
    }

    /// Adds to a refusal's cause why the route at `place` in [`Self::routes`] had a say.
    pub fn explain(&self, place: usize, mut problem: Box<Problem>) -> Box<Problem> {
        let Some(Other { route, why }) = place.checked_sub(1).and_then(|it| self.others.get(it))
        else {
            return problem;
        };
        let (cause, name) = (problem.cause.take().unwrap_or_default(), &route.name);
        problem.because(format!("{cause}; the guards of the route {name} apply, as {why}"))
    }
}

/// Finds the index of the route for a host, a path and a method, with no guards compiled.
pub fn finder(routes: &[config::Route]) -> impl Fn(&str, &str, &Method) -> Option<usize> + use<> {
    let table = Table::new(routes, paths::canonical);
    move |host, path, method| {
        table.find(&host.to_ascii_lowercase(), path.as_bytes())?.routes_for(method).next()
    }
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
