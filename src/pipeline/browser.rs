//! `pages`: what a browser that is loading a page gets in place of the envelope.

use bytes::Bytes;
use http::header::{
    ACCEPT, CONTENT_ENCODING, CONTENT_LANGUAGE, CONTENT_TYPE, UPGRADE_INSECURE_REQUESTS,
};
use http::{HeaderMap, HeaderValue};

use super::gateway::Gateway;
use crate::config::Messages;
use crate::envelope::Problem;
use crate::normalize::{self, Objection, Received};
use crate::screen::{Part, Record, Why};
use crate::wire::headers;
use crate::wire::offload::offload;

/// Whether a browser is navigating to a page. Browsers send `Sec-Fetch-Mode` only to https and to
/// localhost, so without it `Upgrade-Insecure-Requests` and `Accept` decide.
pub fn is_loading_page(request: &HeaderMap) -> bool {
    let takes_html = || {
        let mut accepted = headers::list(request, ACCEPT).filter_map(|it| it.split(';').next());
        accepted.any(|media| media.trim().eq_ignore_ascii_case("text/html"))
    };
    match request.get("sec-fetch-mode") {
        Some(mode) => mode == "navigate",
        None => request.contains_key(UPGRADE_INSECURE_REQUESTS) && takes_html(),
    }
}

/// Tells caches what [`is_loading_page`] looks at.
pub fn vary(response: &mut HeaderMap) {
    for name in ["Sec-Fetch-Mode", "Upgrade-Insecure-Requests", "Accept"] {
        headers::vary(response, HeaderValue::from_static(name));
    }
}

/// Gives `problem` the backend's own page if that may be sent, and says in its cause what was done.
pub async fn offer_own_page(
    problem: &mut Problem,
    received: Received<'_>,
    (gateway, service): (&std::sync::Arc<Gateway>, usize),
) {
    if !received.status.is_client_error()
        || problem.evidence.as_ref().is_none_or(|it| it.shape != "html")
    {
        return;
    }
    let body = Bytes::copy_from_slice(received.body);
    let objection = if gateway.policies[service].messages != Messages::Safe {
        Some("the service is locked with `messages`, and a page is all wording".into())
    } else if received.complete {
        let (gateway, headers, body) = (gateway.clone(), received.headers.clone(), body.clone());
        let judge = move || {
            normalize::objection_to_page(&headers, &body, &gateway.policies[service].verdicts)
        };
        offload(received.body.len(), judge).await
    } else {
        Some("it could not be read whole".into())
    };
    if let Some(Objection { why, line }) = objection {
        let lead =
            if line.is_some() { "a line is withheld, which a verdict can allow: " } else { "" };
        if let Some(((reason, pattern), evidence)) = line.zip(problem.evidence.as_mut()) {
            evidence.record.withhold(Part::Message, Why::Screened(reason), || pattern);
        }
        problem.cause = Some(format!("the backend's own page was not sent: {lead}{why}").into());
        return;
    }
    for name in [CONTENT_TYPE, CONTENT_ENCODING, CONTENT_LANGUAGE] {
        for value in received.headers.get_all(&name) {
            problem.headers.append(&name, value.clone());
        }
    }
    if let Some(evidence) = &mut problem.evidence {
        evidence.record = Record::default();
    }
    (problem.own_page, problem.cause) =
        (Some(body), Some("the backend's own page was sent".into()));
}
