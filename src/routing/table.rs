//! The lookup itself: hosts to a tree of path segments. Its cost does not grow with the routes.
//!
//! `matchit` would do for whole paths, but routes here are prefixes, and the longest must win.

use std::borrow::Cow;

use foldhash::HashMap;
use http::Method;

use super::readings::canonical;
use crate::config::{self, HostPattern, Segment};

#[derive(Default)]
pub struct Table {
    hosts: HashMap<String, Node>,
    /// By `.example.com`, for `*.example.com`.
    suffixes: HashMap<String, Node>,
    any_host: Node,
}

#[derive(Default)]
struct Node {
    literals: HashMap<Box<[u8]>, Node>,
    any: Option<Box<Node>>,
    /// Each route that ends here, by index, once for each method. `None` is every method.
    routes: Vec<(Option<Method>, usize)>,
}

/// The routes at the longest matching path.
pub struct Found<'a> {
    routes: &'a [(Option<Method>, usize)],
    /// How many bytes of the path matched.
    pub length: usize,
}

impl Table {
    /// `spell` gives the form in which literal segments are kept.
    pub fn new(routes: &[config::Route], spell: fn(&[u8]) -> Cow<'_, [u8]>) -> Self {
        let mut table = Self::default();
        for (index, route) in routes.iter().enumerate() {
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
                Segment::Any => node.any.get_or_insert_default(),
            });
            node.routes.extend(route.methods.iter().map(|method| (Some(method.0.clone()), index)));
            node.routes.extend(route.methods.is_empty().then_some((None, index)));
        }
        table
    }

    pub fn has_hosts(&self) -> bool {
        !self.hosts.is_empty() || !self.suffixes.is_empty()
    }

    /// From the most specific host that has any route for this path.
    pub fn find(&self, host: &str, path: &[u8]) -> Option<Found<'_>> {
        if !self.has_hosts() {
            return self.any_host.longest(path, 0);
        }
        let parents = host
            .match_indices('.')
            .filter(|&(at, _)| at > 0)
            .filter_map(|(at, _)| self.suffixes.get(&host[at..]));
        let mut roots = self.hosts.get(host).into_iter().chain(parents).chain([&self.any_host]);
        roots.find_map(|root| root.longest(path, 0))
    }
}

impl Node {
    /// `path[..at]` has matched so far, and a `/` or the end comes next.
    fn longest(&self, path: &[u8], at: usize) -> Option<Found<'_>> {
        let mut best =
            (!self.routes.is_empty()).then_some(Found { routes: &self.routes, length: at });
        let Some(rest) =
            path.get(at + 1..).filter(|_| !self.literals.is_empty() || self.any.is_some())
        else {
            return best;
        };
        let segment = &rest[..memchr::memchr(b'/', rest).unwrap_or(rest.len())];
        // The literal is tried first, and so wins a tie.
        let children = [
            self.literals.get(&*canonical(segment)),
            self.any.as_deref().filter(|_| !segment.is_empty()),
        ];
        for found in children
            .into_iter()
            .flatten()
            .filter_map(|child| child.longest(path, at + 1 + segment.len()))
        {
            if best.as_ref().is_none_or(|best| found.length > best.length) {
                best = Some(found);
            }
        }
        best
    }
}

impl Found<'_> {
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
