//! The lookup itself: hosts to a tree of path segments. Its cost does not grow with the routes.
//!
//! `matchit` would do for whole paths, but routes here are prefixes, and the longest must win.

use std::borrow::Cow;

use foldhash::HashMap;
use http::Method;

use super::paths::{canonical, fold};
use crate::config::{self, HostPattern, Segment};

#[derive(Default)]
pub struct Table {
    hosts: HashMap<String, Node>,
    /// By `.example.com`, for `*.example.com`.
    suffixes: HashMap<String, Node>,
    any_host: Node,
    longest_name: usize,
    has_capitals: bool,
}

#[derive(Default)]
struct Node {
    literals: HashMap<Box<[u8]>, Node>,
    /// Those with the most text around their placeholder first.
    variables: Vec<Variable>,
    /// Each route that ends here, by index, once for each method. `None` is every method.
    routes: Vec<(Option<Method>, usize)>,
}

struct Variable {
    start: Box<[u8]>,
    end: Box<[u8]>,
    node: Node,
}

/// How exactly a route spells its last segment, least exact first: `{name}`, `{name}.json`,
/// `orders`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ending {
    Open,
    /// As in `{name}.json`.
    Suffix,
    Literal,
}

/// The routes at the longest matching path.
pub struct Found<'a> {
    routes: &'a [(Option<Method>, usize)],
    /// How many bytes of the path matched.
    pub length: usize,
    /// How the route spells the last segment that matched.
    ending: Ending,
}

impl Table {
    /// `spell` gives the form in which literal segments are kept.
    pub fn new(routes: &[config::Route], spell: fn(&[u8]) -> Cow<'_, [u8]>) -> Self {
        let mut table = Self::default();
        // Of two routes with the same path, the one written with `{id}` serves, rather than one
        // with another framework's placeholder such as `:id`.
        let mut routes: Vec<_> = routes.iter().enumerate().collect();
        routes.sort_by_cached_key(|(_, route)| route.path.foreign_placeholders().len());
        for (index, route) in routes {
            for segment in &route.path.segments {
                let text = match segment {
                    Segment::Literal(text) => text.clone(),
                    Segment::Variable(start, end) => format!("{start}{end}"),
                };
                table.longest_name = table.longest_name.max(spell(text.as_bytes()).len());
                table.has_capitals |= fold(text.as_bytes()) != text.as_bytes();
            }
            let root = match &route.host {
                Some(HostPattern::Exact(host)) => table.hosts.entry(host.clone()).or_default(),
                Some(HostPattern::Suffix(suffix)) => {
                    table.suffixes.entry(suffix.clone()).or_default()
                }
                None => &mut table.any_host,
            };
            let node = route.path.segments.iter().fold(root, |node, segment| match segment {
                Segment::Literal(text) => {
                    node.literals.entry(spell(text.as_bytes()).into()).or_default()
                }
                Segment::Variable(start, end) => {
                    node.variable(spell(start.as_bytes()).into(), spell(end.as_bytes()).into())
                }
            });
            node.routes.extend(route.methods.iter().map(|method| (Some(method.0.clone()), index)));
            node.routes.extend(route.methods.is_empty().then_some((None, index)));
        }
        table
    }

    pub fn has_hosts(&self) -> bool {
        !self.hosts.is_empty() || !self.suffixes.is_empty()
    }

    /// The most bytes that any route spells out of one segment.
    pub fn longest_name(&self) -> usize {
        self.longest_name
    }

    /// Whether folding the case changes some route's path, as it does `/Admin`.
    pub fn has_capitals(&self) -> bool {
        self.has_capitals
    }

    /// From the most specific host that has any route for this path.
    pub fn find(&self, host: &str, path: &[u8]) -> Option<Found<'_>> {
        if !self.has_hosts() {
            return self.any_host.longest(path, 0, Ending::Open);
        }
        let parents = host
            .match_indices('.')
            .filter(|&(at, _)| at > 0)
            .filter_map(|(at, _)| self.suffixes.get(&host[at..]));
        let mut roots = self.hosts.get(host).into_iter().chain(parents).chain([&self.any_host]);
        roots.find_map(|root| root.longest(path, 0, Ending::Open))
    }
}

impl Node {
    fn variable(&mut self, start: Box<[u8]>, end: Box<[u8]>) -> &mut Self {
        let known = self.variables.iter().position(|it| it.start == start && it.end == end);
        let place = known.unwrap_or_else(|| {
            let length = start.len() + end.len();
            let place =
                self.variables.partition_point(|it| it.start.len() + it.end.len() >= length);
            self.variables.insert(place, Variable { start, end, node: Self::default() });
            place
        });
        &mut self.variables[place].node
    }

    /// `path[..at]` has matched so far, and a `/` or the end comes next.
    fn longest(&self, path: &[u8], at: usize, ending: Ending) -> Option<Found<'_>> {
        let mut best =
            (!self.routes.is_empty()).then_some(Found { routes: &self.routes, length: at, ending });
        let Some(rest) =
            path.get(at + 1..).filter(|_| !self.literals.is_empty() || !self.variables.is_empty())
        else {
            return best;
        };
        let length = memchr::memchr(b'/', rest).unwrap_or(rest.len());
        let segment = canonical(&rest[..length]);
        let fits = |Variable { start, end, .. }: &&Variable| {
            segment.len() > start.len() + end.len()
                && segment.starts_with(start)
                && segment.ends_with(end)
        };
        let variables = self.variables.iter().filter(fits).map(|it| {
            (&it.node, if it.end.contains(&b'.') { Ending::Suffix } else { Ending::Open })
        });
        // The literal is tried first, and so wins a tie.
        let children = self
            .literals
            .get(&*segment)
            .map(|node| (node, Ending::Literal))
            .into_iter()
            .chain(variables);
        for found in
            children.filter_map(|(child, ending)| child.longest(path, at + 1 + length, ending))
        {
            if best.as_ref().is_none_or(|best| found.length > best.length) {
                best = Some(found);
            }
        }
        best
    }
}

impl Found<'_> {
    /// How the route spells the last segment of `path`. `Open` if it matched only a prefix of
    /// `path`.
    pub fn ending_of(&self, path: &[u8]) -> Ending {
        if matches!(&path[self.length..], b"" | b"/") { self.ending } else { Ending::Open }
    }

    pub fn all_routes(&self) -> impl Iterator<Item = usize> {
        self.routes.iter().map(|&(_, index)| index)
    }

    /// Routes that name `method`; else, for HEAD, those that name GET; else those that name none.
    pub fn routes_for(&self, method: &Method) -> impl Iterator<Item = usize> {
        let is_named =
            |method: &&Method| self.routes.iter().any(|(named, _)| named.as_ref() == Some(method));
        let covering = (method == Method::HEAD).then_some(&Method::GET);
        let chosen = Some(method).filter(is_named).or(covering.filter(is_named));
        self.routes
            .iter()
            .filter(move |(named, _)| named.as_ref() == chosen)
            .map(|&(_, index)| index)
    }

    pub fn methods(&self) -> Vec<&str> {
        let mut methods: Vec<_> = self
            .routes
            .iter()
            .filter_map(|(method, _)| method.as_ref().map(Method::as_str))
            .collect();
        if let Some(get) =
            methods.iter().position(|it| *it == "GET").filter(|_| !methods.contains(&"HEAD"))
        {
            methods.insert(get + 1, "HEAD");
        }
        methods
    }
}
